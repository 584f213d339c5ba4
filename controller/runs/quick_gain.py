"""Calibrates a range's gain by one reading of a standard antenna on boresight."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from ...analysis.calibration import calibrated_probe, quick_profile, save_profile
from ...analysis.gain import SignalChain
from ...analysis.mismatch import Mismatch
from ...analysis.quick_gain import Standard
from ...drivers.errors import ReadingError
from ...formats import Blob, load, write_samples
from ...formats.gain_keys import Gain, QuickStandard
from ...formats.profiles import Profile, read_profile
from ...journal.profiles import balance_holds, is_second
from ...solver.corrections.table import MeasurementTable
from ...solver.errors import InputError
from ..manual import connected
from ..motion.acquisitions import read_at
from ..motion.axes import POLARIZATION, Position
from ..scans.scan import Scan
from ..scans.standard import with_standard

#: Their scatter shows the noise.
_REPEATS = 8


@dataclass(frozen=True)
class QuickJob:
    #: Of one channel, and with the standard in the place of a simulated antenna.
    scan: Scan
    standard: Standard
    #: Where the axes stand for each reading.
    stops: list[Position]
    #: The profile that the gain is added to.
    base: Profile | None
    out: Path
    #: What the operator should know before the reading.
    notes: list[str]

    @classmethod
    def checked(
        cls,
        scan: Scan,
        keys: Gain,
        out: Path,
        table: Blob | None,
        size: float | None,
        mismatch: Mismatch,
        base: Blob | None,
    ) -> "QuickJob":
        """`scan` has neither a profile nor `[gain]`. Raises InputError."""
        quick, hz, notes = keys.quick or QuickStandard(), scan.frequencies, []
        size = quick.size if size is None else size
        if size is not None and not size > 0:
            raise InputError("the standard's size should be above 0")
        if base is not None:
            covered = hz if read_profile(base).at else ()
            calibrated_probe(base, scan.probe.pattern, scan.keys.range.probe, scan.files, covered)
        try:
            table, distance = table or _table(quick, Path(scan.name).parent), _distance(scan)
            standard = Standard.checked(table, size, mismatch, hz, distance, scan.probe.pattern)
            stops = _stops(scan, quick.chi)
        except InputError as error:
            raise InputError(f"{scan.name}: {error}") from None
        if scan.keys.range.gate is not None:
            notes.append("The standard's reading is not gated, so the room's echoes are in it.")
        if scan.hardware.simulated and quick.simulation is None:
            notes.append(
                "There is no [gain.quick.simulation], so the antenna of [simulation] stands for "
                "the standard."
            )
        elif scan.hardware.simulated:
            scan = with_standard(scan, quick, size)
        return cls(scan, standard, stops, read_profile(base) if base else None, out, notes)

    @property
    def reads_one_polarization(self) -> bool:
        return len(self.stops) * self.scan.capabilities.ports == 1

    def measure(
        self, checkpoint: Callable[[], None], operator: Callable[[str], object] | None
    ) -> tuple[Profile, Path]:
        """Returns the profile as it was written, and the file of the raw readings.

        Raises InstrumentError, or InputError if they cannot be used.
        """
        scan, axes = self.scan, self.scan.capabilities.axes
        manual = [name for name, axis in axes.items() if axis.manual and not axis.absent]
        if manual and operator is None and not scan.hardware.simulated:
            raise InputError(
                f"{scan.name}: the {manual[0]} is manual, and there is no operator to ask"
            )
        tables, ports = list[MeasurementTable](), scan.capabilities.ports
        names = (f"{self.out.stem}-reading{f'-{n}' * (n > 1)}.csv" for n in count(1))
        raw = next(path for path in map(self.out.with_name, names) if not path.exists())
        with connected(scan, checkpoint, operator) as rig:
            rig.connect()
            rig.require_within_limits()
            for stop in self.stops:
                for _ in range(_REPEATS):
                    checkpoint()
                    slots = len(tables) * ports + np.arange(ports)
                    tables.append(read_at(rig, stop, slots[None]))
                read = MeasurementTable.in_slots(tables, len(scan.frequencies))
                samples = read.samples(scan.frequencies, scan.has_phase)
                write_samples(raw, samples, overwrite=len(tables) > _REPEATS)
        if any(each.overload.any() for each in tables):
            raise ReadingError("the standard overloads the receiver; lower the power")
        try:
            profile = self._profile(np.concatenate([each.values for each in tables]), raw)
        except InputError as error:
            raise InputError(f"{raw}: {error}") from None
        return save_profile(profile, self.out), raw

    def _profile(self, values: np.ndarray, raw: Path) -> Profile:
        scan, base, hz = self.scan, self.base, self.scan.frequencies
        chain = SignalChain.of_scan(scan.name, scan.keys, scan.files)
        chain = chain.of_channel(scan.channels[0]) if scan.channels else chain
        values = values.reshape(len(self.stops), _REPEATS, -1, len(hz))
        if base and base.at and balance_holds(base, chain.receiver):
            chi = np.array([stop[POLARIZATION] for stop in self.stops])
            second = is_second(chi[:, None, None] + 90.0 * np.arange(values.shape[2]))
            values = values / np.where(second[..., None], list(map(base.port_balance, hz)), 1.0)
        readings = np.concatenate(list(values), axis=1)
        return quick_profile(chain, self.standard.reference(readings), raw, base)


def _distance(scan: Scan) -> float:
    """The longest, which is nearest to the far field."""
    return max(scan.keys.range.distance)


def _table(quick: QuickStandard, folder: Path) -> Blob:
    if quick.table is None:
        raise InputError("the standard's gain is missing; give --table, or gain.quick.table")
    if isinstance(quick.table, str):
        return load(folder / quick.table)
    rows = "".join(f"{hz!r},{gain!r}\n" for hz, gain in quick.table)
    return Blob("gain.quick.table", f"frequency_hz,gain_dbi\n{rows}".encode())


def _stops(scan: Scan, chi: float | None) -> list[Position]:
    axes, (_, _, roll, start) = scan.capabilities.axes, scan.capabilities.home
    facing = [at for at in (0.0, 360.0, -360.0) if axes["azimuth"].allows(at)]
    if not facing:
        raise InputError(
            "the standard faces the probe at azimuth 0°, which is outside the limits, "
            + axes["azimuth"].describe_limits()
        )
    turned, angles = axes.get("polarization"), [start if chi is None else chi]
    if not (turned.allows(angles[0]) if turned else angles[0] == start):
        raise InputError(f"gain.quick.chi: the probe cannot be turned to {chi:g}°")
    if turned and chi is None and scan.capabilities.ports == 1:
        angles += [at for at in (start + 90, start - 90) if turned.allows(at)][:1]
    return [(_distance(scan), facing[0], roll, at) for at in angles]
