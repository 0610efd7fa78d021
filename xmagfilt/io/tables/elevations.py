"""The elevations of the sensor and of the ground, from whichever heights a table has."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core import names
from ..files import FileError
from . import headings
from .columns import Columns
from .positions import between_fixes
from .table import Table

ROLES = ("upward", "ground", "clearance")
_BOTH = {"ground", "clearance"}
#: Ground that reaches this many metres below sea level may be a sea floor. Polders and the errors
#: of a terrain model along a coast stay above it.
_SEA_FLOOR = -10.0
#: No surveyor's pole is this tall, in metres or in feet.
_TALLEST_MOUNT = 10.0


def constant_or_column(table: Table, role: str, given: Any) -> Any:
    """The argument for one of the heights, as a float where it means metres and not a column."""
    if isinstance(given, bool) or not isinstance(given, int | float | np.number):
        return given
    if not np.isfinite(given):
        raise FileError(f"{role} is {given}. Give a column, or a number of metres.")
    if role == "upward":  # whose whole numbers have always been columns
        return float(given) if isinstance(given, float | np.floating) else given
    if isinstance(given, float | np.floating) or not 0 <= given < table.width:
        return float(given)
    given = int(given)
    if not table.names[given] or table.roles[given] == role:
        return given
    if table.roles[given] in (None, "upward", "z"):
        raise FileError(
            f"{role}={given} may be a column or a height. Pass {role}={table.listing([given])} for "
            f"the column, or {role}={given:.1f} for metres."
        )
    return float(given)


def read(
    table: Table, found: Columns, given: dict[str, Any], seconds: np.ndarray | None, gravity: bool
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The sensor's and the ground's elevations. Any two of these and the clearance give the third.

    `given` holds the caller's arguments. Those that are floats are metres.
    """
    known = _stated_heights(table, found, given, seconds)
    if gravity and given["upward"] is None and _is_a_mount(table, found.upward):
        del known["upward"]
        name = table.listing([found.upward or 0])
        table.questions["height"] = (
            f"its column {name} seems to be a height above the ground. Name the column of the "
            f"elevations with upward=. If this is the one, pass upward={name}."
        )
    if given["upward"] is not None or {"ground", "clearance"} <= known.keys():
        table.questions.pop("height", None)  # it is settled
    upward, ground, clearance = map(known.get, ROLES)
    # What the caller named counts before what was found.
    named = {role for role in known if given[role] is not None}
    if given["upward"] is False:
        table.taken["upward"] = "0 m, as given"
        table.taken = {role: how for role, how in table.taken.items() if role not in _BOTH}
        return np.zeros(table.size), None
    if upward is None and ground is None and "clearance" in named and not gravity:
        # The ground becomes the datum. Gravity is reduced from sea level, and cannot do so.
        ground, table.taken["ground"] = np.zeros(table.size), "level, at 0 m"
    if clearance is not None and ground is not None and (upward is None or named == _BOTH):
        table.taken["upward"] = "ground + clearance"
        return ground + clearance, ground
    if clearance is not None and upward is not None and given["ground"] is not False:
        if ground is None or named & _BOTH == {"clearance"}:
            table.taken["ground"] = "upward − clearance"
            return upward, upward - clearance
    elif upward is None and ground is not None and "height" not in table.questions:
        upward = _on_the_ground(table, ground, gravity)
    table.taken.pop("clearance", None)
    if upward is None:
        table.taken["upward"] = "not known"
    return upward, ground


def _is_a_mount(table: Table, column: int | None) -> bool:
    """Whether a column holds the height of a tripod or a pole, by its name and its values."""
    words = "ant(enna)?|tripod|pole|staff|rod|sensor|gravimeter", "height|hgt|ht"
    if column is None or not all(headings.says(table.names[column], each) for each in words):
        return False
    return bool(0 < np.nanmax(np.abs(table.numbers(column)), initial=0) < _TALLEST_MOUNT)


def _on_the_ground(table: Table, ground: np.ndarray, gravity: bool) -> np.ndarray:
    """A gravimeter stands on the ground, unless that is a sea floor."""
    table.taken["upward"] = "on the ground"
    if np.nanmin(ground, initial=0) < _SEA_FLOOR:
        table.taken["upward"] += ", but not known below sea level"
        table.questions["height"] = (
            "it gives only the ground, which lies below sea level. For a ship, pass upward=0.0. "
            "For a sensor on the sea floor or on dry land, pass clearance=0.0."
        )
        return np.where(ground < 0, np.nan, ground)
    if not gravity:
        table.doubts.append(
            "It gives the ground's elevation but not the sensor's, so the sensor is put on "
            "the ground. Give its height in metres, as in clearance=2.0."
        )
    return ground


def warn_of_feet(table: Table, column: int | None, map_unit: float) -> None:
    """Heights without a unit are metres, but beside positions in feet they may well be feet."""
    if column is None or table.units[column] or abs(map_unit - 0.3048) > 1e-3:
        return
    if (name := table.names[column]) and np.nan_to_num(table.sampled(column)).any():
        table.doubts.append(
            f"Its positions are in feet, but the heights in {name!r} state no unit and are taken "
            f"as metres. Name that column '{name}_ft' or '{name}_m'."
        )


def _stated_heights(
    table: Table, found: Columns, given: dict[str, Any], seconds: np.ndarray | None
) -> dict[str, np.ndarray]:
    known = {}
    for role in ROLES:
        columns = [found.upward] if role == "upward" else table.having(role)
        if role != "upward" and given[role] is None:  # a missing altimeter writes zeros or dummies
            columns = [at for at in table.having(role) if _is_measured(table.numbers(at), role)]
        if isinstance(given[role], float):
            known[role] = np.full(table.size, given[role])
            table.taken[role] = f"{given[role]:g} m, as given"
        elif columns and columns[0] is not None:
            known[role] = _metres(table, role, columns[0], seconds)
    return known


def _is_dummy(heights: np.ndarray, role: str) -> np.ndarray:
    """Which values of the ground or the clearance stand for a missing one."""
    dummy = np.isnan(heights) | np.isin(np.abs(np.trunc(heights)), (9999, 99999, 999999, 32768))
    return dummy | (heights < -9) if role == "clearance" else dummy


def _is_measured(heights: np.ndarray, role: str) -> bool:
    return bool(heights[~_is_dummy(heights, role)].any())


def _metres(table: Table, role: str, column: int, seconds: np.ndarray | None) -> np.ndarray:
    unit = table.units[column] if names.metres_per(table.units[column]) else "m"
    metres = table.numbers(column)
    if role != "upward":
        metres[_is_dummy(metres, role)] = np.nan
    metres *= names.metres_per(unit) or 1
    how = f"in {unit}"
    if seconds is not None or "fixes" in table.taken:
        filled = between_fixes(np.where(metres == 0, np.nan, metres), seconds)
        # Zeros between fixes are no heights, unless the heights around them are that low.
        if filled is not None and (not (metres == 0).any() or np.nanmedian(np.abs(filled)) > 1):
            metres, how = filled, f"{how}, interpolated between fixes"
    is_depth = role != "clearance" and headings.role_of(table.names[column]) == "depth"
    if is_depth and np.nansum(metres) > 0:
        metres, how = -metres, f"{how}, positive down"
    table.note(role, column, how)
    return metres
