"""Keysight ENA and Copper Mountain analysers, which share a dialect."""

import re

from ..errors import InstrumentError, LinkError
from ..settings import ReceiverSettings
from ..waiting import wait_for
from .base import even_runs, hertz
from .swept import SweptVna
from .vna import VnaOptions

#: An E5071C may hold no more than this.
_MOST_SEGMENTS = 201
_CYCLE_QUERY = "SYST:CYCL:TIME:MEAS?"
#: Full corrections of two or more ports.
_BOTH_WAYS = re.compile(r"(?i)(SOLT|TRL)[2-4]")


class EnaOptions(VnaOptions):
    most_points: int = 1601
    #: Tells whether a triggered sweep has ended: HOLD, or operation status without bits 4 and 5.
    state_query: str = "STAT:OPER:COND?"
    #: The fewest points in a sweep of zero span. Their mean is the reading.
    least_points: int = 2
    #: What precedes the number of segments in a segment table.
    segment_header: str = "5,0,0,0,0,0"


class Ena(SweptVna):
    """It holds one sweep only: a pulse starts either a point or the whole sweep."""

    _data_query = "CALC1:DATA:SDAT?"
    _delay_settings = ("TRIG:EXT:DEL", "SENS1:SWE:DEL")
    _uncorrected_advice = ""
    _binary_format = "FORM:DATA REAL"
    _frequency_query = "SENS1:FREQ:STAR?"

    def __init__(self, settings: ReceiverSettings, defaults: EnaOptions | None = None) -> None:
        self._options = (defaults or EnaOptions()).updated(settings.driver, settings.options)
        self._least_points = max(self._options.least_points, 1)
        super().__init__(settings, self._options, "SENS1:FREQ:DATA?")

    def _define_commands(self) -> list[str]:
        traces = [f"CALC1:PAR{n}:DEF {trace.parameter}" for n, trace in enumerate(self._traces, 1)]
        return ["INIT1:CONT OFF", f"CALC1:PAR:COUN {len(traces)}", *traces]

    def _fixed_commands(self, hz: str) -> list[str]:
        return ["SENS1:SWE:TYPE LIN", f"SENS1:FREQ:STAR {hz}", f"SENS1:FREQ:STOP {hz}"]

    def _send_list(self, frequencies: list[float]) -> None:
        commands = self._list_commands(frequencies)
        if len(frequencies) <= _MOST_SEGMENTS:
            self._scpi.apply(*commands)
            return
        advice = "ask for fewer frequencies, or space them evenly"
        try:
            self._scpi.apply(*commands)
        except LinkError:
            raise
        except InstrumentError as error:
            raise InstrumentError(f"{error}; if the list is too long for it, {advice}") from None
        held = self._scpi.query_if_known("SENS1:SEGM:SWE:POIN?")
        if held is not None and held.lstrip("+") != str(len(frequencies)):
            raise InstrumentError(
                f"{self._scpi.label} holds {held.lstrip('+')} of the {len(frequencies)} "
                f"frequencies; {advice}"
            )

    def _list_commands(self, frequencies: list[float]) -> list[str]:
        is_long = len(frequencies) > _MOST_SEGMENTS
        runs = even_runs(frequencies) if is_long else [[hz] for hz in frequencies]
        segments = ",".join(f"{hertz(run[0])},{hertz(run[-1])},{len(run)}" for run in runs)
        table = f"{self._options.segment_header},{len(runs)},{segments}"
        return [f"SENS1:SEGM:DATA {table}", "SENS1:SWE:TYPE SEGM"]

    def _step_commands(self) -> list[str]:
        return ["TRIG:POIN OFF", "TRIG:SOUR BUS"]

    def _sweep_commands(self) -> list[str]:
        return ["INIT1;:TRIG:SING"] * self._settings.averages

    def _arm_commands(self) -> list[str]:
        return ["TRIG:SOUR EXT", "TRIG:POIN ON", "INIT1"]

    def _has_finished(self) -> bool:
        return self._is_idle(self._options.state_query)

    def _select(self, number: int) -> str:
        return f"CALC1:PAR{number}:SEL"

    def _two_way_correction(self) -> str | None:
        for number in range(1, len(self._traces) + 1):
            kind = self._scpi.query_if_known(f"SENS1:CORR:TYPE{number}?")
            if kind is None or _BOTH_WAYS.search(kind):
                return kind or "of unknown kind"
        return None

    def _report_list_seconds(self) -> float | None:
        is_list = len(self._frequencies) > 1
        return self._seconds_if_known("SENS1:SEGM:SWE:TIME?" if is_list else "SENS1:SWE:TIME?")

    def _hold(self, count: int) -> None:
        self._set_up_list()
        self._scpi.apply("TRIG:SOUR EXT", "TRIG:POIN OFF")

    def _start_command(self) -> str:
        return "INIT1"

    def _tells_ready(self) -> bool:
        return True

    def _await_armed(self, delay: float) -> bool:
        return wait_for(lambda: not self._has_finished(), self._options.arm_delay)


class CopperMountain(Ena):
    def __init__(self, settings: ReceiverSettings) -> None:
        # Binary transfer is allowed over HiSLIP only.
        binary = "hislip" in settings.address.lower()
        defaults = EnaOptions(binary=binary, state_query="TRIG:STAT?", most_points=0)
        super().__init__(settings, defaults)

    def _report_list_seconds(self) -> float | None:
        """It computes no sweep time, but measures that from one free-running sweep to the next."""
        if self._seconds_if_known(_CYCLE_QUERY) is None:
            return None
        seconds, ports = 0.0, len(self._sources)

        def has_cycled() -> bool:
            nonlocal seconds
            seconds = self._scpi.number(_CYCLE_QUERY) / ports - self._options.retrace
            return self._is_plausible(seconds)

        self._scpi.apply("TRIG:POIN OFF", "TRIG:SOUR INT", "INIT1:CONT ON", "SYST:CYCL:TIME:REST")
        wait_for(has_cycled, self._options.timeout + 3 * self.sweep_seconds())
        self._scpi.apply("INIT1:CONT OFF", *self._abort())
        return max(seconds, 0.0)
