"""Keysight ENA and Copper Mountain analysers, which share a dialect."""

from dataclasses import dataclass

from ..options import read_options
from ..settings import ReceiverSettings
from .base import hertz
from .vna import S_PARAMETER, Trace, Vna, VnaOptions


@dataclass(frozen=True)
class EnaOptions(VnaOptions):
    #: Tells whether a triggered sweep has ended: HOLD, or operation status without bits 4 and 5.
    state_query: str = "STAT:OPER:COND?"
    #: The fewest points in a sweep of zero span. Their mean is the reading.
    least_points: int = 2
    #: What precedes the number of segments in a segment table.
    segment_header: str = "5,0,0,0,0,0"


class Ena(Vna):
    _binary_format = "FORM:DATA REAL"
    _frequency_query = "SENS1:FREQ:STAR?"

    def __init__(self, settings: ReceiverSettings, defaults: EnaOptions | None = None) -> None:
        self._options = read_options(settings.driver, settings.options, defaults or EnaOptions())
        self._least_points = max(self._options.least_points, 1)
        super().__init__(settings, self._options, "SENS1:FREQ:DATA?")

    def _trace(self, parameter: str) -> Trace:
        if match := S_PARAMETER.fullmatch(parameter):
            return Trace(parameter.upper(), int(match["source"]))
        raise self._unreadable(parameter, "an S-parameter such as S21")

    def _define_commands(self) -> list[str]:
        traces = [f"CALC1:PAR{n}:DEF {trace.parameter}" for n, trace in enumerate(self._traces, 1)]
        return ["INIT1:CONT OFF", f"CALC1:PAR:COUN {len(traces)}", *traces]

    def _fixed_commands(self, hz: str) -> list[str]:
        return ["SENS1:SWE:TYPE LIN", f"SENS1:FREQ:STAR {hz}", f"SENS1:FREQ:STOP {hz}"]

    def _list_commands(self, frequencies: list[float]) -> list[str]:
        segments = ",".join(f"{hertz(hz)},{hertz(hz)},1" for hz in frequencies)
        table = f"{self._options.segment_header},{len(frequencies)},{segments}"
        return [f"SENS1:SEGM:DATA {table}", "SENS1:SWE:TYPE SEGM"]

    def _step_commands(self) -> list[str]:
        return ["TRIG:POIN OFF", "TRIG:SOUR BUS"]

    def _sweep_commands(self) -> list[str]:
        return ["INIT1;:TRIG:SING"] * self._settings.averages

    def _arm_commands(self) -> list[str]:
        return ["TRIG:SOUR EXT", "TRIG:POIN ON", "INIT1"]

    def _has_finished(self) -> bool:
        return self._is_idle(self._options.state_query)

    def _data_query(self, number: int) -> str:
        return f"CALC1:PAR{number}:SEL;:CALC1:DATA:SDAT?"


class CopperMountain(Ena):
    def __init__(self, settings: ReceiverSettings) -> None:
        # Binary transfer is allowed over HiSLIP only.
        binary = "hislip" in settings.address.lower()
        super().__init__(settings, EnaOptions(binary=binary, state_query="TRIG:STAT?"))
