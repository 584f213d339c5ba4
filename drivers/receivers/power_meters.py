"""Keysight power meters and Rohde & Schwarz NRP sensors, with an optional signal generator."""

from abc import abstractmethod
from functools import partial
from typing import Literal

from ..errors import InstrumentError, LinkError
from ..settings import ReceiverSettings
from ..waiting import wait_for
from .scalar import ScalarOptions, ScalarReceiver
from .scpi import NOT_A_NUMBER, Harmless

_RATES = {20: "NORM", 40: "DOUB", 200: "FAST"}
_FAST = 200
#: The sensor's bit in the register of measuring events.
_MEASURED = 2
_QUESTIONABLE = -231
#: The least sensitive sensors are in their noise below this.
_NULL_WATTS = 1e-6


class MeterOptions(ScalarOptions):
    #: Zero the sensor at the first connection, while the generator is off.
    zero: bool = False
    zero_seconds: float = 30.0


class KeysightOptions(MeterOptions):
    #: Readings per second: 20, 40 or 200.
    rate: Literal[20, 40, 200] = 20
    #: Older meters have "SPE".
    rate_command: Literal["MRAT", "SPE"] = "MRAT"


class NrpOptions(MeterOptions):
    aperture: float = 0.005
    #: Sent before reading, for a sensor that may have been left in another unit.
    unit_command: str = ""


class _PowerMeter(ScalarReceiver):
    def __init__(
        self, settings: ReceiverSettings, options: MeterOptions, most_averages: int
    ) -> None:
        super().__init__(settings, options, most_averages)
        self._needs_zero, driver = options.zero, settings.driver
        if settings.generator is None and len(set(settings.frequencies)) > 1:
            raise ValueError(f"{driver} cannot tell frequencies apart; several need a `generator`")
        if settings.generator is None and options.zero:
            raise ValueError("option 'zero' needs a `generator`, to turn RF off meanwhile")

    def _set_up(self) -> None:
        # A meter that was running free, with RF off, has been reading a null.
        stop = ("ABOR", "INIT:CONT OFF", "TRIG:SOUR IMM")
        self._scpi.apply(*stop, harmless=partial(_is_null, 0.0))
        self._set_up_filter()

    def _harmless(self, least_watts: float) -> Harmless:
        return partial(_is_null, least_watts)

    def _before_rf(self) -> None:
        if self._needs_zero:
            self._zero()
            for code, text in self._scpi.errors():
                raise InstrumentError(f"{self._scpi.label} did not zero: {text} ({code})")
            self._needs_zero = False

    @abstractmethod
    def _set_up_filter(self) -> None:
        """Watts, from a fixed filter that is filled afresh for each reading."""

    @abstractmethod
    def _zero(self) -> None: ...


class KeysightPowerMeter(_PowerMeter):
    def __init__(self, settings: ReceiverSettings) -> None:
        self._options = KeysightOptions().updated(settings.driver, settings.options)
        super().__init__(settings, self._options, most_averages=1024)
        # At its fastest rate a meter may not average, so that many readings are averaged here.
        self._repeats = settings.averages if self._options.rate == _FAST else 1

    def _set_up_filter(self) -> None:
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

    def _set_up_filter(self) -> None:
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
