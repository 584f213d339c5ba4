"""Many frequencies and channels in one motion: chamber time, agreement with stepping, and bulk."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from common.measure import in_fresh_process, met, print_table
from rollaz.controller import Run, open_run, plan, run
from support import scans
from support.continuous import band
from support.wire import VNAS

#: A slow positioner of a large range.
AXES = {
    f"positioner__{axis}__{key}": value
    for axis in ("azimuth", "roll")
    for key, value in {"speed": 6, "acceleration": 10, "settling": 0.3}.items()
}
FULL = {"procedure__kind": "full", "receiver__if_bandwidth": 1e4}
TEN_WAVELENGTHS = {"antenna__radius": 0.15, "range__distance": 3}
#: So many times faster than real time. The computer's own delays then count as many times over.
SPEED = 60


def on_the_wire(receiver: str, frequencies: int, **changes: Any) -> dict[str, Any]:
    hz = band(frequencies) if frequencies > 1 else 10e9
    keys = {"antenna__radius": 0.02, "range__frequencies": hz, "simulation__speed": SPEED}
    return scans.wired("galil", receiver, **AXES | FULL | keys | changes)


def emulated_run(tables: dict[str, Any]) -> tuple[float, list[np.ndarray]]:
    """The time on the emulators' clock until the last sample, and the far fields."""
    ends = []
    # The controller waits for settling in real time, which would count many times over.
    tables = scans.tables(tables, positioner__azimuth__settling=0, positioner__roll__settling=0)
    with scans.emulated(tables) as wired, tempfile.TemporaryDirectory() as folder:

        def listen(kind: str, _: object) -> None:
            if kind in ("round", "samples"):
                ends.append(wired.chamber.clock.now())

        ended = run(wired.scan, folder, listener=listen)
    assert ended.status == "complete" and "stepped" not in str(ended.result["warnings"])
    return ends[-1] - ends[0], fields(ended)


def fields(ended: Run) -> list[np.ndarray]:
    theta, phi = np.arange(0, 181, 3.0)[:, None], np.arange(0, 360, 5.0)
    return [each.modes.far_field(theta, phi) for each in ended.solutions]


def analyser_row(receiver: str) -> list[object]:
    one, (many, swept) = (emulated_run(on_the_wire(receiver, count)) for count in (1, 21))
    stepping = {"positioner__mode": "stepped", "simulation__speed": 1e4}
    stepped = emulated_run(on_the_wire(receiver, 21, **stepping))[1]
    apart = max(
        np.linalg.norm(a - b, axis=0).max() / np.linalg.norm(b, axis=0).max()
        for a, b in zip(swept, stepped, strict=True)
    )
    db = 20 * np.log10(apart)

    def planned(frequencies: int, **changes: Any) -> float:
        tables = on_the_wire(receiver, frequencies, **TEN_WAVELENGTHS | changes)
        return plan(scans.scan(tables)).seconds[0]

    large = planned(21) / planned(1)
    long = max(
        planned(201, receiver__if_bandwidth=hz)
        / planned(201, receiver__if_bandwidth=hz, positioner__mode="stepped")
        for hz in (1e4, 1e3, 1e2, 10)
    )
    good = max(many / one[0], large) <= 1.1 and db < -55 and long <= 1
    ratios = (f"{each:.2f}" for each in (many / one[0], large))
    return [f"`{receiver}`", *ratios, f"{db:.0f} dB", f"{long:.2f}", met(good)]


def beams_row(mode: str) -> list[object]:
    """Sixteen beams of a 4 by 4 array, on a square grid of directions."""
    sines = np.linspace(-0.45, 0.45, 4)
    steers = [
        [np.degrees(np.arcsin(np.hypot(u, v))), np.degrees(np.arctan2(v, u))]
        for u in sines
        for v in sines
    ]
    channels = [
        {"name": f"beam {n}", "settling": 0.001, "simulation": {"model": {"steer": steer}}}
        for n, steer in enumerate(np.array(steers).tolist())
    ]
    array = {"antenna": "planar-array", "model": {"columns": 4, "rows": 4}, "snr": 70}
    keys = {"antenna__radius": 0.04, "range__frequencies": band(5), "positioner__mode": mode}
    tables = scans.tables(simulation=array, procedure__kind="auto", **keys)
    results = []
    for chosen in (channels[:1], channels):
        with tempfile.TemporaryDirectory() as folder:
            results.append(run(scans.scan(tables, channel=chosen), folder).result)
    one, every = results
    ratio = every["chamber_seconds"] / one["chamber_seconds"]
    worst = max(each["true_error_db"] for each in every["frequencies"])
    wired = [{"name": f"{n}", "command": f"BEAM {n}", "settling": 0.001} for n in range(16)]
    switch = {"driver": "scpi", "address": scans.ANY_VISA_PORT}
    real = on_the_wire("pna", 5, positioner__mode=mode, **TEN_WAVELENGTHS)
    alone, switched = (
        plan(scans.scan(real, channel=chosen, switch=switch)).seconds[0]
        for chosen in (wired[:1], wired)
    )
    good = max(ratio, switched / alone) <= 1.3 and worst <= -40 and every["status"] == "converged"
    return [f"`{mode}`", f"{ratio:.2f}", f"{worst:.0f} dB", f"{switched / alone:.2f}", met(good)]


def values_a_second() -> tuple[float, bool]:
    """From emulators in another process, in real time. Also whether the journal has them all."""
    quick = {f"positioner__{axis}__speed": 1500 for axis in ("azimuth", "roll", "polarization")}
    quick |= {f"positioner__{axis}__acceleration": 3e4 for axis in ("azimuth", "roll")}
    quick |= {f"positioner__{axis}__scale": 1000.0 for axis in ("azimuth", "roll")}
    tables = scans.wired(
        "galil",
        "zna",
        antenna__radius=0.15,
        range__distance=3,
        range__frequencies=band(801),
        procedure__kind="full",
        receiver__if_bandwidth=1e6,
        receiver__options={"point_overhead": 3.2e-5},
        receiver__parameter=["S21", "S31"],
        simulation={"antenna": "dipole", "speed": 1},
        **quick,
    )
    with tempfile.TemporaryDirectory() as name:
        file = scans.write(Path(name, "scan.toml"), scans.on_free_ports(tables))
        with scans.start("emulate", file) as emulator:
            try:
                assert emulator.stdout.readline() == "ready\n"
                ended = run(file, Path(name, "run"), **scans.aborting(1000))
            finally:
                emulator.terminate()
        stored = sum(map(len, open_run(Path(name, "run")).samples()))
    whole = stored == 801 * ended.history.samples
    return stored / ended.history.seconds, whole


def large_run(frequencies: int) -> tuple[int, float]:
    dipoles = {"antenna": "linear-array", "model": {"elements": 2}, "position": [0.1, 0, 0.1]}
    keys = {"antenna__radius": 0.19, "range__distance": 3, "simulation": dipoles | {"snr": 70}}
    began = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        ended = run(scans.scan(range__frequencies=band(frequencies), **FULL, **keys), folder)
    assert ended.status == "complete"
    return ended.history.samples * frequencies, time.process_time() - began


def main() -> None:
    with ProcessPoolExecutor(len(VNAS)) as pool:  # Most of their time is spent waiting.
        analysers = list(pool.map(analyser_row, VNAS))
        beams = list(pool.map(beams_row, ("auto", "timed")))
    print("# Frequencies and channels in one motion\n")
    print(
        "Emulators and simulation only, with axes that turn at 6°/s. A horn 1.3 λ across is "
        "scanned in full over the wire, by a Galil's pulses at 10 kHz, with one frequency and with "
        "21. The emulators' own clock gives the time. For an antenna of 10 λ, times are those of "
        "`plan`; at 201 frequencies they are the worst of IF bandwidths from 10 Hz to 10 kHz.\n"
    )
    header = ["Analyser", "Time of 21 frequencies over one", "The same at 10 λ"]
    header += ["Apart from the stepped pattern", "201 frequencies over stepping", ""]
    print_table(header, [*analysers, ["Goal", "1.1", "1.1", "-55 dB", "1", ""]])
    print(
        "Sixteen beam states of a simulated 4 × 4 array are measured by `auto` to -40 dB, at five "
        "frequencies and 1 kHz, with 1 ms for the switch to settle. The last ratio is that of "
        "`plan`, for a full scan of 10 λ with a PNA at 10 kHz and a SCPI switch.\n"
    )
    header = ["Mode", "Time over that of one beam", "Worst true error", "Time at 10 λ", ""]
    print_table(header, [*beams, ["Goal", "1.3", "-40 dB", "1.3", ""]])

    rate, whole = values_a_second()
    base = in_fresh_process(large_run, 2)[1]
    ((few, short), less), ((many, long), more) = (
        in_fresh_process(large_run, count) for count in (253, 1011)
    )
    slower, larger = (long / many) / (short / few), ((more - base) / many) / ((less - base) / few)
    print(
        "The rate is that of a whole run at 801 frequencies and two ports from an emulated ZNA, "
        "with its moves and its durable writes. The large runs are simulated full scans at N = 49, "
        f"with their fits and results. The larger took {long:.0f} s of processor time.\n"
    )
    growth = f"per value, over that of {few / 1e6:.1f} million"
    print_table(
        ["", "Measured", "Goal", ""],
        [
            [
                "Values journaled a second, none lost",
                f"{rate:,.0f}",
                "20,000",
                met(rate >= 2e4 and whole),
            ],
            [
                f"Peak memory of {many / 1e6:.1f} million values",
                f"{more:.2f} GB",
                "2 GB",
                met(more < 2),
            ],
            [f"Time {growth}", f"{slower:.2f}", "1.2", met(slower <= 1.2)],
            [f"Memory {growth}", f"{larger:.2f}", "1.2", met(larger <= 1.2)],
        ],
    )


if __name__ == "__main__":
    main()
