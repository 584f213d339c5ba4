"""A scan as it is while a standard antenna stands in the place of its own."""

from dataclasses import replace
from pathlib import Path

from ...analysis.named_probes import probe_parts
from ...formats import Blob, load
from ...formats.channel_keys import SimulatedAntenna
from ...formats.gain_keys import Gain, QuickStandard
from ...formats.scan_keys import ScanKeys
from ...formats.schema import KeyProblem
from ...solver.errors import InputError
from .scan import Scan, load_scan, overridden, parse_scan, read_toml
from .simulation import scenes_of


def uncalibrated(source: Scan | str | Path) -> tuple[Scan, Gain, Blob | None]:
    """The scan without its profile and its `[gain]`; that table; and that profile, if it exists.

    A scan file may well name the profile that is yet to be made.
    """
    document = source.document if isinstance(source, Scan) else read_toml(load(Path(source)))
    stated = document.get("range")
    name = stated.get("profile") if isinstance(stated, dict) else None
    changes = dict.fromkeys(
        ["range.profile"] * (name is not None) + ["gain"] * ("gain" in document)
    )
    if isinstance(source, Scan):
        scan = parse_scan(overridden(document, changes), source.name, source.files.__getitem__)
        return scan, source.keys.gain or Gain(), source.files.get(name or "")
    scan, file = load_scan(source, changes), Path(source).parent / str(name)
    try:
        keys = ScanKeys.checked(document).gain or Gain()
    except InputError as error:
        raise InputError(f"{scan.name}: {error}") from None
    return scan, keys, load(file) if name and file.is_file() else None


def with_standard(scan: Scan, quick: QuickStandard | None, size: float | None = None) -> Scan:
    """The same range and cables, with the standard on every channel. Raises InputError."""
    if quick is None or quick.simulation is None:
        raise InputError(f"{scan.name}: gain.quick.simulation: is missing; it models the standard")
    if not (size := size or quick.size):
        raise InputError(f"{scan.name}: gain.quick.size: is missing; a simulated standard needs it")
    own = quick.simulation.model_dump(exclude_unset=True)
    if not {"axis", "polarization"} & quick.simulation.model.keys():
        # As an operator would, turn its x axis along the probe's polarization.
        _, _, roll, chi = scan.capabilities.home
        own.setdefault("tilt", (0.0, 0.0, roll + (chi if quick.chi is None else quick.chi)))

    def mounted(table: dict[str, object], more: dict[str, object]) -> dict[str, object]:
        of_antenna = SimulatedAntenna.model_fields.keys() - {"cable_loss"}
        return {key: value for key, value in table.items() if key not in of_antenna} | more

    def read(name: str) -> Blob:
        return scan.files.get(name) or load(Path(scan.name).parent / name)

    document = {**scan.document, "antenna": {"radius": size / 2}}
    document["simulation"] = mounted(document.get("simulation", {}), own)
    document["channel"] = [
        each | {"simulation": mounted(each.get("simulation", {}), {})}
        for each in document.get("channel", ())
    ]
    keys = ScanKeys.checked(document)
    try:
        scenes = scenes_of(document, keys, probe_parts(keys.range.probe, "range.probe", read), read)
    except KeyProblem as problem:
        raise InputError(f"{scan.name}: gain.quick.{problem.key}: {problem}") from None
    except InputError as error:
        raise InputError(f"{scan.name}: gain.quick: {error}") from None
    return replace(scan, scene=scenes[0], other_scenes=scenes[1:])
