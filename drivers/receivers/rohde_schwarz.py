"""Rohde & Schwarz ZNA, ZNB and ZVA."""

import re
from typing import Literal

from ..settings import ReceiverSettings
from .base import hertz
from .vna import WAVE_RATIO, Trace, Vna, VnaOptions

_NATIVE_RATIO = re.compile(r"[AB][1-4]D(?P<source>[1-4])/[AB][1-4]D(?P=source)[A-Z]*")
_OPERATION_COMPLETE = 1


class RohdeSchwarzOptions(VnaOptions):
    #: None is needed: a change of trigger source ends a sweep that waits for pulses.
    abort_command: str = ""
    #: The detector that follows the name of a wave ratio.
    ratio_suffix: str = "SAM"
    slope: Literal["NEG", "POS"] = "NEG"


class RohdeSchwarz(Vna):
    _bandwidth = "SENS1:BAND"

    def __init__(self, settings: ReceiverSettings) -> None:
        self._options = RohdeSchwarzOptions().updated(settings.driver, settings.options)
        super().__init__(settings, self._options, "CALC1:DATA:STIM?")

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
        slope = f"TRIG1:SLOP {self._options.slope}"
        return ["TRIG1:SOUR EXT", "TRIG1:LINK 'POINT'", slope, "*CLS", "INIT1:IMM;*OPC"]

    def _has_finished(self) -> bool:
        return bool(self._scpi.integer("*ESR?") & _OPERATION_COMPLETE)

    def _data_query(self, number: int) -> str:
        return f"CALC1:PAR:SEL 'Trc{number}';:CALC1:DATA? SDAT"
