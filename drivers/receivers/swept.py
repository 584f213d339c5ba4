"""An analyser whose whole frequency list is started by each position pulse."""

import time
from abc import abstractmethod

import numpy as np

from ..errors import OR_STEP, InstrumentError, LinkError, ReadingError
from ..protocols import Reading, SweepTiming
from ..settings import ReceiverSettings
from ..waiting import wait_for
from .vna import Vna, VnaOptions

#: The longest trace of a current analyser, which is also all that its memory is trusted to hold.
_MOST_POINTS = 100_001
#: What reading one more trace costs, and one more point of it in binary and as text.
_TRACE_SECONDS, _BINARY_POINT_SECONDS, _TEXT_POINT_SECONDS = 0.002, 4e-6, 4e-5
#: No filter that was rounded to the analyser's next bandwidth is faster than this share of 1 / B.
_LEAST_FILTER_FACTOR = 0.3


class SweptVna(Vna):
    """One armed sweep is an ordinary one. How several are held is up to each dialect."""

    #: Whether its source ports take turns at each frequency, rather than after a whole sweep.
    _is_chopped = False
    #: Waits that an earlier user may have left between the pulse and the first point.
    _delay_settings: tuple[str, ...] = ()
    _uncorrected_advice = 'read parameter = "b2/a1", '

    def __init__(self, settings: ReceiverSettings, options: VnaOptions, axis_query: str) -> None:
        super().__init__(settings, options, axis_query)
        #: How long the list takes from one source port.
        self._list_seconds = options.sweep_time or self._points * self._dwell()
        #: What the analyser gave for that on this connection, by whether it held several sweeps.
        self._reported: dict[bool, float] = {}
        #: How many sweeps it is set up for, and how many are armed and not yet fetched.
        self._prepared = self._sweeps = 0
        self._is_swept = False

    def require_pulses(self, axis: str) -> None:
        if len(self._frequencies) > 1 or len(self._sources) > 1:
            self._require_one_way()

    def sweep_timing(self) -> SweepTiming | None:
        """Each point is tuned first and then integrated. Source ports go in ascending order."""
        if self._settings.averages > 1:
            return None
        options, ports = self._common, len(self._sources)
        period = self._list_seconds / self._points
        integration = min(period, 1 / self._settings.if_bandwidth)
        turn = np.array([[self._sources.index(trace.source)] for trace in self._traces])
        # A lone frequency may be the mean of several points.
        width = self._points // len(self._frequencies)
        point = self._order + (width - 1) / 2
        if self._is_chopped:
            starts = (point * ports + turn) * period
            seconds = ports * self._list_seconds + options.retrace
        else:
            starts = point * period + turn * (self._list_seconds + options.retrace)
            seconds = ports * (self._list_seconds + options.retrace)
        return SweepTiming(
            starts + period - integration / 2,
            integration + (width - 1) * period,
            seconds + options.point_overhead,
            self._most_sweeps(),
            self._rearm_seconds(),
        )

    def arm_sweeps(self, count: int) -> None:
        if self._settings.averages > 1:
            raise InstrumentError("pulses cannot trigger a sweep with averaging")
        if not 1 <= count <= (most := self._most_sweeps()):
            raise InstrumentError(f"{self._scpi.label} holds 1 to {most} sweeps, not {count}")
        is_rearming = self._prepared == count and not self._sweeps
        if not is_rearming:
            self._prepare(count)
        self._prepared = self._sweeps = 0
        self._scpi.write(self._start_command())
        if not self._await_armed(
            self._common.rearm_delay if is_rearming else self._common.arm_delay
        ):
            raise ReadingError(f"{self._scpi.label} ended its sweep before any pulse was due")
        self._prepared = self._sweeps = count
        self._is_swept = False

    def has_swept(self) -> bool:
        # Some analysers tell of the end only once.
        if self._sweeps and not self._is_swept:
            self._is_swept = self._has_finished()
        return bool(self._sweeps) and self._is_swept

    def fetch_sweeps(self) -> Reading:
        count, timing = self._sweeps, self.sweep_timing()
        if not count or timing is None:
            raise ReadingError(f"{self._scpi.label} is not armed")
        if not wait_for(self.has_swept, timing.seconds + self._common.fetch_delay):
            self._halt()
            raise ReadingError(f"{self._scpi.label} took fewer than {count} pulses")
        self._sweeps = 0
        values, overload = self._collect(count * self._points, self._sweeps_query(count))
        sweeps = values.reshape(len(self._traces), count, self._points).swapaxes(0, 1)
        return Reading(self._as_listed(sweeps), overload)

    def _connect(self) -> str:
        self._prepared = self._sweeps = 0
        self._reported.clear()
        return super()._connect()

    def _halt(self) -> None:
        self._prepared = self._sweeps = 0
        super()._halt()

    def _prepare(self, count: int) -> None:
        self._halt()
        if not self._reported:
            self._require_one_way()
            self._scpi.apply_if_known(*(f"{setting} 0" for setting in self._delay_settings))
        if (is_buffered := count > 1) not in self._reported:
            self._hold_one(is_buffered)
            self._reported[is_buffered] = self._common.sweep_time or self._checked_list_seconds()
        self._list_seconds = self._reported[is_buffered]
        try:
            self._hold(count)
        except LinkError:
            raise
        except InstrumentError as error:
            if not is_buffered:
                raise
            raise InstrumentError(
                f"{error}; if it cannot hold {count} sweeps, set the receiver's option "
                "`most_sweeps` to the number that it can, or to 1"
            ) from None

    def _checked_list_seconds(self) -> float:
        reply = self._report_list_seconds()
        if reply is None or not self._is_plausible(reply):
            told = "does not tell" if reply is None else f"gives {reply:g} s for"
            raise InstrumentError(
                f"{self._scpi.label} {told} its sweep time, from which each frequency's angle "
                f"follows; state it in the receiver's option `sweep_time`, {OR_STEP}"
            )
        return reply

    def _is_plausible(self, list_seconds: float) -> bool:
        least = _LEAST_FILTER_FACTOR * self._points / self._settings.if_bandwidth
        return least <= list_seconds < 1e6

    def _seconds_if_known(self, query: str) -> float | None:
        reply = self._scpi.query_if_known(query)
        try:
            return None if reply is None else float(reply)
        except ValueError:
            raise self._scpi.garbled(query, reply) from None

    def _require_one_way(self) -> None:
        if self._is_corrected() and (kind := self._two_way_correction()):
            raise InstrumentError(
                f"{self._scpi.label} has the correction {kind} on, which sweeps in both "
                "directions and so cannot take one point for each position pulse; turn "
                f"correction off, use a response calibration, {self._uncorrected_advice}{OR_STEP}"
            )

    def _most_sweeps(self) -> int:
        options = self._common
        fitting = (options.most_points or _MOST_POINTS) // self._points if self._buffers() else 1
        return max(min(fitting, options.most_sweeps or fitting), 1)

    def _rearm_seconds(self) -> float:
        options = self._common
        point = _BINARY_POINT_SECONDS if options.binary else _TEXT_POINT_SECONDS
        transfer = len(self._traces) * (_TRACE_SECONDS + self._points * point)
        return options.rearm_time + transfer + options.rearm_delay * (not self._tells_ready())

    def _await_armed(self, delay: float) -> bool:
        """False if the sweep is over already. `delay` is for one that cannot say it is ready."""
        if self._has_finished():
            return False
        time.sleep(delay)
        return True

    def _tells_ready(self) -> bool:
        """Whether `_await_armed` does without its delay."""
        return False

    def _buffers(self) -> bool:
        """Whether it can hold more than one sweep with these settings."""
        return False

    def _hold_one(self, is_buffered: bool) -> None:
        """Set up one sweep, which takes as long as each of those that will be armed."""
        self._set_up_list()

    def _sweeps_query(self, count: int) -> str:
        """Asks for the selected trace in all the armed sweeps."""
        return self._data_query

    @abstractmethod
    def _two_way_correction(self) -> str | None:
        """With correction on: its name, if it may sweep from more than one port."""

    @abstractmethod
    def _report_list_seconds(self) -> float | None:
        """The analyser's own time for the list from one source port, if it tells that."""

    @abstractmethod
    def _hold(self, count: int) -> None:
        """Set up for this many sweeps, each started by a pulse."""

    @abstractmethod
    def _start_command(self) -> str:
        """Makes it wait for those pulses."""
