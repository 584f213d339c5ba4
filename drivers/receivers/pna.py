"""Keysight PNA and PNA-X."""

import re
from typing import Literal

from ..errors import OR_STEP, InstrumentError, ReadingError
from ..settings import ReceiverSettings
from ..waiting import wait_for
from .base import hertz
from .vna import WAVE_RATIO, Trace, Vna, VnaOptions

_RECEIVER = r"(?:[A-D]|R[1-4]?|[ab][1-4])"
_NATIVE_RATIO = re.compile(rf"{_RECEIVER}/{_RECEIVER},(?P<source>[1-4])")
#: The kinds of correction that sweep from more than one port.
_BOTH_WAYS = re.compile(r"(?i)Full *[2-9]|(?<!\d)2 ?P")


class PnaOptions(VnaOptions):
    #: Older firmware has "SENS1:X?".
    axis_query: str = "CALC1:X?"
    #: Needs DSP5 hardware. With "", arming waits `arm_delay` instead.
    ready_query: str = "TRIG:STAT:READ? MEAS"
    slope: Literal["NEG", "POS"] = "NEG"


class Pna(Vna):
    def __init__(self, settings: ReceiverSettings) -> None:
        self._options = PnaOptions().updated("pna", settings.options)
        super().__init__(settings, self._options, self._options.axis_query)

    def require_pulses(self, axis: str) -> None:
        if not self._is_corrected():
            return
        for number in range(1, len(self._traces) + 1):
            kind = self._scpi.query_if_known(f"CALC1:PAR:SEL 'm{number}';:CALC1:CORR:TYPE?")
            if kind and _BOTH_WAYS.search(kind):
                raise InstrumentError(
                    f"{self._scpi.label} has the correction {kind} on, which sweeps in both "
                    "directions and so cannot take one point for each position pulse; turn "
                    'correction off, use a response calibration, read parameter = "b2/a1", '
                    + OR_STEP
                )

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
        return [
            "TRIG:SOUR EXT",
            "TRIG:TYPE EDGE",
            f"TRIG:SLOP {self._options.slope}",
            # A remembered early pulse would shift every angle by one.
            "CONT:SIGN:TRIG:ATBA OFF",
            "SENS1:SWE:TRIG:MODE POIN",
            "SENS1:SWE:MODE SING",
        ]

    def _await_ready(self) -> None:
        query = self._options.ready_query
        if not query:
            super()._await_ready()
        elif not wait_for(lambda: self._scpi.integer(query) == 1, self._options.timeout):
            raise ReadingError(f"{self._scpi.label} did not get ready for pulses")

    def _has_finished(self) -> bool:
        return self._is_idle("SENS1:SWE:MODE?")

    def _data_query(self, number: int) -> str:
        return f"CALC1:PAR:SEL 'm{number}';:CALC1:DATA? SDATA"
