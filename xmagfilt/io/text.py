"""A file's text, whatever its compression, encoding and line endings."""

from __future__ import annotations

import codecs
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ..parallel.memory import require_memory
from .files import FileError, as_file_error

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: Typography that word processors and spreadsheets put into numbers.
_PLAIN = {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u066b": "."}
_PLAIN |= {"\uff0e": ".", "\uff0d": "-"}
_INVISIBLE = "\ufeff\u200b\u200e\u200f"
#: Bytes of memory for each byte of text, once it is parsed: the text, its rows, their encoded
#: copy for pandas, and the columns.
_GROWTH = 6


def lines_of(path: Path, encoding: str | None) -> list[str]:
    """The lines. The last is empty if the file ends with a line break."""
    return text_of(path, encoding).split("\n")


def text_of(path: Path, encoding: str | None) -> str:
    """The text, with plain line breaks, blanks and minus signs."""
    blocks: list[bytes] = []
    with _unpacked(path) as file:
        while block := file.read(2**26):
            if not blocks:
                encoding = encoding or _wide_encoding(block)
                _require_text(block[:4096].decode(encoding or "latin-1", "ignore"))
            blocks.append(block)
            with as_file_error():
                size = _GROWTH * sum(map(len, blocks))
                require_memory(size, "its text", "Split it into several files.")
    text = _decode(b"".join(blocks), encoding).rstrip("\x1a\0")
    if not text.isascii():
        text = plain_typography(text)
    if not text or text.isspace():
        raise FileError("the file is empty. Copy or export it again.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def plain_typography(text: str) -> str:
    for fancy, plain in (_PLAIN | dict.fromkeys(_INVISIBLE, "")).items():
        text = text.replace(fancy, plain)
    return text


@contextlib.contextmanager
def _unpacked(path: Path) -> Iterator[IO[bytes]]:
    import bz2
    import gzip
    import lzma
    import zipfile

    with path.open("rb") as file:
        head = file.read(6)
    if not head.startswith(b"PK\3\4"):
        openers: dict[bytes, Any] = {
            b"\x1f\x8b": gzip.open,
            b"BZh": bz2.open,
            b"\xfd7zXZ": lzma.open,
        }
        opener = next((use for mark, use in openers.items() if head.startswith(mark)), open)
        with opener(path, "rb") as file:
            yield file
        return
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX", name)]
        if {"[Content_Types].xml", "mimetype"} & set(members):
            raise FileError("it is an office document, but no Excel workbook. Save it as CSV.")
        if len(members) != 1:
            raise FileError(f"the archive holds {len(members)} files. Unpack it, and name one.")
        with archive.open(members[0]) as member:
            yield member


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by the zero byte beside each digit."""
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    even, odd = (head[start:4096:2].count(0) / len(head[:4096]) for start in (0, 1))
    if max(even, odd) > 0.3 and min(even, odd) < 0.01:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _require_text(head: str) -> None:
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", head.rstrip("\0") or head)) > len(head) / 200:
        raise FileError(
            "it is a binary file in no known format, or a damaged or compressed grid. Unpack it, "
            "or export it as GeoTIFF, netCDF or a text table."
        )


def _decode(data: bytes, encoding: str | None) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise FileError(
                f"it is truncated, or not in {encoding} ({error.reason}). Check encoding=."
            ) from None
    text = data.decode("utf-8", "replace")
    if (stray := text.count("\ufffd")) < len(re.findall(r"[^\0-\x7f]", text)) - stray:
        return text  # UTF-8 with a few stray bytes
    # Digits and separators are the same in all code pages, so a wrong guess touches names only.
    return data.decode("cp1252", "replace")
