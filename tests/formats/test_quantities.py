import math

import pytest

from rollaz.formats import parse_quantity
from rollaz.solver.errors import InputError


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("10GHz", "frequency", 1e10),
        (" 10 ghz ", "frequency", 1e10),
        ("8.2 GHz", "frequency", 8_200_000_000),
        ("2 450 MHz", "frequency", 2.45e9),
        ("2,450,000,000", "frequency", 2.45e9),
        ("1e10", "frequency", 1e10),
        ("30°", "angle", 30),
        ("30º", "angle", 30),
        ("30 Degrees", "angle", 30),
        ("0.5 rad", "angle", pytest.approx(math.degrees(0.5))),
        ("12 in", "length", 0.3048),
        ("1,5 m", "length", 1.5),
        ("0,125 m", "length", 0.125),
        ("1.250 m", "length", 1.25),
        ("30\u00a0cm", "length", 0.3),
        ("5 µm", "length", 5e-6),
        (3, "length", 3),
        ("−40 dB", "level", -40),
        ("-10 dBm", "power", -10),
        ("1 W", "power", 30),
        ("50 ms", "time", 0.05),
        ("2 min", "time", 120),
        ("6 deg/s", "angular speed", 6),
        ("6°/sec", "angular speed", 6),
        ("10 rpm", "angular speed", 60),
        ("4 °/s²", "angular acceleration", 4),
        ("4 deg/s^2", "angular acceleration", 4),
        ("50 mm/s", "speed", 0.05),
        ("20 cm/s/s", "acceleration", 0.2),
    ],
)
def test_accepts(text, kind, value):
    assert parse_quantity(text, kind) == value


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        (True, "length", "not a number"),
        ([1], "length", "not a number"),
        (math.nan, "length", "finite"),
        (math.inf, "length", "finite"),
        (10**400, "length", "finite"),
        ("nan", "length", "not a number"),
        ("1e999", "length", "too large"),
        ("", "length", "not a number"),
        ("1.2.3 m", "length", "not a number"),
        ("10 GHz", "length", "not a unit of length; use m, cm, mm"),
        ("-40 dBm", "level", "use dB"),
        ("0 W", "power", "above zero"),
        ("1,500 m", "length", "write 1500 or 1.500"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refuses(text, kind, message):
    with pytest.raises(InputError, match=message):
        parse_quantity(text, kind)
