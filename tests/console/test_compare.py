"""The error signal between two patterns, and the command that gives it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rollaz.analysis.comparison import Pattern, compare, difference
from rollaz.controller import InputError, run
from rollaz.formats import write_modes
from rollaz.solver.patterns.regions import ValidRegion
from rollaz.solver.waves.harmonics import Grid
from rollaz.solver.waves.modes import Modes
from support.scans import rollaz, scan


def dipole(tilt, hz=10e9):
    """A short dipole, turned from z toward x by so many degrees."""
    grid, turn = Grid(7, 12), math.radians(tilt)
    theta, phi = np.meshgrid(np.radians(grid.theta), np.radians(grid.phi), indexing="ij")
    along_theta = math.sin(turn) * np.cos(theta) * np.cos(phi) - math.cos(turn) * np.sin(theta)
    field = np.array([along_theta, -math.sin(turn) * np.sin(phi)], complex)
    return Modes.from_grid(hz, grid, field).normalized()


def saved(path, *patterns, **options):
    write_modes(path, patterns, **options)
    return path


def test_two_dipoles_differ_by_their_closed_form_whatever_their_level_and_phase(tmp_path):
    turned = replace(dipole(2), q=dipole(2).q * 5j)
    (found,) = compare(saved(tmp_path / "a.sph", turned), saved(tmp_path / "b.csv", dipole(0)))
    peak = 20 * math.log10(2 * math.sin(math.radians(1)))
    assert found.levels.peak_db == pytest.approx(peak, abs=0.01)
    assert found.levels.rms_db == pytest.approx(peak + 10 * math.log10(2 / 3), abs=0.01)
    assert found.levels.mean_db == pytest.approx(peak + 20 * math.log10(math.pi / 4), abs=0.01)
    at_worst = found.signal(*np.array(found.worst_deg)[:, None])
    assert 20 * np.log10(at_worst) == pytest.approx(peak, abs=0.01)


def test_without_phase_only_magnitudes_count():
    spun = Modes(10e9, dipole(90).q + 1j * dipole(0).q).normalized()
    mirrored = Modes(10e9, dipole(90).q - 1j * dipole(0).q).normalized()
    assert difference(Pattern(spun), Pattern(mirrored)).levels.peak_db > -3
    found = difference(Pattern(spun, phase_known=False), Pattern(mirrored))
    assert found.magnitudes
    assert found.levels.peak_db < -200


def test_only_the_part_that_is_valid_in_both_counts(tmp_path):
    grid = Grid(41, 12)
    field = grid.synthesize(dipole(0).resized(5).q, 1)
    field *= 1 + 3 * ((1 - np.cos(np.radians(grid.theta)))[:, None] / 2) ** 16
    lobed = Modes(10e9, Grid(41, 12).analyze(field, 1, 30))
    reference = saved(tmp_path / "b.sph", dipole(0))
    (whole,) = compare(saved(tmp_path / "whole.sph", lobed), reference)
    (front,) = compare(saved(tmp_path / "front.sph", lobed, valid_theta=80.0), reference)
    assert whole.levels.peak_db > -10
    assert whole.worst_deg[0] > 140
    assert front.valid_theta == 80
    assert front.levels.peak_db < -100


def test_the_region_of_an_open_surface_need_not_hold_the_pole():
    facing_y, facing_back = (ValidRegion(0.0, cone=(90, phi, 5)) for phi in (90, 270))
    found = difference(Pattern(dipole(2), 0.0, region=facing_y), Pattern(dipole(0)))
    peak = 20 * math.log10(math.sin(math.radians(2)))
    levels = found.levels
    assert [levels.peak_db, levels.rms_db, levels.mean_db] == pytest.approx([peak] * 3, abs=0.05)
    with pytest.raises(InputError, match="no direction in common: one is valid within 5° of"):
        difference(
            Pattern(dipole(2), 0.0, region=facing_y), Pattern(dipole(0), 0.0, region=facing_back)
        )


def test_frequencies_are_matched_selected_or_supplied(tmp_path):
    a = saved(tmp_path / "a.sph", dipole(0, 8e9), dipole(0, 9e9), dipole(0, 10e9))
    b = saved(tmp_path / "b.sph", dipole(0, 10e9), dipole(0, 9.0001e9), dipole(0, 11e9))
    bare = saved(tmp_path / "bare.sph", dipole(0, math.nan))
    assert [round(each.hz / 1e9) for each in compare(a, b)] == [9, 10]
    assert [each.hz for each in compare(a, bare, [8e9])] == [8e9]
    with pytest.raises(InputError, match=r"bare\.sph does not state .* --frequency"):
        compare(a, bare)
    with pytest.raises(InputError, match=r"\(8 to 10 GHz\) and .* no frequency in common"):
        compare(a, saved(tmp_path / "far.sph", dipole(0, 30e9)))


def test_the_command_compares_a_run_with_a_file_and_overwrites_nothing(tmp_path, capsys):
    antenna = {"antenna__radius": "0.5 mm", "simulation__antenna": "dipole"}
    folder = run(scan(**antenna, simulation__snr="100 dB"), tmp_path / "run").folder
    arguments = ["compare", folder, saved(tmp_path / "R&D.sph", dipole(88)), "--out"]
    out = tmp_path / "both.html"
    status, printed = rollaz(capsys, *arguments, out)
    assert status == 0
    assert "each scaled to directivity, with a common phase taken out" in printed
    assert "10 GHz: peak -29.1 dB" in printed
    assert "(estimated errors: A -" in printed
    page = out.read_text(encoding="utf-8")
    for words in ("R&amp;D.sph", "−29.1", "A, co-polar", "B, cross-polar", "data:image/png"):
        assert words in page

    out.write_text("mine", encoding="utf-8")
    for name, message in ((out, "already exists"), (folder / "result.json", "end in .html")):
        status, printed = rollaz(capsys, *arguments, name)
        assert status == 2
        assert message in printed
    assert out.read_text(encoding="utf-8") == "mine"
