"""The SCPI language, as an instrument hears it: headers, parameters, errors and status."""

import math
import re
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..server import Device, World
from ..traits import Trait

NOT_A_NUMBER = 9.91e37
_ERRORS = {
    0: "No error",
    -104: "Data type error",
    -109: "Missing parameter",
    -113: "Undefined header",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -214: "Trigger deadlock",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -231: "Data questionable;Input Overload",
    -240: "Hardware error",
}
_UNQUOTED = r"""(?:'[^']*'|"[^"]*"|[^'"{0}])+"""
_COMMANDS, _FIELDS = re.compile(_UNQUOTED.format(";")), re.compile(_UNQUOTED.format(","))


class ScpiError(Exception):
    """Its argument is the code to queue. Nothing is sent back, even for a query."""


class Call(NamedTuple):
    #: The numeric suffixes of the header, 1 where one is left out.
    suffixes: tuple[int, ...]
    fields: Sequence[str]

    def field(self, index: int = 0) -> str:
        if index >= len(self.fields):
            raise ScpiError(-109)
        return self.fields[index]


ScpiHandler = Callable[[Call], str | None]


def number(low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            raise ScpiError(-104) from None
        if not low <= value <= high:
            raise ScpiError(-222)
        return value

    return parse


def integer(low: int, high: int) -> Callable[[str], int]:
    return lambda text: round(number(low, high)(text))


def choice(*keywords: str) -> Callable[[str], str]:
    """Accepts the short or the long form of a keyword, and gives the short one."""

    def parse(text: str) -> str:
        for keyword in keywords:
            if text.upper() in (_short(keyword), keyword.upper()):
                return _short(keyword)
        raise ScpiError(-224)

    return parse


def switch(text: str) -> bool:
    return choice("ON", "OFF", "1", "0")(text) in ("ON", "1")


def quoted(text: str) -> str:
    if len(text) < 2 or text[0] not in "'\"" or text[-1] != text[0]:
        raise ScpiError(-104)
    return text[1:-1]


def block(values: np.ndarray, bits: int, order: str) -> str:
    data = values.astype(f"{'>' if order == 'NORM' else '<'}f{bits // 8}").tobytes()
    return f"#{len(str(len(data)))}{len(data)}{data.decode('latin-1')}"


class ScpiDevice(Device):
    """Headers are written as in a manual; `#` marks a numeric suffix that the handler is told."""

    #: Keysight signs its integers.
    integer_format = "d"
    identity = ""

    def __init__(self, world: World, target: str = "receiver") -> None:
        super().__init__(world, (target,))
        self.state: dict[str, Any] = {}
        #: When the operation in progress ends; infinite while it waits for pulses.
        self.busy_until = -math.inf
        self._queue: deque[tuple[int, str]] = deque(maxlen=100)
        self._opc_wanted = False
        #: How many queries are waiting for the operation to end.
        self._waiting = 0
        self._handlers: list[tuple[re.Pattern[str], ScpiHandler]] = []
        self._known: dict[str, tuple[ScpiHandler, tuple[int, ...]]] = {}
        self.on("*IDN?", lambda _: self.identity)
        self.on("*CLS", self._clear)
        self.on("*OPC", self._want_completion)
        self.on("*OPC?", self._await_completion)
        self.on("*ESR?", self._event_status)
        self.on("SYSTem:ERRor[:NEXT]?", self._next_error)

    def on(self, header: str, handler: ScpiHandler) -> None:
        """Later handlers take precedence."""
        pattern = header.replace("*", r"\*").replace("?", r"\?")
        pattern = pattern.replace("[", "(?:").replace("]", ")?")
        pattern = re.sub(r"([A-Z]+)([a-z]+)", lambda m: f"{m[1]}(?:{m[2].upper()})?", pattern)
        pattern = pattern.replace("1", "1?").replace("#", "([0-9]*)")
        self._handlers.insert(0, (re.compile(pattern), handler))

    def setting(self, header: str, name: str, parse: Callable[[str], Any], default: object) -> None:
        """A command that stores a value in `state`, and the query that reads it back."""
        self.state[name] = default
        self.on(header, lambda call: self.change(name, parse(call.field())))
        self.on(header + "?", lambda _: self.show(self.state[name]))

    def change(self, name: str, value: object) -> None:
        self.state[name] = value

    def show(self, value: object) -> str:
        if isinstance(value, bool):
            return f"{value:d}"
        if isinstance(value, int):
            return f"{value:{self.integer_format}}"
        return f"{value:+.14E}" if isinstance(value, float) else str(value)

    def complain(self, code: int, text: str = "") -> None:
        self._queue.append((code, text or _ERRORS[code]))

    def await_idle(self) -> None:
        """Hold up the parser until the operation ends, or a device clear comes."""
        clears = self.clears
        self._waiting += 1
        while self.is_busy() and self.clears == clears and not self.world.is_closing:
            self.world.wait_until(min(self.busy_until, self.world.now() + 0.1))
        self._waiting -= 1

    def is_busy(self) -> bool:
        return self.world.now() < self.busy_until

    def answer(self, request: str) -> str:
        if self._waiting and Trait.ONE_PARSER in self.world.traits:
            return ""
        replies, branch = [], ""
        for command in _COMMANDS.findall(request.strip()):
            header, _, rest = command.strip().partition(" ")
            header = header.upper()
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else branch + header
                branch = header[: header.rfind(":") + 1]
            try:
                handler, suffixes = self._find(header)
                reply = handler(Call(suffixes, [field.strip() for field in _FIELDS.findall(rest)]))
            except ScpiError as error:
                self.complain(error.args[0])
                continue
            if reply is not None:
                replies.append(reply)
        return ";".join(replies) + self.ending if replies else ""

    def _find(self, header: str) -> tuple[ScpiHandler, tuple[int, ...]]:
        if header not in self._known:
            for pattern, handler in self._handlers:
                if match := pattern.fullmatch(header):
                    self._known[header] = handler, tuple(int(n or 1) for n in match.groups())
                    break
            else:
                raise ScpiError(-113)
        return self._known[header]

    def _clear(self, _: Call) -> None:
        self._queue.clear()
        self._opc_wanted = False

    def _want_completion(self, _: Call) -> None:
        self._opc_wanted = True

    def _await_completion(self, _: Call) -> str:
        self.await_idle()
        return self.show(1)

    def _event_status(self, _: Call) -> str:
        is_complete = self._opc_wanted and not self.is_busy()
        self._opc_wanted &= not is_complete
        return self.show(int(is_complete))

    def _next_error(self, _: Call) -> str:
        code, text = self._queue.popleft() if self._queue else (0, _ERRORS[0])
        return f'{self.show(code)},"{text}"'


def _short(keyword: str) -> str:
    return "".join(letter for letter in keyword if not letter.islower())
