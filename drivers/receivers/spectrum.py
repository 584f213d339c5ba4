"""A SCPI spectrum analyser, as a receiver of power. It is never preset."""

import re
from typing import Literal

import numpy as np

from ..errors import InstrumentError
from ..protocols import Reading
from ..settings import ReceiverSettings
from .base import hertz, require_frequency
from .scalar import ScalarOptions, ScalarReceiver
from .scpi import NOT_A_NUMBER

#: A swept analyser needs this many times span / RBW² seconds.
_SWEEP_FACTOR = 2.5
#: The noise bandwidth of a Gaussian filter over its 3 dB bandwidth.
_NOISE_BANDWIDTH = 1.0645
#: Each maker has one of these. A trace left in max hold or averaging would keep earlier poses.
_PLAIN_TRACE = ("TRAC1:TYPE WRIT", "TRAC1:MODE WRIT", "DISP:TRAC1:MODE WRIT", "SENS:AVER:STAT OFF")
#: The overloads of the input and of the IF, in the questionable-power register.
_OVERLOADS = 1 | 4
_TRACE_QUERY = "TRAC:DATA? TRACE1"


class SpectrumOptions(ScalarOptions):
    #: What is made of a trace: its mean power, its highest point, or the power in the whole span.
    measure: Literal["mean", "peak", "channel"] = "mean"
    span: float = 0.0
    #: With 0, 10 ms at zero span, and otherwise what the analyser chooses.
    sweep_time: float = 0.0
    #: In dBm. Without it, the level and the attenuator stay as they are.
    reference_level: float | None = None
    #: By default RMS, and for a peak POS.
    detector: str = ""
    overload_query: str = "STAT:QUES:POW:COND?"


class SpectrumAnalyser(ScalarReceiver):
    _tuning = "SENS:FREQ:CENT"

    def __init__(self, settings: ReceiverSettings) -> None:
        self._options = options = SpectrumOptions().updated(settings.driver, settings.options)
        super().__init__(settings, options, most_averages=10_000)
        if options.measure == "channel" and not options.span:
            raise ValueError("option measure = 'channel' needs the channel's width as `span`")
        if options.measure == "mean" and options.span:
            raise ValueError("option 'span' needs measure = 'peak' or 'channel'")
        self._bandwidth = settings.if_bandwidth
        swept = _SWEEP_FACTOR * options.span / self._bandwidth**2
        self._sweep_time = options.sweep_time or max(swept, 0.01)
        self._points = 0
        self._tells_overload = self._was_overloaded = False

    def read(self) -> Reading:
        self._was_overloaded = False
        reading = super().read()
        return Reading(reading.values, reading.overload or self._was_overloaded)

    def _set_up(self) -> None:
        scpi, options = self._scpi, self._options
        detector = options.detector or ("POS" if options.measure == "peak" else "RMS")
        is_timed = options.sweep_time or not options.span
        scpi.apply_if_known("ABOR")
        scpi.apply(
            "INIT:CONT OFF",
            "TRIG:SOUR IMM",
            "FORM ASC",
            "UNIT:POW DBM",
            f"SENS:FREQ:SPAN {hertz(options.span)}",
            f"SENS:BAND:RES {hertz(self._settings.if_bandwidth)}",
            f"SENS:DET {detector}",
            f"SENS:SWE:TIME {self._sweep_time:g}" if is_timed else "SENS:SWE:TIME:AUTO ON",
        )
        # A video filter narrower than that would smooth the decibels, and read noise too low.
        scpi.apply_if_known(*_PLAIN_TRACE, "SENS:BAND:VID:AUTO ON")
        if options.reference_level is not None:
            scpi.apply(f"DISP:WIND:TRAC:Y:RLEV {options.reference_level:g}")
        for hz in sorted({min(self._settings.frequencies), max(self._settings.frequencies)}):
            scpi.apply(f"{self._tuning} {hertz(hz)}")
            require_frequency(scpi, hz, scpi.number(f"{self._tuning}?"))
        # Analysers round to the filters that they have.
        self._bandwidth = scpi.number("SENS:BAND:RES?")
        if not self._bandwidth > 0.7 * self._settings.if_bandwidth:
            raise InstrumentError(
                f"{scpi.label} narrowed its resolution bandwidth to {self._bandwidth:g} Hz; set "
                "if_bandwidth to that, or measure the channel's power"
            )
        self._sweep_time = scpi.number("SENS:SWE:TIME?")
        query = options.overload_query
        self._tells_overload = bool(query) and scpi.query_if_known(query) is not None
        self._points = 0

    def _filter_seconds(self) -> float:
        return self._settings.averages * self._sweep_time

    def _watts(self) -> float:
        total = 0.0
        for _ in range(self._settings.averages):
            self._scpi.complete("INIT:IMM", self._sweep_time)
            if not (np.abs(levels := self._trace()) < 1000).all():
                return NOT_A_NUMBER
            watts = 10 ** (levels / 10) / 1000
            total += float(watts.max() if self._options.measure == "peak" else watts.mean())
            if self._tells_overload:
                status = self._scpi.integer(self._options.overload_query)
                self._was_overloaded |= bool(status & _OVERLOADS)
        if self._options.measure == "channel":
            total *= self._options.span / (_NOISE_BANDWIDTH * self._bandwidth)
        return total / self._settings.averages

    def _trace(self) -> np.ndarray:
        """In dBm. Some makers put a block's header before the text, and some a comma after it."""
        reply = text = self._scpi.query(_TRACE_QUERY)
        if header := re.match(r"#([1-9])", reply):
            text = reply[2 + int(header[1]) :]
        try:
            levels = np.array([float(field) for field in text.rstrip(", ").split(",")])
        except ValueError:
            raise self._scpi.garbled(_TRACE_QUERY, reply) from None
        self._points = self._points or len(levels)
        if len(levels) != self._points or len(levels) < 2:
            raise self._scpi.garbled(_TRACE_QUERY, reply)
        return levels
