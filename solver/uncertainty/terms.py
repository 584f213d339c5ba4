"""The terms of an uncertainty budget: their places among the NIST 18, and how to lower each."""

from typing import NamedTuple


class Kind(NamedTuple):
    nist: int
    remedy: str
    #: The flaws that it is made of, as `effects_of` names them.
    flaws: tuple[str, ...] = ()


_CALIBRATE = "Measure a standard horn with rollaz calibrate, and use its range profile."
_ALIGN = "Align the axes, or use a range profile."
_CABLE = "Use a phase-stable cable or a better rotary joint on the {} axis."
_NOISE = Kind(18, "Raise the power, narrow the IF bandwidth, or tighten the target.")
_GAP = Kind(9, "Scan farther in θ, and check the antenna's radius.")
_ROLL = ("roll_cos", "roll_sin", "roll_cos2", "roll_sin2")

#: Every budget has these.
STANDING = {
    "probe pattern": Kind(1, "Use the probe's measured pattern.", ("probe_pattern",)),
    "χ zero": Kind(2, _CALIBRATE, ("chi_zero",)),
    "probe polarization": Kind(2, _CALIBRATE, ("probe_cross_polar",)),
    "port balance": Kind(2, _CALIBRATE, ("port_balance",)),
    "gain standard": Kind(3, "Use a standard with a better certificate."),
    "probe pointing": Kind(4, "Aim the probe at the range's origin.", ("probe_pointing",)),
    "probe height": Kind(4, "Set the probe level with the roll axis.", ("probe_height",)),
    "normalization": Kind(5, "Measure the standard just before or after, on the same cables."),
    "mismatch": Kind(6, "Put an attenuator at the antenna's connector."),
    "antenna alignment": Kind(7, "Align the antenna to the roll axis optically."),
    "mast": Kind(9, "Cover the mast with absorber, or stand the antenna off it.", ("mast",)),
    "θ zero": Kind(10, _ALIGN, ("theta_zero",)),
    "squareness": Kind(10, _ALIGN, ("squareness",)),
    "sag": Kind(10, "Stiffen the mount, or balance the antenna.", ("sag",)),
    "intersection": Kind(11, _ALIGN, ("intersection",)),
    "distance": Kind(11, "Measure the distance to the probe again.", ("distance",)),
    "multiple reflections": Kind(
        12, "Gate in time, move the probe away, or use a smaller one.", ("multiple_reflections",)
    ),
    "receiver linearity": Kind(13, "Lower the power.", ("compression",)),
    "roll phase": Kind(14, _CABLE.format("roll"), _ROLL),
    "azimuth phase": Kind(14, _CABLE.format("azimuth"), ("azimuth_cos", "azimuth_sin")),
    "dynamic range": Kind(15, "It is counted with the noise."),
    "room": Kind(16, "Gate in time, add absorber, or use a more directive probe."),
    "leakage": Kind(17, "Tighten the connectors, and shield the source.", ("leakage",)),
}
#: Those of the error estimate and of the corrections, which only some results have.
_OTHERS = {
    "noise": _NOISE,
    "noise and gaps": _NOISE,
    "numerical": Kind(8, "Tighten the target, which sets how closely the solver works."),
    "truncation": _GAP,
    "last ring": _GAP,
    "radius": _GAP,
    "higher modes": Kind(8, "Check the antenna's radius and center."),
    "drift": Kind(14, "Shorten drift.interval, and let the instruments warm up."),
    "timing": Kind(10, "Lower the speed of the axes, or raise the power."),
    "position read-out": Kind(
        10, "Set the controller to report finer angles, and its driver's `resolution` to match."
    ),
    "resampling": Kind(8, "Leave the axes more room for run-ups."),
    "time gate": Kind(16, "Sweep a wider band, so that this frequency is far from its edges."),
}
_SAMPLING = Kind(8, "Tighten the target or sample more finely, and check the antenna's radius.")


def remedy_of(name: str, basis: str) -> str:
    if basis == "calibrated":
        return "Calibrate again, with less noise and fewer echoes."
    return "" if basis == "not applicable" else kind_of(name).remedy


def kind_of(name: str) -> Kind:
    return STANDING.get(name) or _OTHERS.get(name, _SAMPLING)
