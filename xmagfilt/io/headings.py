"""What a column's name says about it: its role and its unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from ..core import names

_VALUE_UNITS = {
    **dict.fromkeys(("nt", "nanotesla", "gamma", "gammas"), "nT"),
    **dict.fromkeys(("mgal", "mgals", "milligal"), "mGal"),
    **dict.fromkeys(("ugal", "microgal"), "uGal"),
    **dict.fromkeys(("eotvos", "eo"), "Eotvos"),
    "gu": "gu",
}
_POSITIONS = {
    "easting": names.PROJECTED["x"] | {"rechtswert", "este", "leste", "ost"},
    "northing": names.PROJECTED["y"] | {"hochwert", "norte", "nord"},
    "longitude": names.GEOGRAPHIC["x"] | {"longitud"},
    "latitude": names.GEOGRAPHIC["y"] | {"latitud"},
}
#: Words that may stand beside a position's name without changing its meaning.
_QUALIFIER = re.compile(
    r"\d+[ns]?|z\d+[ns]?|(utm|mga|amg|gda|agd|nad|wgs|etrs|sirgas|sad|zone|epsg)\d*[ns]?|d?gps|dd"
    r"|coord(inate)?s?|pos(ition)?|point|proj(ected)?|local|grid|map|dec(imal)?|final"
)
_HEIGHT = re.compile(
    r"(gps|baro|sensor|flight|station)?(upward|height|hgt|elev(ation)?|alt(itude|ura)?|hoe?he)"
    r"|gps[zh]|zgps|rl|[am]?[am]sl|cota"
)
#: Heights of something other than the sensor, or above something other than a level datum.
_OTHER_HEIGHT = re.compile(
    r"rad(ar|io)?(alt\w*)?|ralt|laser|lidar|agl|clearance|terrain|ground|dem|dtm|topo\w*|geoid"
    r"|instrument|altimeter|depth"
)
_VALUE = re.compile(
    r"[a-z]?mag\w*|tmi\w*|tfa|tmf|rmi|rtp|anom\w*|field|total\w*|resid\w*|grav\w*|bouguer|cba|faa"
    r"|freeair|disturbance|gz|values?|val|data|reading"
)
_BOOKKEEPING = re.compile(
    r"(flight)?line(no)?|tie|flight|flt|fid(ucial)?|o?id|objectid|index|no|nr|num(ber)?|name|zone"
    r"|sta(tion)?|stn|point|date|time\w*|utc|year|day|doy|heading|bearing|quality|flag|sats?"
    r"|err(or)?|std|sd|sigma|uncertainty|weight|igrf|diurnal|base|survey|project|row|col"
)


def _words(name: str) -> list[str]:
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    bare = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z]{2})", " ", bare).replace("μ", "u")
    return re.findall(r"[^\W_]+", bare.lower())


def is_unit(text: str) -> bool:
    known = names.plain(text) in _VALUE_UNITS or names.metres_per(text) or names.is_degrees(text)
    return bool(known) and not text[0].isdigit()


def unit_of(name: str) -> str | None:
    """The unit with which a name ends, as in ``tmi_nt`` or ``Height (ft)``."""
    if bracketed := re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$", name):
        text = bracketed[1]
        if "/" in text:
            return text
        if (word := "".join(_words(text))) in _VALUE_UNITS or is_unit(text):
            return _VALUE_UNITS.get(word, text.lower())
    words = _words(name)
    if len(words) > 1 and words[-1] == "m" and (per := [w for w in words if w in _VALUE_UNITS]):
        return f"{_VALUE_UNITS[per[0]]}/m"
    for word in reversed(words[1:] or [word for word in words if word in _VALUE_UNITS]):
        if is_unit(word):
            return _VALUE_UNITS.get(word, word)
    return None


def role_of(name: str) -> str | None:
    """A position's name, "upward", "z", "value", "other" for what is never wanted, or None."""
    every = _words(name)
    words = every[:1] + [word for word in every[1:] if not is_unit(word)]
    core = [word for word in words if not _QUALIFIER.fullmatch(word)]
    joined = re.sub(r"^(?:utm|gps|mga)(?=.)|(?<=.)(?:wgs|gda|nad|mga|utm)\d*$", "", "".join(core))
    for role, spellings in _POSITIONS.items():
        if joined in spellings:
            return role

    def has(pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(word) for word in words)

    if joined in ("z", "h"):
        return "z" if len(words) == 1 and joined == "z" else "upward"
    in_field_units = (unit_of(name) or "").partition("/")[0] in _VALUE_UNITS.values()
    if has(_HEIGHT) and not in_field_units:
        return "other" if has(_OTHER_HEIGHT) else "upward"
    if has(_BOOKKEEPING) and not (has(_VALUE) and {"station", "line", "point"} & set(words)):
        return "other"
    if has(_VALUE) or in_field_units:
        return "value"
    return "other" if has(_OTHER_HEIGHT) else None


def has_position(header: Sequence[str]) -> bool:
    roles = set(map(role_of, header))
    return {"easting", "northing"} <= roles or {"longitude", "latitude"} <= roles
