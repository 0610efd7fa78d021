"""Excel workbooks, whose sheets are read as text tables are."""

from __future__ import annotations

import datetime
import warnings
import zipfile
from pathlib import Path
from typing import Any

from ..files import FileError
from ..text import plain_typography

#: A sheet with fewer rows of numbers than this share of the fullest holds notes, and no survey.
#: A short day of a campaign still has more.
_NOTES = 0.02


def is_workbook(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def text_of(path: Path, sheet: str | int | None) -> str:
    """The chosen sheet, or the only one with a table, with tabs between its cells."""
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        titles = [each.title for each in sheets]
        if sheet is not None:
            sheets = [s for at, s in enumerate(sheets) if sheet in (at, s.title)]
        tables = {}
        for each in sheets:
            each.reset_dimensions()  # which some programs write wrongly
            tables[each.title] = list(each.iter_rows(values_only=True))
    if not tables:
        raise FileError(f"it has no sheet {sheet!r}. Pass sheet= as one of {str(titles)[1:-1]}.")
    counts = {title: sum(map(_holds_numbers, rows)) for title, rows in tables.items()}
    full = [
        title for title, count in counts.items() if count > max(1, _NOTES * max(counts.values()))
    ]
    if len(full) > 1:
        raise FileError(f"several sheets hold tables. Pass sheet= as one of {str(full)[1:-1]}.")
    rows = tables[max(counts, key=counts.__getitem__)]
    width = max(map(len, rows), default=0)
    lines = ("\t".join(map(_text, (*row, *[None] * (width - len(row))))) for row in rows)
    if not (text := plain_typography("\n".join(lines) + "\n")).strip():
        raise FileError("its sheets are empty. Save it again from Excel, with its values.")
    return text


def _holds_numbers(row: tuple[Any, ...]) -> bool:
    texts = (str(cell).lstrip("-") for cell in row if cell is not None)
    return sum(text[:1].isdigit() for text in texts) >= 2


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if cell is None else " ".join(str(cell).split())
