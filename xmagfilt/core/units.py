"""The units of the values: what they measure, and how large they are."""

from __future__ import annotations

import re

UNKNOWN_UNITS = "data units"
#: Levels that only the Earth's own fields have, from the sea floor to an aircraft: nT and mGal.
MAIN_FIELD, OBSERVED_GRAVITY = (15_000, 80_000), (970_000, 990_000)

_PREFIXES = {"": 1, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9, "p": 1e-12, "pico": 1e-12}
_PREFIXES |= dict.fromkeys(("u", "µ", "μ", "micro"), 1e-6)
_PREFIX = f"({'|'.join(_PREFIXES)})"
#: Each spelling's physics, its size in nT or mGal, and how often it is divided by metres.
_UNITS = {
    _PREFIX + r"(?:t|teslas?)": ("magnetic", 1e9, 0),
    _PREFIX + "gauss": ("magnetic", 1e5, 0),
    "()gammas?": ("magnetic", 1.0, 0),
    _PREFIX + "gals?": ("gravity", 1e3, 0),
    _PREFIX + r"m[ .·]?(?:/s(?:ec)?\^?[2²]|/s/s|s\^?-2|s⁻²)": ("gravity", 1e5, 0),
    r"()g\.?u\.?": ("gravity", 0.1, 0),
    "()(?:e|eo|e[oö]tv[oö]s)": ("gravity", 1e-4, 1),
}
_OTHER_LENGTHS = {"/km": 1000.0, "/ft": 0.3048, "/cm": 0.01}
_PER_METRE = re.compile(r"(.+?)(?:/m(?:\^?(\d[\d.]*))?| m\^?(-?\d[\d.]*)?)")


def read_units(units: str) -> tuple[str | None, float, float]:
    """The physics and the derivative order that a unit implies, and its size.

    The size is in nT or mGal, divided by metres to that order. An unknown unit has no physics,
    the order 0 and the size 1.
    """
    text, length = units.strip().lower(), 1.0
    for word, metres in _OTHER_LENGTHS.items():
        if found := re.search(word + r"(?:\^?(\d[\d.]*))?", text):
            length = metres ** float(found[1] or 1)
            text = text.replace(word, "/m")
    base, power = _split_metres(text)
    while (more := _split_metres(base))[1]:
        base, power = more[0], power + more[1]
    for pattern, (physics, size, order) in _UNITS.items():
        if match := re.fullmatch(pattern, base):
            return physics, power + order, float(f"{_PREFIXES[match[1]] * size / length:.15g}")
    return None, 0.0, 1.0


def unit_size(units: str) -> float:
    """What turns values in `units` into nT or mGal, per metre to their order. 1 if unknown."""
    return read_units(units)[2]


def per_metre(units: str, order: float) -> str:
    """`units` divided by metres to the power `order`."""
    base, power = _split_metres(units)
    power = round(power + order, 9)
    exponent = "" if abs(power) == 1 else f"^{abs(power):g}"
    return base if power == 0 else f"{base}{'/' if power > 0 else ' '}m{exponent}"


def same_order(base: str, units: str) -> str:
    """`base`, divided by metres as often as `units` is divided by a length."""
    physics, order, _ = read_units(units)
    return per_metre(base, order if physics else _split_metres(units)[1])


def _split_metres(units: str) -> tuple[str, float]:
    match = _PER_METRE.fullmatch(units)
    if match is None:
        return units, 0.0
    divided = units[len(match[1])] == "/"
    return match[1], float(match[2] or 1) if divided else -float(match[3] or 1)
