"""What all SCPI receivers share: checked settings, and RF that is off unless they are connected."""

import math
from abc import ABC, abstractmethod

from ..errors import InstrumentError
from ..options import DriverOptions
from ..settings import ReceiverSettings
from .scpi import Scpi

#: A frequency within this many hertz of an even spacing is on it.
_EVEN_HERTZ = 0.01


class ReceiverOptions(DriverOptions):
    timeout: float = 5.0
    #: An entry in the error queue with this in its text marks the reading as overloaded.
    overload_text: str = "overload"


class ScpiReceiver(ABC):
    def __init__(self, settings: ReceiverSettings, options: ReceiverOptions) -> None:
        if not settings.frequencies or not all(0 < hz < math.inf for hz in settings.frequencies):
            raise ValueError("a receiver needs at least one frequency, and all above 0")
        if settings.averages < 1 or not 0 < settings.if_bandwidth < math.inf:
            raise ValueError("a receiver needs averages of 1 or more and an IF bandwidth above 0")
        if not options.overload_text:
            raise ValueError("option 'overload_text' must not be empty")
        self._settings = settings
        label = f"the {settings.driver} receiver"
        self._scpi = Scpi(label, settings.address, settings.visa_library, options.timeout)
        self._rf_unconfirmed: str | None = None

    def unconfirmed_rf_off(self) -> str | None:
        return self._rf_unconfirmed

    def connect(self) -> str:
        try:
            return self._connect()
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def _connect(self) -> str: ...

    @abstractmethod
    def close(self) -> None: ...


def hertz(frequency: float) -> str:
    return f"{frequency:.15g}"


def require_frequency(scpi: Scpi, wanted: float, actual: float) -> None:
    """Instruments clamp and round in silence. One hertz is the coarsest step they may round to."""
    if not abs(actual - wanted) <= max(1.0, wanted * 1e-10):
        raise InstrumentError(f"{scpi.label} went to {hertz(actual)} Hz, not {hertz(wanted)} Hz")


def even_runs(frequencies: list[float]) -> list[list[float]]:
    """Ascending frequencies, cut into evenly spaced runs."""
    runs: list[list[float]] = [[]]
    for hz in frequencies:
        run = runs[-1]
        if len(run) < 2 or abs(hz - run[-1] - (run[-1] - run[0]) / (len(run) - 1)) <= _EVEN_HERTZ:
            run.append(hz)
        else:
            runs.append([hz])
    return runs
