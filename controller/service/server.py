"""A dispatcher's two ZeroMQ sockets, served by one thread that waits for no peer and no command."""

import logging
import threading
import time
from collections.abc import Container
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

import zmq
from zmq.utils import z85

from ...solver.errors import InputError
from .access import Address, Guard, require_guard
from .commands import URGENT, parse
from .dispatcher import Dispatcher
from .messages import FORMAT, MAX_BYTES, Message, encode, failure

#: Events go out this often. A command is taken as soon as it comes.
_TICK_SECONDS = 0.05
_HEARTBEAT_SECONDS = 1.0
#: Slow commands that may wait for their turn.
_BACKLOG = 16
#: How long the last events may take to leave.
_LINGER_MS = 1000

_Socket = zmq.Socket[bytes]


class ControlServer:
    """Listens from its making, and serves from `with` on. Events leave by the next port.

    Port 0 picks two free ones. Raises InputError for an address that it may not or cannot have.
    """

    def __init__(
        self, dispatcher: Dispatcher, address: Address, guard: Guard | None = None
    ) -> None:
        require_guard(address, guard)
        self._dispatcher, self._guard = dispatcher, guard
        self._context: zmq.Context[_Socket] = zmq.Context()
        try:
            # It is bound first, so that no client can come before the allow-list is in force.
            self._doorman = self._context.socket(zmq.REP)
            self._doorman.bind("inproc://zeromq.zap.01")
            # A command a little too long is told so; a far longer one loses its connection unread.
            self._commands = self._socket(zmq.ROUTER, 4 * MAX_BYTES)
            self._events = self._socket(zmq.XPUB, 4096)
            self._events.xpub_verbose = True
            self.address = Address(address.host, _bind(self._commands, address.host, address.port))
            self.events_port = _bind(self._events, address.host, address.port and address.port + 1)
        except BaseException:
            self._context.destroy(linger=0)
            raise
        self._worker = ThreadPoolExecutor(1, "rollaz-commands")
        self._waiting: list[tuple[list[bytes], Future[Message]]] = []
        self._published = 0
        self._next_news = self._next_heartbeat = 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="rollaz-service", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._thread.join()
        self._worker.shutdown(wait=False, cancel_futures=True)
        self._context.destroy(linger=_LINGER_MS)

    def _socket(self, kind: int, largest: int) -> _Socket:
        socket = self._context.socket(kind)
        socket.maxmsgsize, socket.rcvhwm = largest, 16
        # With a domain, ZeroMQ drops peers of its oldest protocol. That one has no greeting, so
        # an HTTP request, which any web page can have a browser send here, would pass for it.
        socket.zap_domain = b"rollaz"
        if self._guard is not None:
            socket.curve_secretkey, socket.curve_server = self._guard.secret, True
        return socket

    def _serve(self) -> None:
        poller = zmq.Poller()
        for socket in (self._commands, self._events, self._doorman):
            poller.register(socket, zmq.POLLIN)
        while not self._closing.is_set():
            ready = dict(poller.poll(round(1000 * _TICK_SECONDS)))
            try:
                self._turn(ready)
            except Exception:  # Whatever went wrong, the next abort has to be heard.
                logging.getLogger(__name__).exception("A message was dropped.")
        self._send_news()

    def _turn(self, ready: Container[_Socket]) -> None:
        if self._commands in ready:
            self._take_command()
        if self._doorman in ready:
            self._admit()
        if self._events in ready and self._events.recv()[:1] == b"\x01":
            self._next_heartbeat = 0.0  # A new subscriber learns at once that it is connected.
        now = time.monotonic()
        if now >= self._next_news or not ready:
            self._next_news = now + _TICK_SECONDS
            self._send_news()
        if now >= self._next_heartbeat:
            self._next_heartbeat = now + _HEARTBEAT_SECONDS
            head = {"format": FORMAT, "instance": self._dispatcher.store.instance}
            self._events.send(encode(head | {"number": self._published, "event": "heartbeat"}))

    def _send_news(self) -> None:
        """Both sockets drop what a peer is too slow to take."""
        for event in self._dispatcher.store.since(self._published):
            self._published = event["number"]
            self._events.send(encode(event))
        while self._waiting and self._waiting[0][1].done():
            envelope, reply = self._waiting.pop(0)
            self._send(envelope, reply.result())

    def _take_command(self) -> None:
        frames = self._commands.recv_multipart()
        start = frames.index(b"") + 1 if b"" in frames[:-1] else 1
        envelope, body = frames[:start], frames[start:]
        try:
            if len(body) != 1:
                raise InputError(f"a command is one frame, and this has {len(body)}")
            command = parse(body[0])
        except InputError as error:
            self._send(envelope, failure("invalid", str(error)))
            return
        if command.command in URGENT:
            self._send(envelope, self._dispatcher.reply(command))
        elif len(self._waiting) < _BACKLOG:
            self._waiting.append((envelope, self._worker.submit(self._dispatcher.reply, command)))
        else:
            self._send(envelope, failure("refused", "too many commands are waiting"))

    def _send(self, envelope: list[bytes], reply: Message) -> None:
        if "status" in reply:
            reply["status"]["events_port"] = self.events_port
        self._commands.send_multipart([*envelope, encode(reply)])

    def _admit(self) -> None:
        """Answers ZeroMQ's question about a new connection (ZAP, its RFC 27)."""
        version, request, _domain, _peer, _identity, _mechanism, *keys = (
            self._doorman.recv_multipart()
        )
        guard = self._guard
        allowed = guard is None or (len(keys) == 1 and z85.encode(keys[0]) in guard.allowed)
        verdict = [b"200", b"OK"] if allowed else [b"400", b"not on the allow-list"]
        self._doorman.send_multipart([version, request, *verdict, b"", b""])


def _bind(socket: _Socket, host: str, port: int) -> int:
    try:
        if port > 65535:
            raise InputError("the last port leaves none for events; choose a lower one")
        socket.bind(f"tcp://{host}:{port or '*'}")
    except zmq.ZMQError as error:
        cause = zmq.strerror(error.errno or 0)
        raise InputError(f"cannot listen at {host}:{port}: {cause}") from None
    return int(socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
