"""A SCPI session over pyvisa that cannot take a late reply for a current one."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InstrumentError, LinkError, ReadingError
from ..options import RESCUE_SECONDS
from ..visa import is_timeout, open_resource, require_address

_IDENTITY = re.compile(rb"[A-Za-z][ -~]*(,[ -~]*){3}\s*")
_ERROR = re.compile(r"""([+-]?\d+) *(?:, *["']?(.*?)["']?)?""")
_BLOCK = re.compile(rb"#([1-9])")
#: Trigger ignored, init ignored, stale data, questionable data: the reading is not to be trusted.
_READING_CODES = (-211, -213, -230, -231)
#: SCPI's NaN is 9.91e37, and its infinities are ±9.9e37.
NOT_A_NUMBER = 1e37
_UNDEFINED_HEADER = -113
_MOST_ERRORS = 100
_MOST_STALE_LINES = 10_000
#: A pessimistic transfer rate, for the deadlines of long replies.
_SECONDS_PER_NUMBER = 2e-4


#: Tells by its code and text whether an entry of the error queue does not matter.
Harmless = Callable[[int, str], bool]


class Scpi:
    """Once an exchange has failed or been interrupted, no other starts until it reopens."""

    def __init__(self, label: str, address: str, library: str, timeout: float) -> None:
        if port := re.fullmatch(r"(?i)COM(\d+)", address):
            address = f"ASRL{port[1]}::INSTR"
        require_address(address, library, "TCPIP::192.168.0.5::5025::SOCKET")
        self.label = f"{label} at {address}"
        self._address = address
        self._library = library
        self._timeout = self._base_seconds = timeout
        self._resource: Any = None
        self._resource_seconds = 0.0
        self._in_step = False

    def open(self) -> str:
        """Connect, clear the device and its status, and return the identity."""
        self.close()
        self._resource = open_resource(
            self.label, self._address, self._library, self._base_seconds, "[receiver]"
        )
        self._resource_seconds, self._in_step = 0.0, True
        with self._exchange("*IDN?") as resource:
            # On a bus or a serial line, replies outlive the session that asked for them.
            for _ in range(_MOST_STALE_LINES):
                if _IDENTITY.fullmatch(line := bytes(resource.read_raw())):
                    break
            else:
                raise self.garbled("*IDN?", line)
        self.write("*CLS")
        return ",".join(part.strip() for part in line.decode().split(","))

    def close(self) -> None:
        resource, self._resource, self._in_step = self._resource, None, False
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def turn_rf_off(self, *first: str) -> str | None:
        """Send `first`, turn RF off and close. Returns None, or why RF was not read back as off."""
        return self.switch_off([*first, "OUTP 0"], lambda: self.integer("OUTP?") == 0)

    def switch_off(self, commands: list[str], is_off: Callable[[], bool]) -> str | None:
        """As `turn_rf_off`, in any dialect.

        A failed link is replaced: commands held up there could strike a later session.
        """
        brief = min(self._timeout, RESCUE_SECONDS)
        try:
            for attempt, seconds in enumerate((brief, brief, self._timeout)):
                self._base_seconds = seconds
                try:
                    if attempt:
                        self.open()
                    for command in commands:
                        self.write(command)
                    if is_off():
                        return None
                    cause = f"{self.label} still reports its output as on"
                except InstrumentError as error:
                    cause = str(error)
            return cause
        finally:
            self._base_seconds = self._timeout
            self.close()

    def write(self, command: str) -> None:
        with self._exchange(command):
            pass

    def apply(self, *commands: str, harmless: Harmless | None = None) -> None:
        """Send settings, and stop at the first that the instrument refuses."""
        for command in commands:
            self.write(command)
            if errors := self.errors(harmless):
                raise InstrumentError(f"{self.label} refused {command[:80]!r}: {_listed(errors)}")

    def apply_if_known(self, *commands: str) -> None:
        """Send settings that some models do not have."""
        self.apply(*commands, harmless=lambda code, _: code == _UNDEFINED_HEADER)

    def query_if_known(self, query: str) -> str | None:
        """None from a model that refuses the query, which by itself would go unanswered."""
        reply = self.query(f"SYST:ERR?;:{query}")
        if not (
            match := re.fullmatch(r"""[+-]?\d+ *(?:, *(?:".*?"|'.*?'|[^;]*))?(?:;(.*))?""", reply)
        ):
            raise self.garbled(query, reply)
        if match[1] is None:
            self.errors()
        return match[1]

    def complete(self, command: str, seconds: float = 0.0) -> None:
        """Send a command that takes about this long, and wait for its end."""
        query = f"{command};*OPC?"
        if (reply := self.number(query, seconds)) != 1:
            raise self.garbled(query, reply)

    def query(self, query: str, seconds: float = 0.0) -> str:
        with self._exchange(query, seconds) as resource:
            return bytes(resource.read_raw()).decode("latin-1").strip()

    def number(self, query: str, seconds: float = 0.0) -> float:
        """The first field of the reply."""
        reply = self.query(query, seconds)
        try:
            return float(reply.partition(",")[0])
        except ValueError:
            raise self.garbled(query, reply) from None

    def integer(self, query: str) -> int:
        value = self.number(query)
        if not value.is_integer():
            raise self.garbled(query, value)
        return int(value)

    def numbers(self, query: str, count: int, binary: bool) -> NDArray[np.float64]:
        """Exactly `count` numbers, as text or as a block of little-endian doubles."""
        with self._exchange(query, count * _SECONDS_PER_NUMBER) as resource:
            reply = bytes(resource.read_raw())
            try:
                if binary:
                    values = np.frombuffer(_payload(resource, reply, 8 * count), "<f8")
                else:
                    values = np.array([float(field) for field in reply.split(b",")])
            except ValueError:
                raise self.garbled(query, reply) from None
            if len(values) != count:
                raise self.garbled(query, reply)
            return values

    def errors(self, harmless: Harmless | None = None) -> list[tuple[int, str]]:
        """Empty the error queue."""
        errors: list[tuple[int, str]] = []
        while len(errors) < _MOST_ERRORS:
            reply = self.query("SYST:ERR?")
            if not (match := _ERROR.fullmatch(reply)):
                raise self.garbled("SYST:ERR?", reply)
            if int(match[1]) == 0:
                break
            errors.append((int(match[1]), match[2] or ""))
        return [error for error in errors if not (harmless and harmless(*error))]

    def judge(
        self, values: NDArray[np.float64], overload_text: str, harmless: Harmless | None = None
    ) -> bool:
        """Raise unless a reading and the error queue are sound. Return whether it overloaded."""
        queued = self.errors()
        others = [error for error in queued if overload_text.lower() not in error[1].lower()]
        errors = [error for error in others if not (harmless and harmless(*error))]
        overload = len(others) < len(queued)
        if errors:
            retry = all(code in _READING_CODES for code, _ in errors)
            error = ReadingError if retry else InstrumentError
            raise error(f"{self.label} reported {_listed(errors)}")
        if not (np.abs(values) < NOT_A_NUMBER).all():
            cause = " during an overload" if overload else ""
            raise ReadingError(f"{self.label} returned a value that is not a number{cause}")
        return overload

    def require_rf(self) -> None:
        if self.integer("OUTP?") != 1:
            raise InstrumentError(f"the RF output of {self.label} has gone off")

    def garbled(self, query: str, reply: object) -> LinkError:
        """The error for a reply that makes no sense. The link is out of step from here on."""
        self._in_step = False
        return LinkError(f"{self.label} answered {query!r} with {reply!r:.60}")

    @contextmanager
    def _exchange(self, command: str, work_seconds: float = 0.0) -> Iterator[Any]:
        if not self._in_step:
            raise LinkError(f"{self.label} is not connected")
        self._in_step = False
        seconds = self._base_seconds + 2 * work_seconds
        try:
            if seconds != self._resource_seconds:
                self._resource.timeout = math.ceil(seconds * 1000)
                self._resource_seconds = seconds
            self._resource.write_raw(command.encode("ascii") + b"\n")
            yield self._resource
        except InstrumentError:
            raise
        except Exception as error:  # Each VISA transport has exceptions of its own.
            if is_timeout(error):
                message = f"{self.label} did not answer {command[:80]!r} within {seconds:.3g} s"
                raise LinkError(message) from error
            raise LinkError(f"lost the link to {self.label}: {error}") from error
        self._in_step = True


def _payload(resource: Any, start: bytes, size: int) -> bytes:
    """The data of a block, of which `start` is everything up to the first line feed."""
    match = _BLOCK.match(start)
    if not match or int(start[2 : (header := 2 + int(match[1]))]) != size:
        raise ValueError("not a block of the expected size")
    missing = header + size + 1 - len(start)
    block = start + (bytes(resource.read_bytes(missing)) if missing > 0 else b"")
    if block[header + size :] != b"\n":
        raise ValueError("the block does not end where its header says")
    return block[header:-1]


def _listed(errors: list[tuple[int, str]]) -> str:
    return "; ".join(f"{text} ({code})" for code, text in errors)
