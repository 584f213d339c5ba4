"""Rohde & Schwarz ZNA, ZNB and ZVA."""

import re
from typing import Literal

from ..errors import InstrumentError
from ..settings import ReceiverSettings
from .base import hertz
from .swept import SweptVna
from .vna import SHOWN_TRACES, WAVE_RATIO, Trace, VnaOptions

_NATIVE_RATIO = re.compile(r"[AB][1-4]D(?P<source>[1-4])/[AB][1-4]D(?P=source)[A-Z]*")
_OPERATION_COMPLETE = 1
#: Normalizations, and the one-port and one-path calibrations.
_ONE_WAY = re.compile(r"(?i)REFL|RSH|FOP|FTR|RTR|OPTP")


class RohdeSchwarzOptions(VnaOptions):
    #: None is needed: a change of trigger source ends a sweep that waits for pulses.
    abort_command: str = ""
    #: The detector that follows the name of a wave ratio.
    ratio_suffix: str = "SAM"
    slope: Literal["NEG", "POS"] = "NEG"


class RohdeSchwarz(SweptVna):
    """It keeps every sweep of a counted single-sweep sequence."""

    _bandwidth = "SENS1:BAND"
    _data_query = "CALC1:DATA? SDAT"
    _is_chopped = True
    _delay_settings = ("TRIG1:HOLD",)

    def __init__(self, settings: ReceiverSettings) -> None:
        self._options = RohdeSchwarzOptions().updated(settings.driver, settings.options)
        super().__init__(settings, self._options, "CALC1:DATA:STIM?")
        self._is_counting = False

    def _ratio(self, parameter: str) -> Trace:
        if match := WAVE_RATIO.fullmatch(parameter):
            receiver, source = match["receiver"], match["source"]
            ratio = f"B{receiver}D{source}/A{source}D{source}{self._options.ratio_suffix}"
            return Trace(ratio, int(source))
        if match := _NATIVE_RATIO.fullmatch(parameter):
            return Trace(parameter, int(match["source"]))
        raise self._unreadable(parameter, "S21, b2/a1 or B2D1/A1D1SAM")

    def _abort(self) -> list[str]:
        return [*super()._abort(), "INIT1:CONT OFF", "TRIG1:SOUR IMM"]

    def _define_commands(self) -> list[str]:
        commands = ["CALC:PAR:DEL:ALL", "DISP:WIND1:STAT ON"]
        for number, trace in enumerate(self._traces, 1):
            commands.append(f"CALC1:PAR:SDEF 'Trc{number}','{trace.parameter}'")
            if number <= SHOWN_TRACES:
                commands.append(f"DISP:WIND1:TRAC{number}:FEED 'Trc{number}'")
        return [*commands, f"SENS1:SWE:COUN {self._settings.averages}"]

    def _fixed_commands(self, hz: str) -> list[str]:
        # The type CW is a sweep in time here, which one pulse would trigger as a whole.
        return ["SENS1:SWE:TYPE POIN", f"SENS1:FREQ:CW {hz}"]

    def _list_commands(self, frequencies: list[float]) -> list[str]:
        commands = ["SENS1:SWE:TYPE LIN", "SENS1:SEGM:CLE"]
        for number, hz in enumerate(map(hertz, frequencies), 1):
            steps = ("ADD", "SWE:POIN 1", f"FREQ:STAR {hz}", f"FREQ:STOP {hz}")
            commands.append(";:".join(f"SENS1:SEGM{number}:{step}" for step in steps))
        return [*commands, "SENS1:SWE:TYPE SEGM"]

    def _step_commands(self) -> list[str]:
        return ["TRIG1:SOUR IMM", "TRIG1:LINK 'SWEEP'"]

    def _sweep_commands(self) -> list[str]:
        return ["INIT1:IMM"]

    def _arm_commands(self) -> list[str]:
        return [*self._trigger_commands("POINT"), self._start_command()]

    def _trigger_commands(self, link: str) -> list[str]:
        slope = f"TRIG1:SLOP {self._options.slope}"
        return ["TRIG1:SOUR EXT", f"TRIG1:LINK '{link}'", slope, "*CLS"]

    def _start_command(self) -> str:
        return "INIT1:IMM;*OPC"

    def _two_way_correction(self) -> str | None:
        kind = self._scpi.query_if_known("SENS1:CORR:DATA:PAR1? TYPE") or "of unknown kind"
        return None if _ONE_WAY.match(kind.strip("'")) else kind

    def _buffers(self) -> bool:
        return True

    def _hold_one(self, is_buffered: bool) -> None:
        self._set_up_list()
        if len(self._sources) > 1:
            self._scpi.apply("SENS1:COUP ALL")

    def _report_list_seconds(self) -> float | None:
        query = "SENS1:SEGM:SWE:TIME:SUM?" if self._points > 1 else "SENS1:SWE:TIME?"
        seconds = self._seconds_if_known(query)
        return None if seconds is None else seconds / len(self._sources)

    def _hold(self, count: int) -> None:
        self._set_up_list()
        if count > 1:
            self._is_counting = True
            self._scpi.apply(f"SENS1:SWE:COUN {count}")
            if (held := self._scpi.integer("SENS1:SWE:COUN?")) != count:
                raise InstrumentError(f"{self._scpi.label} counts {held} sweeps")
        self._scpi.apply(*self._trigger_commands("SWEEP"))

    def _halt(self) -> None:
        super()._halt()
        if self._is_counting:
            self._scpi.apply("SENS1:SWE:COUN 1")
            self._is_counting = False

    def _sweeps_query(self, count: int) -> str:
        return f"CALC1:DATA:NSW:FIRS? SDAT,1,{count}" if count > 1 else self._data_query

    def _has_finished(self) -> bool:
        return bool(self._scpi.integer("*ESR?") & _OPERATION_COMPLETE)

    def _select(self, number: int) -> str:
        return f"CALC1:PAR:SEL 'Trc{number}'"
