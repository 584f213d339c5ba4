"""Keysight PNA and PNA-X."""

import re
from typing import Literal

import numpy as np

from ..errors import ReadingError
from ..settings import ReceiverSettings
from ..waiting import wait_for
from .base import hertz
from .swept import SweptVna
from .vna import SHOWN_TRACES, WAVE_RATIO, Trace, VnaOptions

_RECEIVER = r"(?:[A-D]|R[1-4]?|[ab][1-4])"
_NATIVE_RATIO = re.compile(rf"{_RECEIVER}/{_RECEIVER},(?P<source>[1-4])")
#: The kinds of correction that sweep from more than one port.
_BOTH_WAYS = re.compile(r"(?i)Full *[2-9]|(?<!\d)2 ?P")
#: A list within this many hertz of an even spacing can be one segment.
_EVEN_HERTZ = 0.5


class PnaOptions(VnaOptions):
    #: Older firmware has "SENS1:X?".
    axis_query: str = "CALC1:X?"
    #: Needs DSP5 hardware. With "", arming waits `arm_delay` instead.
    ready_query: str = "TRIG:STAT:READ? MEAS"
    slope: Literal["NEG", "POS"] = "NEG"


class Pna(SweptVna):
    """It holds several sweeps as so many equal segments, of which each pulse starts one."""

    _data_query = "CALC1:DATA? SDATA"
    _delay_settings = ("TRIG:DEL", "SENS1:SWE:TRIG:DEL", "SENS1:SWE:DWEL:SDEL")

    def __init__(self, settings: ReceiverSettings) -> None:
        self._options = PnaOptions().updated("pna", settings.options)
        super().__init__(settings, self._options, self._options.axis_query)

    def require_pulses(self, axis: str) -> None:
        self._require_one_way()

    def _two_way_correction(self) -> str | None:
        for number in range(1, len(self._traces) + 1):
            kind = self._scpi.query_if_known(f"{self._select(number)};:CALC1:CORR:TYPE?")
            if kind and _BOTH_WAYS.search(kind):
                return kind
        return None

    def _ratio(self, parameter: str) -> Trace:
        if match := WAVE_RATIO.fullmatch(parameter):
            return Trace(f"{parameter},{match['source']}", int(match["source"]))
        if match := _NATIVE_RATIO.fullmatch(parameter):
            return Trace(parameter, int(match["source"]))
        raise self._unreadable(parameter, "S21, b2/a1 or B/R1,1")

    def _define_commands(self) -> list[str]:
        commands = ["SENS1:SWE:MODE HOLD", "CALC:PAR:DEL:ALL", "DISP:WIND1:STAT ON"]
        for number, trace in enumerate(self._traces, 1):
            commands.append(f"CALC1:PAR:EXT 'm{number}','{trace.parameter}'")
            if number <= SHOWN_TRACES:
                commands.append(f"DISP:WIND1:TRAC{number}:FEED 'm{number}'")
        return [*commands, "CALC1:PAR:SEL 'm1'", f"SENS1:SWE:GRO:COUN {self._settings.averages}"]

    def _power_commands(self) -> list[str]:
        return [f"SOUR1:POW{source} {self._settings.power:g}" for source in self._sources]

    def _fixed_commands(self, hz: str) -> list[str]:
        return ["SENS1:SWE:TYPE CW", f"SENS1:FREQ:CW {hz}"]

    def _list_commands(self, frequencies: list[float]) -> list[str]:
        segments = ",".join(f"1,1,{hertz(hz)},{hertz(hz)}" for hz in frequencies)
        return [f"SENS1:SEGM:LIST SSTOP,{len(frequencies)},{segments}", "SENS1:SWE:TYPE SEGM"]

    def _step_commands(self) -> list[str]:
        return ["SENS1:SWE:MODE HOLD", "SENS1:SWE:TRIG:MODE CHAN", "TRIG:SOUR IMM"]

    def _sweep_commands(self) -> list[str]:
        return ["SENS1:SWE:MODE GRO" if self._settings.averages > 1 else "SENS1:SWE:MODE SING"]

    def _arm_commands(self) -> list[str]:
        return [*self._trigger_commands("POIN"), self._start_command()]

    def _trigger_commands(self, mode: str) -> list[str]:
        return [
            "TRIG:SOUR EXT",
            "TRIG:TYPE EDGE",
            f"TRIG:SLOP {self._options.slope}",
            # A remembered early pulse would shift every angle by one.
            "CONT:SIGN:TRIG:ATBA OFF",
            f"SENS1:SWE:TRIG:MODE {mode}",
        ]

    def _start_command(self) -> str:
        return "SENS1:SWE:MODE SING"

    def _buffers(self) -> bool:
        """A segment is evenly spaced, and is swept from one port."""
        even = np.linspace(self._frequencies[0], self._frequencies[-1], self._points)
        return len(self._sources) == 1 and bool(
            np.abs(even - self._frequencies).max() <= _EVEN_HERTZ
        )

    def _hold_one(self, is_buffered: bool) -> None:
        if is_buffered:
            self._repeat_list(1)
        else:
            self._set_up_list()

    def _report_list_seconds(self) -> float | None:
        return self._seconds_if_known("SENS1:SWE:TIME?")

    def _hold(self, count: int) -> None:
        if count > 1:
            self._repeat_list(count)
        else:
            self._set_up_list()
        self._scpi.apply(*self._trigger_commands("SEGM" if count > 1 else "CHAN"))

    def _repeat_list(self, count: int) -> None:
        self._has_list, frequencies = False, self._frequencies.tolist()
        segment = f",1,{len(frequencies)},{hertz(frequencies[0])},{hertz(frequencies[-1])}"
        self._send_segments(
            "FORM:DATA ASC",
            # A source that glides would be off frequency by the range's delay.
            "SENS1:SWE:GEN STEP",
            "SENS1:SEGM:ARB ON",
            f"SENS1:SEGM:LIST SSTOP,{count}{segment * count}",
            "SENS1:SWE:TYPE SEGM",
        )
        self._require_axis(frequencies * count)

    def _tells_ready(self) -> bool:
        return bool(self._options.ready_query)

    def _await_armed(self, delay: float) -> bool:
        if not self._tells_ready():
            return super()._await_armed(delay)
        is_ready = False

        def has_answered() -> bool:
            nonlocal is_ready
            is_ready = self._scpi.integer(self._options.ready_query) == 1
            return is_ready or self._has_finished()

        if not wait_for(has_answered, self._options.timeout):
            raise ReadingError(f"{self._scpi.label} did not get ready for pulses")
        return is_ready

    def _await_ready(self) -> None:
        query = self._options.ready_query
        if not query:
            super()._await_ready()
        elif not wait_for(lambda: self._scpi.integer(query) == 1, self._options.timeout):
            raise ReadingError(f"{self._scpi.label} did not get ready for pulses")

    def _has_finished(self) -> bool:
        return self._is_idle("SENS1:SWE:MODE?")

    def _select(self, number: int) -> str:
        return f"CALC1:PAR:SEL 'm{number}'"
