"""What a column's name says about it: its role, its unit and what it measures."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from ...core import names

_VALUE_UNITS = {
    **dict.fromkeys(("nt", "nanotesla", "nanoteslas", "gamma", "gammas"), "nT"),
    **dict.fromkeys(("ut", "microtesla"), "uT"),
    **dict.fromkeys(("mgal", "mgals", "milligal", "milligals"), "mGal"),
    **dict.fromkeys(("ugal", "microgal"), "uGal"),
    **dict.fromkeys(("eotvos", "eo"), "Eotvos"),
    **dict.fromkeys(("ums2", "micrometrespersecondsquared"), "um/s2"),
    "pt": "pT",
    "gu": "gu",
}
#: The EPSG codes of datums that a longitude's name may state.
_DATUMS = {"agd66": 4202, "agd84": 4203, "gda94": 4283, "gda2020": 7844, "nad27": 4267}
_DATUMS |= {"nad83": 4269, "ed50": 4230, "sad69": 4618, "osgb36": 4277}
_SYSTEM = r"(?:utm|mga|amg|gda|agd|nad|wgs|etrs|sirgas|sad|ed(?=50)|osgb)"
#: Words that may stand beside a name without changing its meaning.
_QUALIFIER = re.compile(
    rf"\d+[ns]?|z\d+[ns]?|({_SYSTEM}|zone|epsg)\d*[ns]?|d?gps|gnss|rtk|dd|dms|ddm|user"
    r"|coord(inate)?s?|pos(ition)?|point|proj(ected)?|local|grid|map|dec(imal)?|final"
    r"|(navd|ngvd|cgvd|egm|evrf|nzvd|dhhn)\d*"
)
#: Roles that the whole name gives, without its qualifiers and its unit.
_WHOLE_NAMES = {
    "easting": "|".join(names.PROJECTED["x"]),
    "northing": "|".join(names.PROJECTED["y"]),
    "longitude": f"({'|'.join(names.GEOGRAPHIC['x'])})(e|w|east|west)?"
    "|(mag|sensor|(tow)?fish)longitude",
    "latitude": f"({'|'.join(names.GEOGRAPHIC['y'])})(n|s|north|south)?"
    "|(mag|sensor|(tow)?fish)latitude",
    "line": r"((flight|flt|survey)?line|linea|linie|ligne|linha|profile?|perfil|traverse|transect)"
    r"(no|nr|num|number|id|name)?",
    "site": r"(station|stn|sta|site)(no|nr|num|number|id|name)?",
    "valid": r"(mag)?(valid|lock)",
    "signal": r"sq",
    "date": r"(survey|flight|flt|utc)?date(utc|code|[ymd]+)?|yyyymmdd|yymmdd",
    "time": r"(utc|gmt|local|unix|epoch|date)?time(stamp|ofday)?(utc|ut|gmt)?"
    r"(s|secs?|seconds|ms|us|ns|h|hrs?|hours|min|minutes|days|hhmm(ss)?s*)?"
    r"|utc|gmt|hhmmss|epoch|(uhr)?zeit|hora|heure|sod|sec(ond)?sofday",
    "year": r"year|yr|yyyy",
    "month": r"month",
    "day": r"day",
    "doy": r"doy|dayofyear|julianday|jday",
    "hour": r"hours?|hr|hh",
    "minute": r"min(utes?)?",
    "second": r"sec(ond)?s?|ss",
}
_HEIGHT = (
    r"(gps|gnss|baro|sensor|flight|station)?(upward|height|hgt|ht|elev(ation)?|alt(itude|ura)?"
    r"|hoe?he)|gps[zh]|zgps|rl|[am]?[am]sl|ahd|cota|ortho(metric|h\w*)"
)
_CLEARANCE = r"rad(ar|io)?alt\w*|radar|radio|ralt|laser(alt)?|lidar|agl|clearance|altimeter"
_GROUND = r"terrain|ground|(final)?(dem|dtm)|srtm|topo\w*"
_GRADIENT = r"(v|h|vert|mag)?grad(ient|iometer)?|[1f]?vd|vg|mvg|d[tb]?dz"
_GRAVITY = r"(obs|corr|raw)?grav\w*|bouguer|cba|faa|freeair|disturbance|gz"
_MAGNETIC = r"([a-z]|raw|corr?|comp|final|lev|res|tot|total)?mag\w*|tmi\w*|tfa|tmf|rmi|rtp"
#: Short names that say gravity, but too little to take a column for the readings.
_GRAVITY_INITIALS = r"og|gobs|sba"
_PROCESSED = r"corrected|level+ed|despiked|filtered|compensated|reduced|removed|processed"
_VALUE = rf"{_GRAVITY}|{_MAGNETIC}|anom\w*|resid\w*|field|total\w*|values?|val|data|reading|rdg"
_BOOKKEEPING = (
    r"(flight)?line(no)?|tie|flight|flt|fid(ucial)?|o?id|objectid|index|no|nr|num(ber)?|name|zone"
    r"|sta(tion)?|stn|point|date|time\w*|utc|year|day|doy|heading|bearing|quality|flag|sats?"
    r"|err(or)?|std|sd|sigma|uncertainty|weight|survey|project|row|col|variation|declination"
    r"|inclination|temp(erature)?|signal|status|counter|mark|accuracy|correction"
)
#: Beside "mag", these make the name of something else than the field.
_ANOTHER_QUANTITY = r"decl?|incl?|var|qual|sq|sus(c\w*)?|hdg|head|azimuth|north|noise|volt(s|age)?"
#: What is taken off the readings. A column of that name holds readings only if it says "removed".
_CORRECTIONS = r"igrf(mag)?|diurnal|base(mag)?|tide|drift|normal|theoretical"
#: Words that may stand beside one of `_VALUE`, in a name that surely is that of the readings.
_STAGES = (
    rf"{_PROCESSED}|{_CORRECTIONS}|raw|corr?\d?|lev\w*|comp|final|obs(erved)?|measured|intensity"
    r"|complete|simple|sample|station|sensor\d?|top|bottom|upper|lower|left|right|\d+"
)
#: What is counted or numbered, and words that only look like a field's.
_NO_FIELD = (
    r"counts?|cps|dose|frames?|images?|photos?|events?|length|size|seq(uence)?"
    r"|magnitude|magma\w*|magazine|gravel\w*|residen\w*"
)
_UNCERTAINTY = r"unc(ert(ainty|ainties)?)?|sigma|err(or)?s?|std(d?ev)?"


def words_of(name: str) -> list[str]:
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    bare = re.sub(r"(?<=[A-Za-z][a-z]{2})(?=[A-Z][a-z]{2}|GPS|AGL|MSL)", " ", bare)
    bare = re.sub(r"free\W?_?air", "freeair", bare.replace("μ", "u").lower())
    return re.findall(r"[^\W_]+", bare)


def says(name: str, pattern: str) -> bool:
    """Whether one of a name's words matches."""
    return any(re.fullmatch(pattern, word) for word in words_of(name))


def is_unit(text: str) -> bool:
    known = names.plain(text) in _VALUE_UNITS or names.metres_per(text) or names.is_degrees(text)
    return bool(known) and not text[0].isdigit()


def unit_of(name: str) -> str | None:
    """The unit with which a name ends, as in ``tmi_nt`` or ``Height (ft)``."""
    if bracketed := re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$", name):
        text = bracketed[1]
        if "/" in text:
            return text
        if (word := "".join(words_of(text))) in _VALUE_UNITS or is_unit(text):
            return _VALUE_UNITS.get(word, text.lower())
    words = words_of(name)
    if len(words) > 1 and words[-1] == "m" and (per := [w for w in words if w in _VALUE_UNITS]):
        return f"{_VALUE_UNITS[per[0]]}/m"
    for word in reversed(words[1:] or [word for word in words if word in ("nt", "mgal", "gamma")]):
        if is_unit(word):
            return _VALUE_UNITS.get(word, word)
    # As in OBSG84MGAL and CBA267GU, which a gravity contractor's files have.
    joined = re.search(r"(mgal|(?<=\d)gu)$", "".join(words))
    return _VALUE_UNITS[joined[1]] if joined else None


def role_of(name: str) -> str | None:
    """What a column may be taken for: "other" if it is never wanted, None if the name is unknown.

    The roles are those of `_WHOLE_NAMES`, and "upward", "z", "ground", "clearance", "depth",
    "value" and "gradient".
    """
    every = words_of(name)
    words = every[:1] + [word for word in every[1:] if not is_unit(word)]
    core = "".join(word for word in words if not _QUALIFIER.fullmatch(word))
    core = re.sub(rf"^(?:gps|{_SYSTEM}\d*)(?=.)|(?<=.){_SYSTEM}\d*$", "", core)
    for role, pattern in _WHOLE_NAMES.items():
        if re.fullmatch(pattern, core):
            return role
    if core in ("z", "h"):
        return "z" if words == ["z"] else "upward"
    if uncertainty_of(name) is not None:
        return "other"
    base, _, per = (unit_of(name) or "").partition("/")
    in_field_units = base in _VALUE_UNITS.values() or per.startswith("s")
    measured = in_field_units or says(name, _VALUE)
    if not in_field_units and (says(name, _HEIGHT) or not measured) and (kind := _height(name)):
        return kind
    if says(name, _CORRECTIONS):
        subtracted = says(name, rf"{_PROCESSED}|anom\w*|resid\w*|minus")
        return "value" if subtracted or (says(name, _VALUE) and says(name, "corr?")) else "other"
    if says(name, _BOOKKEEPING) and not (says(name, _VALUE) and says(name, "station|line|point")):
        return "other"
    if says(name, _ANOTHER_QUANTITY) or (says(name, "bouguer|freeair") and says(name, "corr?")):
        return None  # the latter may be the correction, or the readings after it
    if says(name, _GRADIENT) or (in_field_units and per == "m"):
        return "gradient"
    processed = all(re.fullmatch(f"{_PROCESSED}|corr?|final", word) for word in words or [""])
    return "value" if measured or processed else None


def name_score(name: str, role: str | None) -> int:
    """How surely a column of this name and role holds the readings, from −2 to 3.

    It is 3 if the unit or all of the name says so, 2 if a word names the field, 1 if a word only
    fits in, as "total" does, and 0 if the name is unknown.
    """
    words = words_of(name)
    has_unit = (unit_of(name) or "").partition("/")[0] in _VALUE_UNITS.values()
    if _is_no_field(name) and not has_unit:
        return -2
    if role not in ("value", "gradient"):
        return 0
    known = (is_unit(w) or re.fullmatch(f"{_VALUE}|{_GRADIENT}|{_STAGES}", w) for w in words)
    if has_unit or all(known) or role_of(name) != role:  # the last, if the format gave the role
        return 3
    return 2 if says(name, rf"{_GRAVITY}|{_MAGNETIC}|{_GRADIENT}|anom\w*|resid\w*") else 1


def _is_no_field(name: str) -> bool:
    """The last word says what a column holds: ``mag_frame`` numbers frames."""
    return any(re.fullmatch(_NO_FIELD, word) for word in words_of(name)[-1:])


def uncertainty_of(name: str) -> set[str] | None:
    """The words that say whose uncertainty a column holds, if it holds one."""
    if not says(name, _UNCERTAINTY):
        return None
    return {w for w in words_of(name) if not (is_unit(w) or re.fullmatch(f"{_UNCERTAINTY}|dev", w))}


def _height(name: str) -> str | None:
    """Which height a name speaks of, if any."""
    if not says(name, f"{_HEIGHT}|{_CLEARANCE}|{_GROUND}|depth|geoid"):
        return None
    unwanted = "instr(ument)?|err(or)?|std|accuracy|correction|speed|separation"
    if says(name, unwanted) or (says(name, _GROUND) and says(name, "corr?")):
        return "other"
    if says(name, "above|over"):
        return "clearance" if says(name, f"{_GROUND}|seabed|seafloor|bottom") else "upward"
    roles = {
        "clearance": f"{_CLEARANCE}|rad",
        "ground": _GROUND,
        "depth": "depth",
        "other": "geoid",
    }
    return next((role for role, pattern in roles.items() if says(name, pattern)), "upward")


def physics_of(name: str) -> str | None:
    if _is_no_field(name):
        return None
    if says(name, f"{_GRAVITY}|{_GRAVITY_INITIALS}"):
        return "gravity"
    return "magnetic" if says(name, f"{_MAGNETIC}|field|rdg|reading|f") else None


def is_component(name: str) -> bool:
    return bool(re.fullmatch(r"(b\d?|mag|flux)[xyz](nt)?", names.plain(name)))


def is_south_or_west(name: str) -> bool:
    """Whether an angle's name has that hemisphere, and not "N/S" or "D M S"."""
    return says(name, "s|w|south|west") and not says(name, "n|e|north|east|m|min")


def datum_of(name: str) -> int | None:
    """The EPSG code of the datum in a name such as ``LAT_AGD66``."""
    return next((code for word, code in _DATUMS.items() if word in names.plain(name)), None)


def has_position(header: Sequence[str]) -> bool:
    roles = set(map(role_of, header))
    return {"easting", "northing"} <= roles or {"longitude", "latitude"} <= roles


def is_header(row: Sequence[str]) -> bool:
    """Whether a row names positions, or else a time and a reading."""
    return has_position(row) or {"time", "value"} <= set(map(role_of, row))
