"""One process at a time owns a range's instruments."""

import re
from contextlib import AbstractContextManager

from ...journal.locks import locked
from .hardware import Hardware


def owning(hardware: Hardware | None) -> AbstractContextManager[None]:
    """Raises InputError if another process, or another run in this one, has any of them."""
    addresses = []
    if hardware is not None and not hardware.simulated:
        addresses = [*(each.address for each in hardware.positioners), hardware.receiver.address]
        addresses += [hardware.switch.address] if hardware.switch else []
    return locked({_plain(each): f"the range (its instrument at {each})" for each in addresses})


def _plain(address: str) -> str:
    """The same for the usual spellings of one address."""
    address = re.sub(r"^\w+://|^tcpip\d*::|::(socket|instr)$", "", address.strip().lower())
    return address.replace("::", ":").replace("localhost", "127.0.0.1")
