"""Which coordinate is east and which is north, and what their units mean."""

import re
from collections.abc import Hashable
from typing import Literal

import xarray as xr

Direction = Literal["x", "y"]

WAYS: dict[Direction, str] = {"x": "east", "y": "north"}
#: The names of positions, in grids and in tables, as `plain` writes them: in English, German,
#: Spanish and Portuguese.
PROJECTED = {
    "x": {"x", "easting", "eastings", "east", "e", "xutm", "utmx", "utme", "utmeasting"}
    | {"rechtswert", "ost", "este", "leste"},
    "y": {"y", "northing", "northings", "north", "n", "yutm", "utmy", "utmn", "utmnorthing"}
    | {"hochwert", "nord", "norte"},
}
GEOGRAPHIC = {
    "x": {"lon", "long", "lng", "lons", "longitude", "longitudes", "longitud", "lange", "laenge"},
    "y": {"lat", "lats", "latitude", "latitudes", "latitud", "breite"},
}
_STANDARD = {
    "x": {"projection_x_coordinate", "longitude"},
    "y": {"projection_y_coordinate", "latitude"},
}
_METRES_PER = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("km", "kilometre", "kilometres", "kilometer", "kilometers"), 1000.0),
    **dict.fromkeys(("ft", "foot", "feet", "internationalfoot", "internationalfeet"), 0.3048),
    **dict.fromkeys(("usft", "ftus", "footus", "ussurveyfoot", "ussurveyfeet"), 1200 / 3937),
    **dict.fromkeys(("cm", "centimetre", "centimetres", "centimeter", "centimeters"), 0.01),
    **dict.fromkeys(("mm", "millimetre", "millimetres", "millimeter", "millimeters"), 0.001),
    **dict.fromkeys(("yd", "yard", "yards", "imperialyard"), 0.9144),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
}


def plain(name: object) -> str:
    """A name in lower case, without spaces or punctuation."""
    return re.sub(r"[^a-z0-9]", "", str(name).lower())


def metres_per(units: object) -> float | None:
    """Metres in one of `units`, which may carry a factor ("0.3048 metre"); None if no length."""
    scaled = re.fullmatch(r"\s*(\d+\.?\d*(?:e-?\d+)?)\s+(\S+)\s*", str(units))
    factor, word = (float(scaled[1]), scaled[2]) if scaled else (1.0, units)
    size = _METRES_PER.get(plain(word))
    return None if size is None else factor * size


def is_degrees(units: object) -> bool:
    return plain(units).startswith(("deg", "decimaldeg")) or units == "°"


def split_units(name: Hashable) -> tuple[str, str | None]:
    """`"easting_km"` as `("easting", "km")`."""
    match = re.fullmatch(r"(.+?)[\s_(\[]+([A-Za-z]+)[)\]]?", str(name))
    if match and (metres_per(match[2]) or is_degrees(match[2])):
        return plain(match[1]), match[2]
    return plain(name), None


def stated_units(name: Hashable, variable: xr.Variable) -> str | None:
    """The unit in a coordinate's attribute, in its name, or in a label such as GMT's "x [km]"."""
    units = variable.attrs.get("units")
    if units and plain(units) not in ("unknown", "none", "1", "userxunit", "useryunit"):
        return units
    return split_units(name)[1] or split_units(variable.attrs.get("long_name"))[1]


def _claim(name: Hashable, variable: xr.Variable, direction: Direction) -> int:
    """How firmly a coordinate claims a direction: by name (2), by CF attributes (1) or not."""
    word = split_units(name)[0]
    for known in ("x", "y"):
        if word in PROJECTED[known] | GEOGRAPHIC[known]:
            return 2 if known == direction else 0
    attrs = variable.attrs
    compass = {"x": "degrees?e(ast)?", "y": "degrees?n(orth)?"}[direction]
    return int(
        plain(attrs.get("axis")) == direction
        or str(attrs.get("standard_name")) in _STANDARD[direction]
        or re.fullmatch(compass, plain(attrs.get("units"))) is not None
    )


def find_coordinate(array: xr.DataArray, direction: Direction) -> Hashable | None:
    """The 1-D coordinate that runs east ("x") or north ("y").

    Among several, one with a partner wins, so that an index called ``n`` is no northing. Then
    positions win over row numbers, indexes over the rest, and projected ones over degrees.
    """
    claims = _claims(array, direction)
    if len(claims) < 2:
        return next(iter(claims), None)
    partners = set(map(_family, _claims(array, "y" if direction == "x" else "x")))

    def rank(name: Hashable) -> tuple[int, ...]:
        placed = not is_counter(array.coords.variables[name])
        projected = split_units(name)[0] in PROJECTED[direction]
        return _family(name) in partners, placed, name in array.dims, claims[name], projected

    return max(claims, key=rank)


def _claims(array: xr.DataArray, direction: Direction) -> dict[Hashable, int]:
    return {
        name: claim
        for name, variable in array.coords.variables.items()
        if variable.ndim == 1 and (claim := _claim(name, variable, direction))
    }


def _family(name: Hashable) -> str:
    """What the names of a pair share: x and y, e and n, easting and northing, lon and lat."""
    word = split_units(name)[0]
    if word in PROJECTED["x"] | PROJECTED["y"]:
        return word.replace("north", "east").replace("y", "x").replace("n", "e")
    return "geographic" if word in GEOGRAPHIC["x"] | GEOGRAPHIC["y"] else "other"


def is_counter(variable: xr.Variable) -> bool:
    """Whether a 1-D coordinate may just number rows: small, in steps of one and without a unit."""
    if "units" in variable.attrs or variable.dtype.kind not in "fiu" or variable.size < 2:
        return False
    first, last = variable[[0, -1]].values.astype(float)
    return abs(last - first) == variable.size - 1 and 0 <= min(first, last) < 10_000


def has_2d_positions(array: xr.DataArray) -> bool:
    """Whether map positions are given cell by cell, as for a rotated grid."""
    return any(
        variable.ndim == 2 and (name == "xc" or _claim(name, variable, "x"))
        for name, variable in array.coords.variables.items()
    )


def set_axis_units(grid: xr.DataArray, units: str) -> None:
    """Label both map axes, in place, with a unit of length or as degrees."""
    for direction, way in WAYS.items():
        if (name := find_coordinate(grid, direction)) is not None:
            grid[name].attrs["units"] = f"degrees_{way}" if is_degrees(units) else units
