"""Which files in a folder an earlier report wrote, so that no other file is replaced or removed.

A report lists its files with their SHA-256 in `MANIFEST`. A file that was edited or replaced since
no longer matches, and is the user's. Versions 0.1 and 0.2 kept no list, so theirs are known by
their names, their contents and their age.
"""

from __future__ import annotations

import hashlib
import mmap
import os
import re
from collections.abc import Iterable
from pathlib import Path

#: In the layout of ``sha256sum``, which can check it.
MANIFEST = "report.sha256"
MAPS = ("survey", "rtp", "upward", "tilt", "theta", "canny")
OF_MEMBERS = ("members.nc", "probability.nc", "planned_holes.csv")
#: Every file that a report may write, in the order in which they are listed and put in place.
FILES = (
    *(f"{name}.nc" for name in (*MAPS, "correlation_volume")),
    "overview.png",
    *(f"{name}.tif" for name in (*MAPS, "edge_strength")),
    *("model.nc", *OF_MEMBERS, "targets.csv", "targets.gpkg", MANIFEST, "index.html"),
)
_FILES_OF_0_1 = FILES[1:8]
#: Bytes in the files of those versions. The rest name the version in their history.
_MARKS = {
    "index.html": rb"Made by xmagfilt 0\.2\.0\.",
    "overview.png": rb"Matplotlib version",
    "targets.csv": rb",doubtful,intercept",
    "targets.gpkg": rb"rtree_targets",
    "survey.nc": rb"\A\x89HDF",  # a gravity grid may have no history
    "survey.tif": rb"\AII",
}
_RELEASED, _LATER = rb"xmagfilt 0\.[12]\.0: ", rb"xmagfilt (?!0\.[12]\.0)[\d.]+: "
#: A copy of a folder may stamp its files anew, in any order. This allows it a few seconds.
_SECONDS_TO_COPY = 10


def write_manifest(folder: Path) -> None:
    """List the report's files that are in `folder`."""
    lines = [f"{_sha256(folder / name)}  {name}\n" for name in _present(folder, FILES)]
    (folder / MANIFEST).write_text("".join(lines), "utf-8")


def own_files(folder: Path) -> set[str]:
    """The names of the files in `folder` that are still as a report wrote them."""
    if not (folder / MANIFEST).is_file():
        return _of_a_release(folder)
    text = (folder / MANIFEST).read_text("utf-8", errors="replace")
    listed = {name: digest for digest, name in re.findall(r"(?m)^([0-9a-f]{64})  (.+)$", text)}
    present = _present(folder, [name for name in FILES if name in listed])
    own = {name for name in present if _sha256(folder / name) == listed[name]}
    return own | {MANIFEST} if "index.html" in listed else set()


def refuse_to_replace_others(folder: Path, names: Iterable[str], own: set[str]) -> None:
    """Raise if writing `names` would replace anything but the `own` files."""
    if others := [name for name in names if name not in own and os.path.lexists(folder / name)]:
        raise FileExistsError(
            f"The report would replace {', '.join(others)} in {folder}, which no earlier report "
            "wrote, or which changed since. Move that away, or give another --output."
        )


def _of_a_release(folder: Path) -> set[str]:
    """Those releases replaced every file of theirs, so any that is newer than their last is not."""
    theirs = [name for name in FILES if name not in OF_MEMBERS]
    marked = [name for name in _present(folder, theirs) if _is_marked(folder / name)]
    last = "index.html"
    if last not in marked:
        last, marked = "overview.png", [name for name in marked if name in _FILES_OF_0_1]
        if last not in marked or len(marked) == 1:
            return set()
    newest = (folder / last).stat().st_mtime + _SECONDS_TO_COPY
    return {name for name in marked if (folder / name).stat().st_mtime <= newest}


def _is_marked(path: Path) -> bool:
    if not path.stat().st_size:
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        mark = _MARKS.get(path.name, _RELEASED)
        return bool(re.search(mark, content)) and not re.search(_LATER, content)


def _present(folder: Path, names: Iterable[str]) -> list[str]:
    return [name for name in names if (folder / name).is_file()]


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
