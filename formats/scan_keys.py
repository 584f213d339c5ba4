"""Every key of a scan file, with its unit and default. Checks that span sections are in `scan`."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool, model_validator

from ..solver.arrays import ORIGIN
from ..solver.corrections.gating import GateMethod, Span
from ..solver.errors import MAX_FREQUENCIES
from ..solver.fits.problem import Polarization, Surface, Symmetry
from ..solver.patterns.planes import Planes
from .channel_keys import (
    MAX_CHANNELS,
    ChannelKeys,
    Parameters,
    SimulatedAntenna,
    require_distinct_names,
)
from .direct_keys import DIRECT_KEYS
from .flaw_keys import SimulatedRange
from .gain_keys import Gain
from .gates import parse_gate
from .planes import parse_planes
from .schema import (
    Angle,
    Count,
    Duration,
    Extent,
    Frequency,
    KeyProblem,
    Level,
    Point,
    Power,
    Section,
    Size,
    listed,
)
from .tolerance_keys import Tolerances

Options = dict[str, StrictBool | float | str]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63)]
#: A quantity whose unit depends on the axis.
Travel = Annotated[float, Field(strict=True)] | str


def _switch(value: object) -> object:
    if isinstance(value, bool) or value == "always":
        return value
    raise ValueError('should be true, false or "always"')


def _center(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() != "auto":
        raise ValueError('should be three lengths, such as ["0 cm", "12 cm", "0 cm"], or "auto"')
    return None if isinstance(value, str) else value


class Antenna(Section):
    name: str = "Antenna under test"
    radius: Size
    #: None stands for "auto".
    center: Annotated[Point | None, BeforeValidator(_center)] = ORIGIN
    box: tuple[Extent, Extent, Extent] | None = None
    surface: Surface = "box"
    symmetry: Symmetry | None = None
    polarization: Polarization | None = None
    planes: Annotated[Planes, BeforeValidator(parse_planes)] = "auto"


class Sweep(Section):
    start: Frequency
    stop: Frequency
    points: Annotated[int, Field(strict=True, ge=2, le=MAX_FREQUENCIES)] | None = None
    step: Frequency | None = None

    def count(self) -> int:
        if self.step is None:
            if self.points is None:
                raise KeyProblem("points", "is missing; give the number of points, or a step")
            return self.points
        steps = abs(self.stop - self.start) / self.step
        gives = f"{self.step:.9g} Hz gives {steps + 1:.6g} points from start to stop"
        if steps > MAX_FREQUENCIES - 0.5:
            raise KeyProblem("step", f"{gives}, and the limit is {MAX_FREQUENCIES}")
        if abs(steps - round(steps)) > 1e-3:
            raise KeyProblem("step", f"{gives}; choose one that ends on stop, or give points")
        if self.points not in (None, round(steps) + 1):
            raise KeyProblem("step", f"{gives}, but points is {self.points}; keep one of the two")
        return round(steps) + 1

    @model_validator(mode="after")
    def _countable(self) -> Self:
        self.count()
        return self


def _frequencies(value: Any) -> Any:
    if not isinstance(value, dict):
        return listed(value)
    sweep = Sweep.model_validate(value)
    return np.linspace(sweep.start, sweep.stop, sweep.count()).tolist()


class ProbeKeys(Section):
    #: A built-in model, a pattern file or a dipole table.
    model: str
    diameter: Size | None = None
    width: Size | None = None
    height: Size | None = None


Probe = Annotated[ProbeKeys, BeforeValidator(lambda v: {"model": v} if isinstance(v, str) else v)]


class Range(Section):
    distance: Annotated[
        tuple[Size, ...], BeforeValidator(listed), Field(min_length=1, max_length=2)
    ]
    frequencies: Annotated[
        tuple[Frequency, ...],
        BeforeValidator(_frequencies),
        Field(min_length=1, max_length=MAX_FREQUENCIES),
    ]
    probe: Probe = ProbeKeys(model="dipole")
    theta_max: Annotated[Angle, Field(ge=10, le=180)] = 180.0
    #: A file that `calibrate` wrote.
    profile: str | None = None
    self_calibration: Annotated[bool | Literal["always"], BeforeValidator(_switch)] = True
    tolerances: Tolerances = Field(default_factory=Tolerances)
    #: None stands for "off".
    gate: Annotated[Span | None, BeforeValidator(parse_gate)] = None
    gate_method: GateMethod = "least-squares"
    quarter_wave_average: StrictBool = False

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.frequencies)) < len(self.frequencies):
            raise KeyProblem("frequencies", "the same frequency is listed twice")
        return self


class ProcedureKeys(Section, extra="allow"):
    """The keys of every procedure. Any others are checked once the procedure is known."""

    kind: str = "phi-doubling"
    target: Level = -40.0
    estimator: Literal["validation", "witness", "published"] = "witness"
    method: str = "auto"
    budget: Annotated[float, Field(strict=True, gt=0, le=1000)] = 12.0
    seed: Seed = 0

    @property
    def is_direct(self) -> bool:
        """Whether the far field is read as it is, with no fit."""
        return self.kind in DIRECT_KEYS

    @model_validator(mode="after")
    def _an_error_level(self) -> Self:
        if not -200 <= self.target < 0:
            raise KeyProblem("target", 'should lie between -200 and 0 dB, such as "-40 dB"')
        return self


class AxisKeys(Section):
    """`driver`, `address` and `options` default to those of the positioner."""

    driver: str | None = None
    address: str | None = None
    options: Options | None = None
    channel: str | Annotated[int, Field(strict=True)] = ""
    scale: Annotated[float, Field(strict=True, gt=0)] = 1.0
    zero: Annotated[float, Field(strict=True)] = 0.0
    direction: Literal[1, -1] = 1
    limits: tuple[Travel, Travel] | None = None
    #: The roll axis has a rotary joint and no cable to wrap.
    continuous: StrictBool = False
    speed: Travel | None = None
    acceleration: Travel | None = None
    settling: Duration = 0.3
    tolerance: Travel | None = None
    #: How far to overshoot, so that every position is approached in the sense of `approach`.
    backlash: Travel = 0.0
    approach: Literal["positive", "negative"] = "positive"
    #: None follows the positioner. False also keeps `rollaz home` from an axis with no switch.
    home: StrictBool | None = None


class PositionerKeys(Section):
    driver: str
    address: str = ""
    options: Options = Field(default_factory=dict)
    mode: Literal["auto", "stepped", "on-the-fly", "timed"] = "auto"
    #: The rms by which a timed reading is taken to be early or late.
    timing_jitter: Duration = 0.002
    #: Home the axes whenever a run or a jog connects.
    home: StrictBool = False
    azimuth: AxisKeys | None = None
    roll: AxisKeys | None = None
    polarization: AxisKeys | None = None
    slide: AxisKeys | None = None


class ReceiverKeys(Section):
    driver: str
    address: str = ""
    options: Options = Field(default_factory=dict)
    parameter: Parameters = ("S21",)
    if_bandwidth: Frequency = 1000.0
    power: Power = -10.0
    averages: Count = 1
    visa_library: str = "@py"
    generator: str | None = None
    magnitude_only: StrictBool = False


class SwitchKeys(Section):
    driver: str
    address: str = ""
    options: Options = Field(default_factory=dict)


class DriftKeys(Section):
    correct: StrictBool = True
    interval: Annotated[Duration, Field(gt=0)] = 1200.0
    #: The change of the reference that `resume` accepts, with 10° of phase for each dB.
    limit: Annotated[Level, Field(gt=0)] = 1.0


class Recovery(Section):
    retries: Annotated[int, Field(strict=True, ge=0, le=100)] = 4


class SimulatedDrift(Section):
    gain: Level = 0.0
    phase: Angle = 0.0
    per: Annotated[Duration, Field(gt=0)] = 3600.0


class SimulatedWall(Section):
    distance: Size
    reflection: Annotated[Level, Field(le=0)] = -25.0


class SimulatedServo(Section):
    lag: Annotated[Angle, Field(ge=0, le=5)]
    time_constant: Annotated[Duration, Field(gt=0)] = 0.05


class SimulatedFault(Section):
    kind: str
    after: Seed = 0
    target: str = ""
    skip: Seed = 0


class Simulation(SimulatedAntenna):
    #: By default the range's probe.
    probe: Probe | None = None
    snr: Level | None = None
    seed: Seed = 0
    speed: Annotated[float, Field(strict=True, gt=0)] | None = None
    wall: SimulatedWall | None = None
    range: SimulatedRange = Field(default_factory=SimulatedRange)
    drift: SimulatedDrift | None = None
    backlash: Annotated[Angle, Field(ge=0, le=10)] = 0.0
    jitter: Annotated[Angle, Field(ge=0, le=5)] = 0.0
    servo: SimulatedServo | None = None
    latency: Annotated[Duration, Field(ge=0, le=1)] = 0.0
    latency_jitter: Annotated[Duration, Field(ge=0, le=1)] = 0.0
    #: For `rollaz emulate`.
    faults: tuple[SimulatedFault, ...] = ()
    traits: tuple[str, ...] = ()


def _channels(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        raise ValueError("each channel is a table that begins with [[channel]], in two brackets")
    if len(value) > MAX_CHANNELS:
        raise ValueError(f"there are {len(value)}, and the limit is {MAX_CHANNELS}")
    return value


class ScanKeys(Section):
    antenna: Antenna
    range: Range
    procedure: ProcedureKeys = Field(default_factory=ProcedureKeys)
    positioner: PositionerKeys
    receiver: ReceiverKeys
    switch: SwitchKeys | None = None
    channel: Annotated[tuple[ChannelKeys, ...], BeforeValidator(_channels)] = ()
    drift: DriftKeys = Field(default_factory=DriftKeys)
    recovery: Recovery = Field(default_factory=Recovery)
    gain: Gain | None = None
    simulation: Simulation = Field(default_factory=Simulation)

    @property
    def channel_parameters(self) -> list[tuple[str, ...]]:
        """What the receiver reads for each channel, or for the antenna if there are none."""
        shared = self.receiver.parameter
        return [each.parameter or shared for each in self.channel] or [shared]

    @model_validator(mode="after")
    def _channels_agree(self) -> Self:
        require_distinct_names(self.channel)
        parameters = self.channel_parameters
        for number, names in enumerate(parameters if self.channel else (), 1):
            key = f"channel[{number}].parameter"
            if len(names) != len(parameters[0]):
                raise KeyProblem(
                    key,
                    f"names {len(names)}, and the first channel {len(parameters[0])}; every "
                    "channel needs one for each port of the probe",
                )
            if len({name.casefold() for name in names}) < len(names):
                raise KeyProblem(key, "the two ports of the probe need different parameters")
        return self
