"""Byte streams to a motion controller: a TCP connection or a serial port."""

import re
import socket
from typing import Protocol

import serial

from ..options import DriverOptions

_TCP = re.compile(r"(?:tcp://|socket://)?([\w.-]+):(\d{1,5})")
_SERIAL = re.compile(r"(?i:COM\d+)|/\S+")
#: Changing a serial timeout reconfigures the port, so reads wait in fixed slices.
_SERIAL_SLICE_SECONDS = 0.02


class PortOptions(DriverOptions):
    baud: int = 115200
    rtscts: bool = False
    #: False keeps DTR low, which on Windows spares an Arduino its reset when the port opens.
    dtr: bool = True


class Port(Protocol):
    """Every failure is an OSError."""

    def send(self, data: bytes) -> None: ...

    def receive(self, seconds: float) -> bytes:
        """Some bytes, or none after waiting up to about this long."""

    def close(self) -> None: ...


def tcp_endpoint(address: str) -> tuple[str, int] | None:
    """The host and port of an address, or None for a serial device."""
    match = _TCP.fullmatch(address)
    if match and int(match[2]) < 65536:
        return match[1], int(match[2])
    if _SERIAL.fullmatch(address):
        return None
    raise ValueError(
        f"{address!r} is not a positioner address; "
        "write host:port, or a serial device such as COM3 or /dev/ttyUSB0"
    )


def is_port_address(address: str) -> bool:
    return bool(_TCP.fullmatch(address) or _SERIAL.fullmatch(address))


def open_port(address: str, options: PortOptions, seconds: float) -> Port:
    endpoint = tcp_endpoint(address)
    return _TcpPort(endpoint, seconds) if endpoint else _SerialPort(address, options)


class _TcpPort:
    def __init__(self, endpoint: tuple[str, int], seconds: float) -> None:
        self._seconds = seconds
        self._socket = socket.create_connection(endpoint, seconds)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, data: bytes) -> None:
        self._socket.settimeout(self._seconds)
        self._socket.sendall(data)

    def receive(self, seconds: float) -> bytes:
        self._socket.settimeout(seconds)
        try:
            data = self._socket.recv(4096)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionError("the controller closed the connection")
        return data

    def close(self) -> None:
        self._socket.close()


class _SerialPort:
    def __init__(self, device: str, options: PortOptions) -> None:
        self._serial = serial.Serial(
            baudrate=options.baud,
            rtscts=options.rtscts,
            timeout=_SERIAL_SLICE_SECONDS,
            write_timeout=options.timeout,
            exclusive=True,
        )
        self._serial.port = device
        self._serial.dtr = options.dtr
        try:
            self._serial.open()
        except Exception as error:  # A baud rate or line setting that the adapter refuses.
            raise OSError(str(error)) from error

    def send(self, data: bytes) -> None:
        self._serial.write(data)

    def receive(self, seconds: float) -> bytes:
        return self._serial.read(self._serial.in_waiting or int(seconds > 0))

    def close(self) -> None:
        self._serial.close()
