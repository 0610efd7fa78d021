"""The columns of a borehole table: what drilling databases call them, and their units.

Tables that users type and files that `open_boreholes` reads both pass through `standard_columns`,
so they take the same headings.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from . import names
from .checks import warn

LOGS = ("susceptibility", "density_contrast")
LENGTHS = ("easting", "northing", "elevation", "from", "to", "length", "depth")
TEXTS = ("hole", "label", "survey")
STANDARD = [*TEXTS, *LENGTHS, "azimuth", "dip", *LOGS]
#: What each column may be called, without spaces or punctuation. Earlier spellings win.
_HEADINGS = {
    "hole": "hole holeid bhid dhid holename holeno holenumber borehole boreholeid drillhole "
    "drillholeid well wellid wellname name id",
    "easting": "easting east x collarx xcollar collareasting collareast utme utmx utmeast "
    "longitude lon long",
    "northing": "northing north y collary ycollar collarnorthing collarnorth utmn utmy utmnorth "
    "latitude lat",
    "elevation": "elevation elev z rl upward collarz zcollar collarrl collarelevation",
    "azimuth": "azimuth azi az azm azim bearing brg",
    "dip": "dip inclination plunge incl inc",
    "zenith": "zenith zenithangle",
    "from": "from depthfrom fromdepth mfrom sampfrom top start",
    "to": "to depthto todepth mto sampto bottom base end",
    "length": "length totaldepth maxdepth eoh eohdepth finaldepth holedepth holelength td",
    "depth": "depth at md measureddepth surveydepth distance",
    "label": "label lithology lith litho rock rocktype lithcode unit geology interval",
    "survey": "survey",
}
#: A log's heading is one of these, followed by its unit.
_LOG_HEADINGS = {
    "susceptibility": r"(mag(netic)?[ _.-]*)?sus(c[a-z]*?)?(?=[^a-z]|$|[mu]?si|cgs|x1)"
    r"|kappa|(chi|ms|k)(?![a-z])(?=.*(si|cgs))",  # Without its unit, K is potassium.
    "density_contrast": r"dens(ity)?[ _.-]*contrast",
    "density": r"((bulk|dry|wet)[ _.-]*)?(density|dens|sg|specific[ _]gravity)(?![a-z])",
}
#: Pure magnetite stays below this, in SI. More is a meter's reading in a smaller unit.
_MOST_SUSCEPTIBILITY = 20
#: No rock is denser than this in g/cm³, and no contrast worth logging is smaller in kg/m³.
_MOST_GRAMS = 10
#: Rigs seldom drill flatter than this, so a smaller inclination may count from the vertical.
FLATTEST = 45


def find_columns(headings: Iterable[Hashable]) -> dict[str, Hashable]:
    """The heading of each standard column that is there."""
    words = {names.split_units(heading)[0]: heading for heading in headings}
    found = {}
    for role, spellings in _HEADINGS.items():
        if matches := [words[word] for word in spellings.split() if word in words]:
            found[role] = matches[0]
    for role, pattern in _LOG_HEADINGS.items():
        matches = [name for name in headings if re.match(pattern, _lower(name))]
        if matches := [name for name in matches if not re.search(r"[ _]units?$", _lower(name))]:
            found[role] = role if role in matches else matches[0]
    return found


def standard_columns(table: pd.DataFrame, units: str | None = None) -> pd.DataFrame:
    """The known columns under their standard names, in metres, degrees, SI and kg/m³.

    The index of `table` names its rows in messages. `units` overrules the susceptibility's
    heading. Dips keep their sign.
    """
    found = find_columns(list(table))
    rows = pd.DataFrame(index=table.index)
    for role, heading in found.items():
        values = table[heading]
        if role in TEXTS:
            rows[role] = values.astype(object)
            continue
        numbers = pd.to_numeric(values, errors="coerce").astype(float)
        if (text := values[~np.isfinite(numbers) & values.notna()]).size:
            raise ValueError(
                f"In {text.index[0]}, the column {heading!r} holds {str(text.iloc[0])!r}, which "
                "is no number. Correct it, or leave the cell empty."
            )
        if role == "susceptibility":
            stated = pd.Series(units, table.index) if units else _units_by_row(table, heading)
            sizes = {unit: _size(unit, heading) for unit in stated.unique()}
            rows[role] = _plausible(numbers * stated.map(sizes))
        elif role in _LOG_HEADINGS:
            rows[role] = _density(numbers, _unit(heading))
        else:
            rows[role] = numbers * (names.metres_per(names.split_units(heading)[1]) or 1)
    if "zenith" in rows:
        zenith = rows.pop("zenith")
        rows["dip"] = rows.get("dip", 90 - zenith)
    return rows


def in_degrees(headings: Iterable[Hashable]) -> bool:
    """Whether the collars are headed as longitude and latitude."""
    return names.split_units(find_columns(list(headings)).get("easting"))[0].startswith("lon")


def ambiguous_inclination(table: pd.DataFrame, rows: pd.DataFrame, below: float) -> str | None:
    """A message if an "inclination" is less than `below`, and may count from the vertical.

    Miners count it from the horizontal, and well drillers from the vertical, where it is never
    negative.
    """
    heading = find_columns(list(table)).get("dip")
    if not names.plain(heading).startswith("inc") or not 0 <= rows["dip"].min() < below:
        return None
    return (
        f"In {rows['dip'].idxmin()}, the {heading!r} of {rows['dip'].min():g}° may count from the "
        "horizontal or from the vertical. Name the column 'dip' for the first, or 'zenith' for "
        "the second."
    )


def _lower(text: Hashable) -> str:
    """In lower case, with raised digits and signs as plain ones."""
    plain = unicodedata.normalize("NFKC", str(text)).replace("\u2212", "-").replace("\u03bc", "u")
    return plain.strip().lower()


def _unit(heading: Hashable) -> str:
    """What follows a log's name in its heading."""
    return re.sub(f"^({'|'.join(_LOG_HEADINGS.values())})", "", _lower(heading))


def _units_by_row(table: pd.DataFrame, heading: Hashable) -> pd.Series:
    """The susceptibility's unit: from a column of units if there is one, or else its heading."""
    for name in table:
        texts = table[name].dropna().map(_lower) if re.search("units?$", _lower(name)) else []
        if len(texts) and all(re.search(r"(si|cgs)(?![a-z])", text) for text in texts):
            return table[name].fillna(_unit(heading))
    return pd.Series(_unit(heading), table.index)


def _size(unit: str, heading: Hashable) -> float:
    """What turns a unit such as "10^-3 SI", "SI x 1e5" or "µcgs" into SI."""
    text = re.sub(r"[\s_()\[\]{}*^×x·,-]|units?", "", _lower(unit))
    # "SI × 10⁵" and "10⁻⁵ SI" head the same numbers, so the exponent's sign tells nothing.
    system = r"(m|milli|u|micro)?(si|cgs|emu(?:/cc|/cm3)?)"
    power = re.fullmatch(r"(?:(?:10e?|1?e)0?([1-9])|(0\.0*1))?", re.sub(system, "", text))
    if power is None:
        raise ValueError(
            f"The unit {unit.strip(' _()[]')!r} of {heading!r} is not known. Give a volume "
            "susceptibility in 'SI', '1e-3 SI', '1e-5 SI', 'cgs' or '1e-6 cgs', in the heading or "
            "as open_boreholes(..., units=)."
        )
    size = 10.0 ** -int(power[1]) if power[1] else float(power[2] or 1)
    if named := re.search(system, text):
        size *= {None: 1, "m": 1e-3, "milli": 1e-3}.get(named[1], 1e-6)
        size *= 1 if named[2] == "si" else 4 * math.pi
    if not text and _lower(heading) != "susceptibility":
        warn(
            f"{heading!r} has no unit, and is taken as SI. Most meters write 10⁻³ SI: if so, "
            "say it in the heading, or as open_boreholes(..., units='1e-3 SI')."
        )
    return size


def _plausible(values: pd.Series) -> pd.Series:
    if (impossible := values[(values > _MOST_SUSCEPTIBILITY) | (values <= -1)]).size:
        raise ValueError(
            f"In {impossible.index[0]}, the susceptibility is {impossible.iloc[0]:g} SI, which no "
            "rock has. Leave missing values empty, and give the unit in the heading, as in "
            "'susceptibility (1e-3 SI)', or as open_boreholes(..., units=)."
        )
    return values


def _density(values: pd.Series, unit: str) -> pd.Series:
    """A density or a contrast in kg/m³."""
    text = names.plain(unit)
    small = 0 < values.abs().max() < _MOST_GRAMS
    if re.fullmatch(r"gm?(cm3|cc|ml)|tm3", text):
        return values * 1000
    if small and text != "kgm3":
        if "contrast" not in _lower(values.name):
            return values * 1000
        warn(
            f"{values.name!r} reaches only {values.abs().max():g}, and is taken as kg/m³. If it is "
            "in g/cm³, head it 'density_contrast (g/cm3)'."
        )
    return values
