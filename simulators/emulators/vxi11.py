"""An instrument's VXI-11 core channel: all links share one parser, which a device clear frees."""

import socket
import struct
import threading
from collections import deque
from collections.abc import Callable

_CREATE_LINK, _WRITE, _READ, _CLEAR, _DESTROY_LINK = 10, 11, 12, 15, 23
_NOT_SUPPORTED, _TIMEOUT = 8, 15
_END_OF_MESSAGE = 4
_LAST_FRAGMENT = 1 << 31
#: An RPC call's header without credentials, in bytes.
_HEADER = 40
_LARGEST_WRITE = 1 << 20


class Vxi11:
    """`reply` acts on one line, and may block until `interrupt` is called."""

    def __init__(self, reply: Callable[[str], str | None], interrupt: Callable[[], None]) -> None:
        self._reply, self._interrupt = reply, interrupt
        self._changed = threading.Condition()
        self._requests: deque[str] = deque()
        self._output = b""
        self._is_busy = self._is_closed = False

    def parse(self) -> None:
        """Obey the requests of all links in turn, until `close`."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._requests or self._is_closed)
                if self._is_closed:
                    return
                request, self._is_busy = self._requests.popleft(), True
            reply = self._reply(request) or ""
            with self._changed:
                self._output += reply.encode("latin-1")
                self._is_busy = False
                self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def serve(self, connection: socket.socket) -> None:
        """Answer one client's calls until it leaves."""
        with connection.makefile("rb") as stream:
            while len(mark := stream.read(4)) == 4:
                call = stream.read(int.from_bytes(mark) & ~_LAST_FRAGMENT)
                if len(call) < _HEADER:
                    return
                result = self._call(int.from_bytes(call[20:24]), call[_HEADER:])
                reply = call[:4] + _words(1, 0, 0, 0, 0) + result
                connection.sendall(_words(_LAST_FRAGMENT | len(reply)) + reply)

    def _call(self, procedure: int, arguments: bytes) -> bytes:
        with self._changed:
            if procedure == _CREATE_LINK:
                return _words(0, 1, 0, _LARGEST_WRITE)
            if procedure == _WRITE:
                size = int.from_bytes(arguments[16:20])
                self._requests += arguments[20 : 20 + size].decode("latin-1").splitlines()
                self._changed.notify_all()
                return _words(0, size)
            if procedure == _READ:
                return self._read(*struct.unpack_from(">2I", arguments, 4))
            if procedure == _CLEAR:
                self._requests.clear()
                while self._is_busy and not self._is_closed:
                    self._interrupt()
                    self._changed.wait(0.01)
                self._output = b""
            return _words(0 if procedure in (_CLEAR, _DESTROY_LINK) else _NOT_SUPPORTED)

    def _read(self, size: int, milliseconds: int) -> bytes:
        self._changed.wait_for(lambda: self._output or self._is_closed, milliseconds / 1000)
        size = min(size, self._output.find(b"\n") + 1 or size)
        data, self._output = self._output[:size], self._output[size:]
        ending = _END_OF_MESSAGE if data.endswith(b"\n") else 0
        return _words(0 if data else _TIMEOUT, ending, len(data)) + data + bytes(-len(data) % 4)


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)
