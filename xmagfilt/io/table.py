"""A text table's layout: its delimiter, its header and its rows of numbers."""

from __future__ import annotations

import csv
import itertools
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..parallel.tiles import spans
from . import headings, numerals
from .files import FileError
from .text import lines_of

#: Comments, rulers, empty rows, a spreadsheet's totals, and the rows that start Geosoft's lines.
_SKIPPED = re.compile(
    r"""(?i)\s*(?:["']?(?:[/#%!>]|sep=)(?!N/A|VALUE|DIV|REF|NUM)|[-=_+|,;"`\s]*$"""
    r"""|["']?(?:total|sum|mean|average)["':]*[\s,;|]"""
    r"|(?:line|tie|base|test|trend|random|special)\b[ \t:]*[\w.:-]*[\s,;]*$)"
)
_COMMENT = re.compile(r"\s*[/#%!>]+")
_DELIMITERS = (";", "\t", "|", ",", None)
_LONGEST_PREAMBLE, _SAMPLE = 2000, 400


@dataclass(frozen=True)
class Table:
    """Rows that are still text, and what is known of their columns."""

    names: list[str]  #: empty strings where there is no header
    rows: list[str]
    delimiter: str | None  #: None for runs of blanks
    sample: list[list[str]]  #: of each column
    decimal: str | None
    cut_off: bool  #: whether the file ends in the middle of a row

    @classmethod
    def of(cls, path: Path, encoding: str | None = None, decimal: str | None = None) -> Table:
        lines = lines_of(path, encoding)
        kept = [at for at, line in enumerate(lines) if not _SKIPPED.match(line)]
        spread = [lines[at] for at in kept[:: max(1, len(kept) // _SAMPLE)]]
        delimiter, typical = _delimiter(spread)
        width = statistics.mode(map(len, typical))
        names, start = _header(lines[:_LONGEST_PREAMBLE], delimiter, typical, width)
        rows = [lines[at] for at in kept if at >= start]
        if start:  # as files that were joined end to end have it
            rows = [row for row in rows if row != lines[start - 1]]
        padded = (row + [""] * len(names) for row in typical if delimiter or len(row) == width)
        sample = [list(column) for column in zip(*padded, strict=False)][: len(names)]
        last = _fields(lines[-1], delimiter)
        cut_off = 0 < len(last) < min(width, len(names)) and numerals.is_number(last[0])
        return cls(names, rows, delimiter, sample, decimal, cut_off)

    def is_filled(self, column: int) -> bool:
        return any(text and not numerals.is_dummy(text) for text in self.sample[column])

    def is_numeric(self, column: int) -> bool:
        texts = [text for text in self.sample[column] if text and not numerals.is_dummy(text)]
        return 2 * sum(map(numerals.is_number, texts)) > len(texts)

    def read(self, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The columns as floats, NaN for what is no number, and which rows hold more than dummies
        in such places.
        """
        numeric = (texts for at, texts in enumerate(self.sample) if self.is_numeric(at))
        proven = set(numerals.marks_in(itertools.chain.from_iterable(numeric)))
        marks = [
            self.decimal or numerals.decimal_mark(self.sample[at], proven, self.delimiter)
            for at in columns
        ]
        width = len(self.names)
        values = np.empty((len(columns), len(self.rows)))
        malformed = np.zeros(len(self.rows), bool)
        for span in spans(len(self.rows), 2**15):
            rows = _split(self.rows[span], self.delimiter)
            for at, row in enumerate(rows):
                if len(row) != width:
                    # Between blanks, a missing field shifts the later ones into wrong columns.
                    shifted = "".join(row[width:]).strip() or (
                        len(row) < width and not self.delimiter
                    )
                    malformed[span.start + at] = bool(shifted)
                    rows[at] = [""] * width if shifted else row + [""] * width
            for out, column, mark in zip(values, columns, marks, strict=True):
                out[span] = numerals.parse([row[column] for row in rows], mark)
                for at in np.flatnonzero(np.isnan(out[span])).tolist():
                    text = rows[at][column].strip()
                    malformed[span.start + at] |= bool(text) and not numerals.is_dummy(text)
        if self.cut_off:
            values[:, -1], malformed[-1] = np.nan, True
        values[~(np.abs(values) < 1e30)] = np.nan
        return values, malformed


def _split(lines: Iterable[str], delimiter: str | None) -> list[list[str]]:
    """Each line by itself, so that a stray quote cannot swallow the rows after it."""
    if delimiter is None:
        lines = (line.partition(" #")[0] for line in lines)
    return [_unquoted(line, delimiter) if '"' in line else line.split(delimiter) for line in lines]


def _unquoted(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        line = line.replace("\t", " ").strip()
    return next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True), [])


def _fields(line: str, delimiter: str | None) -> list[str]:
    return [field.strip().strip("'") for field in _split([line], delimiter)[0]]


def _count(row: Sequence[str]) -> int:
    return sum(numerals.is_number(field) or numerals.is_dummy(field) for field in row)


def _delimiter(lines: list[str]) -> tuple[str | None, list[list[str]]]:
    """The delimiter that finds most rows of numbers, and those rows."""
    split = {mark: [_fields(line, mark) for line in lines] for mark in _DELIMITERS}
    for fewest in (3, 2):
        found = {mark: [row for row in split[mark] if _count(row) >= fewest] for mark in split}
        most = max(map(len, found.values()))
        if most and 5 * most >= len(lines) - 100:
            break
    else:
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
) -> tuple[list[str], int]:
    """The columns' names, and the index of the line after them."""
    usual = statistics.mode(map(_count, typical))
    first = next(
        (
            at
            for at, line in enumerate(lines)
            if not _SKIPPED.match(line) and len(row := _fields(line, delimiter)) == width
            if _count(row) >= usual
        ),
        0,
    )
    filled = statistics.mode(max(at for at, text in enumerate(row, 1) if text) for row in typical)
    above = range(first - 1, -1, -1)
    unfit = None
    for at in above:
        for names in _readings(lines[at], delimiter):
            if not headings.has_position(names):
                continue
            if len(names) == width or (delimiter and len(names) >= filled):
                return _with_units(names, lines, at + 1, delimiter)
            unfit = unfit or (None if _COMMENT.match(lines[at]) else lines[at])
    if unfit:
        raise FileError(
            f"its header {unfit.strip()[:80]!r} does not fit its rows of {width} fields. Give "
            "each column one name, and use a delimiter that is not the decimal mark."
        )
    for at in above:
        names = next(_readings(lines[at], delimiter))
        words = [name for name in names if re.search(r"[^\W\d_]", name)]
        if len(names) == width and len(words) >= filled - 1 and not _count(words):
            if not _COMMENT.match(lines[at]) or "=" in lines[at + 1]:
                return _with_units(names, lines, at + 1, delimiter)
        elif not _SKIPPED.match(lines[at]) and _count(_fields(lines[at], delimiter)) >= 2:
            first = at  # a faulty row, to be counted among the dropped ones
    return [""] * (filled if delimiter else width), first


def _readings(line: str, delimiter: str | None) -> Iterator[list[str]]:
    """The ways to cut a line into names, which need not be those of the rows below it."""
    if comment := _COMMENT.match(line):
        line = line[comment.end() :]
    yield _fields(line, delimiter)
    if delimiter is None or comment:
        line = re.sub(r"(?i)^\s*(columns?|fields?|format)\s*[:=]", "", line).strip()
        yield re.findall(r"[^\s,;(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line)
        yield re.split(r"\s*[,;\t]\s*|\s{2,}", line)


def _with_units(
    names: list[str], lines: list[str], start: int, delimiter: str | None
) -> tuple[list[str], int]:
    """Join a row of units under the header to the names."""
    units = next(_readings(lines[start], delimiter)) if start < len(lines) else []
    units = [unit.strip("()[]") for unit in units]
    if (
        len(units) != len(names)
        or not any(map(headings.is_unit, units))
        or any(map(numerals.is_number, units))
    ):
        return names, start
    pairs = zip(names, units, strict=True)
    return [
        f"{name} ({unit})" if headings.is_unit(unit) else name for name, unit in pairs
    ], start + 1
