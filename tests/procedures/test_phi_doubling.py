import pytest

from rollaz.controller import plan, resume, run, transform
from rollaz.controller.runs.outcomes import true_error
from support import scans

LARGER = {"antenna__radius": "8 cm", "range__distance": "80 cm"}


def outcome(folder, **changes):
    result = run(scans.scan(**changes), folder).result
    return result, max(each["true_error_db"] for each in result["frequencies"])


def test_a_reflector_converges_on_a_fraction_of_the_samples(tmp_path):
    reflector = {
        "antenna__radius": "30 cm",
        "range__distance": 3,
        "simulation__antenna": "reflector",
    }
    result, error = outcome(tmp_path, **reflector)
    assert (result["status"], result["full_scan_samples"]) == ("converged", 21170)
    assert error < result["frequencies"][0]["estimated_error_db"] <= -40
    assert result["samples"] < 0.15 * 21170
    assert result["chamber_seconds"] < 0.15 * result["full_scan_seconds"]
    assert not result["warnings"]


@pytest.mark.parametrize("fold", [8, 16])
def test_validation_cuts_expose_a_ring_that_fools_the_published_estimator(tmp_path, fold):
    ring = LARGER | {"simulation__antenna": "ring-array", "simulation__model": {"elements": fold}}
    ours, error = outcome(tmp_path / "ours", **ring)
    assert ours["status"] == "converged"
    assert error < -40
    theirs, error = outcome(tmp_path / "theirs", **ring, procedure__estimator="published")
    assert theirs["status"] == "converged"
    assert error > -15
    assert "no bound" in theirs["warnings"][0]


def test_the_last_round_adds_only_what_nyquist_needs(tmp_path):
    steered = {"simulation__antenna": "planar-array", "simulation__model": {"steer": [40, 20]}}
    result, error = outcome(
        tmp_path, **LARGER, **steered, procedure__target=-50, procedure__growth="doubling"
    )
    assert error < -50
    assert 1 < result["samples"] / result["full_scan_samples"] < 1.1


def test_the_worst_frequency_decides(tmp_path):
    horn = {"simulation__model": {"width": "4 cm", "height": "3 cm", "length": "8 cm"}}
    low, _ = outcome(tmp_path / "low", **horn, range__frequencies=["1 GHz"])
    both, error = outcome(tmp_path / "both", **horn, range__frequencies=["14 GHz", "1 GHz"])
    assert [each["hz"] for each in both["frequencies"]] == [1e9, 14e9]
    assert both["frequencies"][0]["details"]["order"] > low["frequencies"][0]["details"]["order"]
    assert error < -40


def test_a_target_below_the_noise_ends_early_and_says_so(tmp_path):
    result, _ = outcome(tmp_path, **LARGER, simulation__antenna="reflector", simulation__snr=40)
    assert result["status"] == "unconverged"
    assert "noise" in result["reason"]
    assert result["samples"] < result["full_scan_samples"] / 2


def test_without_noise_any_target_is_reached(tmp_path):
    quiet = {"simulation": {"antenna": "horn", "tilt": [8, 30]}, "procedure__target": -70}
    result, error = outcome(tmp_path, **quiet)
    assert (result["status"], result["warnings"]) == ("converged", [])
    assert error < -70


def test_an_understated_radius_is_never_converged(tmp_path):
    too_large = {"simulation__antenna": "ring-array", "simulation__model": {"diameter": "18 cm"}}
    result, _ = outcome(tmp_path, **too_large)
    assert result["status"] == "unconverged"
    assert "Check the radius" in result["reason"]
    assert any("understated" in warning for warning in result["warnings"])


@pytest.mark.parametrize("kind", ["full", "spiral", "phi-doubling"])
@pytest.mark.parametrize("center", [["12 cm", "3 cm", 0], "auto"])
def test_an_offset_antenna_is_sampled_for_its_own_size(tmp_path, kind, center):
    offset = {"antenna__center": center, "simulation__position": ["12 cm", "3 cm", 0]}
    result, error = outcome(tmp_path, **offset, procedure__kind=kind, range__distance=1)
    assert result["status"] in ("complete", "converged")
    assert error < -40
    assert result["samples"] < 0.35 * result["full_scan_samples"]


@pytest.mark.parametrize("kind", ["full", "spiral", "phi-doubling"])
def test_the_azimuth_limits_truncate_the_sphere(tmp_path, kind):
    limited = {"positioner__azimuth__limits": [-130, 130], "procedure__kind": kind}
    assert "θ = 130°" in plan(scans.scan(**limited)).warnings[0]
    result, error = outcome(tmp_path, **limited)
    assert 120 < result["frequencies"][0]["valid_theta_deg"] < 130
    assert error < -40


def test_mode_filtering_about_the_center_suppresses_a_wall(tmp_path):
    room = {
        "range__self_calibration": False,
        "procedure__kind": "full",
        "range__distance": 1,
        "simulation__position": [0, 0, "15 cm"],
        "simulation__model": {"width": "3 cm", "height": "4 cm"},
        "simulation__wall": {"distance": "1 m", "reflection": "-10 dB"},
    }
    plain = run(scans.scan(**room, antenna__radius="18 cm"), tmp_path / "plain")
    filtered = transform(plain.folder, tmp_path / "filtered", radius=0.03, center=[0, 0, 0.15])
    before, after = (true_error(plain.scan.scene, each.solutions[0]) for each in (plain, filtered))
    assert after.mean_db < before.mean_db - 6


def test_a_finished_run_measures_on_toward_a_tighter_target(tmp_path):
    loose = run(scans.scan(**LARGER, procedure__target=-22), tmp_path).result
    tight = resume(tmp_path, target_db=-50)
    assert tight.status == "converged"
    assert (
        loose["frequencies"][0]["true_error_db"]
        > -50
        > tight.result["frequencies"][0]["true_error_db"]
    )
    looser = resume(tmp_path, target_db=-45).result
    assert looser | {"reason": tight.result["reason"]} == tight.result
