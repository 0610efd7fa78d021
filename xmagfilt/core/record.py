"""What a chain remembers in attributes: what the values are, the field's direction, the height."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import xarray as xr

from .checks import number, warn
from .north import turn_since
from .units import UNKNOWN_UNITS, read_units

PREFIX = "magfilt_"
#: Kinds that are linear in the field, and so still obey Laplace's equation.
HARMONIC = ("field", "derivative", "component")
#: Two directions of the field agree if they are within this many degrees.
AGREEMENT = 5.0


@dataclass(frozen=True)
class Record:
    """Each field is stored as the attribute ``magfilt_<field>``, unless it has its default.

    The height is always stored, so that arithmetic between two levels does not keep either.
    """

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
        physics, order, _ = read_units(str(array.attrs.get("units", "")))
        record = cls(physics=physics, order=order).but(**found)
        record._warn_if_combined(array)
        if turn := turn_since(array):
            azimuths = {"line_azimuth": record.line_azimuth}
            if record.reduced != "pole":
                azimuths["declination"] = record.declination
            turned = {name: old + turn for name, old in azimuths.items() if old is not None}
            record = record.but(**turned)
        return record

    def _warn_if_combined(self, array: xr.DataArray) -> None:
        """Arithmetic drops the names and attributes that its operands differ in, and no others."""
        unnamed = array.name is None and "source" not in array.encoding
        lost_units = PREFIX + "height" in array.attrs and "units" not in array.attrs
        residual = "For the grid minus its continuation, use grid.magfilt.residual(height)."
        if PREFIX + "continued" in array.attrs and PREFIX + "height" not in array.attrs:
            warn(
                "This grid was combined from others at different heights, and is taken to lie at "
                f"the survey's own level. {residual} Otherwise say how far above that level it "
                f"lies, with .assign_attrs({PREFIX}height=...)."
            )
        elif unnamed and self.height:
            warn(
                f"This grid was combined from others, and one of them had been continued by "
                f"{self.height:g} m. Depths will assume that all of it was. {residual} Otherwise "
                f"add .assign_attrs({PREFIX}height=0), or if it was, name it with .rename(...)."
            )
        elif unnamed and lost_units and (self.order or self.kind != "field"):
            held = "a vertical derivative" if self.kind == "field" else f"the result of {self.kind}"
            warn(
                f"This grid was combined from others in different units, and is taken for {held} "
                "as one of them was. If it is, name it with .rename(...). If not, add "
                f".assign_attrs({PREFIX}order=0, {PREFIX}kind='field')."
            )

    def attributes(self) -> dict[str, str | float]:
        stored = {
            PREFIX + field.name: value
            for field in fields(self)
            if (value := getattr(self, field.name)) != field.default or field.name == "height"
        }
        return stored | ({PREFIX + "continued": 1} if self.height else {})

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
        if self.inclination is not None and self.declination is not None and not self.reduced:
            known = self.inclination, self.declination
            slips = (-known[0], known[1]), (known[0], -known[1]), known[::-1]
            # Angles that were only typed before may be replaced, unless that looks like a slip.
            if self.date or self.intensity or min(apart(angles, slip) for slip in slips) < 1:
                warn_if_apart(angles, known, "the IGRF's" if self.date else "the recorded")
        return angles


def apart(first: tuple[float, float], second: tuple[float, float]) -> float:
    """The angle between two directions, in degrees."""
    return math.degrees(math.acos(np.clip(unit_vector(*first) @ unit_vector(*second), -1, 1)))


def warn_if_apart(given: tuple[float, float], known: tuple[float, float], whose: str) -> None:
    if (angle := apart(given, known)) > AGREEMENT:
        warn(
            f"The given inclination {given[0]:g}° and declination {given[1]:g}° are {angle:.0f}° "
            f"from {whose} {known[0]:.1f}° and {known[1]:.1f}° for this survey. They were kept: "
            "check their signs and their order, or leave them out."
        )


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
