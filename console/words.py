"""Quantities as people read them."""


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60:02d} min"


def frequency(hz: float) -> str:
    return f"{hz / 1e9:.9g} GHz" if hz >= 1e9 else f"{hz / 1e6:.9g} MHz"
