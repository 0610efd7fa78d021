"""Which of a table's columns hold the position, the height and the value."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import names
from . import headings, numerals
from .files import FileError
from .table import Table


@dataclass(frozen=True)
class Columns:
    """Positions in the table, from 0."""

    x: int
    y: int
    value: int
    upward: int | None
    geographic: bool | None  #: None where the names do not say
    guess: str | None  #: what the columns were taken for by their order, if that may be wrong


def find(table: Table, given: dict[str, Any], *, keyword: str, degrees: bool = False) -> Columns:
    """Complete the `given` columns by name, or else by order.

    `keyword` is the caller's argument for the value. `degrees` prefers longitude and latitude
    where the table has projected positions too. A height given as False is not looked for.
    """
    chosen = {
        role: _locate(table, keyword if role == "value" else role, column)
        for role, column in given.items()
        if column is not None and column is not False
    }
    if len(set(chosen.values())) < len(chosen):
        raise FileError("one column is given for two purposes. Give each its own.")
    roles = {
        at: headings.role_of(name)
        for at, name in enumerate(table.names)
        if at not in chosen.values()
    }
    named = any(table.names)
    # A column without a name among named ones is a row index.
    roles = {at: role for at, role in roles.items() if table.names[at] or not named}
    x, y, geographic = _position(table, chosen, roles, degrees)
    roles = {at: role for at, role in roles.items() if at not in (x, y)}
    unknown = [at for at, role in roles.items() if role is None and table.is_numeric(at)]
    value, upward = chosen.get("value"), chosen.get("upward")
    wants_height = upward is None and given.get("upward") is not False
    if not named and value is None and wants_height and len(unknown) == 2:
        return Columns(x, y, unknown[1], unknown[0], geographic, "x, y, height and value")
    if value is None:
        choices = _having(roles, "value") or unknown or _having(roles, "z")
        if not choices and keyword == "variable":
            choices = _having(roles, "upward")
        value = _only(table, choices, "the values", keyword)
    if wants_height:
        heights = _having(roles, "upward") or _having(roles, "z")
        heights = [at for at in heights if at != value and table.is_filled(at)]
        heights = [at for at in heights if "upward" in table.names[at].lower()] or heights
        upward = _only(table, heights, "the sensor's height", "upward") if heights else None
    by_name = (
        not named or len(chosen.keys() - {"value", "upward"}) or headings.has_position(table.names)
    )
    return Columns(x, y, value, upward, geographic, None if by_name else "x, y and value")


def listing(table: Table, columns: Any = None) -> str:
    """Columns as the caller would name them."""
    columns = range(len(table.names)) if columns is None else columns
    return ", ".join(
        repr(table.names[at]) if table.names[at] else f"{at} (such as {table.sample[at][0]})"
        for at in columns
    )


def _having(roles: dict[int, str | None], wanted: str) -> list[int]:
    return [at for at, role in roles.items() if role == wanted]


def _only(table: Table, choices: list[int], what: str, keyword: str) -> int:
    if len(choices) != 1:
        raise FileError(
            f"cannot tell which column holds {what}. Pass {keyword}= as one of "
            f"{listing(table, choices or None)}."
        )
    return choices[0]


def _locate(table: Table, keyword: str, column: Any) -> int:
    if isinstance(column, int | np.integer) and not isinstance(column, bool):
        if -len(table.names) <= column < len(table.names):
            return int(column) % len(table.names)
    elif isinstance(column, str):
        for form in (str, str.casefold, lambda name: name.casefold().partition(" (")[0]):
            matches = [
                at for at, name in enumerate(table.names) if form(name) == form(column.strip())
            ]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise FileError(
                    f"it has several columns {column!r}. Pass {keyword}= as one of {matches}."
                )
    raise FileError(f"it has no column {column!r}. Pass {keyword}= as one of {listing(table)}.")


def _position(
    table: Table, chosen: dict[str, int], roles: dict[int, str | None], degrees: bool
) -> tuple[int, int, bool | None]:
    pairs = [("easting", "northing"), ("longitude", "latitude")][:: -1 if degrees else 1]
    asked = [pair for pair in pairs if chosen.keys() & set(pair)]
    if len(asked) > 1:
        raise FileError("give easting and northing, or longitude and latitude, but not both.")
    present = [pair for pair in pairs if all(_having(roles, role) for role in pair)]
    # An export may keep the columns of one pair empty.
    present.sort(key=lambda pair: not table.is_numeric(_having(roles, pair[0])[0]))
    for pair in asked or present:
        x, y = (
            chosen[role]
            if role in chosen
            else _only(table, _having(roles, role), f"the {role}", role)
            for role in pair
        )
        if pair[0] == "longitude" or headings.role_of(table.names[x]) == "longitude":
            return x, y, True
        if unit := headings.unit_of(table.names[x]):
            return x, y, names.is_degrees(unit)
        return x, y, False if "east" in table.names[x].lower() else None
    numeric = [at for at in roles if table.is_numeric(at)]
    most = 3 if any(table.names) else 4
    in_order = 2 <= len(numeric) <= most - len(chosen) and not any(roles[at] for at in numeric[:2])
    if not in_order or _is_label(table, numeric):
        raise FileError(
            "cannot tell which columns hold the positions. Name them x and y in a header, or call "
            "open_stations with easting= and northing=, or longitude= and latitude=, and value=, "
            f"each one of {listing(table)}."
        )
    return numeric[0], numeric[1], None


def _is_label(table: Table, numeric: list[int]) -> bool:
    """Whether the first of four nameless columns may be a station's or a line's number."""
    if len(numeric) < 4:
        return False
    first, second, third = (
        np.nan_to_num(numerals.parse(texts, max(".,", key=numerals.marks_in(texts).count)))
        for texts in (table.sample[at] for at in numeric[:3])
    )
    counts_up = (first % 1 == 0).all() and (np.diff(first) >= 0).all()
    unlike_height = np.median(np.abs(third)) > 2e4
    return bool(unlike_height or (counts_up and (second % 1).any() and (third % 1).any()))
