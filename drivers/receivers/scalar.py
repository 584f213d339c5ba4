"""What power meters and spectrum analysers share: watts at each frequency, and a generator."""

from abc import abstractmethod

import numpy as np

from ..protocols import Reading
from ..settings import ReceiverSettings
from .base import ReceiverOptions, ScpiReceiver, hertz
from .generator import Generator
from .scpi import Harmless, Scpi

_READING_OVERHEAD_SECONDS = 0.005


class ScalarOptions(ReceiverOptions):
    #: Wait after the generator has reported a new frequency.
    generator_settling: float = 0.0


class ScalarReceiver(ScpiReceiver):
    has_phase = False
    _tuning = "SENS:FREQ"

    def __init__(
        self, settings: ReceiverSettings, options: ScalarOptions, most_averages: int
    ) -> None:
        super().__init__(settings, options)
        driver = settings.driver
        if [name.upper() for name in settings.parameters] not in (["S21"], ["POWER"]):
            raise ValueError(f"{driver} reads the power at one sensor; leave the parameter out")
        if settings.averages > most_averages:
            raise ValueError(f"{driver} averages at most {most_averages} readings")
        self._common = options
        self._hz: float | None = None
        self._generator: Generator | None = None
        if settings.generator is not None:
            scpi = Scpi("the generator", settings.generator, settings.visa_library, options.timeout)
            self._generator = Generator(scpi, settings.power, options.generator_settling)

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
                self._scpi.write(f"{self._tuning} {hertz(hz)}")
                self._hz = hz
            watts[index] = self._watts()
        overload = self._scpi.judge(watts, self._common.overload_text, self._harmless(watts.min()))
        if self._generator is not None:
            self._generator.check()
        # Near the noise floor a sensor reads negative power.
        amplitudes = np.sqrt(1000 * np.maximum(watts, 0.0))
        return Reading(amplitudes[np.newaxis].astype(np.complex128), overload)

    def _connect(self) -> str:
        identity, first = self._scpi.open(), self._settings.frequencies[0]
        self._set_up()
        self._scpi.apply(f"{self._tuning} {hertz(first)}")
        self._hz = first
        if self._generator is not None:
            identity += f" with {self._generator.connect(first)}"
            self._before_rf()
            self._generator.turn_on()
        return identity

    def _harmless(self, least_watts: float) -> Harmless | None:
        return None

    def _before_rf(self) -> None:
        """The generator is set up, and still off."""

    @abstractmethod
    def _set_up(self) -> None:
        """Make each reading start by command, and owe nothing to the one before."""

    @abstractmethod
    def _filter_seconds(self) -> float: ...

    @abstractmethod
    def _watts(self) -> float: ...
