"""Calibrates a run's level: gain by substitution, and radiated power from a path loss."""

from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from ..formats import Blob, Source, load
from ..formats.gain_keys import Gain, GainKind
from ..formats.tables.calibration import read_gains, read_losses
from ..journal.channels import channel_index
from ..journal.levels import calibration_name, calibrations, level_error_db, mean_level_db
from ..journal.locks import owning_folder
from ..journal.profiles import sets_power
from ..journal.records import timestamp
from ..journal.run import StoredRun, one_channel, solved_run
from ..journal.storage import JournalWriter, Record
from ..solver.arrays import to_db
from ..solver.errors import InputError
from ..solver.patterns.figures import figures_of
from ..solver.patterns.regions import ValidRegion
from .mismatch import Mismatch
from .signal_chain import SignalChain as SignalChain


def add_gain(
    folder: str | Path,
    *,
    standard: str | Path | None = None,
    table: str | Path | None = None,
    path_loss: str | Path | None = None,
    channel: str | None = None,
    table_kind: GainKind = "realized",
    reflection: str | Path | None = None,
    standard_reflection: str | Path | None = None,
    source_reflection: str | Path | None = None,
) -> StoredRun:
    """Add a calibration to the journal of a run, and rewrite its result.

    `standard` is the run of a standard antenna and `table` its gain. `path_loss` is a table of
    the EIRP toward the probe less the power meter's reading, at the run's shortest distance.
    They serve every channel, or only the one named, and a standard's channels are matched by name.
    The reflections are Touchstone files of the antenna, the standard and their cable.
    Raises InputError, and then writes nothing.
    """
    folder = Path(folder)
    horn, gains, losses = (None if p is None else Path(p) for p in (standard, table, path_loss))
    mismatch = Mismatch(table_kind, standard_reflection, source_reflection)
    if horn is None and (standard_reflection or table_kind != "realized"):
        raise InputError("the standard's reflection and its kind of gain go with its run and table")
    if source_reflection and not (reflection or standard_reflection):
        raise InputError("the cable's reflection needs that of the antenna or of the standard")
    with owning_folder(folder):
        run = StoredRun.read(folder)
        if run.history.opening["kind"] == "import":
            raise InputError(f"{folder} holds imported cuts; name their level with import --level")
        if not run.is_direct:
            solved_run(run, next(iter(run.channels), None))
        if channel is not None and (run.channels or horn is None):
            channel = run.channel(channel).channel_name
        chain = SignalChain.of_run(run)
        body = {**gain_record(chain, horn, gains, losses, channel=channel, mismatch=mismatch).body}
        if reflection is not None:
            known = [
                *body,
                *calibrations((run.channel(channel) if channel and run.channels else run).history),
            ]
            if not any(name.startswith("substitution") for name in known):
                raise InputError(
                    f"{folder} has no gain to correct for mismatch; give a standard antenna's run "
                    "and its gain table too"
                )
            name = calibration_name("mismatch", channel if run.channels else None)
            body[name] = mismatch.of_antenna(reflection, chain.frequencies)
        if not body:
            raise InputError(
                "give a standard antenna's run and its gain table, or a path-loss table"
            )
        record = Record("gain", body)
        with closing(JournalWriter(folder, durable=True)) as journal:
            journal.append(record)
        run.history.add(record)
        run.write_results()
    return run


def stated_gain(chain: SignalChain, keys: Gain, folder: Path) -> Record:
    """What a scan file's `[gain]` comes to. `folder` is where its files lie."""
    named = (keys.standard, keys.table, keys.path_loss)
    horn, gains, losses = (None if name is None else folder / name for name in named)
    mismatch = Mismatch.stated(keys, folder)
    body = {**gain_record(chain, horn, gains, losses, mismatch=mismatch).body}
    if isinstance(keys.reflection, str):
        body["mismatch"] = mismatch.of_antenna(folder / keys.reflection, chain.frequencies)
    elif keys.reflection:
        names = list(chain.channels)
        for channel, file in keys.reflection.items():
            name = calibration_name("mismatch", names[channel_index(names, channel, "the scan")])
            body[name] = mismatch.of_antenna(folder / file, chain.frequencies)
    return Record("gain", body)


def gain_record(
    chain: SignalChain,
    standard: StoredRun | Path | None = None,
    table: Source | None = None,
    path_loss: Source | None = None,
    *,
    channel: str | None = None,
    mismatch: Mismatch | None = None,
) -> Record:
    """The record from which a run's levels follow. A scan can be given before it has run."""
    if (standard is None) != (table is None):
        raise InputError(
            "gain needs both the run of a standard antenna and its gain table; the table of a "
            "quick calibration is gain.quick.table"
        )
    body: dict[str, Any] = {}
    if standard is not None and table is not None:
        run = standard if isinstance(standard, StoredRun) else StoredRun.read(standard)
        more, warnings = (mismatch or Mismatch()).of_standard(chain.frequencies)
        body |= _substitutions(chain, run, load(table), channel)
        for each in body.values():
            each["offset_db"] = (more + each["offset_db"]).tolist()
            each["warnings"] += warnings
    if path_loss is not None:
        own = channel if chain.channels else None
        body[calibration_name("path_loss", own)] = _path_loss(chain, load(path_loss))
    return Record("gain", body)


def _substitutions(
    chain: SignalChain, standard: StoredRun, table: Blob, channel: str | None
) -> dict[str, Any]:
    """By their names in the record."""
    several = len(standard.channels) > 1
    if not chain.channels:
        if several and channel is None:
            raise InputError(
                f"{standard.folder} has the channels {', '.join(standard.channels)}, and "
                f"{chain.name} has none; name the one that was used with: rollaz gain --channel"
            )
        return {"substitution": _substitution(chain, one_channel(standard, channel), table)}
    if several or channel is not None:
        return {
            calibration_name("substitution", name): _substitution(
                chain.of_channel(name), one_channel(standard, name if several else None), table
            )
            for name in (chain.channels if channel is None else [channel])
        }
    return {"substitution": _shared_substitution(chain, one_channel(standard), table)}


def _shared_substitution(chain: SignalChain, standard: StoredRun, table: Blob) -> dict[str, Any]:
    """One standard for all channels, though it can have been read on the path of only some."""
    theirs = SignalChain.of_run(standard).receiver
    if theirs is None or chain.receiver is None or chain.is_power:
        return _substitution(chain, standard, table)
    used = " and ".join(theirs.parameter)
    others = [n for n, own in chain.channels.items() if " and ".join(own).lower() != used.lower()]
    same = next((name for name in chain.channels if name not in others), None)
    body = _substitution(chain if same is None else chain.of_channel(same), standard, table)
    if others:
        body["warnings"].append(
            f"The standard was read as {used}, and these channels were not: {', '.join(others)}. "
            "Any difference between the paths counts as gain, and is not in its error. To "
            "calibrate each path, measure the standard with the same channels."
        )
    return body


def _substitution(chain: SignalChain, standard: StoredRun, table: Blob) -> dict[str, Any]:
    name = standard.folder
    if not standard.outcome.finished:
        raise InputError(
            f"{name}: the standard's run is {standard.status}; finish it with: rollaz resume {name}"
        )
    if not standard.solutions:
        raise InputError(
            f"{name} holds no spherical-wave pattern of the standard; where the probe is in its "
            "far field, calibrate the range with: rollaz calibrate --quick"
        )
    theirs = SignalChain.of_run(standard)
    if theirs.probe_identity() != chain.probe_identity():
        raise InputError(
            f"{name}: the standard was measured with another probe ({theirs.probe_in_words()}) "
            f"than {chain.name} ({chain.probe_in_words()}); substitution needs the same one"
        )
    step, warnings = _power_step(chain, theirs)
    gains = read_gains(table, chain.frequencies).tolist()
    offsets, errors, off_axis = [], [], []
    for hz, gain in zip(chain.frequencies, gains, strict=True):
        solution = standard.solutions[_index_of(hz, theirs)]
        if not solution.determined:
            raise InputError(
                f"{name}: the standard's samples do not determine its pattern at {hz / 1e9:g} GHz"
            )
        figures = figures_of(solution.modes, ValidRegion.of(solution).reach, phase_known=False)
        peak = mean_level_db(solution.modes.power) + figures.directivity_dbi
        offsets.append(gain - peak - step)
        errors.append(level_error_db(solution.error_db))
        if figures.beam_theta_deg < 45:
            on_axis = to_db(float(np.linalg.norm(solution.modes.far_field(0.0, 0.0))))
            off_axis.append((peak - on_axis - errors[-1], hz))
    if standard.status == "unconverged":
        warnings.append(f"The standard's run missed its target. {standard.outcome.reason}")
    if off_axis and max(off_axis)[0] > 0.1:
        warnings.append(
            f"The standard's peak is off its axis, by {max(off_axis)[0]:.1f} dB at "
            f"{max(off_axis)[1] / 1e9:g} GHz. Its table is taken as the gain at the peak; if it "
            "gives the gain on the axis, the result is too low by that much."
        )
    return {
        "standard": str(name),
        "table": table.name,
        "time": timestamp(),
        "standard_gain_dbi": gains,
        "power_step_db": step,
        "offset_db": offsets,
        "error_db": errors,
        "warnings": warnings,
    }


def _index_of(hz: float, standard: SignalChain) -> int:
    index = int(np.abs(np.subtract(standard.frequencies, hz)).argmin())
    nearest = standard.frequencies[index]
    if abs(nearest - hz) > 1e-6 * hz:
        raise InputError(
            f"{standard.name}: the standard was not measured at {hz / 1e9:.9g} GHz; its nearest "
            f"frequency is {nearest / 1e9:.9g} GHz"
        )
    return index


def _power_step(chain: SignalChain, standard: SignalChain) -> tuple[float, list[str]]:
    """By how many dB a stronger source raised the readings over the standard's, and any warning."""
    ours, theirs = chain.receiver, standard.receiver
    if ours is None or theirs is None:
        return 0.0, [
            "A transform does not record its receiver, so the gain holds only if both antennas "
            "were read with the same one, at the same source power."
        ]

    def require_same(key: str, own: str, other: str) -> None:
        if own.lower() != other.lower():
            raise InputError(
                f"{standard.name}: receiver.{key} was {other} for the standard, and is {own} in "
                f"{chain.name}; substitution needs the same"
            )

    require_same("driver", ours.driver, theirs.driver)
    if not chain.is_power:
        require_same("parameter", " and ".join(ours.parameter), " and ".join(theirs.parameter))
        return 0.0, []  # An analyser reads ratios, which do not follow the power.
    if not (sets_power(ours) and sets_power(theirs)):
        # No generator was set to these powers, so their difference may not have been applied.
        require_same("power", f"{ours.power:g} dBm", f"{theirs.power:g} dBm")
        return 0.0, [
            "rollaz did not set the source in both runs, so the gain holds only if its power was "
            "the same."
        ]
    return ours.power - theirs.power, []


def _path_loss(chain: SignalChain, table: Blob) -> dict[str, Any]:
    if not chain.is_power:
        raise InputError(
            f"{chain.name}: radiated power needs the readings of a power meter; for a network "
            "analyser, measure a standard antenna and give its gain table"
        )
    if not 0 < chain.distance < np.inf:
        raise InputError(f"{chain.name} has no probe distance, so a path loss cannot be applied")
    losses = read_losses(table, chain.frequencies)
    assumed = "A transform does not record its receiver; its levels are taken to be in dBm."
    return {
        "table": table.name,
        "time": timestamp(),
        "distance_m": chain.distance,
        "loss_db": losses.tolist(),
        "offset_db": (losses - to_db(chain.distance)).tolist(),
        "warnings": [] if chain.receiver else [assumed],
    }
