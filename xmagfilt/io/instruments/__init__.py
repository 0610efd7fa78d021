"""The files of instruments and of exchange formats. Each reader turns its own into a `Table`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from ..files import FileError
from ..tables import delimited
from ..tables.table import Table
from ..text import text_of
from . import aseg, excel, gem, geometrics, geosoft, iaga, scintrex, sensys, ubc
from .source import Source

#: The first bytes of an older Excel workbook, which openpyxl does not read.
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def _plain_table(source: Source) -> Table:
    """Any delimited text, which may still turn out to be an instrument's by its headings."""
    table = delimited.read(source.text, source.decimal, fewest=2 if source.base else 3)
    scintrex.recognize_cg6(table)
    geometrics.recognize_export(table)
    return table


#: Each reader returns None for a file that is not its own. They are asked in this order, the
#: formats with a signature first. A new format takes one module, and one row here.
READERS: tuple[Callable[[Source], Table | None], ...] = (
    gem.read,
    geometrics.read_g858,
    geometrics.read_g856,
    scintrex.read_cg5,
    sensys.read,
    iaga.read,
    ubc.read,
    _plain_table,
)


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
        start = file.read(4)
    if start == _OLD_EXCEL:
        raise FileError(
            "it is an Excel 97-2003 workbook, or one with a password. Save it as .xlsx without a "
            "password, or as CSV."
        )
    if excel.is_workbook(path):
        text = excel.text_of(path, sheet)
    elif sheet is not None:
        raise FileError("it is no Excel workbook, and has no sheets. Leave sheet out.")
    elif start == geosoft.SIGNATURE:
        return geosoft.read(path)
    elif pair := aseg.files_of(path):
        return aseg.read(*pair, encoding)
    else:
        text = text_of(path, encoding)
    source = Source(path, text, decimal, base)
    return next(filter(None, (reader(source) for reader in READERS)))
