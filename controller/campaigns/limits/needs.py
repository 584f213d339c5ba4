"""Refuses a limit on a figure that a scan cannot give, before anything is measured."""

from ....formats.gain_keys import Gain
from ....formats.schema import KeyProblem
from ...scans.scan import Scan
from ..campaign_keys import Limits
from .direct import LIMITS

#: Limits on figures that only a calibrated run has, and the keys of `[gain]` that give each.
_CALIBRATED = {
    "gain_dbi": ("standard",),
    "efficiency": ("standard",),
    "ieee_gain_dbi": ("standard", "reflection"),
    "radiation_efficiency": ("standard", "reflection"),
    "trp_dbm": ("path_loss",),
    "eirp_dbm": ("path_loss",),
    "coverage_gain_dbi": ("standard",),
    "coverage_eirp_dbm": ("path_loss",),
}


def require_figures(limits: Limits, scan: Scan, gain: Gain) -> None:
    """Raises KeyProblem."""
    procedure, profile = scan.keys.procedure, scan.profile
    given = {key for key, value in gain if value}
    if profile and (profile.gain or any(row.gain_offset for row in profile.at)):
        given.add("standard")
    if "conducted_power" in procedure.model_fields_set and given & {"standard", "path_loss"}:
        given |= {"standard", "path_loss"}
    for name in limits.stated():
        if name not in LIMITS.get(procedure.kind, set(Limits.model_fields) - {"ripple_db"}):
            cause = f"{scan.name} has kind = '{procedure.kind}', which does not give this figure"
            raise KeyProblem(f"limits.{name}", cause)
        for key in _CALIBRATED.get(name, ()):
            if key not in given:
                other = ", or a range.profile from rollaz calibrate" * (key == "standard")
                raise KeyProblem(f"limits.{name}", f"needs gain.{key} in {scan.name}{other}")
