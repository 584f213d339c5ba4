"""A SCPI signal generator that feeds a power meter or a spectrum analyser."""

import time

from ..errors import InstrumentError
from .base import hertz, require_frequency
from .scpi import Scpi


class Generator:
    def __init__(self, scpi: Scpi, power: float, settling: float) -> None:
        self._scpi = scpi
        self._power = power
        self._settling = settling
        self._hz: float | None = None
        self._is_reached = False

    def connect(self, hz: float) -> str:
        """Set it up, with RF still off."""
        identity = self._scpi.open()
        self._is_reached, self._hz = True, None
        self._scpi.apply("OUTP 0", f"POW {self._power:g}")
        self.tune(hz)
        return identity

    def turn_on(self) -> None:
        self._scpi.apply("OUTP 1")
        time.sleep(self._settling)

    def close(self) -> str | None:
        """Returns why RF may still be on, if so. The next call then tries again."""
        unconfirmed = self._scpi.turn_rf_off() if self._is_reached else None
        self._scpi.close()
        self._is_reached = unconfirmed is not None
        return unconfirmed

    def tune(self, hz: float) -> None:
        if hz == self._hz:
            return
        self._hz = None
        self._scpi.complete(f"FREQ {hertz(hz)}")
        require_frequency(self._scpi, hz, self._scpi.number("FREQ?"))
        if self._settling:
            time.sleep(self._settling)
        self._hz = hz

    def check(self) -> None:
        """Raise unless it has run without complaint, with RF on."""
        for code, text in self._scpi.errors():
            raise InstrumentError(f"{self._scpi.label} reported {text} ({code})")
        self._scpi.require_rf()
