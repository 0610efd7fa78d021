"""The files of instruments and of exchange formats. Each reader turns its own into a `Table`."""

from __future__ import annotations

from pathlib import Path

from .. import delimited
from ..files import FileError
from ..table import Table
from ..text import text_of
from . import aseg, excel, gem, geometrics, iaga, scintrex, sensys, ubc

#: Files that only their maker's program can read, by their first bytes.
_CLOSED = {
    b"!CBD": "it is a Geosoft database. In Oasis montaj or the free Geosoft Viewer, export it with "
    "Database > Export > Geosoft XYZ or CSV, and open that file.",
    b"\xd0\xcf\x11\xe0": "it is an Excel 97-2003 workbook, or one with a password. Save it as "
    ".xlsx without a password, or as CSV.",
}
#: A format is recognized within this many characters.
_HEAD = 2**14


def read(
    path: Path,
    encoding: str | None,
    decimal: str | None,
    sheet: str | int | None = None,
    *,
    base: bool = False,
) -> Table:
    """The table in a file, judged by content. `base` asks for a record through time."""
    with path.open("rb") as file:
        if advice := _CLOSED.get(file.read(4)):
            raise FileError(advice)
    if excel.is_workbook(path):
        text = excel.text_of(path, sheet)
    elif sheet is not None:
        raise FileError("it is no Excel workbook, and has no sheets. Leave sheet out.")
    elif pair := aseg.files_of(path):
        return aseg.read(*pair, encoding)
    else:
        text = text_of(path, encoding)
    head = text[:_HEAD]
    if gem.is_dump(head):
        return gem.read(text, base)
    if geometrics.is_g858(head):
        return geometrics.read_g858(text, base)
    if geometrics.is_g856(head, base):
        return geometrics.read_g856(text)
    if scintrex.is_cg5(head):
        return scintrex.read_cg5(text)
    if sensys.is_magdrone(head):
        return sensys.read(text)
    if iaga.is_iaga(head):
        return iaga.read(text)
    if table := ubc.read(text, path.suffix):
        return table
    table = delimited.read(text, decimal, fewest=2 if base else 3)
    scintrex.recognize_cg6(table)
    geometrics.recognize_export(table)
    return table
