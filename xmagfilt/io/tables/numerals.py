"""Numbers as people write them: decimal commas, thousands separators, minutes and seconds."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..files import FileError

_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '’])\d{{3}}(?:\1\d{{3}})*"
        rf"|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    )
    for mark, group in (".,", ",.")
}
_DUMMY = re.compile(r"(?i)\*+|-+|\?|[-+]?nan|#?n/?a|null|none")
_PICKET = re.compile(r"(-?\d+(?:\.\d{0,2})?) ?([NSEW])")
_PART = r"(\d+(?:[.,]\d*)?)"
_ANGLE = re.compile(
    rf"""(?ix)([NSEW]?)\s*([-+]?)\s*{_PART}
    (?:\s*(?:[°º˚:_-]|d|deg|\s)\s*{_PART} (?:\s*(?:['′’´:_-]|m|min|\s)\s*{_PART})?)?
    \s*(?:[°º˚'′’´"″”]*|deg|(?<=\d)(?-i:[dm]|s(?=\s*[NSEW])))\s*([NSEW]?)"""
)


def _signed(text: str) -> str:
    """A spreadsheet's negatives, (1.5) and 1.5-, in the usual way."""
    if text.endswith((")", "-")) and (match := re.fullmatch(r"\((\d.*)\)|(\d.*)-", text)):
        return f"-{match[1] or match[2]}"
    return text


def is_number(text: str) -> bool:
    text = _signed(text)
    return bool(_FORMS["."].fullmatch(text) or _FORMS[","].fullmatch(text))


def is_dummy(text: str) -> bool:
    return _DUMMY.fullmatch(text) is not None


def marks_in(texts: Iterable[str]) -> list[str]:
    """The decimal mark of each text that is a number with one of the two only."""
    fits = (
        [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
        for text in map(_signed, texts)
    )
    return [marks[0] for marks in fits if len(marks) == 1]


def decimal_mark(column: Sequence[str], elsewhere: set[str], delimiter: str | None) -> str:
    """A column's decimal mark, from a sample of it and the marks proven `elsewhere` in the file."""
    if own := marks_in(column):
        return max(".,", key=own.count)
    # What is left is whole numbers, and the likes of 1,234 that can be read either way.
    doubtful = next((text for text in column if is_number(text) and re.search("[.,]", text)), None)
    if doubtful is None:
        return "," if elsewhere == {","} else "."
    mark = "," if "," in doubtful else "."
    if elsewhere == {mark} or (not elsewhere and (mark == "." or delimiter == ";")):
        return mark
    if elsewhere == {"."} and delimiter == ",":
        return "."
    raise FileError(
        f"{doubtful!r} may have a decimal mark or a thousands separator. Say which mark is the "
        "decimal one, with decimal='.' or decimal=','."
    )


def parse(texts: Sequence[str], mark: str) -> np.ndarray:
    """The texts as floats, and NaN for those that are no numbers."""
    joined = "\0".join(texts)
    if "_" not in joined and (mark == "." or "." not in joined):
        try:
            return np.array(texts if mark == "." else joined.replace(",", ".").split("\0"), float)
        except ValueError:
            pass
    form, group = _FORMS[mark], "," if mark == "." else "."
    plain = str.maketrans({mark: ".", "d": "e", "D": "e"} | dict.fromkeys(f"{group} '’"))
    stripped = (_signed(text.strip().removeprefix("'")) for text in texts)
    return np.array(
        [float(text.translate(plain)) if form.fullmatch(text) else math.nan for text in stripped]
    )


def is_picket(text: str) -> bool:
    """Whether a text is a distance from the origin of a local grid, such as ``00125.00N``."""
    return bool(_PICKET.fullmatch(text))


def picket(text: str) -> float:
    """That distance, negative to the south and the west; else NaN."""
    if not (match := _PICKET.fullmatch(text)):
        return 0.0 if text == "0" else math.nan
    return 0 - float(match[1]) if match[2] in "SW" else float(match[1])


def is_angle(text: str) -> bool:
    """Whether a text is an angle with minutes, a hemisphere or a degree sign."""
    # Two numbers with a blank between them are more likely two fields.
    return bool(_ANGLE.fullmatch(text)) and not all(map(is_number, text.split(None, 1)))


def degrees(text: str) -> float:
    """An angle such as ``21°30'15.2"S``, ``W 70 12.5`` or NMEA's ``5651.737N``; else NaN."""
    if not (match := _ANGLE.fullmatch(text)):
        return math.nan
    before, sign, *parts, after = match.groups()
    whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    side = before + after
    if side and not parts[1] and re.match(r"\d{4,5}[.,]", parts[0]):
        whole, minutes = divmod(whole, 100)
    if side == "s" and re.search(r"m.*\ds$", text):  # the seconds of 21d30m15s
        side = ""
    if max(minutes, seconds) > 60 or len(side) > 1:
        return math.nan
    size = whole + minutes / 60 + seconds / 3600
    return -size if sign == "-" or side.upper() in ("S", "W") else size
