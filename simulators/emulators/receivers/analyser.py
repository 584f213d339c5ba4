"""What emulated network analysers share: sweeps, averaging, external triggers and data transfer."""

import math
import re
from abc import abstractmethod
from collections import deque
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....drivers.settings import ReceiverSettings
from ...axis import Floats
from ...chamber import Complexes
from ...sweeps import reading_jitter, sample_sweeps
from ..faults import READING_FAULTS
from ..server import World
from ..traits import Trait
from .lockstep import Lockstep
from .scpi import NOT_A_NUMBER, Call, ScpiDevice, ScpiError, block, choice, integer, number, switch

HERTZ = number(1e5, 1.1e11)
POINTS = integer(1, 100_001)
#: An overloaded receiver compresses to this share of the true amplitude.
COMPRESSION = 0.7
RETRACE_SECONDS = 0.005
#: The power that an earlier user left in the segment table.
_SEGMENT_DBM = 10.0
#: The trigger delay that an earlier user left.
_LEFT_DELAY_SECONDS = 0.02
_PATH = re.compile(r"(?i)[SB]([1-4])(?:D[1-4])?(?:/A)?([1-4]).*|([A-D])/R[1-4]?,([1-4])")


def _path(parameter: str) -> tuple[int, int] | None:
    """The ports that receive and drive, in any vendor's spelling."""
    if not (match := _PATH.fullmatch(parameter)):
        return None
    return (int(match[1]), int(match[2])) if match[1] else (ord(match[3]) - 64, int(match[4]))


@lru_cache(maxsize=4)
def _segment_points(segments: tuple[tuple[float, ...], ...]) -> Floats:
    """Every poll needs them, and the host would be charged for the time."""
    return np.concatenate([np.linspace(start, stop, int(n)) for start, stop, n in segments])


@dataclass
class _Armed:
    at: float
    fault: str
    #: How many pulses it takes, if each starts a sweep or a segment.
    count: int


class Analyser(ScpiDevice):
    """The probe's ports are cabled to the settings' parameters. Any other trace sees nothing."""

    faults = (*READING_FAULTS, "missed-pulse", "hung-sweep", "instrument-error")
    #: How long its source needs before each point of a sweep.
    tuning_seconds = 6e-5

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
        #: Each trace of the latest triggered sweeps, shaped (sweeps, points).
        self.sweeps: dict[str, Complexes] = {}
        self._lockstep = Lockstep(world.chamber)
        world.replan = self._lockstep.replan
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
        self.state["delay"] = _LEFT_DELAY_SECONDS * (Trait.TRIGGER_DELAY in world.traits)
        self.on("SENSe1:AVERage:CLEar", lambda _: self._history.clear())
        self.on("FORMat[:DATA]", self.set_format)

    @abstractmethod
    def is_point_triggered(self) -> bool:
        """Whether each external pulse takes one point, rather than the whole sweep."""

    def is_segment_triggered(self) -> bool:
        return False

    def is_chopped(self) -> bool:
        """Whether the source ports take turns at each point, rather than after each sweep."""
        return False

    def sources(self) -> list[int]:
        """The ports that drive, in their order."""
        ports = {path[1] for name in self.traces.values() if (path := _path(name))}
        return sorted(ports | {1, 2} if self.sweeps_both_ways() else ports or {1})

    def list_seconds(self) -> float:
        """How long all the points take from one source port."""
        return len(self.frequencies()) * self._period()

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
            return _segment_points(tuple(map(tuple, self.segments)))
        if state["type"] == "LIN":
            return np.linspace(state["start"], state["stop"], state["points"])
        return np.full(state["points"], state["cw"])

    def sweep(self, count: int = 1) -> None:
        """Sweep now, `count` times over."""
        fault = self.world.faults.operation(self.targets, {*self.faults} - {"missed-pulse"})
        hertz, now = self.frequencies(), self.world.now()
        seconds, jitter = self._cycle_seconds(len(hertz)), reading_jitter(self.world.chamber)
        for start in now + seconds * np.arange(count)[:, None]:
            if jitter is None:
                self._history.append(self._measure(hertz, start))
            else:
                swept = self._measure_sweeps(hertz, start + jitter)
                self._history.append({name: values[0] for name, values in swept.items()})
        while len(self._history) > (self.state["averages"] if self.state["averaging"] else 1):
            self._history.popleft()
        newest = self._history[-1]
        if len(self._history) > 1:
            newest = {name: self._average(name, values) for name, values in newest.items()}
        self._publish(newest, fault)
        self._lockstep.cancel()
        self._armed = None
        self.busy_until = math.inf if fault == "hung-sweep" else now + count * seconds

    def arm(self, count: int = 1) -> None:
        """Wait for external pulses: for one sweep, or for `count` if each starts a whole one."""
        fault, now = self.world.faults.operation(self.targets, self.faults), self.world.now()
        count = len(self.segments) if self.is_segment_triggered() else count
        self._armed = _Armed(now, fault, count)
        self._earlier, self.busy_until, self.sweeps = self._latest, math.inf, {}
        if count == 1 and not self.is_point_triggered():
            seconds = self._cycle_seconds(len(self.frequencies())) - RETRACE_SECONDS
            self._lockstep.armed(now, self.state["delay"] + seconds, fault == "missed-pulse")
        else:
            self._lockstep.cancel()

    def abort(self) -> None:
        if self.is_busy():
            self._latest, self.sweeps = self._earlier, {}
        self._armed, self.busy_until = None, -math.inf
        self._lockstep.cancel()

    def poll(self) -> bool:
        """Whether it is busy, when the host asks."""
        self._lockstep.polled()
        return self.is_busy()

    def is_busy(self) -> bool:
        if self._armed is not None:
            take = self._take_points if self.is_point_triggered() else self._take_sweeps
            take(self._armed)
        return super().is_busy()

    def _event_status(self, call: Call) -> str:
        self._lockstep.polled()
        return super()._event_status(call)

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

    def _take_points(self, armed: _Armed) -> None:
        hertz, dwell = self.frequencies(), 1 / self.state["bandwidth"]
        times = self.world.chamber.triggers(armed.at, dwell)
        if armed.fault == "missed-pulse" and len(times) > len(hertz) // 2:
            times = np.delete(times, len(hertz) // 2)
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

    def _take_sweeps(self, armed: _Armed) -> None:
        hertz, by_segment = self.frequencies(), self.is_segment_triggered()
        if by_segment:
            hertz = hertz[: len(hertz) // armed.count]
        busy = self.state["delay"] + self._cycle_seconds(len(hertz))
        starts = self.world.chamber.triggers(armed.at, busy)
        if armed.fault == "missed-pulse" and len(starts) > armed.count // 2:
            starts = np.delete(starts, armed.count // 2)
        # Every source port needs pulses of its own for the segments.
        needed = armed.count * (len(self.sources()) if by_segment else 1)
        if len(starts) < needed or armed.fault == "hung-sweep":
            return
        starts = starts[: armed.count]
        with self._lockstep.emulator_at_work():
            swept = self._measure_sweeps(hertz, starts + self.state["delay"])
        self._publish({name: values.ravel() for name, values in swept.items()}, armed.fault)
        self.sweeps = {name: data.reshape(armed.count, -1) for name, data in self._latest.items()}
        if not by_segment:
            self._latest = {name: values[-1] for name, values in self.sweeps.items()}
        self._armed, self.busy_until = None, float(starts[-1]) + busy - RETRACE_SECONDS

    def _period(self) -> float:
        return float(self.tuning_seconds + 1 / self.state["bandwidth"])

    def _cycle_seconds(self, points: int) -> float:
        """From the start of a sweep until the next can start."""
        turns = len(self.sources())
        return turns * points * self._period() + RETRACE_SECONDS * (
            1 if self.is_chopped() else turns
        )

    def _measure_sweeps(self, hertz: Floats, starts: Floats) -> dict[str, Complexes]:
        """Each trace shaped (sweeps, points), with every point taken at its own instant."""
        traces, sources, period = {}, self.sources(), self._period()
        middle = self.tuning_seconds + 0.5 / self.state["bandwidth"]
        for name, parameter in self.traces.items():
            path, points = _path(parameter), np.arange(len(hertz))
            if path is None or path not in self._ports or not self.state["rf"]:
                traces[name] = np.zeros((len(starts), len(hertz)), np.complex128)
                continue
            turn = sources.index(path[1])
            if self.is_chopped():
                offsets = (points * len(sources) + turn) * period
            else:
                offsets = points * period + turn * (len(hertz) * period + RETRACE_SECONDS)
            times = starts[:, None] + offsets + middle
            traces[name] = sample_sweeps(
                self.world.chamber, hertz.tolist(), times, self._ports[path]
            )
        return traces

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
