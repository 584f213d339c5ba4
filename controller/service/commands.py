"""Each command that a client can send, with its arguments."""

import json
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, model_validator

from ...formats.schema import Section, suggest
from ...solver.errors import InputError
from .messages import FORMAT, MAX_BYTES

Name = Annotated[str, Field(min_length=1, max_length=200)]


class Command(Section):
    """One without arguments."""

    format: int
    command: str


class Answer(Command):
    #: Its number, so that an answer sent twice cannot confirm the next request too.
    prompt: Annotated[int, Field(strict=True, ge=1)]


class Submit(Command):
    #: A scan file's text, or its tables.
    scan: str | dict[str, Any] | None = None
    #: Or a scan file in the service's folder.
    file: Name | None = None
    run: Name | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.scan is None) == (self.file is None):
            raise ValueError("submit needs either 'scan' or 'file'")
        return self


class Resume(Command):
    run: Name


class Result(Command):
    #: By default the latest.
    run: Name | None = None
    pattern: StrictBool = False
    #: Whose pattern it is, if the run has several.
    channel: Annotated[str, Field(strict=True, max_length=200)] | None = None


#: These are answered at once. The others read files or check a scan, and wait their turn.
URGENT = ("status", "pause", "continue", "stop", "abort", "answer")
_COMMANDS: dict[str, type[Command]] = {
    **dict.fromkeys(URGENT, Command),
    "answer": Answer,
    "submit": Submit,
    "resume": Resume,
    "result": Result,
    "list": Command,
}


def parse(data: bytes) -> Command:
    """Raises InputError."""
    if len(data) > MAX_BYTES:
        raise InputError(f"a command may have {MAX_BYTES} bytes, and this has {len(data)}")
    try:
        message = json.loads(data.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"the command is not JSON in UTF-8: {error}") from None
    if not isinstance(message, dict):
        raise InputError('a command is a JSON object, such as {"format": 1, "command": "status"}')
    version, name = message.get("format"), message.get("command")
    if isinstance(version, bool) or version != FORMAT:
        raise InputError(f"format: should be {FORMAT} (it is {version!r:.40})")
    if not isinstance(name, str) or name not in _COMMANDS:
        advice = suggest(str(name)[:40], list(_COMMANDS))
        raise InputError(f"command: {name!r:.40} is unknown; {advice}")
    try:
        return _COMMANDS[name].checked(message)
    except RecursionError:
        raise InputError("the command is nested too deeply") from None
