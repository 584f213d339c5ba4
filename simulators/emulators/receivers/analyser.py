"""What emulated network analysers share: sweeps, averaging, point triggers and data transfer."""

import math
import re
from abc import abstractmethod
from collections import deque
from dataclasses import dataclass

import numpy as np

from ....drivers.settings import ReceiverSettings
from ...axis import Floats
from ...chamber import Complexes
from ..faults import READING_FAULTS
from ..server import World
from ..traits import Trait
from .scpi import NOT_A_NUMBER, Call, ScpiDevice, ScpiError, block, choice, integer, number, switch

HERTZ = number(1e5, 1.1e11)
POINTS = integer(1, 100_001)
#: An overloaded receiver compresses to this share of the true amplitude.
COMPRESSION = 0.7
_RETRACE_SECONDS = 0.005
#: The power that an earlier user left in the segment table.
_SEGMENT_DBM = 10.0
_PATH = re.compile(r"(?i)[SB]([1-4])(?:D[1-4])?(?:/A)?([1-4]).*|([A-D])/R[1-4]?,([1-4])")


def _path(parameter: str) -> tuple[int, int] | None:
    """The ports that receive and drive, in any vendor's spelling."""
    if not (match := _PATH.fullmatch(parameter)):
        return None
    return (int(match[1]), int(match[2])) if match[1] else (ord(match[3]) - 64, int(match[4]))


@dataclass
class _Armed:
    at: float
    fault: str


class Analyser(ScpiDevice):
    """The probe's ports are cabled to the settings' parameters. Any other trace sees nothing."""

    faults = (*READING_FAULTS, "missed-pulse", "hung-sweep", "instrument-error")

    def __init__(self, world: World, settings: ReceiverSettings) -> None:
        super().__init__(world)
        self._ports = {_path(name): port for port, name in enumerate(settings.parameters)}
        self.traces: dict[str, str] = {}
        self.selected = ""
        #: Start, stop and points of each segment.
        self.segments: list[list[float]] = []
        self.bits = 0
        self._armed: _Armed | None = None
        self._history: deque[dict[str, Complexes]] = deque()
        #: The traces before and after the sweep in progress.
        self._earlier: dict[str, Complexes] = {}
        self._latest: dict[str, Complexes] = {}
        self.setting("OUTPut1[:STATe]", "rf", switch, False)
        self.setting("SOURce1:POWer#", "power", number(-90, 20), 0.0)
        self.setting("SENSe1:FREQuency:STARt", "start", HERTZ, 1e7)
        self.setting("SENSe1:FREQuency:STOP", "stop", HERTZ, 2e10)
        self.setting("SENSe1:SWEep:POINts", "points", POINTS, 201)
        self.setting("SENSe1:BWIDth", "bandwidth", number(1, 1.5e7), 1e5)
        self.setting("SENSe1:BANDwidth", "bandwidth", number(1, 1.5e7), 1e5)
        self.setting("SENSe1:AVERage[:STATe]", "averaging", switch, False)
        self.setting("SENSe1:AVERage:COUNt", "averages", integer(1, 65536), 1)
        self.setting("FORMat:BORDer", "order", choice("NORMal", "SWAPped"), "NORM")
        corrected = Trait.TWO_PORT_CORRECTION in world.traits
        self.setting("SENSe1:CORRection[:STATe]", "corrected", switch, corrected)
        self.on("SENSe1:AVERage:CLEar", lambda _: self._history.clear())
        self.on("FORMat[:DATA]", self.set_format)

    @abstractmethod
    def is_point_triggered(self) -> bool:
        """Whether each external pulse takes one point, rather than the whole sweep."""

    def power(self) -> float:
        by_segment = self.state["type"] == "SEGM" and self.state.get("segment_power")
        return _SEGMENT_DBM if by_segment else float(self.state["power"])

    def sweeps_both_ways(self) -> bool:
        """Ratios of waves are never corrected."""
        return self.state["corrected"] and any(name[0] == "S" for name in self.traces.values())

    def set_format(self, call: Call) -> None:
        if choice("ASCii", "REAL")(call.field()) == "ASC":
            self.bits = 0
        else:
            self.bits = int(choice("32", "64")(call.field(1))) if len(call.fields) > 1 else 32

    def change(self, name: str, value: object) -> None:
        if name == "type" and value == "SEGM" and not self.segments:
            raise ScpiError(-221)
        super().change(name, value)

    def define(self, name: str, parameter: str, spelling: str) -> None:
        if not re.fullmatch(spelling, parameter):
            raise ScpiError(-224)
        self.traces[name] = parameter

    def select(self, name: str) -> None:
        if name not in self.traces:
            raise ScpiError(-224)
        self.selected = name

    def frequencies(self) -> Floats:
        state = self.state
        if state["type"] == "SEGM":
            return np.concatenate([np.linspace(a, b, int(n)) for a, b, n in self.segments])
        if state["type"] == "LIN":
            return np.linspace(state["start"], state["stop"], state["points"])
        return np.full(state["points"], state["cw"])

    def sweep(self, count: int = 1) -> None:
        """Sweep now, `count` times over."""
        fault = self.world.faults.operation(self.targets, {*self.faults} - {"missed-pulse"})
        hertz, now = self.frequencies(), self.world.now()
        seconds = _RETRACE_SECONDS + len(hertz) / self.state["bandwidth"]
        for index in range(count):
            self._history.append(self._measure(hertz, np.array([now + index * seconds])))
        while len(self._history) > (self.state["averages"] if self.state["averaging"] else 1):
            self._history.popleft()
        newest = self._history[-1]
        if len(self._history) > 1:
            newest = {name: self._average(name, values) for name, values in newest.items()}
        self._publish(newest, fault)
        self._armed = None
        self.busy_until = math.inf if fault == "hung-sweep" else now + count * seconds

    def arm(self) -> None:
        """Wait for external pulses."""
        fault = self.world.faults.operation(self.targets, self.faults)
        self._armed = _Armed(self.world.now(), fault)
        self._earlier, self.busy_until = self._latest, math.inf

    def abort(self) -> None:
        if self.is_busy():
            self._latest = self._earlier
        self._armed, self.busy_until = None, -math.inf

    def is_busy(self) -> bool:
        if self._armed is not None:
            self._take_pulses(self._armed)
        return super().is_busy()

    def send_trace(self) -> str:
        """During a sweep, that is the sweep before."""
        self.select(self.selected)
        data = self._earlier if self.is_busy() else self._latest
        values = data.get(self.selected, np.zeros(len(self.frequencies()), np.complex128))
        return self.send(values.view(np.float64))

    def send(self, values: Floats) -> str:
        if self.bits:
            return block(values, self.bits, self.state["order"])
        return ",".join(f"{value:+.12E}" for value in values.tolist())

    def _take_pulses(self, armed: _Armed) -> None:
        hertz, dwell = self.frequencies(), 1 / self.state["bandwidth"]
        times = self.world.chamber.triggers(armed.at, dwell)
        if armed.fault == "missed-pulse" and len(times) > len(hertz) // 2:
            times = np.delete(times, len(hertz) // 2)
        if len(times) and not self.is_point_triggered():
            times = times[0] + dwell * np.arange(len(hertz))
        if len(times) < len(hertz) * (1 + self.sweeps_both_ways()) or armed.fault == "hung-sweep":
            return
        times = times[: len(hertz)] + dwell / 2
        if (hertz == hertz[0]).all():
            traces = self._measure(hertz[:1], times)
        else:
            points = [self._measure(hertz[i : i + 1], times[i : i + 1]) for i in range(len(hertz))]
            traces = {name: np.concatenate([p[name] for p in points]) for name in self.traces}
        self._publish(traces, armed.fault)
        self._armed, self.busy_until = None, float(times[-1]) + dwell / 2

    def _measure(self, hertz: Floats, times: Floats) -> dict[str, Complexes]:
        traces = {}
        for name, parameter in self.traces.items():
            port = self._ports.get(_path(parameter))
            if port is None or not self.state["rf"]:
                traces[name] = np.zeros(len(hertz) * len(times), np.complex128)
            else:
                traces[name] = self.world.chamber.sample(hertz.tolist(), times, port).ravel()
        return traces

    def _average(self, name: str, newest: Complexes) -> Complexes:
        sweeps = [sweep[name] for sweep in self._history if len(sweep.get(name, ())) == len(newest)]
        return np.asarray(np.mean(sweeps, axis=0))

    def _publish(self, traces: dict[str, Complexes], fault: str) -> None:
        if fault == "nan":
            traces = {name: np.append(data[:-1], NOT_A_NUMBER) for name, data in traces.items()}
        elif fault == "overload":
            traces = {name: COMPRESSION * data for name, data in traces.items()}
            self.complain(-231)
        elif fault == "instrument-error":
            self.complain(-240)
        self._earlier, self._latest = self._latest, traces
