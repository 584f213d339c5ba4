"""The link to a motion controller on GPIB, or at any other VISA address."""

import math
from contextlib import suppress
from typing import Any

from ..visa import is_timeout, open_resource, require_address
from .link import Link
from .ports import Port, PortOptions


class BusLink(Link):
    def __init__(self, label: str, address: str, options: PortOptions, library: str) -> None:
        require_address(address, library, "GPIB0::8::INSTR")
        self._library = library
        super().__init__(label, address, options, rb"\n")

    def _is_serial(self, address: str) -> bool:
        return False

    def _open_port(self) -> Port:
        place = "the positioner's options"
        resource = open_resource(self.label, self._address, self._library, self._seconds, place)
        return _BusPort(resource, self._seconds)


class _BusPort:
    """Each VISA transport has exceptions of its own."""

    def __init__(self, resource: Any, seconds: float) -> None:
        self._resource, self._seconds = resource, seconds

    def send(self, data: bytes) -> None:
        try:
            self._resource.timeout = math.ceil(self._seconds * 1000)
            self._resource.write_raw(data)
        except Exception as error:
            raise OSError(str(error)) from error

    def receive(self, seconds: float) -> bytes:
        try:
            self._resource.timeout = max(math.ceil(seconds * 1000), 1)
            # On GPIB a reply may end by the bus's own signal, with no line feed.
            return bytes(self._resource.read_raw()).removesuffix(b"\n") + b"\n"
        except Exception as error:
            if is_timeout(error):
                return b""
            raise OSError(str(error)) from error

    def close(self) -> None:
        with suppress(Exception):
            self._resource.close()
