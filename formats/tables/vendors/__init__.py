"""The exports of ranges and simulators, each read into a table with rollaz's own columns."""

from collections.abc import Callable

from ...files import Blob
from ...recognition import Format
from ..table import Table
from . import cst, emquest, hfss, msi, nec, nsi, satimo, touchstone, turntable

READERS: dict[Format, Callable[[Blob], Table]] = {
    "cst": cst.read,
    "emquest": emquest.read,
    "hfss": hfss.read,
    "msi": msi.read,
    "nec": nec.read,
    "nsi": nsi.read,
    "satenv": satimo.read_satenv,
    "touchstone": touchstone.read,
    "trx": satimo.read_trx,
    "turntable": turntable.read,
}
