"""Finding a text table's delimiter, its header and its rows of numbers."""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterator, Sequence

import numpy as np

from ..files import FileError
from . import dates, headings, numerals
from .table import Table, as_labels, split, spread

#: The rows that start Geosoft's lines.
_LINE = r"(line|tie|base|test|trend|random|special)\b[ \t:]*([\w.:-]*)[ \t,;]*$"
#: Those, and comments, rulers, empty rows and a spreadsheet's totals.
_NO_DATA = (
    r"""[ \t]*(?:["']?(?:[/#%!>]|sep=)(?!N/A|VALUE|DIV|REF|NUM)|[-=_+|,;"` \t]*$"""
    rf"""|["']?(?:total|sum|mean|average)["':]*[ \t,;|]|{_LINE})"""
)
_SKIPPED = re.compile(_NO_DATA, re.IGNORECASE)
#: The same within a whole text. Looking for a digit first makes it several times faster.
_SKIPPED_ROW = re.compile(rf"\n(?! *-?\d){_NO_DATA}.*", re.IGNORECASE | re.MULTILINE)
_DATE = re.compile(r"(?i)\s*[/#%!]*\s*(?:survey )?date\b[\s:=,;]*(\d+[-/.]\w+[-/.]\d+)[\s,;]*$")
_HALF_DAY = re.compile(r"(?i)(:\d\d(?:\.\d+)?) ([ap]m)\b")
_COMMENT = re.compile(r"\s*[/#%!>]+")
_DELIMITERS = (";", "\t", "|", ",", None)
#: Titles and notes above the header take fewer rows than this, even a contractor's full report.
_LONGEST_PREAMBLE = 2000


def read(text: str, decimal: str | None, fewest: int = 3) -> Table:
    """The table in a text, whose rows are expected to hold at least `fewest` numbers."""
    if _HALF_DAY.search(text, 0, 2**16):  # so that the blank parts no fields
        text = _HALF_DAY.sub(r"\1\2", text)
    lines = [line for line in spread(text) if not _SKIPPED.match(line)]
    delimiter, typical = _delimiter(lines, fewest)
    width = statistics.mode(map(len, typical))
    top = text[: 500 * _LONGEST_PREAMBLE].split("\n")[:_LONGEST_PREAMBLE]
    names, start, end = _header(top, delimiter, typical, width)
    rows = text[sum(len(line) + 1 for line in top[:end]) - 1 :] if end else "\n" + text
    for line in top[start:end]:  # as files that were joined end to end have it
        rows = rows.replace(f"\n{line}\n", "\n")
    body, sections = _without_comments(rows, top[:end])
    last = split(text[text.rfind("\n") + 1 :], delimiter)
    cut_off = 0 < len(last) < min(width, len(names)) and bool(_count(last[:1]))
    cut_off = cut_off or _ends_in_a_number(last, typical)
    return Table(names, body, delimiter, decimal, cut_off=cut_off, sections=sections)


def _ends_in_a_number(last: list[str], typical: list[list[str]]) -> bool:
    """Whether the last row stops short of the decimals that all others end with."""

    def decimals(row: list[str]) -> int:
        return len(match[1]) if (match := re.fullmatch(r"-?\d*[.,](\d*)", row[-1])) else 0

    usual = {decimals(row) for row in typical if row != last}
    numeric = len(last) > 1 and numerals.is_number(last[-1])
    # People drop zeros at the end, but in so many rows that would show elsewhere too.
    return numeric and len(typical) > 30 and len(usual) == 1 and decimals(last) < min(usual)


def _without_comments(text: str, preamble: list[str]) -> tuple[str, dict[str, np.ndarray]]:
    """The rows of data, and the line and the date that other rows state for each of them."""
    codes = np.frombuffer(text.encode("ascii", "replace"), np.uint8)
    breaks = np.flatnonzero(codes == ord("\n"))
    after = codes.take(breaks + 1, mode="clip")
    firsts = codes.take(breaks + 1 + (after == ord("-")), mode="clip")
    # The search starts at the first row that is not plainly one of numbers.
    doubtful = breaks[(firsts < ord("0")) | (firsts > ord("9"))]
    pieces: list[slice] = []
    others, start = [(0, line) for line in preamble], 0
    for match in _SKIPPED_ROW.finditer(text, doubtful[0] if doubtful.size else len(text)):
        others.append((int(breaks.searchsorted(match.start())) - len(pieces), match[0].strip()))
        pieces.append(slice(start + 1, match.start()))
        start = match.end()
    count = breaks.size - len(pieces)
    body = "\n".join(filter(None, (text[piece] for piece in [*pieces, slice(start + 1, None)])))
    lines = {at: m for at, row in others if (m := re.match(_LINE, row.strip(), re.IGNORECASE))}
    days = {at: m[1] for at, row in others if (m := _DATE.match(row))}
    sections = {}
    if lines:
        labels = [m[2] or str(number) for number, m in enumerate(lines.values())]
        kinds = [m[1].upper() for m in lines.values()]
        if len(set(zip(kinds, labels, strict=True))) > len(set(labels)):  # Line 10 and Tie 10
            labels = [kind[0] + label for kind, label in zip(kinds, labels, strict=True)]
        sections["line"] = _for_each_row(list(lines), as_labels(labels), count)
    if days:
        sections["date"] = _for_each_row(list(days), np.array([*days.values()], object), count)
    return body, sections


def _for_each_row(starts: list[int], labels: np.ndarray, count: int) -> np.ndarray:
    return np.repeat(labels, np.diff([0, *starts[1:], count]))


def _count(row: Sequence[str]) -> int:
    """The number of fields that are data rather than words."""
    tests = (numerals.is_number, numerals.is_dummy, dates.is_time, numerals.is_angle)
    return sum(field.isdigit() or any(test(field) for test in tests) for field in row)


def _delimiter(lines: list[str], fewest: int) -> tuple[str | None, list[list[str]]]:
    """The delimiter that finds most rows of numbers, and those rows."""
    rows = {mark: [split(line, mark) for line in lines] for mark in _DELIMITERS}
    for enough in range(fewest, 1, -1):
        found = {
            mark: [row for row in rows[mark] if len(row) >= enough and _count(row) >= enough]
            for mark in rows
        }
        most = max(map(len, found.values()))
        if most and 5 * most >= len(lines) - 100:
            break
    else:
        if len(lines) == 1 and any(headings.is_header(row) for (row,) in rows.values()):
            raise FileError("it has a header, but no rows. Copy or export it again.")
        raise FileError(
            "it is neither a grid in a known format nor a table with columns of numbers. "
            "Check the file, or export it as GeoTIFF, netCDF or CSV."
        )
    mark = next(mark for mark in _DELIMITERS if 2 * len(found[mark]) > most)
    if mark == "\t" and len(found[None]) >= len(found[mark]):
        # Tabs that only align the columns come in runs, or mixed with spaces.
        by_tabs, by_blanks = ({len(row) for row in found[way]} for way in (mark, None))
        mixed = any(re.fullmatch(r"\S*[.,]\d+ +[-\d]\S*", field) for field in found[mark][0])
        if len(by_blanks) == 1 and (len(by_tabs) > 1 or mixed):
            mark = None
    return mark, found[mark]


def _header(
    lines: list[str], delimiter: str | None, typical: list[list[str]], width: int
) -> tuple[list[str], int, int]:
    """The columns' names, and where their lines start and end."""
    usual = statistics.mode(map(_count, typical))
    first = next(
        (
            at
            for at, line in enumerate(lines)
            if not _SKIPPED.match(line) and len(row := split(line, delimiter)) == width
            if _count(row) >= usual
        ),
        0,
    )
    filled = statistics.mode(max(at for at, text in enumerate(row, 1) if text) for row in typical)
    above = range(first - 1, -1, -1)
    unfit = None
    for at in above:
        for names in filter(headings.is_header, _ways_to_split(lines[at], delimiter)):
            if len(names) == width - 1 and not delimiter:
                _name_date(names, typical[0])
            if len(names) == width or (delimiter and len(names) >= filled):
                return _with_units(names, lines, at, delimiter)
            if headings.has_position(names) and not _COMMENT.match(lines[at]):
                unfit = unfit or lines[at]
    if unfit:
        raise FileError(
            f"its header {unfit.strip()[:80]!r} does not fit its rows of {width} fields. Give "
            "each column one name, and use a delimiter that is not the decimal mark."
        )
    for at in above:
        names = next(_ways_to_split(lines[at], delimiter))
        words = [name for name in names if re.search(r"[^\W\d_]", name)]
        if len(names) == width and len(words) >= filled - 1 and not _count(words):
            if not _COMMENT.match(lines[at]) or "=" in lines[at + 1]:
                return _with_units(names, lines, at, delimiter)
        elif not _SKIPPED.match(lines[at]) and _is_faulty_row(split(lines[at], delimiter)):
            first = at  # to be counted among the dropped ones
    return [""] * (filled if delimiter else width), first, first


def _name_date(names: list[str], row: list[str]) -> None:
    """Add the name that a header lacks where a blank parts the date from the time."""
    for at, name in enumerate(names):
        if headings.role_of(name) in ("date", "time") and all(map(dates.is_time, row[at : at + 2])):
            names.insert(at, "date of " + name)
            return


def _is_faulty_row(fields: list[str]) -> bool:
    return sum(numerals.is_number(text) or numerals.is_dummy(text) for text in fields) >= 2


def _ways_to_split(line: str, delimiter: str | None) -> Iterator[list[str]]:
    """The ways to cut a line into names, which need not be those of the rows below it."""
    if comment := _COMMENT.match(line):
        line = line[comment.end() :]
    yield split(line, delimiter)
    if delimiter is None or comment:
        line = re.sub(r"(?i)^\s*(columns?|fields?|format)\s*[:=]", "", line).strip()
        yield re.findall(r"[^\s,;(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line)
        yield re.split(r"\s*[,;\t]\s*|\s{2,}", line)


def _with_units(
    names: list[str], lines: list[str], at: int, delimiter: str | None
) -> tuple[list[str], int, int]:
    """Join a row of units under the header to the names."""
    units = next(_ways_to_split(lines[at + 1], delimiter)) if at + 1 < len(lines) else []
    units = [unit.strip("()[]") for unit in units]
    known = [headings.is_unit(unit.partition("/")[0]) or unit in dates.SECONDS for unit in units]
    if len(units) != len(names) or not any(known) or any(map(numerals.is_number, units)):
        return names, at, at + 1
    joined = zip(names, units, known, strict=True)
    return [f"{name} ({unit})" if is_unit else name for name, unit, is_unit in joined], at, at + 2
