"""What a resumed run takes from its scan file as that is today: limits, homing and addresses."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...formats import load
from ...formats.documents import values_in
from ...formats.quantities import parse_quantity
from ...formats.scan_keys import ScanKeys
from ...formats.schema import suggest
from ...journal.storage import Record
from ...solver.errors import InputError
from ..motion.axes import AXES
from ..scans.scan import Scan, overridden, parse_scan, read_toml
from .stored import Run

#: By the name of each instrument, the key of its address.
_ADDRESSES = {
    **{name: f"{name}.address" for name in ("positioner", "receiver", "switch")},
    **{name: f"positioner.{name}.address" for name in AXES},
    "generator": "receiver.generator",
}
_Limits = dict[str, list[float]]


@dataclass(frozen=True)
class Amendment:
    #: The range as it may move today. The procedure goes on planning with the stored scan.
    scan: Scan
    #: The limits that are narrower than the stored ones, in words; empty if none is.
    narrowed: str
    #: For the operator, before anything moves.
    notes: list[str]
    #: For the journal, if it does not say this already.
    records: list[Record]


def sources_record(files: Sequence[Path]) -> Record:
    """Where the scan's limits and addresses came from, for a resume to look again."""
    seen = {}
    for file in files:
        with suppress(InputError, OSError):
            seen[str(file.resolve())] = _addresses_in(read_toml(load(file)))
    return Record("sources", {"files": seen, "limits": {}, "addresses": {}})


def amended(
    run: Run, today: Scan | str | Path | None = None, given: Mapping[str, str] | None = None
) -> Amendment:
    """`today` stands in for the files that the run remembers. Raises InputError."""
    stored = run.scan
    assert stored is not None
    before = run.history.sources or _guessed(run, stored)
    files, addresses = dict(before["files"]), dict(before["addresses"])
    if isinstance(today, str | Path):
        files = {str(Path(today).resolve()): _addresses_in(stored.document) | addresses}
    found: list[_Limits] = [_limits_in(today.keys)] if isinstance(today, Scan) else []
    unhomed = _unhomed_in(today.keys) if isinstance(today, Scan) else set()
    notes = []
    for name, seen in {} if isinstance(today, Scan) else dict(files).items():
        if today is None and not Path(name).exists():
            found.append(before["limits"])
            unhomed |= set(before.get("unhomed", ()))
            notes.append(
                f"Warning: {name} is no longer there, so the run keeps the limits that it last "
                "had. If the file has moved, name it with --scan."
            )
            continue
        document, keys = _read(Path(name), stored)
        found.append(_limits_in(keys))
        unhomed |= _unhomed_in(keys)
        files[name] = _addresses_in(document)
        # An address that the file has had all along was overridden on purpose.
        for key, address in files[name].items():
            if address != seen.get(key) and _driver(keys, key) == _driver(stored.keys, key):
                addresses[key] = address
    if isinstance(today, Scan):
        addresses |= _addresses_in(today.document)
    addresses |= _named(stored, given or {})
    was, limits = _addresses_in(stored.document), _narrowest(stored, found)
    addresses = {key: address for key, address in addresses.items() if address != was.get(key)}
    unhomed &= {name for name, axis in stored.hardware.axes.items() if axis.homes}
    scan = _changed(stored, limits, addresses | {f"positioner.{n}.home": False for n in unhomed})
    narrowed = ", ".join(f"{n} {scan.hardware.axes[n].describe_limits()}" for n in limits)
    notes += [f"The run keeps within the narrower limits of today: {narrowed}."] * bool(limits)
    notes += [f"The run uses {address} for {key}." for key, address in addresses.items()]
    body: dict[str, Any] = {"files": files, "limits": limits, "addresses": addresses}
    body |= {"unhomed": sorted(unhomed)} if unhomed else {}
    return Amendment(scan, narrowed, notes, [Record("sources", body)] * (body != before))


def _guessed(run: Run, stored: Scan) -> dict[str, Any]:
    """A journal without sources has only the file's name, as it was typed."""
    places = [folder / stored.name for folder in (Path(), *run.folder.resolve().parents[:2])]
    file = next((place for place in places if place.is_file()), places[0]).resolve()
    return {"files": {str(file): _addresses_in(stored.document)}, "limits": {}, "addresses": {}}


def _read(file: Path, stored: Scan) -> tuple[dict[str, Any], ScanKeys]:
    """A file that was submitted to a service may leave out what belongs to the range."""
    place = ""
    try:
        document, place = read_toml(load(file)), f"{file}: "
        whole = {"antenna": stored.document["antenna"], **document}
        for table in ("range", "positioner", "receiver"):
            if isinstance(own := document.get(table, {}), dict):
                whole[table] = stored.document[table] | own
                if table == "positioner" and "driver" in own and "home" not in own:
                    whole[table].pop("home", None)
        keys = ScanKeys.checked(whole)
        _limits_in(keys)
    except InputError as error:
        raise InputError(
            f"{place}{str(error).rstrip('.')}. A run is resumed only once the limits in its scan "
            "file can be read: mend the file, or name another with --scan"
        ) from None
    return document, keys


def _limits_in(keys: ScanKeys) -> _Limits:
    limits = {}
    for name in AXES:
        if (axis := getattr(keys.positioner, name)) and axis.limits:
            try:
                ends = (
                    parse_quantity(end, "length" if name == "slide" else "angle")
                    for end in axis.limits
                )
                limits[name] = sorted(ends)
            except InputError as error:
                raise InputError(f"positioner.{name}.limits: {error}") from None
    return limits


def _unhomed_in(keys: ScanKeys) -> set[str]:
    own = {name: axis.home for name in AXES if (axis := getattr(keys.positioner, name))}
    shared = keys.positioner.home
    return {name for name in AXES if not (shared if own.get(name) is None else own[name])}


def _narrowest(stored: Scan, found: Sequence[_Limits]) -> _Limits:
    """Only of the axes that lose travel."""
    limits = {}
    for name, axis in stored.hardware.axes.items():
        lows, highs = zip(axis.settings.limits, *(f[name] for f in found if name in f), strict=True)
        if max(lows) > min(highs):
            raise InputError(
                f"positioner.{name}.limits: those of today leave nothing of the run's own, "
                f"{axis.describe_limits()}; start a new run"
            )
        if (max(lows), min(highs)) != axis.settings.limits:
            limits[name] = [max(lows), min(highs)]
    return limits


def _addresses_in(document: Mapping[str, Any]) -> dict[str, str]:
    return {key: value for key, value in values_in(document) if key in _ADDRESSES.values()}


def _driver(keys: ScanKeys, key: str) -> str:
    """The address of another make of instrument is of no use to the run."""
    table, name, *_ = key.split(".")
    axis = getattr(keys.positioner, name) if name in AXES else None
    return str((axis and axis.driver) or getattr(keys, table).driver)


def _named(stored: Scan, given: Mapping[str, str]) -> dict[str, str]:
    motorized = [name for each in stored.hardware.positioners for name in each.axes]
    known = ["positioner", "receiver", *motorized] + ["generator"] * bool(
        stored.keys.receiver.generator
    )
    known += ["switch"] * bool(stored.keys.switch)
    addresses: dict[str, str] = {}
    for name, address in given.items():
        if name not in known:
            raise InputError(f"the run has no instrument '{name}'; {suggest(name, known)}")
        alone = name == "positioner" and len(stored.hardware.positioners) == 1
        addresses |= {_ADDRESSES[each]: address for each in [name, *motorized * alone]}
    return addresses


def _changed(stored: Scan, limits: _Limits, others: Mapping[str, Any]) -> Scan:
    changes = dict(others)
    for name, ends in limits.items():
        changes[f"positioner.{name}.limits"] = ends
        if stored.document["positioner"].get(name, {}).get("continuous"):
            changes[f"positioner.{name}.continuous"] = False
    if not changes:
        return stored
    return parse_scan(overridden(stored.document, changes), stored.name, stored.files.__getitem__)
