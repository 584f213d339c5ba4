"""Keysight power meters and Rohde & Schwarz NRP sensors, with an optional signal generator."""

from abc import abstractmethod
from functools import partial
from typing import Literal

import numpy as np

from ..errors import InstrumentError, LinkError
from ..protocols import Reading
from ..settings import ReceiverSettings
from ..waiting import wait_for
from .base import ReceiverOptions, ScpiReceiver, hertz
from .generator import Generator
from .scpi import NOT_A_NUMBER, Scpi

_READING_OVERHEAD_SECONDS = 0.005
_RATES = {20: "NORM", 40: "DOUB", 200: "FAST"}
_FAST = 200
#: The sensor's bit in the register of measuring events.
_MEASURED = 2
_QUESTIONABLE = -231
#: The least sensitive sensors are in their noise below this.
_NULL_WATTS = 1e-6


class MeterOptions(ReceiverOptions):
    #: Zero the sensor at the first connection, while the generator is off.
    zero: bool = False
    zero_seconds: float = 30.0
    #: Wait after the generator has reported a new frequency.
    generator_settling: float = 0.0


class KeysightOptions(MeterOptions):
    #: Readings per second: 20, 40 or 200.
    rate: Literal[20, 40, 200] = 20
    #: Older meters have "SPE".
    rate_command: Literal["MRAT", "SPE"] = "MRAT"


class NrpOptions(MeterOptions):
    aperture: float = 0.005
    #: Sent before reading, for a sensor that may have been left in another unit.
    unit_command: str = ""


class _PowerMeter(ScpiReceiver):
    has_phase = False

    def __init__(
        self, settings: ReceiverSettings, options: MeterOptions, most_averages: int
    ) -> None:
        super().__init__(settings, options)
        driver = settings.driver
        if [name.upper() for name in settings.parameters] not in (["S21"], ["POWER"]):
            raise ValueError(f"{driver} reads the power at one sensor; leave the parameter out")
        if settings.averages > most_averages:
            raise ValueError(f"{driver} averages at most {most_averages} readings")
        self._common = options
        self._needs_zero = options.zero
        self._hz: float | None = None
        self._generator: Generator | None = None
        if settings.generator is not None:
            scpi = Scpi("the generator", settings.generator, settings.visa_library, options.timeout)
            self._generator = Generator(scpi, settings.power, options.generator_settling)
        elif len(set(settings.frequencies)) > 1:
            raise ValueError(f"{driver} cannot tell frequencies apart; several need a `generator`")
        elif options.zero:
            raise ValueError("option 'zero' needs a `generator`, to turn RF off meanwhile")

    def close(self) -> None:
        if self._generator is not None:
            self._rf_unconfirmed = self._generator.close()
        self._scpi.close()

    def sweep_seconds(self) -> float:
        count = len(self._settings.frequencies)
        settling = self._common.generator_settling if count > 1 else 0.0
        return count * (self._filter_seconds() + settling + _READING_OVERHEAD_SECONDS)

    def read(self) -> Reading:
        watts = np.empty(len(self._settings.frequencies))
        for index, hz in enumerate(self._settings.frequencies):
            if self._generator is not None:
                self._generator.tune(hz)
            if hz != self._hz:
                # The error queue is left for the end, where an overload is told from a refusal.
                self._scpi.write(f"SENS:FREQ {hertz(hz)}")
                self._hz = hz
            watts[index] = self._watts()
        overload = self._scpi.judge(
            watts, self._common.overload_text, partial(_is_null, watts.min())
        )
        if self._generator is not None:
            self._generator.check()
        # Near the noise floor a sensor reads negative power.
        amplitudes = np.sqrt(1000 * np.maximum(watts, 0.0))
        return Reading(amplitudes[np.newaxis].astype(np.complex128), overload)

    def _connect(self) -> str:
        identity, first = self._scpi.open(), self._settings.frequencies[0]
        # A meter that was running free, with RF off, has been reading a null.
        stop = ("ABOR", "INIT:CONT OFF", "TRIG:SOUR IMM")
        self._scpi.apply(*stop, harmless=partial(_is_null, 0.0))
        self._set_up()
        self._scpi.apply(f"SENS:FREQ {hertz(first)}")
        self._hz = first
        if self._generator is not None:
            identity += f" with {self._generator.connect(first)}"
            if self._needs_zero:
                self._zero()
                for code, text in self._scpi.errors():
                    raise InstrumentError(f"{self._scpi.label} did not zero: {text} ({code})")
                self._needs_zero = False
            self._generator.turn_on()
        return identity

    @abstractmethod
    def _set_up(self) -> None:
        """Watts, from a fixed filter that is filled afresh for each reading."""

    @abstractmethod
    def _filter_seconds(self) -> float: ...

    @abstractmethod
    def _zero(self) -> None: ...

    @abstractmethod
    def _watts(self) -> float: ...


class KeysightPowerMeter(_PowerMeter):
    def __init__(self, settings: ReceiverSettings) -> None:
        self._options = KeysightOptions().updated(settings.driver, settings.options)
        super().__init__(settings, self._options, most_averages=1024)
        # At its fastest rate a meter may not average, so that many readings are averaged here.
        self._repeats = settings.averages if self._options.rate == _FAST else 1

    def _set_up(self) -> None:
        rate, count = self._options.rate, self._settings.averages // self._repeats
        self._scpi.apply(
            "FORM ASC", "UNIT:POW W", self._rate_command(20 if rate == _FAST else rate)
        )
        self._scpi.apply(f"SENS:AVER:COUN {count}", "TRIG:DEL:AUTO ON")
        if rate == _FAST:
            self._scpi.apply(self._rate_command(rate))

    def _rate_command(self, rate: int) -> str:
        by_name = self._options.rate_command == "MRAT"
        return f"SENS:MRAT {_RATES[rate]}" if by_name else f"SENS:SPE {rate}"

    def _filter_seconds(self) -> float:
        return self._settings.averages / self._options.rate

    def _zero(self) -> None:
        self._scpi.write("CAL:ZERO:AUTO ONCE")
        seconds = self._options.zero_seconds
        if not wait_for(lambda: self._scpi.integer("STAT:OPER:CAL:COND?") == 0, seconds):
            raise InstrumentError(f"{self._scpi.label} did not zero within {seconds:g} s")

    def _watts(self) -> float:
        seconds = self._filter_seconds() / self._repeats
        readings = [self._scpi.number("READ?", seconds) for _ in range(self._repeats)]
        worst = max(readings, key=abs)
        # A mean would hide the value that stands for "not a number".
        return worst if abs(worst) >= NOT_A_NUMBER else sum(readings) / len(readings)


class Nrp(_PowerMeter):
    def __init__(self, settings: ReceiverSettings) -> None:
        self._options = NrpOptions().updated("nrp", settings.options)
        super().__init__(settings, self._options, most_averages=65536)
        self._has_events = False

    def _set_up(self) -> None:
        self._scpi.apply(
            'SENS:FUNC "POW:AVG"',
            *filter(None, [self._options.unit_command]),
            f"SENS:POW:AVG:APER {self._options.aperture:g}",
            "SENS:AVER:COUN:AUTO OFF",
            f"SENS:AVER:COUN {self._settings.averages}",
            "SENS:AVER:STAT ON",
            "SENS:AVER:TCON REP",
        )
        # The operation status only summarizes this register, and may be masked.
        self._scpi.apply_if_known(f"STAT:OPER:MEAS:NTR {_MEASURED}", "STAT:OPER:MEAS:PTR 0")
        self._has_events = self._scpi.query_if_known("STAT:OPER:MEAS:EVEN?") is not None

    def _filter_seconds(self) -> float:
        return 2 * self._settings.averages * self._options.aperture

    def _zero(self) -> None:
        self._scpi.complete("CAL:ZERO:AUTO ONCE", self._options.zero_seconds)

    def _watts(self) -> float:
        # Asked too early, `FETC?` gives the previous result.
        if not self._has_events:
            self._scpi.complete("INIT:IMM", self._filter_seconds())
            return self._scpi.number("FETC?")
        self._has_measured()  # Reading the register clears any earlier event, as of zeroing.
        self._scpi.write("INIT:IMM")
        seconds = self._options.timeout + 2 * self._filter_seconds()
        if not wait_for(self._has_measured, seconds):
            raise LinkError(f"{self._scpi.label} did not finish a reading within {seconds:.3g} s")
        return self._scpi.number("FETC?")

    def _has_measured(self) -> bool:
        return bool(self._scpi.integer("STAT:OPER:MEAS:EVEN?") & _MEASURED)


def _is_null(least_watts: float, code: int, text: str) -> bool:
    """Whether "data questionable" says only that a reading lay in the noise."""
    is_low = least_watts <= 0 or (least_watts < _NULL_WATTS and "zero" not in text.lower())
    return code == _QUESTIONABLE and (is_low or "log error" in text.lower())
