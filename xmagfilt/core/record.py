"""What a chain remembers in attributes: what the values are, the field's direction, the height."""

from __future__ import annotations

import re
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import xarray as xr

from .checks import number, warn

PREFIX = "magfilt_"
UNKNOWN_UNITS = "data units"
#: Kinds that are linear in the field, and so still obey Laplace's equation.
HARMONIC = ("field", "derivative", "component")

_MAGNETIC = re.compile(r"([npuµμ]?t|(nano)?teslas?|gammas?)")
_GRAVITY = re.compile(r"((m|u|µ|μ|milli|micro)?gals?|g\.?u\.?|[uµμn]?m ?(/s\^?[2²]|s\^?-2))")
_EOTVOS = re.compile(r"e|eo|e[oö]tv[oö]s")
_PER_METRE = re.compile(r"(.+?)(?:/m(?:\^?(\d[\d.]*))?| m\^?(-?\d[\d.]*)?)")


@dataclass(frozen=True)
class Record:
    """Each field is stored as the attribute ``magfilt_<field>``, unless it has its default."""

    #: "field" (or a vertical derivative of it), "derivative" (any other linear filter),
    #: "component", or the name of the method that made a non-linear map, such as "tilt".
    kind: str = "field"
    physics: str | None = None  #: "magnetic" or "gravity"
    order: float = 0.0  #: of the vertical derivative
    inclination: float | None = None
    declination: float | None = None
    reduced: str | None = None  #: "pole" or "equator"
    height: float = 0.0  #: metres gained by continuation
    date: str | None = None  #: of the survey, in ISO form
    elevation: float = 0.0  #: at which the IGRF is evaluated
    intensity: float | None = None  #: of the main field, in nT
    heights: str | None = None  #: "draped" once filters are to honour the coordinate ``upward``
    #: How far gravity is reduced: "relative", "observed", "free_air" or "bouguer".
    gravity: str | None = None
    line_spacing: float | None = None  #: in metres, of the lines that a grid was made from
    line_azimuth: float | None = None  #: their heading, in degrees clockwise from grid north

    @classmethod
    def of(cls, array: xr.DataArray) -> Record:
        """The record in an array's attributes. Without one, its units say what it holds."""
        found: dict[str, Any] = {}
        for field in fields(cls):
            if (value := array.attrs.get(PREFIX + field.name)) is not None:
                found[field.name] = float(value) if "float" in str(field.type) else str(value)
        physics, order = _read_units(str(array.attrs.get("units", "")))
        record = cls(physics=physics, order=order).but(**found)
        # Arithmetic between differently named grids keeps their attributes and drops the name.
        if record.height and array.name is None and "source" not in array.encoding:
            warn(
                f"This grid was combined from others, and one of them had been continued by "
                f"{record.height:g} m. Depths will assume that all of it was. For a residual such "
                f"as grid - grid.magfilt.upward(h), add .assign_attrs({PREFIX}height=0); "
                "otherwise give it a name with .rename(...)."
            )
        return record

    def attributes(self) -> dict[str, str | float]:
        return {
            PREFIX + field.name: value
            for field in fields(self)
            if (value := getattr(self, field.name)) != field.default
        }

    def but(self, **changes: Any) -> Record:
        return replace(self, **changes)

    def require_harmonic(self, method: str) -> None:
        """Refuse a map that is no potential field, such as a tilt."""
        if self.kind not in HARMONIC:
            raise ValueError(
                f"{method} needs a potential field, but these values are the result of "
                f"{self.kind}. Apply {method} earlier in the chain, to the anomaly itself."
            )

    def require_total_field(self, method: str) -> None:
        """Refuse whatever is not a total-field anomaly or a derivative of one."""
        self.require_harmonic(method)
        if self.physics == "gravity" or self.kind == "component":
            held = "gravity" if self.physics == "gravity" else "one component of the field"
            raise ValueError(
                f"{method} needs a magnetic total-field anomaly, but these values are {held}. "
                "Leave this step out, or apply it to the total field."
            )

    def field_direction(self, inclination: Any, declination: Any) -> tuple[float, float]:
        """The given angles, checked, or else the recorded ones."""
        if inclination is None and declination is None:
            if self.inclination is None or self.declination is None:
                raise ValueError(
                    "The field's direction is not known. Pass inclination and declination, or "
                    "record them first with grid.magfilt.with_field(inclination, declination) "
                    "or with_field(date=...)."
                )
            return self.inclination, self.declination
        angles = direction(inclination, declination)
        recorded = unit_vector(self.inclination or 0, self.declination or 0)
        if self.reduced and not np.allclose(unit_vector(*angles), recorded):
            raise ValueError(
                f"The grid is already reduced to the {self.reduced}, so its field no longer has "
                f"inclination {angles[0]:g}° and declination {angles[1]:g}°. Leave the angles "
                "out, or start from the grid before the reduction."
            )
        return angles


def direction(inclination: Any, declination: Any, prefix: str = "") -> tuple[float, float]:
    """A checked pair of angles. `prefix` completes their names in messages."""
    if inclination is None or declination is None:
        raise ValueError(f"Give both {prefix}inclination and {prefix}declination, or neither.")
    dip = number(f"{prefix}inclination", inclination)
    if abs(dip) > 90:
        raise ValueError(
            f"{prefix}inclination must lie between -90° and 90°, but is {dip:g}°. "
            "Check that inclination and declination are not swapped."
        )
    return dip, number(f"{prefix}declination", declination)


def magnetization_direction(
    inclination: Any, declination: Any, field: tuple[float, float]
) -> tuple[float, float]:
    """The given magnetization angles, checked, or else the field's."""
    if inclination is None and declination is None:
        return field
    return direction(inclination, declination, "magnetization_")


def unit_vector(inclination: Any, declination: Any) -> np.ndarray:
    """A direction's (east, north, down) components."""
    dip, azimuth = np.radians(inclination), np.radians(declination)
    return np.array([np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), np.sin(dip)])


def units_of(array: xr.DataArray, record: Record) -> str:
    """The values' units. Magnetic data without any are taken to be in nT."""
    units = str(array.attrs.get("units") or UNKNOWN_UNITS)
    return units.replace(UNKNOWN_UNITS, "nT") if record.physics == "magnetic" else units


def nanoteslas(units: str) -> float:
    """The nT in one of the magnetic unit that `units` starts with. Unknown units count as nT."""
    base = _split_metres(units.strip().lower())[0]
    return {"t": 1e9, "tesla": 1e9, "teslas": 1e9, "ut": 1e3, "µt": 1e3, "μt": 1e3, "pt": 1e-3}.get(
        base, 1.0
    )


def per_metre(units: str, order: float) -> str:
    """`units` divided by metres to the power `order`."""
    base, power = _split_metres(units)
    power = round(power + order, 9)
    exponent = "" if abs(power) == 1 else f"^{abs(power):g}"
    return base if power == 0 else f"{base}{'/' if power > 0 else ' '}m{exponent}"


def same_order(base: str, units: str) -> str:
    """`base`, divided by metres as often as `units` is."""
    return per_metre(base, _split_metres(units)[1])


def _split_metres(units: str) -> tuple[str, float]:
    match = _PER_METRE.fullmatch(units)
    if match is None:
        return units, 0.0
    divided = units[len(match[1])] == "/"
    return match[1], float(match[2] or 1) if divided else -float(match[3] or 1)


def _read_units(units: str) -> tuple[str | None, float]:
    """The physics and the derivative order that a unit implies."""
    base, power = _split_metres(units.strip().lower().replace("/km", "/m"))
    if _EOTVOS.fullmatch(base):
        return "gravity", power + 1
    if _GRAVITY.fullmatch(base):
        return "gravity", power
    return ("magnetic", power) if _MAGNETIC.fullmatch(base) else (None, 0.0)
