"""What every reader of readings gives: named columns, which are parsed when they are asked for."""

from __future__ import annotations

import csv
import functools
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..files import FileError
from . import headings, numerals

#: The number of rows from which a table's layout and its columns' types are judged: enough that
#: a few faulty ones decide nothing, and few enough to try every delimiter on them in a moment.
SAMPLE_ROWS = 400
#: A field too many, by which a row that a reader could not cut is dropped and counted.
_UNFIT = "\t?"
#: Before pandas 3.1, the fast conversion is exact only up to 15 digits.
_EXACT = {"float_precision": "round_trip"} if re.match(r"2\.|3\.0", pd.__version__) else {}


@dataclass
class Table:
    """Rows of text, and what the file says about them. Columns are counted from 0."""

    names: list[str]  #: empty strings where there is no header
    body: str = field(repr=False)  #: the rows alone, without a last line break
    delimiter: str | None = "\t"  #: None for runs of blanks
    decimal: str | None = None
    instrument: str | None = None  #: or the name of the format, if it is no plain table
    processed: bool = False  #: whether that is a format of exchange, and no instrument's own
    cut_off: bool = False  #: whether the file ends in the middle of a row
    #: The "line" and the "date" of each row, where rows of their own state them.
    sections: dict[str, np.ndarray] = field(default_factory=dict)
    nulls: dict[int, list[float]] = field(default_factory=dict)  #: of each column
    record: dict[str, Any] = field(default_factory=dict)  #: fields of `core.Record`
    crs: Any = None  #: of the eastings and northings
    dayfirst: bool | None = None
    dates_by_hand: bool = False  #: whether they are from a clock that may never have been set
    in_utc: bool = False  #: whether the times are known to be
    #: What each of the stations' values and coordinates was taken from, in words.
    taken: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)  #: warnings, for when the reading succeeds
    #: Why the "height" or the "time" stays unknown, and how to settle it. Only a step that needs
    #: one of them asks, so these become the attributes ``height_doubt`` and ``time_doubt``.
    questions: dict[str, str] = field(default_factory=dict)
    #: Whether the longitude and latitude are only those of the survey as a whole.
    unplaced: bool = False
    #: Further coordinates that the format defines: each row's value, and their unit.
    coords: dict[str, tuple[np.ndarray, str | None]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.body:
            raise FileError("it holds no readings. Copy or export it again.")
        self.width, self.size = len(self.names), self.body.count("\n") + 1
        self.roles = [headings.role_of(name) for name in self.names]
        self.units = [headings.unit_of(name) for name in self.names]
        rows = [split(row, self.delimiter) for row in spread(self.body)]
        rows = [row for row in rows if self.delimiter or len(row) == self.width] or [[]]
        padded = (row + [""] * self.width for row in rows)
        self.sample = [list(column) for column in zip(*padded, strict=False)][: self.width]
        self._cells: dict[int, np.ndarray] = {}

    @classmethod
    def of_rows(cls, names: list[str], rows: Iterable[Sequence[str] | str], name: str) -> Table:
        """The table of the instrument `name`. A row is its fields, or its text if it is faulty."""
        faulty = "\t" * len(names) + _UNFIT
        lines = (row + faulty if isinstance(row, str) else "\t".join(row) for row in rows)
        return cls(names, "\n".join(lines), "\t", ".", name)

    @classmethod
    def of_columns(cls, columns: dict[str, np.ndarray], labels: Iterable[str], name: str) -> Table:
        """The table of a binary format. A row's label stands for its text in messages."""
        table = cls([], "\n".join(labels), "\t", ".", name, processed=True)
        for heading, cells in columns.items():
            table.add(heading, cells)
        table.width = len(columns)
        return table

    def add(self, name: str, cells: np.ndarray) -> None:
        """Append a column that was computed from the others."""
        self._cells[len(self.names)] = cells
        self.names.append(name)
        self.roles.append(headings.role_of(name))
        self.units.append(headings.unit_of(name))
        self.sample.append([str(cell) for cell in cells[:: 1 + self.size // SAMPLE_ROWS]])

    def assign(self, **columns: str) -> None:
        """Give roles to the columns of these names, and take them from all others."""
        self.roles = ["other" if role in columns else role for role in self.roles]
        for role, name in columns.items():
            if name in self.names:
                self.roles[self.names.index(name)] = role

    def having(self, *roles: str | None) -> list[int]:
        return [at for at, role in enumerate(self.roles) if role in roles]

    def listing(self, columns: Iterable[int] | None = None) -> str:
        """Columns as the caller would give them: by position if they have no name of their own."""
        own = [name and self.names.count(name) == 1 for name in self.names]
        return ", ".join(
            repr(self.names[at]) if own[at] else f"{at} (such as {self.sample[at][0]})"
            for at in (range(len(self.names)) if columns is None else columns)
        )

    def locate(self, keyword: str, column: Any) -> int:
        """The column that the caller gave as the argument `keyword`, by name or by position."""
        if isinstance(column, int | np.integer) and not isinstance(column, bool):
            if -self.width <= column < self.width:
                return int(column) % self.width
        elif isinstance(column, str):
            for form in (str, str.casefold, lambda name: re.split(r" ?[(\[]", name.casefold())[0]):
                wanted = form(column.strip())
                matches = [at for at, name in enumerate(self.names) if form(name) == wanted]
                if len(matches) == 1:
                    return matches[0]
                if matches:
                    raise FileError(
                        f"it has several columns {column!r}. Pass {keyword}= as one of {matches}."
                    )
        raise FileError(f"it has no column {column!r}. Pass {keyword}= as one of {self.listing()}.")

    def note(self, role: str, column: int, how: str | None = None) -> None:
        """Remember what a column was taken for."""
        name = repr(self.names[column]) if self.names[column] else column
        self.taken[role] = f"column {name}" + (f", {how}" if how else "")

    def row(self, index: int) -> str:
        """The start of a row, for a message."""
        return self.body.split("\n", index + 1)[index].removesuffix(_UNFIT).strip()[:80]

    def filled(self, column: int) -> list[str]:
        """A sample of a column's entries, without the empty ones and the dummies."""
        texts = filter(None, self.sample[column])
        return [text for text in texts if text[-1].isdigit() or not numerals.is_dummy(text)]

    def mostly(self, column: int, test: Any) -> bool:
        texts = self.filled(column)
        texts = texts[:: 1 + len(texts) // 50]
        return 2 * sum(bool(test(text)) for text in texts) > len(texts)

    def is_numeric(self, column: int) -> bool:
        return self.mostly(column, numerals.is_number)

    def sampled(self, column: int) -> np.ndarray:
        """The sample of a column as numbers: evidence that costs no pass through the file."""
        texts = self.sample[column]
        return numerals.parse(texts, self.decimal or max(".,", key=numerals.marks_in(texts).count))

    def numbers(self, column: int) -> np.ndarray:
        """A new array of floats, with NaN for what is no number or marks a missing one."""
        cells = self.cells(column)
        if cells.dtype == object:
            mark = self.decimal or numerals.decimal_mark(
                self.sample[column], self._proven_marks, self.delimiter
            )
            cells = numerals.parse(cells.tolist(), mark)
        missing = np.abs(cells) >= 1e30  # the dummies of Geosoft, −1e32, and of Surfer, 1.7e38
        for null in self.nulls.get(column, ()):
            missing |= cells == null
        return np.where(missing, np.nan, cells)

    def labels(self, column: int) -> np.ndarray:
        """Integers or floats if all entries are numbers, and else text."""
        cells = self.cells(column)
        if cells.dtype == object:
            return as_labels(cells)
        return _whole(self.numbers(column))

    def cells(self, column: int) -> np.ndarray:
        """Floats if the column holds plain numbers, and else text without blanks around it."""
        self.load([column])
        return self._cells[column]

    def load(self, columns: Iterable[int]) -> None:
        """Parse these columns in one pass through the rows."""
        if not (wanted := sorted(set(columns) - self._cells.keys())):
            return
        try:
            frame = self._parse(wanted, [at for at in wanted if self._is_plain(at)])
        except ValueError:  # a row outside the sample holds something else
            frame = self._parse(wanted, [])
        for at in wanted:
            cells = frame[at].to_numpy()[1:]
            if cells.dtype == object:
                cells = np.array([text.strip().strip("'") for text in cells.tolist()], object)
            self._cells[at] = cells

    @property
    def is_logged(self) -> bool:
        """Whether an instrument wrote the table."""
        return self.instrument is not None and not self.processed

    @property
    def misshapen(self) -> np.ndarray:
        """Which rows have the wrong number of fields. All their cells are empty."""
        return self._checked_rows[1]

    def _parse(self, columns: list[int], plain: list[int]) -> pd.DataFrame:
        dummies = {text for at in plain for text in self.sample[at] if numerals.is_dummy(text)}
        return pd.read_csv(
            io.BytesIO(self._checked_rows[0]),
            sep=self.delimiter or r"\s+",
            header=None,
            usecols=columns,
            dtype={at: float if at in plain else object for at in columns},
            decimal=self._plain_mark or ".",
            na_values={at: ["", "*", "nan", "NaN", *dummies] for at in plain},
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            **(_EXACT if any(len(text) > 16 for at in plain for text in self.sample[at]) else {}),
        )

    @functools.cached_property
    def _proven_marks(self) -> set[str]:
        numeric = (self.sample[at] for at in range(self.width) if self.is_numeric(at))
        return set(numerals.marks_in(set().union(*numeric)))

    @property
    def _plain_mark(self) -> str | None:
        """The one decimal mark of the whole table, if it has one that is not the delimiter."""
        marks = {self.decimal} if self.decimal else self._proven_marks or {"."}
        return min(marks) if len(marks) == 1 and self.delimiter not in marks else None

    def _is_plain(self, column: int) -> bool:
        form = rf"[-+]?\d*[{self._plain_mark or '.'}]?\d*([eE][-+]?\d+)?"
        texts = set(self.filled(column))
        if self.roles[column] in ("line", "site") and _differ_in_zeros(texts):
            return False
        return bool(self._plain_mark) and all(map(re.compile(form).fullmatch, texts))

    @functools.cached_property
    def _checked_rows(self) -> tuple[bytes, np.ndarray]:
        """The rows as pandas can read them, under one of zeros that sets their width.

        Left to itself, pandas would shift the fields of a row that lacks one between blanks, and
        let a stray quote swallow the rows after it.
        """
        gap = self.delimiter or " "
        top = gap.join("0" * self.width)
        data = f"{top}\n{self.body}\n".encode()
        misshapen = np.zeros(self.size, bool)
        if self.delimiter and not self.cut_off:  # a quick look, which finds nearly all tables sound
            gaps = data.translate(None, bytes(set(range(256)) - set(f'{gap}"\n'.encode())))
            if gaps == f"{gap * (self.width - 1)}\n".encode() * (self.size + 1):
                return data, misshapen
        counts, quoted = _count_fields(data, self.delimiter)
        odd = (quoted | (counts > self.width if self.delimiter else counts != self.width))[1:]
        odd[-1] |= self.cut_off
        if odd.any():
            rows = self.body.split("\n")
            for at in np.flatnonzero(odd).tolist():
                fields = _split(rows[at], self.delimiter)
                short = len(fields) < self.width and not self.delimiter
                cut = self.cut_off and at == self.size - 1
                if short or cut or "".join(fields[self.width :]).strip():
                    misshapen[at], rows[at] = True, ""
                elif '"' in rows[at]:
                    rows[at] = gap.join('"' + text.replace('"', '""') + '"' for text in fields)
            data = "\n".join([top, *rows, ""]).encode()
        return data, misshapen


def as_labels(texts: Sequence[str] | np.ndarray) -> np.ndarray:
    """Texts as integers or floats if all of them are such."""
    codes, distinct = pd.factorize(np.asarray(texts, object))
    numeric = all(re.fullmatch(r"(-?\d{1,15}(\.\d*)?)?", text) for text in distinct)
    if numeric and not _differ_in_zeros(distinct):
        return _whole(np.array([float(text or "nan") for text in distinct]))[codes]
    return distinct.astype(str)[codes]


def _differ_in_zeros(labels: Iterable[str]) -> bool:
    """Whether two labels would be one as numbers, as the lines 10.1 and 10.10."""
    parted = {text for text in labels if re.fullmatch(r"\d+\.0*[1-9]\d*", text)}
    return len({text.rstrip("0") for text in parted}) < len(parted)


def _whole(numbers: np.ndarray) -> np.ndarray:
    return numbers.astype(np.int64) if (np.rint(numbers) == numbers).all() else numbers


def spread(text: str) -> list[str]:
    """Some lines from all over a text, the first among them."""
    if len(text) < 200 * SAMPLE_ROWS:
        lines = text.split("\n")
        return lines[:: max(1, len(lines) // SAMPLE_ROWS)]
    places = range(0, len(text), len(text) // SAMPLE_ROWS)
    starts = sorted({text.rfind("\n", 0, place) + 1 for place in places})
    return [text[at : end if (end := text.find("\n", at)) >= 0 else None] for at in starts]


def split(line: str, delimiter: str | None) -> list[str]:
    """A line's fields, without quotes and blanks around them."""
    return [text.strip().strip("'") for text in _split(line, delimiter)]


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        line = line.partition(" #")[0].replace("\t", " ").strip()
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True), [])


def _count_fields(data: bytes, delimiter: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The number of fields in each line if quotes are ignored, and which lines have quotes."""
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    if delimiter:
        breaks = np.flatnonzero(codes == ord(delimiter))
    else:
        blank = codes <= ord(" ")
        breaks = np.flatnonzero(blank[1:] > blank[:-1])
    quoted = np.zeros(ends.size, bool)
    if b'"' in data:
        quoted[np.searchsorted(ends, np.flatnonzero(codes == ord('"')))] = True
    return np.diff(np.searchsorted(breaks, ends), prepend=0) + bool(delimiter), quoted
