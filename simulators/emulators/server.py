"""Serves emulated instruments on loopback sockets, and applies the faults of a link."""

import ipaddress
import re
import selectors
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial

from ..chamber import Chamber
from .faults import Schedule
from .traits import Trait
from .vxi11 import Vxi11

#: How often instruments get to act by themselves, and how fast a shutdown is noticed.
_TICK_SECONDS = 0.01
_LONGEST_NAP_CHAMBER_SECONDS = 0.1
_SLOW_REPLY_SECONDS = 0.25
_NOISE = "~&~"


class World:
    """What all emulators share. They touch it only while holding `lock`."""

    def __init__(self, chamber: Chamber, traits: Collection[Trait] = ()) -> None:
        self.chamber = chamber
        self.traits = traits
        self.now = chamber.clock.now
        self.faults = Schedule()
        self.lock = threading.Lock()
        self.is_closing = False
        #: Called after each request to any instrument, which may have changed what is to come.
        self.replan: Callable[[], None] = lambda: None

    def wait_until(self, moment: float) -> None:
        """Let chamber time pass, and the other instruments work meanwhile."""
        while (left := moment - self.now()) > 0 and not self.is_closing:
            self.lock.release()
            try:
                self.chamber.clock.sleep(min(left, _LONGEST_NAP_CHAMBER_SECONDS))
            finally:
                self.lock.acquire()


class Device(ABC):
    """An instrument. Its state belongs to it, not to a connection. Text is Latin-1."""

    #: Matches one request, with its text as the group.
    request = re.compile(r"([^\n]*)\n")
    #: What ends a reply.
    ending = "\n"
    #: The faults that it can show, besides those of its link.
    faults: tuple[str, ...] = ()

    def __init__(self, world: World, targets: Collection[str]) -> None:
        self.world = world
        #: The names by which faults are aimed at it.
        self.targets = targets
        #: Text that it sends without being asked.
        self.unsolicited = ""
        #: How many device clears it was sent. Each ends the wait of a query.
        self.clears = 0

    @abstractmethod
    def answer(self, request: str) -> str:
        """Act on a request, and return the reply, or "" for none."""

    def take_request(self, received: str) -> tuple[str | None, str]:
        """The first whole request, if there is one, and what is left."""
        match = self.request.match(received)
        return (match[1], received[match.end() :]) if match else (None, received)

    def connected(self) -> None:  # noqa: B027
        """A client has opened a connection."""

    def clear(self) -> None:
        self.clears += 1

    def tick(self) -> None:  # noqa: B027
        """Catch up with the time that has passed."""


class EmulatorServer:
    def __init__(self, world: World) -> None:
        self._world = world
        self._selector = selectors.DefaultSelector()
        self._connections: dict[socket.socket, Device] = {}
        self._late: dict[Device, str] = {}
        self._vxi11: dict[Device, Vxi11] = {}
        self._threads: list[threading.Thread] = []
        self._acceptor = threading.Thread(target=self._accept, name="emulators", daemon=True)

    def listen(self, device: Device, host: str, port: int, vxi11: bool = False) -> int:
        """Return the port that was bound."""
        listener = socket.create_server((loopback(host), port))
        listener.setblocking(False)
        self._selector.register(listener, selectors.EVENT_READ, (listener, device))
        if vxi11:
            self._vxi11[device] = Vxi11(partial(self._reply, device), device.clear)
            self._spawn(self._vxi11[device].parse)
        return int(listener.getsockname()[1])

    def start(self) -> None:
        if self._selector.get_map():
            self._acceptor.start()

    def close(self) -> None:
        self._world.is_closing = True
        if self._acceptor.is_alive():
            self._acceptor.join()
        for key in list(self._selector.get_map().values()):
            key.data[0].close()
        self._selector.close()
        for channel in self._vxi11.values():
            channel.close()
        with self._world.lock:
            for connection in self._connections:
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)
        for thread in self._threads:
            thread.join()

    def _accept(self) -> None:
        devices = [key.data[1] for key in self._selector.get_map().values()]
        while not self._world.is_closing:
            for key, _ in self._selector.select(_TICK_SECONDS):
                with suppress(OSError):
                    self._admit(key.data[0].accept()[0], key.data[1])
            with self._world.lock:
                for device in devices:
                    device.tick()
                    self._announce(device)

    def _admit(self, connection: socket.socket, device: Device) -> None:
        connection.setblocking(True)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with self._world.lock:
            self._connections[connection] = device
            device.connected()
        self._spawn(partial(self._serve, connection, device))

    def _spawn(self, work: Callable[[], None]) -> None:
        thread = threading.Thread(target=work, daemon=True)
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()

    def _announce(self, device: Device) -> None:
        """With nobody connected, unsolicited text is lost."""
        text, device.unsolicited = device.unsolicited, ""
        for connection, owner in self._connections.items():
            if text and owner is device:
                with suppress(OSError):
                    connection.sendall(text.encode("latin-1"))

    def _serve(self, connection: socket.socket, device: Device) -> None:
        received = ""
        try:
            if device in self._vxi11:
                self._vxi11[device].serve(connection)
                return
            while data := connection.recv(65536):
                request, received = device.take_request(received + data.decode("latin-1"))
                while request is not None:
                    reply = self._reply(device, request)
                    if reply is None:
                        return
                    # Commands that have arrived are obeyed even if their sender has gone.
                    with suppress(OSError):
                        if reply:
                            connection.sendall(reply.encode("latin-1"))
                    request, received = device.take_request(received)
        except OSError:
            return
        finally:
            with self._world.lock:
                del self._connections[connection]
            connection.close()

    def _reply(self, device: Device, request: str) -> str | None:
        """What goes out for a request, or None to drop the link. The request is always obeyed."""
        with self._world.lock:
            device.tick()
            self._announce(device)
            reply = device.answer(request)
            self._world.replan()
            if not reply:
                return ""
            fault = self._world.faults.reply(device.targets)
            if fault == "dropped-link":
                return None
            if fault == "timeout":
                return ""
            if fault == "garbled-reply":
                reply = _NOISE + device.ending
            reply = self._late.pop(device, "") + reply
            if fault == "late-reply":
                # The worst moment: just ahead of the next reply, even on a new connection.
                self._late[device] = reply
                return ""
        if fault == "slow-reply":
            time.sleep(_SLOW_REPLY_SECONDS)
        return reply


def loopback(host: str) -> str:
    """The numeric form of a host on this machine. Raises ValueError for any other."""
    with suppress(ValueError):
        address = ipaddress.IPv4Address("127.0.0.1" if host.lower() == "localhost" else host)
        if address.is_loopback:
            return str(address)
    raise ValueError(f"emulators listen on loopback only, such as 127.0.0.1, not on {host!r}")
