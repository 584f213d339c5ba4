"""Ways in which a real instrument may be built or set up, and which an emulator can take on."""

from enum import StrEnum


class Trait(StrEnum):
    #: GRBL has `$22=1`, and is locked until it is homed.
    HOMING_REQUIRED = "homing-required"
    #: GRBL restarts on every connection, as an Arduino does when its port opens.
    ARDUINO = "arduino"
    #: GRBL is a networked grblHAL board, which says much unasked.
    GRBLHAL = "grblhal"
    #: A Galil's main and auxiliary encoders are configured differently, so no pulse comes.
    UNLIKE_ENCODERS = "unlike-encoders"
    #: A Galil uses its auxiliary encoders, so no pulse comes.
    DUAL_LOOP = "dual-loop"
    #: An ETS-Lindgren table reads 0° to 360°, and it or a rotator seeks by the shortest way.
    CONTINUOUS_ROTATION = "continuous-rotation"
    #: Such a table or rotator stops anywhere within the step that it then reads.
    COASTING = "coasting"
    #: A rotator needs a second to release its brake.
    SLOW_START = "slow-start"
    #: A rotator's read-out flickers between two steps.
    DITHERING = "dithering"
    #: An AL-4164 was left in jog mode, where a start runs on to the limit.
    JOG_MODE = "jog-mode"
    #: A spectrum analyser was left with its trace in max hold.
    MAX_HOLD = "max-hold"
    #: A spectrum analyser sends a block's header before its text, and a comma after it.
    TRACE_HEADER = "trace-header"
    #: All sockets of a SCPI instrument share one parser, which a hung sweep blocks for good.
    ONE_PARSER = "one-parser"
    #: An analyser sweeps S-parameters in both directions, and needs twice the pulses.
    TWO_PORT_CORRECTION = "two-port-correction"
    #: An analyser was left with a power for each segment, which overrides the channel's.
    SEGMENT_POWER = "segment-power"
    #: An analyser was left with a delay between a pulse and the sweep that it starts.
    TRIGGER_DELAY = "trigger-delay"
    #: An ENA holds 1601 points and 201 segments, and refuses more.
    SHORT_SWEEPS = "short-sweeps"
    #: The same, but it drops the rest in silence.
    CLIPPED_SWEEPS = "clipped-sweeps"
    #: An NRP's operation status does not show that it is measuring.
    MASKED_STATUS = "masked-status"
    #: An NRP has no register for the end of a measurement.
    NO_MEASURING_EVENTS = "no-measuring-events"
    #: A Keysight meter does not average at its fastest rate, and refuses a count there.
    NO_FAST_AVERAGING = "no-fast-averaging"
    #: A Keysight meter queues -231 for every reading in a null.
    QUESTIONABLE_NULLS = "questionable-nulls"


def trait(name: str) -> Trait:
    try:
        return Trait(name)
    except ValueError:
        raise ValueError(f"there is no trait {name!r}; choose from {', '.join(Trait)}") from None
