"""An RF switch or a beamformer that takes SCPI commands."""

import re

from ..errors import InstrumentError
from ..options import DriverOptions
from ..receivers.scpi import Scpi
from ..settings import SwitchSettings

_ERROR = re.compile(r"""([+-]?\d+) *(?:, *["']?(.*?)["']?)?""")


class SwitchOptions(DriverOptions):
    #: Whether it answers `*OPC?`, and whether it answers `SYST:ERR?`.
    operation_complete: bool = True
    error_queue: bool = True


class ScpiSwitch:
    """A selection costs one round trip.

    The command is a message of its own, because an instrument drops the rest of a line that it
    cannot parse, and would then not say why.
    """

    def __init__(self, settings: SwitchSettings) -> None:
        self._options = options = SwitchOptions().updated(settings.driver, settings.options)
        for command in settings.commands:
            if not (command.isascii() and command.isprintable()) or "?" in command:
                raise ValueError(
                    f"the command {command!r} should be one line of plain text without a query; "
                    "join several commands with ;:"
                )
        self._scpi = Scpi("the switch", settings.address, settings.visa_library, options.timeout)
        self._identity = ""

    def connect(self) -> str:
        try:
            self._identity = self._scpi.open()
            if self._options.error_queue:
                self._scpi.errors()
        except BaseException:
            self.close()
            raise
        return self._identity

    def close(self) -> None:
        self._scpi.close()

    def select(self, command: str) -> None:
        scpi, options = self._scpi, self._options
        scpi.write(command)
        queries = ["*OPC?"] * options.operation_complete + [":SYST:ERR?"] * options.error_queue
        # Any answer shows at least that the command before it has been read.
        query = ";".join(queries) or "*IDN?"
        reply = rest = scpi.query(query)
        if not queries and ",".join(map(str.strip, reply.split(","))) != self._identity:
            raise scpi.garbled(query, reply)
        if options.operation_complete:
            done, _, rest = reply.partition(";")
            if done.strip() not in ("1", "+1"):
                raise scpi.garbled(query, reply)
        if options.error_queue:
            if not (error := _ERROR.fullmatch(rest.strip())):
                raise scpi.garbled(query, reply)
            if int(error[1]):
                scpi.errors()
                raise InstrumentError(
                    f"{scpi.label} refused {command[:80]!r}: {error[2] or 'error'} ({error[1]})"
                )
