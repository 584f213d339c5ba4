"""The far-field text export of NSI2000: a heading, then a block for each polarization."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from ....solver.arrays import Complexes, Floats, Indices
from ....solver.errors import InputError
from ...components import Basis, theta_phi
from ...files import Blob
from ...lines import Lines
from ...poles import is_mirrored
from ...quantities import unit_size
from ...text import quoted
from ..columns import CHI, DISTANCE, FREQUENCY, IM, PHI, RE, THETA
from ..far_fields import field_of, from_db, with_field
from ..table import Table
from . import azimuth_elevation

_NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"
_OPENING = re.compile(r"(?:\b([px])-pol )?data starts on next line", re.IGNORECASE)
_BEAM = re.compile(rf"^\d+[\s,;].*?(?<![\d.,]){_NUMBER}[\s,;]+([kmg]hz)\b", re.MULTILINE)
_BEAM_TABLE = re.compile(r"^beam\b.*frequency.*\n(?:-.*\n)?((?:\d.*\n?)+)", re.MULTILINE)
#: By the letters of its name in the heading. Ludwig's second definition has three forms.
_BASES = {
    "l(udwig)?(3|iii)": "ludwig3",
    "th(eta)?e?ph": "theta-phi",
    "aze?el": "az/el",
    "ele?az": "el/az",
}


@dataclass(eq=False)
class _Beam:
    heading: str
    titles: str
    hz: float
    lines: Indices
    #: The rows of the principal polarization, and those of the cross polarization.
    blocks: list[Floats]

    def stated(self, pattern: str) -> str:
        found = re.search(pattern, self.heading)
        return found[1].strip() if found else ""

    def number(self, key: str) -> float:
        return float(self.stated(rf"(?<!auto ){key}\s*=\s*{_NUMBER}").replace(",", ".") or "nan")


def read(blob: Blob) -> Table:
    beams = _beams(Lines(blob))
    if len(beams) > 1 and len({b.hz for b in beams if not math.isnan(b.hz)}) < len(beams):
        raise InputError(
            f"{blob.name} holds {len(beams)} beams, and does not give each a frequency of its own; "
            "export them one to a file"
        )
    if len({len(beam.blocks) for beam in beams}) > 1:
        raise InputError(f"{blob.name} has no X-pol block for one of its beams; it is cut off")
    tables = [_table(blob.name, beam) for beam in beams]
    values = {name: np.concatenate([t.values[name] for t in tables]) for name in tables[0].values}
    return replace(
        tables[0],
        lines=np.concatenate([table.lines for table in tables]),
        values=values,
        notes=tuple(dict.fromkeys(note for table in tables for note in table.notes)),
        stated_dbi={hz: dbi for table in tables for hz, dbi in table.stated_dbi.items()},
    )


def _beams(lines: Lines) -> list[_Beam]:
    beams: list[_Beam] = []
    heading, texts, listed = "", [], []
    while lines.peek() is not None:
        if not (opening := _OPENING.search(line := lines.take(""))):
            if (
                beams
                and len(re.findall(r"\d\.\d", line)) > 2
                and not re.search("[A-Za-z]{4}", line)
            ):
                raise lines.error(f"{quoted(line)} is no row of four numbers under a block's title")
            texts.append(line.lower().strip('"'))
            continue
        text, texts = "\n".join(texts), []
        if "nsi" in text or not beams:
            heading = text
        if found := _BEAM.findall("".join(_BEAM_TABLE.findall(text))):
            size = [unit_size(unit, "frequency") or 1 for _, unit in found]
            listed = [float(n.replace(",", ".")) * s for (n, _), s in zip(found, size, strict=True)]
        plotted = re.search(r"^(near|far)-field (ampl|phase)", heading, re.MULTILINE)
        if heading.startswith("near-field") or (plotted and plotted[1] == "near"):
            raise lines.error("this is NSI2000's export of a near field; export the far field")
        numbers, rows = lines.block(4)
        if (opening[1] or "p").lower() == "p":
            hz = float(f"{listed.pop(0):.12g}") if listed else math.nan
            beams.append(_Beam(heading, line.lower(), hz, numbers, [rows]))
        elif not beams or len(beams[-1].blocks) > 1:
            raise lines.error("this X-pol block follows no P-pol block", int(numbers[0]))
        elif not np.array_equal(rows[:, :2], beams[-1].blocks[0][:, :2]):
            raise lines.error(
                "the X-pol block has other angles than the P-pol block; it is cut off"
            )
        else:
            beams[-1].blocks.append(rows)
    if not beams:
        raise lines.error("there is no line 'P-pol Data starts on next line'; the file is cut off")
    if listed:
        raise lines.error(
            f"the heading lists {len(listed)} more beams than the file has blocks for"
        )
    return beams


def _table(name: str, beam: _Beam) -> Table:
    first, second = beam.blocks[0].T[:2]
    words = re.findall(r"theta|phi|az|el|alpha|epsilon", beam.titles)[:2]
    if words in (["phi", "theta"], ["el", "az"]):
        first, second, words = second, first, words[::-1]
    system = re.sub(r"\W|over", "", beam.stated(r"coordinate system:([^;\n]*)"))
    if words != ["theta", "phi"] and not (words == ["az", "el"] and system in ("azel", "elaz")):
        raise InputError(
            f"{name}: its angles are {quoted(beam.titles)}, and its coordinate system is "
            f"{quoted(system)}; export in Th-Phi, Az/El or El/Az"
        )
    stated = {} if math.isnan(beam.hz) else {FREQUENCY: beam.hz}
    table = Table.of(name, beam.lines, stated | {THETA: first, PHI: second})
    pair = np.array([from_db(table, *rows.T[2:]) for rows in beam.blocks])
    named = beam.stated(r"; *polarization:([^,\n]*)")
    letters = re.sub(r"\W|over", "", named)
    basis = next((basis for key, basis in _BASES.items() if re.search(key, letters)), None)
    sense, tau = beam.stated(r"eprincipal: *(\w+)") or "linear", np.nan_to_num(beam.number("tau"))
    if basis is None or sense not in ("linear", "rhcp", "lhcp"):
        raise InputError(
            f"{name}: its polarization is {quoted(f'{named} {sense}')}; export Eth-Eph, Az/El, "
            "El/Az or Ludwig-3 components, linear or circular"
        )
    is_plain = basis == "theta-phi" and sense == "linear" and words[0] == "theta"
    if len(pair) == 1:
        if not is_plain:
            raise InputError(f"{name} has no X-pol block; export both polarizations")
        if len(first) < len(np.unique(first)) * len(np.unique(second)):
            raise InputError(f"{name}, line {beam.lines[-1]}: the P-pol block is cut off")
        own = {DISTANCE: math.inf, CHI: tau, RE: pair[0].real, IM: pair[0].imag}
        note = f"{name} has no X-pol block, so it gives one polarization alone."
        return Table.of(name, beam.lines, stated | {THETA: first, PHI: second} | own, note)
    given, pair = pair, _untilted(pair, sense, tau)
    if is_plain and is_mirrored(first, second, pair):
        pair = _untilted(given * [[1], [-1]], sense, tau)
        note = (
            f"The poles show that the X-pol block of {name} has the other sign, which was changed."
        )
        table = replace(table, notes=(note,))
    if words[0] == "az":
        table = azimuth_elevation.on_theta_phi(table, pair, basis, system == "elaz")
    elif basis in ("az/el", "el/az"):
        table = with_field(table, azimuth_elevation.field_at(first, second, pair, basis))
    else:
        known: Basis = "ludwig3" if basis == "ludwig3" else "theta-phi"
        table = with_field(table, theta_phi(pair, second, known))
    if not is_plain or tau:
        note = (
            f"{name} has the polarization {quoted(named)}, {sense} with Tau = {tau:g}°, which was "
            "converted by its textbook definition. That is unchecked against NSI2000's own output: "
            "the total level does not depend on it, but the polarization does."
        )
        table = with_field(table, field_of(table), note)
    dbi = beam.number("directivity")
    return table if math.isnan(dbi) else replace(table, stated_dbi={np.nan_to_num(beam.hz): dbi})


def _untilted(pair: Complexes, sense: str, tau: float) -> Complexes:
    """The components along the two axes of the basis. A linear principal one lies at Tau."""
    if sense == "linear":
        return theta_phi(pair, np.array(-tau), "ludwig3")
    return theta_phi(pair if sense == "rhcp" else pair[::-1], np.array(0.0), "theta-phi circular")
