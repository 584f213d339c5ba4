"""Keysight power meters and Rohde & Schwarz NRP sensors, with an optional signal generator."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ..errors import InstrumentError, LinkError
from ..options import read_options, require_choice
from ..protocols import Reading
from ..settings import ReceiverSettings
from ..waiting import wait_for
from .base import ReceiverOptions, ScpiReceiver, hertz
from .generator import Generator
from .scpi import Scpi

_READING_OVERHEAD_SECONDS = 0.005
_RATES = {20: "NORM", 40: "DOUB", 200: "FAST"}
_MEASURING = 16


@dataclass(frozen=True)
class MeterOptions(ReceiverOptions):
    #: Zero the sensor at the first connection, while the generator is off.
    zero: bool = False
    zero_seconds: float = 30.0
    #: Wait after the generator has reported a new frequency.
    generator_settling: float = 0.0


@dataclass(frozen=True)
class KeysightOptions(MeterOptions):
    #: Readings per second: 20, 40 or 200.
    rate: int = 20
    #: Older meters have "SPE".
    rate_command: str = "MRAT"


@dataclass(frozen=True)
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
            self._generator.close()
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
        overload = self._scpi.judge(watts, self._common.overload_text)
        if self._generator is not None:
            self._generator.check()
        # Near the noise floor a sensor reads negative power.
        amplitudes = np.sqrt(1000 * np.maximum(watts, 0.0))
        return Reading(amplitudes[np.newaxis].astype(np.complex128), overload)

    def _connect(self) -> str:
        identity, first = self._scpi.open(), self._settings.frequencies[0]
        self._scpi.apply("ABOR", "INIT:CONT OFF", "TRIG:SOUR IMM", *self._set_up_commands())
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
    def _set_up_commands(self) -> list[str]:
        """Watts, from a fixed filter that is filled afresh for each reading."""

    @abstractmethod
    def _filter_seconds(self) -> float: ...

    @abstractmethod
    def _zero(self) -> None: ...

    @abstractmethod
    def _watts(self) -> float: ...


class KeysightPowerMeter(_PowerMeter):
    def __init__(self, settings: ReceiverSettings) -> None:
        self._options = read_options(settings.driver, settings.options, KeysightOptions())
        require_choice("rate", self._options.rate, _RATES)
        require_choice("rate_command", self._options.rate_command, ("MRAT", "SPE"))
        super().__init__(settings, self._options, most_averages=1024)

    def _set_up_commands(self) -> list[str]:
        rate, by_name = self._options.rate, self._options.rate_command == "MRAT"
        return [
            "FORM ASC",
            "UNIT:POW W",
            f"SENS:MRAT {_RATES[rate]}" if by_name else f"SENS:SPE {rate}",
            f"SENS:AVER:COUN {self._settings.averages}",
            "TRIG:DEL:AUTO ON",
        ]

    def _filter_seconds(self) -> float:
        return self._settings.averages / self._options.rate

    def _zero(self) -> None:
        self._scpi.write("CAL:ZERO:AUTO ONCE")
        seconds = self._options.zero_seconds
        if not wait_for(lambda: self._scpi.integer("STAT:OPER:CAL:COND?") == 0, seconds):
            raise InstrumentError(f"{self._scpi.label} did not zero within {seconds:g} s")

    def _watts(self) -> float:
        return self._scpi.number("READ?", self._filter_seconds())


class Nrp(_PowerMeter):
    def __init__(self, settings: ReceiverSettings) -> None:
        self._options = read_options("nrp", settings.options, NrpOptions())
        super().__init__(settings, self._options, most_averages=65536)

    def _set_up_commands(self) -> list[str]:
        return [
            'SENS:FUNC "POW:AVG"',
            *filter(None, [self._options.unit_command]),
            f"SENS:POW:AVG:APER {self._options.aperture:g}",
            "SENS:AVER:COUN:AUTO OFF",
            f"SENS:AVER:COUN {self._settings.averages}",
            "SENS:AVER:STAT ON",
            "SENS:AVER:TCON REP",
        ]

    def _filter_seconds(self) -> float:
        return 2 * self._settings.averages * self._options.aperture

    def _zero(self) -> None:
        self._scpi.complete("CAL:ZERO:AUTO ONCE", self._options.zero_seconds)

    def _watts(self) -> float:
        # Asked too early, `FETC?` gives the previous result.
        self._scpi.write("INIT:IMM")
        seconds = self._options.timeout + 2 * self._filter_seconds()
        if not wait_for(lambda: not self._scpi.integer("STAT:OPER:COND?") & _MEASURING, seconds):
            raise LinkError(f"{self._scpi.label} did not finish a reading within {seconds:.3g} s")
        return self._scpi.number("FETC?")
