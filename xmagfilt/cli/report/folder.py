"""An atomic update of many files: whenever it is killed, a folder holds one whole report.

A rename is atomic for one file only, and the folder itself cannot be swapped, since it may hold the
user's files or be their working directory. So the names pass through one symbolic link:

1. The report is written into ``new/`` in a hidden draft, which becomes ``whole/`` once it is.
2. The earlier files get hard links in ``old/``, and ``shown`` points there. Each name in the
   folder becomes a link to ``shown/NAME``, which changes nothing that a reader sees.
3. One rename points ``shown`` to ``whole/``. All the names now show the new report.
4. Each link is replaced by its file.

The next report finishes step 4 for any draft that has ``whole/``, and deletes the other drafts. On
a disk without links, that is the only protection against a kill in the instant that step 4 takes.
"""

from __future__ import annotations

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import psutil

from ...io.writing.streaming import interrupts_held
from .ownership import FILES, own_files, refuse_to_replace_others, write_manifest

#: GDAL keeps a GeoTIFF's statistics and pyramids in these, and would show them for its successor.
_CACHES = (".aux.xml", ".ovr")


@contextlib.contextmanager
def drafted(folder: Path) -> Iterator[Path]:
    """An empty folder, whose files replace the report in `folder` if the block ends well."""
    created = [each for each in (folder, *folder.parents) if not each.exists()]
    draft = None
    try:
        with interrupts_held():
            folder.mkdir(parents=True, exist_ok=True)
            draft = Path(tempfile.mkdtemp(".partial", f".report.{os.getpid()}.", folder))
        (new := draft / "new").mkdir()
        yield new
        write_manifest(new)
        own, names = own_files(folder), [path.name for path in new.iterdir()]
        refuse_to_replace_others(folder, names, own)
        (draft / "replaced").write_text("\n".join(own))
        with interrupts_held():
            whole = new.rename(draft / "whole")
            with contextlib.suppress(OSError):  # the disk has no links
                _switch(folder, whole, own, names)
    except OSError as error:
        if draft is not None:
            raise type(error)(str(error).replace(str(draft / "new"), str(folder))) from error
        raise type(error)(
            f"Cannot write in {folder}: {error.strerror}. Give another --output."
        ) from None
    finally:
        with interrupts_held():
            if draft is not None:
                _settle(folder, draft)
            for each in created:
                with contextlib.suppress(OSError):  # it is not empty
                    each.rmdir()


def clear_drafts(folder: Path) -> None:
    """Finish or delete what killed reports have left. Those still running keep their drafts."""
    for draft in folder.glob(".report.*.partial"):
        process = draft.name.split(".")[2]
        if process.isdecimal() and not _runs_elsewhere(int(process)):
            _settle(folder, draft)
    for name in FILES:  # version 0.2 had a draft for each, named by `tempfile`
        for draft in folder.glob(f".{name}.????????.partial"):
            shutil.rmtree(draft, ignore_errors=True)


def _runs_elsewhere(process: int) -> bool:
    """In a container, each run may get the very number that the killed one had."""
    try:
        return process != os.getpid() and psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _switch(folder: Path, whole: Path, own: set[str], names: list[str]) -> None:
    """Steps 2 and 3."""
    draft = whole.parent

    def point(link: Path, target: Path | str, *, is_folder: bool = False) -> None:
        (draft / "link").symlink_to(target, is_folder)
        (draft / "link").replace(link)

    (draft / "old").mkdir()
    for name in own:
        (draft / "old" / name).hardlink_to((folder / name).resolve())
    point(draft / "shown", "old", is_folder=True)
    for name in {*own, *names}:
        point(folder / name, Path(draft.name, "shown", name))
    point(draft / "shown", whole.name, is_folder=True)


def _settle(folder: Path, draft: Path) -> None:
    """Step 4 if the draft is whole, and then its removal. It may be repeated after a kill."""
    if (whole := draft / "whole").is_dir():
        # The list goes before the first file does, or a repeat would take that for an old one.
        if (replaced := draft / "replaced").exists():
            for name in set(replaced.read_text().split()) & set(FILES):
                if not (whole / name).exists():
                    (folder / name).unlink(missing_ok=True)
                for ending in _CACHES if name.endswith(".tif") else ():
                    (folder / f"{name}{ending}").unlink(missing_ok=True)
            replaced.unlink()
        for path in sorted(whole.iterdir(), key=lambda path: path.name == "index.html"):
            path.replace(folder / path.name)
    shutil.rmtree(draft, ignore_errors=True)
