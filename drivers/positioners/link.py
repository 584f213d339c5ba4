"""Commands and framed replies over a port, with deadlines."""

import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..errors import LinkError
from .ports import Port, PortOptions, open_port, tcp_endpoint


class Link:
    """Once an exchange has failed or been interrupted, no other starts until the link reopens.

    So a late reply is never taken for the answer to a later command.
    """

    def __init__(
        self, label: str, address: str, options: PortOptions, frame: bytes, write_gap: float = 0.0
    ) -> None:
        """`frame` is a pattern for the bytes that end a reply."""
        self.label = f"{label} at {address}"
        self.is_serial = self._is_serial(address)
        self._address = address
        self._options = options
        self._frame = re.compile(frame)
        self._write_gap = write_gap
        self._port: Port | None = None
        self._received = b""
        self._in_step = False
        self._seconds = options.timeout
        self._deadline = self._written_at = -math.inf

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def open(self) -> None:
        self.close()
        try:
            self._port = self._open_port()
        except OSError as error:
            raise LinkError(f"cannot reach {self.label}: {error}") from error
        self._in_step = True

    def _is_serial(self, address: str) -> bool:
        return tcp_endpoint(address) is None

    def _open_port(self) -> Port:
        return open_port(self._address, self._options, self._seconds)

    def close(self) -> None:
        port, self._port, self._received, self._in_step = self._port, None, b"", False
        if port is not None:
            with suppress(OSError):
                port.close()

    @contextmanager
    def hurried(self, seconds: float) -> Iterator[None]:
        """Shorten every deadline to at most this."""
        self._seconds = min(seconds, self._options.timeout)
        try:
            yield
        finally:
            self._seconds = self._options.timeout

    @contextmanager
    def exchange(self, *commands: str) -> Iterator[None]:
        """Write these commands, and enclose all of their replies, which share one deadline."""
        if not self._in_step:
            raise LinkError(f"{self.label} is not connected")
        self._in_step = False
        self._deadline = time.monotonic() + self._seconds
        try:
            for command in commands:
                self.write(command)
            yield
        except OSError as error:
            raise LinkError(f"lost the link to {self.label}: {error}") from error
        self._in_step = True

    def send(self, command: str) -> None:
        """An exchange in which no reply is awaited."""
        with self.exchange(command):
            pass

    def write(self, command: str) -> None:
        if self._port is None:
            raise LinkError(f"{self.label} is not connected")
        pause = self._written_at + self._write_gap - time.monotonic()
        if pause > 0:
            time.sleep(pause)
            self._deadline += pause
        self._port.send(command.encode("latin-1"))
        self._written_at = time.monotonic()

    def write_blind(self, commands: list[str]) -> None:
        """Send whatever state the link is in, and neither wait nor fail."""
        with suppress(OSError, LinkError):
            for command in commands:
                self.write(command)

    def read(self) -> str:
        """The next reply, with its ending."""
        reply = self.read_within(max(self._deadline - time.monotonic(), 0.0))
        if reply is None or time.monotonic() > self._deadline + self._seconds:
            raise LinkError(f"{self.label} did not answer within {self._seconds:g} s")
        return reply

    def read_within(self, seconds: float) -> str | None:
        """The next reply, if it comes in this time."""
        end, left = time.monotonic() + seconds, math.inf
        while not (match := self._frame.search(self._received)):
            if left <= 0 or self._port is None:
                return None
            left = max(end - time.monotonic(), 0.0)
            self._received += self._port.receive(left)
        reply, self._received = self._received[: match.end()], self._received[match.end() :]
        return reply.decode("latin-1")

    def garbled(self, command: str, reply: str) -> LinkError:
        """The error for a reply that makes no sense. The link is out of step from here on."""
        self._in_step = False
        return LinkError(f"{self.label} answered {command!r} with {reply[:60]!r}")

    def number(self, command: str, reply: str) -> float:
        with suppress(ValueError):
            if math.isfinite(value := float(reply)):
                return value
        raise self.garbled(command, reply)

    def flag(self, command: str, reply: str) -> bool:
        value = self.number(command, reply)
        if value not in (0, 1):
            raise self.garbled(command, reply)
        return value == 1
