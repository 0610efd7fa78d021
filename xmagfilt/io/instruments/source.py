"""What every reader of an instrument's file is given."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

#: A format is recognized within this many characters: some 200 rows, and more than any header.
HEAD = 2**14


@dataclass(frozen=True)
class Source:
    """A file's text, and what the caller said about it."""

    path: Path
    text: str
    decimal: str | None
    base: bool  #: whether a record through time is asked for, and no survey

    @property
    def head(self) -> str:
        return self.text[:HEAD]
