"""What users can rely on, as facts about each name. At each release, make the list again:

cd tests; python -m support.interface released_interface.json
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
import sys
import tempfile
from pathlib import Path
from typing import Literal, get_args, get_origin

import click
from pydantic import BaseModel

from rollaz.console.cli import rollaz as command_line
from rollaz.controller import add_gain, campaigns, run
from rollaz.controller.service.commands import _COMMANDS
from support import scans, services

TINY = {"antenna__radius": "4 mm", "simulation__antenna": "dipole"}


def shown(value):
    return re.sub(r" at 0x\w+", "", repr(value))


def arguments(function):
    """Each one's place and default, and which are required, so that a new one must be optional."""
    found = inspect.signature(function).parameters.values()
    found = [each for each in found if each.name not in ("self", "cls")]
    required = []
    for place, each in enumerate(found):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"takes {each.kind.description}"
            continue
        if each.kind != each.KEYWORD_ONLY:
            yield f"{place}: {each.name}"
        if each.default is each.empty:
            required.append(each.name)
        else:
            yield f"{each.name}={shown(each.default)}"
    yield f"requires ({', '.join(sorted(required))})"


def members(kind):
    names = set(dir(kind))
    for base in kind.__mro__:
        if base.__module__.startswith("rollaz"):
            names |= set(vars(base).get("__annotations__", ()))
            for function in filter(inspect.isfunction, vars(base).values()):
                if function.__name__ == "__init__" and not dataclasses.is_dataclass(base):
                    names |= set(re.findall(r"self\.(\w+)(?=.* = )", inspect.getsource(function)))
        else:
            names -= set(dir(base))
    return sorted(name for name in names if not name.startswith("_"))


def python_name(name, value):
    if not inspect.isclass(value):
        yield name, arguments(value) if inspect.isfunction(value) else []
        return
    if getattr(value, "_is_protocol", False):  # Users' own classes lack any new member.
        facts = [f"demands {', '.join(members(value))}"]
    elif inspect.isfunction(value.__init__):
        facts = [*arguments(value.__init__)]
    else:
        facts = []
    if issubclass(value, Exception):
        facts += [f"is {base.__name__}" for base in value.__mro__[1:-2]]
    yield name, [*facts, *(f".{member}" for member in members(value))]
    for member in members(value):
        if inspect.isroutine(method := getattr(value, member, None)) and callable(method):
            yield f"{name}.{member}", arguments(method)


def packages(package):
    yield package
    for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        if found.ispkg:
            yield from packages(importlib.import_module(found.name))


def python_names():
    tops = ("", ".solver", ".formats", ".procedures", ".drivers", ".simulators", ".controller")
    for top in (*tops, ".console"):
        root = importlib.import_module(f"rollaz{top}")
        for package in packages(root) if top else [root]:
            for name in getattr(package, "__all__", ()):
                yield from python_name(f"{package.__name__}.{name}", getattr(package, name))


def commands(name="rollaz", command=command_line):
    facts = []
    for place, each in enumerate(p for p in command.params if isinstance(p, click.Argument)):
        facts.append(f"{place}: {each.name} × {each.nargs}")
    for each in (parameter.to_info_dict() for parameter in command.params):
        for flag in (*each["opts"], *each["secondary_opts"]):
            count = 0 if each.get("is_flag") else each["nargs"]
            facts.append(f"{flag} × {count}{'+' * each['multiple']} = {shown(each['default'])}")
            facts += [f"{flag} may be {choice}" for choice in each["type"].get("choices", ())]
    required = sorted(each.opts[0] for each in command.params if each.required)
    yield name, [*facts, f"requires ({', '.join(required)})"]
    if isinstance(command, click.Group):
        for each in command.list_commands(None):
            yield from commands(f"{name} {each}", command.get_command(None, each))


def within(annotation):
    yield annotation
    for part in get_args(annotation):
        yield from within(part)


def keys(name, table):
    facts, required = [], []
    for key, field in table.model_fields.items():
        default = field.get_default(call_default_factory=True)
        if field.is_required():
            required.append(key)
        else:
            facts.append(key if isinstance(default, BaseModel) else f"{key}={shown(default)}")
        for kind in within(field.annotation):
            if get_origin(kind) is Literal:
                facts += [f"{key} may be {choice}" for choice in get_args(kind)]
            elif not get_origin(kind) and inspect.isclass(kind) and issubclass(kind, BaseModel):
                yield from keys(f"{name}.{key}", kind)
    yield name, [*facts, f"requires ({', '.join(sorted(required))})"]


def settings():
    yield from keys("scan", type(scans.scan().keys))
    yield from keys("campaign", sys.modules[campaigns.Campaign.__module__].CampaignKeys)
    for name, command in _COMMANDS.items():
        yield from keys(f"service command {name}", command)


def paths(value, above=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield above + key
            yield from paths(item, f"{above}{key}.")
    elif isinstance(value, list):
        for item in value:
            yield from paths(item, above)


def results_and_messages(folder):
    """As a service gives them for a run with prompts, and as a calibration adds to a result."""
    own = scans.tables(services.BY_HAND, **TINY)
    with services.served(folder, own) as service:
        asked = [("submit", {"scan": {}, "run": "full"}), ("list", {}), ("status", {})]
        for name, given in [*asked, ("result", {"pattern": True}), ("pause", {})]:
            reply = service.dispatcher.reply(services.command(name, **given))
            assert reply["ok"] == (name != "pause"), reply
            if name == "submit":
                service.finish()
            reply |= {"result": None} if "result" in reply else {}  # Its keys are listed below.
            yield f"service reply {name if reply['ok'] else 'refused'}", paths(reply)
        for event in service.dispatcher.store.since(0):
            yield f"service event {event['event']}", paths(event)
    table = folder / "gain.csv"
    table.write_text("frequency_hz,gain_dbi\n9e9,2\n11e9,2\n", encoding="utf-8")
    adaptive = run(scans.scan(procedure__kind="auto"), folder / "auto")
    yield "result", paths(add_gain(adaptive.folder, standard=folder / "full", table=table).result)


def interface(folder):
    found = {}
    for name, facts in (*python_names(), *commands(), *settings(), *results_and_messages(folder)):
        found[name] = sorted({*found.get(name, ()), *facts})
    return found


def broken(released, today):
    """Additions break nothing."""
    gone = [name for name in released if name not in today]
    kept = [name for name in released if name in today]
    return gone + [f"{n}: {fact}" for n in kept for fact in released[n] if fact not in today[n]]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = sorted(interface(Path(scratch)).items())
    lines = ",\n".join(f"{json.dumps(n)}: {json.dumps(f, ensure_ascii=False)}" for n, f in rows)
    Path(sys.argv[1]).write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
