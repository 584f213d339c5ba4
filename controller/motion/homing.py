"""Which axes a range's drivers can home."""

from collections.abc import Collection, Sequence

from ...drivers.protocols import Homing, Positioner
from .hardware import Hardware


def obstacle_to_homing(
    hardware: Hardware, drivers: Sequence[Positioner], name: str, wanted: Collection[str]
) -> str | None:
    """Why an axis cannot be homed while only the `wanted` ones may be, or None if it can."""
    for settings, driver in zip(hardware.positioners, drivers, strict=True):
        if name not in settings.axes:
            continue
        if not isinstance(driver, Homing):
            return f"the {settings.driver} driver cannot home, so use the controller's own panel"
        others = [other for other in driver.homed_together(name) if other not in wanted]
        if others:
            return f"the {settings.driver} controller homes it together with {' and '.join(others)}"
        return None
    return "it is set by hand"
