"""Opens VISA resources, for receivers, switches and positioners on a bus."""

import math
import re
import socket
from contextlib import suppress
from typing import Any

import pyvisa

from .errors import InstrumentError, LinkError

#: How pyvisa-py says that the library for a bus is missing.
_NO_LIBRARY = re.compile(r"(?i)install|backend|library")


def require_address(address: str, library: str, example: str) -> None:
    """Vendor libraries also know aliases and address forms of their own."""
    if not address or library.endswith("@py"):
        try:
            pyvisa.rname.parse_resource_name(address)
        except (ValueError, IndexError):
            raise ValueError(f"{address!r} is not a VISA address, such as {example}") from None


def open_resource(label: str, address: str, library: str, seconds: float, place: str) -> Any:
    """With its device cleared. `place` is where a scan file sets the library."""
    try:
        manager = pyvisa.ResourceManager(library)
    except (OSError, ValueError, pyvisa.Error) as error:
        raise InstrumentError(f"cannot load VISA library {library!r}: {error}") from error
    try:
        resource: Any = manager.open_resource(
            address,
            open_timeout=math.ceil(seconds * 1000),
            read_termination="\n",
            write_termination="\n",
        )
    except Exception as error:  # pyvisa-py raises bare Exception among others.
        bus = re.match(r"(?i)USB|GPIB", address)
        if not (bus and library.endswith("@py") and _NO_LIBRARY.search(str(error))):
            raise LinkError(f"cannot reach {label}: {error}") from error
        extra = bus[0].lower()
        adapter = " and the driver of the GPIB adapter" if extra == "gpib" else ""
        raise InstrumentError(
            f"{label} needs the extra rollaz[{extra}]{adapter}: run "
            f"`pip install \".[{extra}]\"` in rollaz's folder, or install the vendor's VISA "
            f'and set visa_library = "" under {place}'
        ) from error
    # pyvisa-py leaves Nagle's algorithm on, at 40 ms a query, and has no public switch.
    with suppress(AttributeError, KeyError, TypeError, OSError):
        interface = resource.visalib.sessions[resource.session].interface
        interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # This frees a parser that a pending query blocks. On a raw socket only a new connection can.
    if not isinstance(resource, pyvisa.resources.TCPIPSocket):
        with suppress(Exception):  # Not every transport has it, and `*IDN?` tests the link.
            resource.timeout = math.ceil(seconds * 1000)
            resource.clear()
    return resource


def is_timeout(error: Exception) -> bool:
    return bool(getattr(error, "error_code", None) == pyvisa.constants.StatusCode.error_timeout)
