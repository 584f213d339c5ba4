"""All the instruments of a range, emulated at their own addresses."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from ...drivers.positioners.ports import tcp_endpoint
from ...drivers.settings import PositionerSettings, ReceiverSettings, SwitchSettings
from ..chamber import Chamber
from .faults import FAULT_KINDS, LINK_FAULTS, Fault
from .positioners.esp import EspEmulator
from .positioners.ets import EmCenterEmulator, Ets2090Emulator
from .positioners.galil import GalilEmulator
from .positioners.grbl import GrblEmulator
from .positioners.motion import Controller
from .positioners.orbit import Al4164Emulator
from .positioners.registers import InncoEmulator, MaturoEmulator
from .positioners.rotctld import RotctldEmulator
from .receivers.analyser import Analyser
from .receivers.librevna import LibreVnaEmulator
from .receivers.meters import GeneratorEmulator, KeysightMeterEmulator, Meter, NrpEmulator
from .receivers.scpi import ScpiDevice
from .receivers.spectrum import SpectrumEmulator
from .receivers.vnas import EnaEmulator, PnaEmulator, RohdeSchwarzEmulator
from .server import Device, EmulatorServer, World, loopback
from .switch import SwitchEmulator
from .traits import trait

_EMULATORS: dict[str, type[Device]] = {
    "galil": GalilEmulator,
    "esp300": EspEmulator,
    "esp301": EspEmulator,
    "grbl": GrblEmulator,
    "innco": InncoEmulator,
    "maturo": MaturoEmulator,
    "emcenter": EmCenterEmulator,
    "ets-2090": Ets2090Emulator,
    "al-4164": Al4164Emulator,
    "rotctld": RotctldEmulator,
    "pna": PnaEmulator,
    "zna": RohdeSchwarzEmulator,
    "znb": RohdeSchwarzEmulator,
    "zva": RohdeSchwarzEmulator,
    "ena": EnaEmulator,
    "copper-mountain": EnaEmulator,
    "keysight-power-meter": KeysightMeterEmulator,
    "nrp": NrpEmulator,
    "spectrum-analyser": SpectrumEmulator,
    "librevna": LibreVnaEmulator,
    "generator": GeneratorEmulator,
    "scpi": SwitchEmulator,
}
_VISA_SOCKET = re.compile(r"(?i)TCPIP\d*::([^:]+)::(\d{1,5})::SOCKET")
_VISA_VXI11 = re.compile(r"(?i)TCPIP\d*::([^:]+),(\d{1,5})::inst0::INSTR")


def fault_kinds(driver: str) -> tuple[str, ...]:
    """The faults that the emulator for a driver, or for "generator", can show."""
    if driver not in _EMULATORS:
        raise _no_emulator(driver)
    return tuple(kind for kind in FAULT_KINDS if kind in LINK_FAULTS + _EMULATORS[driver].faults)


class Emulators:
    """Listens, from `with` on, at the loopback addresses of the settings; port 0 picks a free one.

    The chamber needs a clock that runs by itself. Raises ValueError for a driver, address, fault
    or trait that it cannot serve, and on entry OSError for a port that is taken.
    """

    def __init__(
        self,
        chamber: Chamber,
        positioners: Sequence[PositionerSettings],
        receiver: ReceiverSettings | None,
        faults: Sequence[Fault] = (),
        traits: Sequence[str] = (),
        switch: SwitchSettings | None = None,
    ) -> None:
        #: The settings, with the addresses that are really bound once it listens.
        self.positioners = tuple(positioners)
        self.receiver = receiver
        self.switch = switch
        self._world = world = World(chamber, [trait(name) for name in traits])
        self._server: EmulatorServer | None = None
        self._controllers: list[Controller] = []
        self._instrument: ScpiDevice | None = None
        self._generator: GeneratorEmulator | None = None
        for settings in positioners:
            if not issubclass(emulator := _EMULATORS.get(settings.driver, Device), Controller):
                raise _no_emulator(settings.driver)
            (_visa if _is_visa(emulator, settings) else _tcp)(settings.address)
            self._controllers.append(emulator(world, settings))
        if receiver is not None:
            emulator = _EMULATORS.get(receiver.driver, Device)
            if issubclass(emulator, Analyser | LibreVnaEmulator):
                self._instrument = emulator(world, receiver)
            elif issubclass(emulator, Meter | SpectrumEmulator):
                if receiver.generator is not None:
                    _visa(receiver.generator)
                    self._generator = GeneratorEmulator(world)
                self._instrument = emulator(world, receiver, self._generator)
            else:
                raise _no_emulator(receiver.driver)
            _visa(receiver.address)
        self._switch: SwitchEmulator | None = None
        if switch is not None and chamber.switch is not None:
            if _EMULATORS.get(switch.driver) is not SwitchEmulator:
                raise _no_emulator(switch.driver)
            _visa(switch.address)
            self._switch = SwitchEmulator(world, chamber.switch)
        for fault in faults:
            self.inject(fault)

    def __enter__(self) -> Self:
        self._world.is_closing = False
        self._server = server = EmulatorServer(self._world)
        try:
            self._listen(server)
            server.start()
        except BaseException:
            server.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        if self._server is not None:
            self._server.close()
            self._server = None

    @property
    def fired(self) -> tuple[Fault, ...]:
        """The faults that have struck, in order."""
        with self._world.lock:
            return tuple(self._world.faults.fired)

    @property
    def rf_on(self) -> bool:
        """Whether the analyser or the generator has its output on."""
        source = self._generator or self._instrument
        return source is not None and bool(source.state.get("rf"))

    @property
    def source_power(self) -> float | None:
        """The highest power in dBm that the analyser's sweep is set to."""
        return self._instrument.power() if isinstance(self._instrument, Analyser) else None

    def inject(self, fault: Fault) -> None:
        devices = filter(
            None, [*self._controllers, self._instrument, self._generator, self._switch]
        )
        if not any(
            fault.target in d.targets and fault.kind in LINK_FAULTS + d.faults for d in devices
        ):
            raise ValueError(f"no emulated {fault.target} here can show the fault {fault.kind!r}")
        with self._world.lock:
            self._world.faults.add(fault)

    def repair(self) -> None:
        """Do what an operator would after a fault of motion: clear alarms and home the axes."""
        with self._world.lock:
            for controller in self._controllers:
                controller.repair()

    def _listen(self, server: EmulatorServer) -> None:
        def listen_visa(device: Device, address: str) -> str:
            host, port = _visa(address)
            if _VISA_VXI11.fullmatch(address):
                return f"TCPIP::{host},{server.listen(device, host, port, True)}::inst0::INSTR"
            return f"TCPIP::{host}::{server.listen(device, host, port)}::SOCKET"

        bound = []
        for controller, settings in zip(self._controllers, self.positioners, strict=True):
            if _is_visa(type(controller), settings):
                address = listen_visa(controller, settings.address)
            else:
                host, port = _tcp(settings.address)
                address = f"{host}:{server.listen(controller, host, port)}"
            bound.append(replace(settings, address=address))
        self.positioners = tuple(bound)
        if self.receiver is not None and self._instrument is not None:
            address = listen_visa(self._instrument, self.receiver.address)
            generator = self.receiver.generator
            if self._generator is not None and generator is not None:
                generator = listen_visa(self._generator, generator)
            self.receiver = replace(self.receiver, address=address, generator=generator)
        if self.switch is not None and self._switch is not None:
            address = listen_visa(self._switch, self.switch.address)
            self.switch = replace(self.switch, address=address)


def _is_visa(emulator: type[Controller], settings: PositionerSettings) -> bool:
    return emulator.on_a_bus and "::" in settings.address


def _tcp(address: str) -> tuple[str, int]:
    if (endpoint := tcp_endpoint(address)) is None:
        raise ValueError(
            f"emulators listen on loopback only, such as 127.0.0.1:2323, not {address}"
        )
    return loopback(endpoint[0]), endpoint[1]


def _visa(address: str) -> tuple[str, int]:
    match = _VISA_SOCKET.fullmatch(address) or _VISA_VXI11.fullmatch(address)
    if not match or int(match[2]) > 65535:
        example = "TCPIP::127.0.0.1::5025::SOCKET"
        raise ValueError(f"emulators listen on loopback only, such as {example}, not {address}")
    return loopback(match[1]), int(match[2])


def _no_emulator(driver: str) -> ValueError:
    return ValueError(f"there is no emulator for the driver {driver!r}")
