"""A vector network analyser, whatever its dialect: stepped sweeps and pulse-triggered ones.

The analyser is never preset. That would drop the operator's attenuators and mixer set-up, and on
some models turn RF on at the factory's level.
"""

import re
import time
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import OR_STEP, InstrumentError, ReadingError
from ..protocols import Reading
from ..settings import ReceiverSettings
from ..waiting import wait_for
from .base import ReceiverOptions, ScpiReceiver, hertz, require_frequency

OUT_OF_RANGE = -222
S_PARAMETER = re.compile(r"(?i)S(?P<receiver>[1-4])(?P<source>[1-4])")
WAVE_RATIO = re.compile(r"b(?P<receiver>[1-4])/a(?P<source>[1-4])")

#: An IF filter settles in a little more than the inverse of its bandwidth.
_FILTER_FACTOR = 1.2
_SWEEP_OVERHEAD_SECONDS = 0.02
#: Operation status bits: measuring, waiting for a trigger.
_SWEEP_ACTIVE = 16 | 32
_LEAST_SWEEP = 101
#: Older analysers show no more traces in a window. They measure the others all the same.
SHOWN_TRACES = 8


class VnaOptions(ReceiverOptions):
    binary: bool = True
    #: Dead time of a triggered point, beyond that of the IF filter.
    point_overhead: float = 0.0005
    #: How long arming takes, where the analyser cannot say that it is ready.
    arm_delay: float = 0.05
    #: How long after its last point a triggered sweep may take to report its end.
    fetch_delay: float = 0.25
    abort_command: str = "ABOR"
    #: The most points in one continuous sweep; a longer cut is taken in parts. 0 for no limit.
    most_points: int = 0
    #: The most sweeps to hold before fetching; 1 fetches after each pulse. 0 for no limit.
    most_sweeps: int = 0
    #: How long the list takes from one source port. With 0 the analyser is asked.
    sweep_time: float = 0.0
    #: Dead time after a sweep, and between those of two source ports.
    retrace: float = 0.005
    #: What the link and the host need to fetch a sweep and arm for another, apart from the data.
    rearm_time: float = 0.02
    #: As `arm_delay`, when nothing has changed since the last sweep.
    rearm_delay: float = 0.005


@dataclass(frozen=True)
class Trace:
    #: The parameter as this analyser spells it.
    parameter: str
    source: int


class Vna(ScpiReceiver):
    has_phase = True

    #: Selects 64-bit binary transfer.
    _binary_format = "FORM:DATA REAL,64"
    _bandwidth = "SENS1:BWID"
    _frequency_query = "SENS1:FREQ:CW?"
    #: Asks for the complex data of the selected trace.
    _data_query: str
    #: The fewest points that a sweep at one frequency can have.
    _least_points = 1

    def __init__(self, settings: ReceiverSettings, options: VnaOptions, axis_query: str) -> None:
        super().__init__(settings, options)
        if settings.generator is not None:
            raise ValueError(
                f"{settings.driver} has its own source; `generator` is for power meters"
            )
        if 0 < options.most_points < _LEAST_SWEEP:
            raise ValueError(f"option 'most_points' must be 0, or at least {_LEAST_SWEEP}")
        self._common = options
        self._axis_query = axis_query
        self._traces = [self._trace(parameter) for parameter in settings.parameters]
        if not self._traces or len(set(self._traces)) != len(self._traces):
            raise ValueError("a receiver reads one parameter, or several different ones")
        self._sources = sorted({trace.source for trace in self._traces})
        # Analysers want their list ascending; `_order` puts a sweep back as the user listed it.
        self._frequencies, self._order = np.unique(settings.frequencies, return_inverse=True)
        single = len(self._frequencies) == 1
        self._points = self._least_points if single else len(self._frequencies)
        self._is_reached = self._is_stepped = self._has_list = False
        self._pulses = 0

    def close(self) -> None:
        if self._is_reached:
            self._rf_unconfirmed = self._scpi.turn_rf_off(*self._abort())
        self._scpi.close()
        self._is_reached = self._rf_unconfirmed is not None

    def sweep_seconds(self) -> float:
        sweep = self._points * len(self._sources) * self._dwell()
        return _SWEEP_OVERHEAD_SECONDS + self._settings.averages * sweep

    def point_seconds(self) -> float | None:
        # Averaging repeats whole sweeps, and each source port takes a sweep of its own.
        return self._dwell() if self._settings.averages == len(self._sources) == 1 else None

    def most_pulses(self) -> int | None:
        return self._common.most_points or None

    def read(self) -> Reading:
        if not self._is_stepped:
            self._halt()
            self._set_up_steps()
        if self._settings.averages > 1:
            self._scpi.write("SENS1:AVER:CLE")
        for command in self._sweep_commands():
            self._scpi.complete(command, self.sweep_seconds())
        values, overload = self._collect(self._points, self._data_query)
        return Reading(self._as_listed(values), overload)

    def arm(self, frequency_index: int, count: int) -> None:
        if self.point_seconds() is None:
            raise InstrumentError(
                "pulses cannot trigger a sweep with averaging or two source ports"
            )
        self._halt()
        self._has_list = False
        self._tune(self._settings.frequencies[frequency_index], count)
        self._scpi.apply(*self._arm_commands())
        self._await_ready()
        if self._has_finished():
            raise ReadingError(f"{self._scpi.label} ended its sweep before any pulse was due")
        self._pulses = count

    def fetch(self) -> Reading:
        count, self._pulses = self._pulses, 0
        if not count:
            raise ReadingError(f"{self._scpi.label} is not armed")
        if not wait_for(self._has_finished, self._dwell() + self._common.fetch_delay):
            self._scpi.apply(*self._abort())
            hint = (
                "; its error correction is on, and a full 2-port correction needs twice the "
                f"pulses: turn it off, {OR_STEP}"
            )
            raise ReadingError(
                f"{self._scpi.label} took fewer than {count} pulses{hint * self._is_corrected()}"
            )
        return Reading(*self._collect(count, self._data_query))

    def _connect(self) -> str:
        identity = self._scpi.open()
        self._is_reached, self._has_list = True, False
        settings, bandwidth = self._settings, self._bandwidth
        averaging = ["SENS1:AVER ON", f"SENS1:AVER:COUN {settings.averages}"]
        self._scpi.apply(
            "OUTP 0",
            *self._abort(),
            *self._define_commands(),
            f"{bandwidth} {hertz(settings.if_bandwidth)}",
            *(averaging if settings.averages > 1 else ["SENS1:AVER OFF"]),
            *self._power_commands(),
        )
        # A narrower filter than planned would make it miss pulses and deadlines.
        if (actual := self._scpi.number(f"{bandwidth}?")) < settings.if_bandwidth * 0.99:
            raise InstrumentError(
                f"{self._scpi.label} narrowed its IF bandwidth to {actual:g} Hz; ask for that"
            )
        self._set_up_steps()
        self._scpi.apply("OUTP 1")
        return identity

    def _halt(self) -> None:
        """End whatever is armed."""
        self._is_stepped, self._pulses = False, 0
        self._scpi.apply(*self._abort())

    def _set_up_steps(self) -> None:
        self._is_stepped, self._pulses = False, 0
        self._scpi.apply(*self._step_commands())
        self._set_up_list()
        self._is_stepped = True

    def _set_up_list(self) -> None:
        """Make one sweep take each frequency once."""
        if self._has_list:
            return
        frequencies = self._frequencies.tolist()
        if len(frequencies) == 1:
            self._tune(frequencies[0], self._points)
        else:
            # Lists are sent as text, whatever the format of the data.
            self._scpi.apply("FORM:DATA ASC")
            self._send_list(frequencies)
            self._require_axis(frequencies)
        self._has_list = True

    def _require_axis(self, frequencies: list[float]) -> None:
        self._choose_format()
        axis = self._scpi.numbers(self._axis_query, len(frequencies), self._common.binary)
        for wanted, actual in zip(frequencies, axis.tolist(), strict=True):
            require_frequency(self._scpi, wanted, actual)

    def _send_list(self, frequencies: list[float]) -> None:
        self._send_segments(*self._list_commands(frequencies))

    def _send_segments(self, *commands: str) -> None:
        self._scpi.apply(*commands)
        # Left on by an earlier user, these would override the channel's power and bandwidth.
        self._scpi.apply_if_known("SENS1:SEGM:POW:CONT OFF", "SENS1:SEGM:BWID:CONT OFF")

    def _is_corrected(self) -> bool:
        """Ratios of waves are never corrected."""
        if not any(S_PARAMETER.fullmatch(trace.parameter) for trace in self._traces):
            return False
        return self._scpi.query_if_known("SENS1:CORR:STAT?") in ("1", "+1", "ON")

    def _tune(self, hz: float, points: int) -> None:
        self._scpi.apply(*self._fixed_commands(hertz(hz)))
        # Too many points are refused by some analysers, and cut down in silence by others.
        self._scpi.apply(f"SENS1:SWE:POIN {points}", harmless=lambda code, _: code == OUT_OF_RANGE)
        if self._scpi.integer("SENS1:SWE:POIN?") != points:
            raise InstrumentError(
                f"{self._scpi.label} cannot hold a sweep of {points} points; set the receiver's "
                "option `most_points` to the number that it can"
            )
        self._choose_format()
        require_frequency(self._scpi, hz, self._scpi.number(self._frequency_query))

    def _choose_format(self) -> None:
        binary = f"{self._binary_format};:FORM:BORD SWAP"
        self._scpi.apply(binary if self._common.binary else "FORM:DATA ASC")

    def _collect(self, points: int, query: str) -> tuple[NDArray[np.complex128], bool]:
        queries = (f"{self._select(n)};:{query}" for n in range(1, len(self._traces) + 1))
        pairs = np.array([self._scpi.numbers(q, 2 * points, self._common.binary) for q in queries])
        overload = self._scpi.judge(pairs, self._common.overload_text)
        self._scpi.require_rf()
        return pairs.view(np.complex128), overload

    def _as_listed(self, values: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """From the points of a sweep, along the last axis, to the user's frequencies."""
        if len(self._frequencies) == 1:
            values = values.mean(axis=-1, keepdims=True)
        return values[..., self._order]

    def _dwell(self) -> float:
        return _FILTER_FACTOR / self._settings.if_bandwidth + self._common.point_overhead

    def _abort(self) -> list[str]:
        return [self._common.abort_command] if self._common.abort_command else []

    def _power_commands(self) -> list[str]:
        return [f"SOUR1:POW {self._settings.power:g}"]

    def _await_ready(self) -> None:
        time.sleep(self._common.arm_delay)

    def _is_idle(self, query: str) -> bool:
        """Read a sweep state that comes as a word or as the operation status register."""
        reply = self._scpi.query(query)
        if reply.lstrip("+").isdecimal():
            return not int(reply) & _SWEEP_ACTIVE
        if not (reply.isascii() and reply.isalpha()):
            raise self._scpi.garbled(query, reply)
        return reply.upper() == "HOLD"

    def _unreadable(self, parameter: str, examples: str) -> ValueError:
        return ValueError(f"{self._settings.driver} cannot read {parameter!r}; write {examples}")

    def _trace(self, parameter: str) -> Trace:
        match = S_PARAMETER.fullmatch(parameter)
        return Trace(parameter.upper(), int(match["source"])) if match else self._ratio(parameter)

    def _ratio(self, parameter: str) -> Trace:
        raise self._unreadable(parameter, "an S-parameter such as S21")

    @abstractmethod
    def _define_commands(self) -> list[str]:
        """Hold the sweep, and replace the traces by ours."""

    @abstractmethod
    def _fixed_commands(self, hz: str) -> list[str]: ...

    @abstractmethod
    def _list_commands(self, frequencies: list[float]) -> list[str]: ...

    @abstractmethod
    def _step_commands(self) -> list[str]:
        """Make sweeps start by command."""

    @abstractmethod
    def _sweep_commands(self) -> list[str]:
        """One reading, averages included. Each command is waited for."""

    @abstractmethod
    def _arm_commands(self) -> list[str]:
        """Start one sweep that takes a point per pulse."""

    @abstractmethod
    def _has_finished(self) -> bool:
        """Whether the armed sweep has all its points. It must not block."""

    @abstractmethod
    def _select(self, number: int) -> str:
        """Selects a trace, counted from 1."""
