"""A SCPI spectrum analyser with Gaussian filters, which receives carriers and nothing else."""

import math

import numpy as np

from ....drivers.settings import ReceiverSettings
from ...sweeps import reading_jitter
from ..faults import READING_FAULTS
from ..server import World
from ..traits import Trait
from .analyser import COMPRESSION, HERTZ
from .meters import GeneratorEmulator
from .scpi import NOT_A_NUMBER, Call, ScpiDevice, ScpiError, choice, number, switch

_POINTS = 101
_FLOOR_MILLIWATTS = 1e-20
_FILTERS = np.outer(10.0 ** np.arange(7), [1, 3]).ravel()


class SpectrumEmulator(ScpiDevice):
    """Without a generator, an active device sends the settings' power at each frequency."""

    faults = (*READING_FAULTS, "hung-sweep", "instrument-error")
    identity = "Rohde&Schwarz,FSV-30,1307.9002K30/100001,3.40"

    def __init__(
        self, world: World, settings: ReceiverSettings, generator: GeneratorEmulator | None
    ) -> None:
        super().__init__(world)
        self._settings, self._generator = settings, generator
        self._trace = np.full(_POINTS, -200.0)
        self._is_overloaded = False
        held = "MAXH" if Trait.MAX_HOLD in world.traits else "WRIT"
        self.setting("DISPlay[:WINDow]:TRACe1:MODE", "mode", choice("WRITe", "MAXHold"), held)
        self.setting("DISPlay[:WINDow]:TRACe1:Y:RLEVel", "level", number(-130, 30), 0.0)
        self.setting("INITiate:CONTinuous", "continuous", switch, True)
        self.setting("TRIGger:SOURce", "source", choice("IMMediate", "EXTernal"), "IMM")
        self.setting("FORMat[:DATA]", "format", choice("ASCii"), "ASC")
        self.setting("UNIT:POWer", "unit", choice("DBM"), "DBM")
        self.setting("[SENSe:]FREQuency:CENTer", "hz", HERTZ, 1.5e10)
        self.setting("[SENSe:]FREQuency:SPAN", "span", number(0, 3e10), 3e10)
        self.setting("[SENSe:]BANDwidth[:RESolution]", "bandwidth", _filter, 3e6)
        self.setting("[SENSe:]BANDwidth:VIDeo:AUTO", "video", switch, True)
        self.setting("[SENSe:]DETector", "detector", choice("RMS", "POSitive", "SAMPle"), "POS")
        self.setting("[SENSe:]AVERage:STATe", "averaging", switch, False)
        self.setting("[SENSe:]SWEep:TIME", "seconds", number(1e-6, 16_000), 0.1)
        self.setting("[SENSe:]SWEep:TIME:AUTO", "auto", switch, True)
        self.on("ABORt", self._abort)
        self.on("INITiate[:IMMediate]", self._initiate)
        self.on("TRACe[:DATA]?", self._data)
        self.on(
            "STATus:QUEStionable:POWer:CONDition?", lambda _: self.show(4 * self._is_overloaded)
        )

    def change(self, name: str, value: object) -> None:
        super().change(name, value)
        self.state["auto"] &= name != "seconds"
        if self.state["auto"]:
            self.state["seconds"] = max(
                2.5 * self.state["span"] / self.state["bandwidth"] ** 2, 1e-3
            )

    def _abort(self, _: Call) -> None:
        self.busy_until = -math.inf

    def _initiate(self, _: Call) -> None:
        if self.state["continuous"] or self.is_busy():
            raise ScpiError(-213)
        fault, now = self.world.faults.operation(self.targets, self.faults), self.world.now()
        instant, seconds = now, self.state["seconds"]
        if (jitter := reading_jitter(self.world.chamber)) is not None:
            instant += seconds / 2 + jitter
        self._is_overloaded = fault == "overload"
        trace = 10 * np.log10(self._milliwatts(instant) * COMPRESSION ** (2 * self._is_overloaded))
        self._trace = np.maximum(trace, self._trace) if self.state["mode"] == "MAXH" else trace
        if fault == "nan":
            self._trace[_POINTS // 2] = NOT_A_NUMBER
        if fault == "instrument-error":
            self.complain(-240)
        self.busy_until = math.inf if fault == "hung-sweep" else now + seconds

    def _milliwatts(self, instant: float) -> np.ndarray:
        carriers, dbm = set(self._settings.frequencies), self._settings.power
        if self._generator is not None:
            source = self._generator.state
            carriers, dbm = {source["hz"]} if source["rf"] else set(), source["power"]
        span, bandwidth = self.state["span"], self.state["bandwidth"]
        points = self.state["hz"] + np.linspace(-span / 2, span / 2, _POINTS)
        total = np.full(_POINTS, _FLOOR_MILLIWATTS)
        for hz in sorted(carriers):
            if abs(hz - self.state["hz"]) < span / 2 + 5 * bandwidth:
                signal = self.world.chamber.sample([hz], np.array([instant]))[0, 0]
                shape = 0.5 ** ((2 * (points - hz) / bandwidth) ** 2)
                total += abs(signal) ** 2 * 10 ** (dbm / 10) * shape
        return total

    def _data(self, call: Call) -> str:
        choice("TRACE1")(call.field())
        text = ",".join(f"{level:.9E}" for level in self._trace)
        if Trait.TRACE_HEADER in self.world.traits:
            return f"#9{len(text) + 2:09d} {text},"
        return text


def _filter(text: str) -> float:
    """The nearest that it has."""
    return float(_FILTERS[np.abs(np.log(_FILTERS / number(1, 1e7)(text))).argmin()])
