"""A LibreVNA, through the SCPI server of its GUI. It has only linear sweeps, and no error queue."""

import re

import numpy as np
from numpy.typing import NDArray

from ..errors import InstrumentError, LinkError, ReadingError
from ..protocols import Reading
from ..settings import ReceiverSettings
from ..waiting import wait_for
from .base import ReceiverOptions, ScpiReceiver, even_runs, hertz
from .vna import S_PARAMETER

#: The errors among the bits of the event status register.
_REFUSED = 4 | 8 | 16 | 32
#: Its numbers have six digits.
_DIGITS = 1e-5
_POINT_SECONDS, _SWEEP_SECONDS = 1e-4, 0.03
_LEAST_POINTS = 2
_POINT = re.compile(r"\[([^][,]+),([^][,]+),([^][,]+)\]")


class LibreVnaOptions(ReceiverOptions):
    #: Of the device to use, if the GUI sees several.
    serial: str = ""


class LibreVna(ScpiReceiver):
    has_phase = True

    def __init__(self, settings: ReceiverSettings) -> None:
        self._options = LibreVnaOptions().updated(settings.driver, settings.options)
        super().__init__(settings, self._options)
        if settings.generator is not None:
            raise ValueError("librevna has its own source; `generator` is for power meters")
        for parameter in settings.parameters:
            if not S_PARAMETER.fullmatch(parameter):
                raise ValueError(
                    f"librevna cannot read {parameter!r}; write an S-parameter such as S21"
                )
        # Traces of its own, since the operator's may be gated, paused or held at their maximum.
        self._traces = {f"ROLLAZ_{name.upper()}": name.upper() for name in settings.parameters}
        if not 0 < len(self._traces) == len(settings.parameters):
            raise ValueError("a receiver reads one parameter, or several different ones")
        frequencies, self._order = np.unique(settings.frequencies, return_inverse=True)
        self._runs = even_runs(frequencies.tolist())
        self._tuned: list[float] | None = None
        self._is_reached = False

    def close(self) -> None:
        if self._is_reached:
            self._rf_unconfirmed = self._scpi.switch_off(
                ["VNA:ACQ:STOP"], lambda: not self._flag("VNA:ACQ:RUN?")
            )
        self._scpi.close()
        self._is_reached = self._rf_unconfirmed is not None

    def sweep_seconds(self) -> float:
        return sum(map(self._seconds, self._runs))

    def read(self) -> Reading:
        parts, overload = [], False
        for run in self._runs:
            # It starts a sweep only if it is stopped. Else the last one would pass for a new one.
            self._scpi.write("VNA:ACQ:STOP")
            self._tune(run)
            self._apply("VNA:ACQ:SINGLE TRUE")
            seconds = self._options.timeout + 2 * self._seconds(run)
            if not wait_for(lambda: self._flag("VNA:ACQ:FIN?"), seconds):
                raise LinkError(f"{self._scpi.label} did not finish a sweep within {seconds:.3g} s")
            parts.append([self._data(trace, run) for trace in self._traces])
            overload |= self._flag("DEV:STA:ADCOVER?")
            if self._flag("DEV:STA:UNLO?"):
                raise ReadingError(f"a synthesizer of {self._scpi.label} is unlocked")
        values = np.concatenate(parts, axis=1)
        if not np.isfinite(values).all():
            raise ReadingError(f"{self._scpi.label} returned a value that is not a number")
        return Reading(values[:, self._order], overload)

    def _connect(self) -> str:
        identity, settings = self._scpi.open(), self._settings
        if "librevna" not in identity.lower():
            raise InstrumentError(f"{self._scpi.label} is not a LibreVNA, but {identity}")
        self._is_reached, self._tuned = True, None
        # Taking up a device, or the VNA mode, starts a sweep. So the level comes first.
        self._apply("VNA:ACQ:STOP", f"VNA:STIM:LVL {settings.power:g}")
        serial = self._device()
        self._apply(
            "DEV:MODE VNA",
            "VNA:ACQ:STOP",
            "VNA:SWEEP FREQUENCY",
            "VNA:SWEEPTYPE LIN",
            f"VNA:ACQ:AVG {settings.averages}",
        )
        self._set("VNA:STIM:LVL", settings.power, "level in dBm", 0.05)
        self._set("VNA:ACQ:IFBW", settings.if_bandwidth, "IF bandwidth in Hz", 1.0)
        listed = self._scpi.query("VNA:TRAC:LIST?").upper().split(",")
        for trace, parameter in self._traces.items():
            self._apply(
                *([] if trace in listed else [f"VNA:TRAC:NEW {trace}"]),
                f"VNA:TRAC:PARAM {trace} {parameter}",
                f"VNA:TRAC:TYPE {trace} OVERWRITE",
                f"VNA:TRAC:RESUME {trace}",
            )
        for run in reversed(self._runs):
            self._tune(run)
        return f"{identity} with device {serial}"

    def _device(self) -> str:
        def is_wanted(serial: str) -> bool:
            return serial != "Not connected" and wanted.upper() in ("", serial.upper())

        wanted = self._options.serial
        if not is_wanted(serial := self._scpi.query("DEV:CONN?")):
            self._scpi.write(f"DEV:CONN {wanted}".strip())
            self._scpi.integer("*ESR?")
            if not is_wanted(serial := self._scpi.query("DEV:CONN?")):
                device = f"device {wanted}".strip()
                raise LinkError(f"{self._scpi.label} finds no {device}; check the USB cable")
        return serial

    def _tune(self, run: list[float]) -> None:
        if run is not self._tuned:
            self._tuned = None
            self._set("VNA:FREQ:START", run[0], "start frequency in Hz", _DIGITS * run[0])
            self._set("VNA:FREQ:STOP", run[-1], "stop frequency in Hz", _DIGITS * run[-1])
            self._set("VNA:ACQ:POINTS", max(len(run), _LEAST_POINTS), "number of points", 0)
            self._tuned = run

    def _seconds(self, run: list[float]) -> float:
        """The GUI may drive both ports in turn, whichever is read."""
        point = 2 * (1 / self._settings.if_bandwidth + _POINT_SECONDS)
        return _SWEEP_SECONDS + self._settings.averages * max(len(run), _LEAST_POINTS) * point

    def _data(self, trace: str, run: list[float]) -> NDArray[np.complex128]:
        reply = self._scpi.query(query := f"VNA:TRAC:DATA? {trace}")
        try:
            points = np.array(_POINT.findall(reply), float).reshape(-1, 3)
        except ValueError:
            raise self._scpi.garbled(query, reply) from None
        if _POINT.sub("", reply).strip(","):
            raise self._scpi.garbled(query, reply)
        if len(points) != max(len(run), _LEAST_POINTS):
            raise ReadingError(f"{self._scpi.label} has dropped points of its sweep")
        values: NDArray[np.complex128] = points[:, 1] + 1j * points[:, 2]
        if len(run) == 1:  # At zero span the first column is a time.
            return np.asarray(values.mean(keepdims=True))
        if not np.allclose(points[:, 0], run, rtol=_DIGITS, atol=0):
            raise InstrumentError(f"the frequencies of {self._scpi.label} were changed in its GUI")
        return values

    def _set(self, header: str, value: float, what: str, margin: float) -> None:
        """It brings a value within its range, and says nothing."""
        self._apply(f"{header} {hertz(value)}")
        if not abs((actual := self._scpi.number(f"{header}?")) - value) <= margin:
            raise InstrumentError(
                f"{self._scpi.label} set its {what} to {hertz(actual)}, as {hertz(value)} is out "
                "of range"
            )

    def _apply(self, *commands: str) -> None:
        for command in commands:
            self._scpi.write(command)
            if self._scpi.integer("*ESR?") & _REFUSED:
                raise InstrumentError(f"{self._scpi.label} refused {command!r}")

    def _flag(self, query: str) -> bool:
        if (reply := self._scpi.query(query)) not in ("TRUE", "FALSE"):
            raise self._scpi.garbled(query, reply)
        return reply == "TRUE"
