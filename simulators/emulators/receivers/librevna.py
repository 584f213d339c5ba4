"""The SCPI server of LibreVNA's GUI. It brings values within range in silence."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....drivers.settings import ReceiverSettings
from ...chamber import Complexes
from ...sweeps import reading_jitter, sample_sweeps
from ..faults import READING_FAULTS
from ..server import World
from .analyser import COMPRESSION
from .scpi import Call, ScpiDevice, ScpiError, choice, number

_SERIAL = "206039903350"
#: With harmonic mixing allowed, so that it can serve the same scan files as the others.
_HERTZ = (1e5, 1.8e10)
_TUNING_SECONDS = 5e-5
#: After its last point, a single sweep takes this long to stop. It ignores a new one meanwhile.
_STOPPING_SECONDS = 0.005


@dataclass
class _Trace:
    parameter: str
    is_paused: bool = False
    kind: str = "OVERWRITE"
    text: str = ""


def _clamped(low: float, high: float) -> Callable[[str], float]:
    return lambda text: min(max(number(-math.inf, math.inf)(text), low), high)


class LibreVnaEmulator(ScpiDevice):
    """Its output is on only while it sweeps, as it does when it has taken up its device."""

    faults = (*READING_FAULTS, "hung-sweep", "instrument-error")
    identity = "LibreVNA,LibreVNA-GUI,dummy_serial,1.6.0"

    def __init__(self, world: World, settings: ReceiverSettings) -> None:
        super().__init__(world)
        self._ports = {name.upper(): port for port, name in enumerate(settings.parameters)}
        self._traces = {name: _Trace(name) for name in ("S11", "S12", "S21", "S22")}
        self._is_connected = self._has_failed = self._is_single = False
        self._fault, self._finishes = "", math.inf
        self.state["rf"] = False
        self.setting("DEVice:MODE", "mode", choice("VNA", "GEN", "SA"), "SA")
        self.setting("VNA:SWEEP", "sweep", choice("FREQUENCY", "POWER"), "FREQUENCY")
        self.setting("VNA:SWEEPTYPE", "spacing", choice("LIN", "LOG"), "LOG")
        self.setting("VNA:FREQuency:START", "start", _clamped(*_HERTZ), 1e6)
        self.setting("VNA:FREQuency:STOP", "stop", _clamped(*_HERTZ), 6e9)
        self.setting("VNA:ACQuisition:POINTS", "points", _clamped(2, 4501), 501)
        self.setting("VNA:ACQuisition:IFBW", "bandwidth", _clamped(6, 50_000), 1000)
        self.setting("VNA:ACQuisition:AVG", "averages", _clamped(1, 99), 1)
        self.setting("VNA:STIMulus:LVL", "power", _clamped(-42, 0), -10)
        self.on("SYSTem:ERRor[:NEXT]?", self._unknown)
        self.on("*ESR?", self._events)
        self.on("DEVice:CONNect", self._take_up)
        self.on("DEVice:CONNect?", lambda _: _SERIAL if self._is_connected else "Not connected")
        self.on("DEVice:STAtus:ADCOVERload?", lambda _: self.show(self._fault == "overload"))
        self.on("DEVice:STAtus:UNLOcked?", lambda _: self.show(False))
        self.on("VNA:ACQuisition:STOP", lambda _: self.change("rf", False))
        self.on("VNA:ACQuisition:RUN?", lambda _: self.show(self.state["rf"]))
        self.on("VNA:ACQuisition:FINished?", lambda _: self.show(world.now() >= self._finishes))
        self.on("VNA:ACQuisition:SINGLE", self._single)
        self.on("VNA:TRACe:LIST?", lambda _: ",".join(self._traces))
        self.on("VNA:TRACe:NEW", self._new_trace)
        self.on("VNA:TRACe:PARAMeter", lambda call: self._edit(call, "parameter"))
        self.on("VNA:TRACe:TYPE", lambda call: self._edit(call, "kind"))
        self.on("VNA:TRACe:RESUME", lambda call: setattr(self._trace(call), "is_paused", False))
        self.on("VNA:TRACe:DATA?", lambda call: self._trace(call).text or None)

    def show(self, value: object) -> str:
        if isinstance(value, bool):
            return str(value).upper()
        return f"{value:g}" if isinstance(value, float) else str(value)

    def complain(self, code: int, text: str = "") -> None:
        self._has_failed = True

    def change(self, name: str, value: object) -> None:
        super().change(name, value)
        if name in ("start", "stop") and self.state["start"] > self.state["stop"]:
            self.state["start"] = self.state["stop"] = value

    def tick(self) -> None:
        if self._is_single and self.world.now() >= self._finishes + _STOPPING_SECONDS:
            self.state["rf"] = False

    def _unknown(self, _: Call) -> None:
        raise ScpiError(-113)

    def _events(self, _: Call) -> str:
        has_failed, self._has_failed = self._has_failed, False
        return str(32 * has_failed)

    def _clear(self, _: Call) -> None:
        self._has_failed = False

    def _take_up(self, call: Call) -> None:
        if call.fields and call.field() != _SERIAL:
            raise ScpiError(-224)
        self._is_connected = self.state["rf"] = True

    def _trace(self, call: Call) -> _Trace:
        if (trace := self._traces.get(call.field().upper().split(" ")[0])) is None:
            raise ScpiError(-224)
        return trace

    def _new_trace(self, call: Call) -> None:
        self._traces[call.field().upper()] = _Trace("S11")

    def _edit(self, call: Call, name: str) -> None:
        setattr(self._trace(call), name, call.field().upper().partition(" ")[2])

    def _single(self, call: Call) -> None:
        was_single, self._is_single = (
            self._is_single,
            choice("TRUE", "FALSE")(call.field()) == "TRUE",
        )
        if not self._is_single or (was_single and self.state["rf"]):
            return
        state, now = self.state, self.world.now()
        self._fault = self.world.faults.operation(self.targets, self.faults)
        if self._fault == "instrument-error":
            raise ScpiError(-240)
        state["rf"], self._finishes = self._is_connected, math.inf
        if not self._is_connected or state["mode"] != "VNA" or self._fault == "hung-sweep":
            return
        spaced = np.geomspace if state["spacing"] == "LOG" else np.linspace
        hertz = spaced(state["start"], state["stop"], round(state["points"]))
        # It drives both ports in turn at each point.
        point, sweeps = 2 * (1 / state["bandwidth"] + _TUNING_SECONDS), round(state["averages"])
        times = np.full((sweeps, len(hertz)), now)
        if (jitter := reading_jitter(self.world.chamber)) is not None:
            times += jitter + (np.arange(times.size).reshape(times.shape) + 0.25) * point
        self._finishes = now + times.size * point
        axis = hertz if hertz[0] != hertz[-1] else np.arange(len(hertz)) * point
        for trace in self._traces.values():
            if trace.parameter in self._ports and not trace.is_paused:
                values = self._measured(hertz.tolist(), times, self._ports[trace.parameter])
                points = zip(axis, values.real, values.imag, strict=True)
                trace.text = ",".join("[{:g},{:g},{:g}]".format(*each) for each in points)

    def _measured(self, hertz: list[float], times: np.ndarray, port: int) -> Complexes:
        values = sample_sweeps(self.world.chamber, hertz, times, port).mean(axis=0)
        spoiled = {"overload": COMPRESSION, "nan": math.nan}.get(self._fault, 1.0)
        return np.asarray(values * spoiled)
