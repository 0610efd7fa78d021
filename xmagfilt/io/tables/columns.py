"""Which of a table's columns hold the position, the value and the heights.

A name proposes a column, and its values must bear that out. Where two remain, the caller is asked.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import permutations, product
from typing import Any

import numpy as np

from ...core import names
from ...core.record import PREFIX
from ...core.units import read_units
from ..files import FileError
from . import dates, headings, numerals, times
from .table import Table

#: The attribute that says which column was taken for what, one to a line.
TAKEN = PREFIX + "columns"
#: The least and the greatest size of a whole field on the Earth, in its usual units.
_WHOLE_FIELDS = {
    "magnetic": {"nT": (18e3, 80e3)},
    "gravity": {"mGal": (975e3, 984e3), "um/s2": (975e4, 984e4), "m/s2": (9.75, 9.84)},
}
#: A column is taken for the readings if its score leads by this much: by more than one step of
#: `headings.name_score`, or than the weak evidence of whole numbers.
_CLEAR_LEAD = 2
_HEIGHT_ROLES = ("upward", "z", "ground", "clearance", "depth")
#: The roles of the columns by which an instrument marks a reading as lost.
FLAGS = ("valid", "signal")
_ZONE = r"(utm|mga|amg|map|grid)?zone"
_POSITION_ROLES = ("easting", "northing", "longitude", "latitude")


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
    where the table has projected positions too. A role given as False is not looked for.
    """
    chosen = claim(table, given, keyword)
    named = any(table.names)
    x, y, geographic = _position(table, chosen, degrees)
    for at in (x, y):
        table.roles[at] = "line" if table.roles[at] == "line" else "position"
    unknown = [at for at in table.having(None) if table.is_numeric(at)]
    value, upward = chosen.get("value"), chosen.get("upward")
    wants_height = upward is None and given.get("upward") is not False
    if not named and value is None and wants_height and len(unknown) == 2:
        return Columns(x, y, unknown[1], unknown[0], geographic, "x, y, height and value")
    if value is None:
        spare = table.having("z") or table.having("upward" if keyword == "variable" else "z")
        value = find_value(table, keyword, unknown or spare)
    table.roles[value] = "value"
    table.load([x, y, value, *table.having(*_HEIGHT_ROLES, *times.ROLES, "line", "site", *FLAGS)])
    if wants_height:
        upward = _sensor_height(table, "clearance" in chosen)
    by_name = not named or chosen.keys() & set(_POSITION_ROLES) or table.instrument
    evident = headings.has_position(table.names) or table.mostly(x, numerals.is_picket)
    guess = None if by_name or evident else "x, y and value"
    return Columns(x, y, value, upward, geographic, guess)


def claim(table: Table, given: dict[str, Any], keyword: str = "value") -> dict[str, int]:
    """Give the caller's columns their roles, and others those that their contents prove."""
    chosen = {
        role: table.locate(keyword if role == "value" else role, column)
        for role, column in given.items()
        if column is not None and column is not False
    }
    # A gravimeter's line and station may be its position too.
    measured = [at for role, at in chosen.items() if role not in ("line", "site")]
    if len(set(measured)) < len(measured):
        raise FileError("one column is given for two purposes. Give each its own.")
    named = any(table.names)
    for at, role in enumerate(table.roles):
        if role in (None, "other", "value", "time") and table.mostly(at, dates.is_time):
            table.roles[at] = "time" if role == "time" or ":" in table.filled(at)[0] else "date"
        elif (named and not table.names[at]) or given.get(role or "") is False:
            table.roles[at] = "other"  # a column without a name among named ones is a row index
    table.roles = ["other" if role in chosen else role for role in table.roles]
    for role, at in chosen.items():
        table.roles[at] = role
    return chosen


def find_value(table: Table, keyword: str, spare: list[int]) -> int:
    """The one column of readings. Those in `spare` count unless a name says surely that it is."""
    named = (filter(table.is_numeric, table.having(role)) for role in ("value", "gradient"))
    choices = next(filter(None, map(list, named)), table.having("value"))
    choices = _likeliest(table, choices)
    if not any(headings.name_score(table.names[at], table.roles[at]) == 3 for at in choices):
        rivals = [at for at in _likeliest(table, spare) if at not in choices]
        choices += [at for at in rivals if not (choices and _is_flag(table, at))]
    scores = {at: _score(table, at) for at in choices + spare}
    best = max((scores[at] for at in choices), default=0)
    close = [at for at in choices if scores[at] > best - _CLEAR_LEAD]
    if len(close) > 1:  # the advice offers all that may be meant, the likeliest first
        possible = [at for at in spare if scores[at] >= 0 and not _is_flag(table, at)]
        close = sorted(dict.fromkeys(close + possible), key=lambda at: -scores[at])
    value = _only(table, close, "the values", keyword)
    # The likes of "tmi_igrf" may be the IGRF, or the readings without it.
    others = [] if table.instrument else table.having("other")
    others = [at for at in others if headings.physics_of(table.names[at])]
    if twins := [at for at in (*table.having(None), *others) if _follows(table, at, value)]:
        table.doubts.append(
            f"Its values are taken from {table.listing([value])}, but {table.listing(twins)} "
            f"seems to hold the same readings, perhaps corrected. Choose with {keyword}=."
        )
    return value


def _likeliest(table: Table, columns: list[int]) -> list[int]:
    """The columns without flags, signal strengths and components, as long as any is left."""
    for unlikely in (
        _is_flag,
        _is_signal,
        lambda table, at: headings.is_component(table.names[at]),
    ):
        columns = [at for at in columns if not unlikely(table, at)] or columns
    return list(columns)


def _score(table: Table, at: int) -> int:
    """The evidence of a column's name and of its values that it holds the readings."""
    score = headings.name_score(table.names[at], table.roles[at])
    numbers = _known(table.sampled(at))
    if score == 3 or not numbers.size:
        return score
    if _is_whole_field(table, at):
        return min(score + 2, 3)
    if (numbers % 1).any() or numbers.min() < 0:
        return score
    # Whole numbers may be counts. If they only ever rise, they number the rows.
    return score - (2 if numbers.size >= 10 and (np.diff(numbers) > 0).all() else 1)


def find_uncertainty(table: Table, value: int) -> int | None:
    """The column with the standard deviation of the readings in the column `value`.

    Its name repeats words of theirs, as ``tmi_err`` does, or has no others and follows them. An
    instrument's own columns tell the scatter of its samples, which is far less than a survey's.
    """
    if stated := table.having("uncertainty"):
        return stated[0]
    if table.is_logged:
        return None
    own, found = set(headings.words_of(table.names[value])), []
    for at, name in enumerate(table.names):
        words = headings.uncertainty_of(name)
        if words is None or at == value or not words <= own or not table.is_numeric(at):
            continue
        beside = at == value + 1 or (name.lower().startswith("unc") and _is_alone(table, value))
        if (words or beside) and not names.metres_per(table.units[at]) and "%" not in name:
            found.append(at)
    return found[0] if len(found) == 1 else None


def _is_alone(table: Table, value: int) -> bool:
    return all(headings.role_of(n) != "value" for at, n in enumerate(table.names) if at != value)


def value_attributes(table: Table, column: int, values: np.ndarray, units: Any) -> dict[str, Any]:
    """The values' unit and record, as far as the caller, the format, name and size tell them."""
    name, record = table.names[column], dict(table.record)
    units, physics = units or table.units[column], headings.physics_of(name)
    units = units or whole_field_unit(values[:: 1 + values.size // 1000], physics)
    if headings.role_of(name) == "gradient":
        units = units or (None if physics == "gravity" else "nT/m")
        if headings.says(name, "h|hrz|hor(iz(ontal)?)?|hgrad|x|y|long|trans(verse)?"):
            record["kind"] = "derivative"
        elif "/" not in (units or "") and units != "Eotvos":
            record["order"] = 1.0
    elif headings.is_component(name):
        record["kind"] = "component"
    if physics == "gravity" and not units:
        record["physics"] = physics
    table.note("value", column, f"in {units}" if units else "in no known unit")
    attrs = {PREFIX + key: entry for key, entry in record.items()}
    return attrs | {"units": units} if units else attrs


def is_gravity(table: Table, column: int, units: str | None) -> bool:
    """Whether the format, the values' name or their unit says so."""
    by_unit = read_units(units or table.units[column] or "")[0]
    return "gravity" in (*table.record, headings.physics_of(table.names[column]), by_unit)


def whole_field_unit(values: np.ndarray, physics: str | None) -> str | None:
    """The unit in which most of the values are the Earth's whole field, if there is one."""
    for unit, (low, high) in _WHOLE_FIELDS.get(physics or "", {}).items():
        if np.mean((low < values) & (values < high)) > 0.5:
            return unit
    return None


def account(table: Table) -> dict[str, str]:
    """The attribute that says what was taken for what."""
    taken = ({"format": table.instrument} if table.instrument else {}) | table.taken
    return {TAKEN: "\n".join(f"{role}: {source}" for role, source in taken.items())}


def _known(numbers: np.ndarray) -> np.ndarray:
    return numbers[np.isfinite(numbers)]


def _only(table: Table, choices: list[int], what: str, keyword: str) -> int:
    if len(choices) != 1:
        raise FileError(
            f"cannot tell which column holds {what}. Pass {keyword}= as one of "
            f"{table.listing(choices or None)}."
        )
    return choices[0]


def _is_whole_field(table: Table, at: int) -> bool:
    return bool(whole_field_unit(table.sampled(at), headings.physics_of(table.names[at])))


def _is_flag(table: Table, at: int) -> bool:
    """Instruments have flags, and keep a column of zeros for a correction that was not made."""
    return bool(np.isin(_known(table.sampled(at)), (0, 1)).all())


def _is_signal(table: Table, at: int) -> bool:
    return headings.says(table.names[at], "strength") and not _is_whole_field(table, at)


def _follows(table: Table, one: int, other: int) -> bool:
    """Whether a column differs from another by much less than that one varies."""
    if one == other or max(one, other) >= table.width:
        return False
    values = table.sampled(other)
    difference = _known(table.sampled(one) - values)
    return difference.size >= 10 and 0 < difference.std() < 0.5 * _known(values).std()


def _sensor_height(table: Table, clearance_given: bool) -> int | None:
    heights = _spelled_out(table, "upward") or table.having("z")
    heights = [at for at in heights if table.filled(at) or _known(table.numbers(at)).size]
    if len(heights) > 1:  # an instrument without a receiver writes zeros
        heights = [at for at in heights if _known(table.numbers(at)).any()] or heights[:1]
    heights = [at for at in heights if "upward" in table.names[at].lower()] or heights
    heights = [at for at in heights if "ellips" not in table.names[at].lower()] or heights
    # Of two heights that differ by the ground's, the lower is the clearance.
    for ground, (high, low) in product(table.having("ground"), permutations(heights, 2)):
        rest = _known(table.numbers(high) - table.numbers(ground) - table.numbers(low))
        if rest.size and np.median(np.abs(rest)) < 0.1 * np.nanmedian(table.numbers(ground)):
            table.roles[low] = "clearance"
    heights = [at for at in heights if table.roles[at] != "clearance"]
    if not heights:
        return None
    upward = _only(table, heights, "the sensor's height", "upward")
    if _was_never_set(table, upward):
        name = table.listing([upward])
        table.questions["height"] = (
            f"its column {name} is 0 throughout, as an instrument writes when it has no heights. "
            f"Assign them to the coordinate 'upward', or for sea level pass upward={name}."
        )
        return None
    words = [word for word in headings.words_of(table.names[upward]) if not headings.is_unit(word)]
    if clearance_given or not re.fullmatch(
        "(sensor|flight|fish)?(alt|altitude|height|h)", "".join(words)
    ):
        return upward
    # These names are given to a height above the ground or the seabed too.
    name = table.listing([upward])
    if depths := [at for at in table.having("depth") if _known(table.numbers(at)).any()]:
        table.questions["height"] = (
            f"its column {name} may be a height above the seabed. If so, and "
            f"{table.listing(depths[:1])} is the sensor's depth, pass "
            f"upward={table.listing(depths[:1])} and clearance={name}. If it is an elevation, "
            f"pass upward={name}."
        )
        return None
    for ground in table.having("ground"):
        above = _known(table.numbers(upward) - table.numbers(ground))
        # A terrain model is some metres off, and more on a few steep slopes.
        if above.size and np.mean(above < -5) > 0.1:
            table.questions["height"] = (
                f"its column {name} lies below the ground in {table.listing([ground])}. If it is "
                f"the height above the ground, pass clearance={name}. If it is an elevation, pass "
                f"upward={name} and ground=False."
            )
            return None
    return upward


def _was_never_set(table: Table, at: int) -> bool:
    """Whether heights of 0 are an instrument's or a receiver's default, and not sea level."""
    named = headings.says(table.names[at], r"alt(itude)?|(gps|gnss)\w*")
    return (table.is_logged or named) and not _known(table.numbers(at)).any()


def _position(table: Table, chosen: dict[str, int], degrees: bool) -> tuple[int, int, bool | None]:
    pairs = [("easting", "northing"), ("longitude", "latitude")][:: -1 if degrees else 1]
    asked = [pair for pair in pairs if chosen.keys() & set(pair)]
    if len(asked) > 1:
        raise FileError("give easting and northing, or longitude and latitude, but not both.")
    present = [pair for pair in pairs if all(table.having(role) for role in pair)]
    # An export may keep the columns of one pair empty, or zero.
    present.sort(key=lambda pair: not any(_is_used(table, role) for role in pair))
    if not (degrees or table.having("longitude")) and (pickets := _pickets(table)):
        return *pickets, False
    if not asked and present and present[0][0] == "easting" and _in_several_zones(table):
        present = present[1:]
        if not present:
            raise FileError(
                "its eastings are in several zones, which makes no map. Split the file by its "
                "column of zones, or add longitudes and latitudes."
            )
    if not asked and len(present) == 2 and present[0][0] == "easting" and _is_no_map(table):
        present.reverse()
        if not any(0 < abs(np.nanmedian(table.sampled(at))) < 9e3 for at in table.having("z")):
            table.assign(z="")  # the third component of the field
    for pair in asked or present:
        x, y = (_only(table, _spelled_out(table, role), f"the {role}", role) for role in pair)
        if pair[0] == "longitude" or headings.role_of(table.names[x]) == "longitude":
            return x, y, True
        if table.units[x] or table.mostly(x, numerals.is_angle):
            return x, y, not names.metres_per(table.units[x])
        return x, y, False if "east" in table.names[x].lower() else None
    free = [at for at in range(table.width) if at not in chosen.values()]
    numeric = [
        at for at in free if table.is_numeric(at) and (table.names[at] or not table.roles[at])
    ]
    most = 3 if any(table.names) else 4
    in_order = 2 <= len(numeric) <= most - len(chosen.keys() & {"value", "upward"})
    if not in_order or any(table.roles[at] for at in numeric[:2]) or _is_label(table, numeric):
        if table.having("time") and len(table.having(None, "value", "other")) < 3:
            raise FileError(
                "it has times, but no positions. Open a base station's record with open_base."
            )
        base = " A base station's record opens with open_base." * bool(table.having("time"))
        raise FileError(
            "cannot tell which columns hold the positions. Name them x and y in a header, or call "
            "open_stations with easting= and northing=, or longitude= and latitude=, and value=, "
            f"each one of {table.listing()}.{base}"
        )
    return numeric[0], numeric[1], None


def _pickets(table: Table) -> tuple[int, int] | None:
    """The columns of a local grid's eastings and northings, such as 100E and 25S."""
    sides: dict[bool, tuple[int, np.ndarray]] = {}
    columns = table.having("easting", "northing")
    for at in columns if len(columns) > 1 else columns + table.having("line", "site"):
        if table.mostly(at, numerals.is_picket) and not names.is_degrees(table.units[at]):
            texts = list(filter(numerals.is_picket, table.filled(at)))
            sides.setdefault(texts[0][-1] in "NS", (at, np.array([*map(numerals.picket, texts)])))
    if len(sides) < 2:
        return None
    (x, east), (y, north) = sides[False], sides[True]
    # Under the names x and y they may be degrees, which are neither as round nor as far apart.
    even = not (np.append(east, north) % 0.25).any() and max(np.ptp(east), np.ptp(north)) >= 10
    return (x, y) if even or table.having("line") in ([x], [y]) else None


def _in_several_zones(table: Table) -> bool:
    """Whether a column of UTM zones changes, and the eastings start again where it does."""
    columns = [at for at, name in enumerate(table.names) if re.fullmatch(_ZONE, names.plain(name))]
    if not columns:
        return False
    zones = np.array([int("0" + re.sub(r"\D.*", "", text)) for text in table.sample[columns[0]]])
    east = table.sampled(table.having("easting")[0])
    known = (zones > 0) & (zones <= 60) & (east > 1e5) & (east < 9e5)
    return bool(known.any() and np.ptp(zones[known]) and np.ptp(east[known]) > 3e5)


def _is_used(table: Table, role: str) -> bool:
    return any(re.search("[1-9]", text) for text in table.filled(table.having(role)[0]))


def _spelled_out(table: Table, role: str) -> list[int]:
    """A role's columns. Beside a better name, "n" is a count, "e" an error and "h" a heater."""
    columns = table.having(role)
    return [at for at in columns if table.names[at].lower() not in ("e", "n", "h")] or columns


def _is_no_map(table: Table) -> bool:
    """Whether x and y disagree with longitude and latitude, as tilts or swapped axes do."""
    columns = [_spelled_out(table, role)[0] for role in _POSITION_ROLES]
    if len(headings.words_of(table.names[columns[0]])[0]) > 1:
        return False
    x, y, longitude, latitude = (table.sampled(at) for at in columns)
    fixed = np.isfinite(x + y + longitude) & (np.abs(latitude) <= 90) & (x * longitude != 0)
    if fixed.sum() < 4:
        return False
    east = (longitude[fixed] - longitude[fixed][0] + 180) % 360
    globe = east * np.cos(np.radians(latitude[fixed].mean())) + 1j * latitude[fixed]
    plane = x[fixed] + 1j * y[fixed]
    if np.ptp(east) + np.ptp(latitude[fixed]) == 0:
        # One place for the whole file: x and y are a local grid, unless they scatter around 0.
        if np.abs(plane).max() > 200 or np.unique(x[fixed]).size < 0.5 * fixed.sum():
            return False
        if np.abs(np.diff(plane)).mean() < 0.5 * np.abs(plane).mean():
            return False
        raise FileError(
            "cannot tell which columns hold the positions. Call open_stations with easting="
            "{} and northing={}, or with longitude={} and latitude={}.".format(
                *(table.listing([at]) for at in columns)
            )
        )
    globe, plane = globe - globe.mean(), plane - plane.mean()
    # What is left unexplained if one map is the other turned and scaled, or mirrored as well.
    sizes = np.vdot(globe, globe).real * np.vdot(plane, plane).real or np.inf
    turned, mirrored = (1 - abs(dot(globe, plane)) ** 2 / sizes for dot in (np.vdot, np.dot))
    return bool(turned > 0.5 or turned > 4 * mirrored + 1e-4)


def _is_label(table: Table, numeric: list[int]) -> bool:
    """Whether the first of four nameless columns may be a station's or a line's number."""
    if len(numeric) < 4:
        return False
    first, second, third = (np.nan_to_num(table.sampled(at)) for at in numeric[:3])
    counts_up = (first % 1 == 0).all() and (np.diff(first) >= 0).all()
    unlike_height = np.median(np.abs(third)) > 2e4
    return bool(unlike_height or (counts_up and (second % 1).any() and (third % 1).any()))
