"""Atomic writes: a file is written as a draft beside its target, and renamed once it is whole."""

from __future__ import annotations

import contextlib
import errno
import os
import platform
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from ..files import is_zarr, require_zarr
from . import ubc

FORMATS = {
    **dict.fromkeys((".nc", ".nc4", ".cdf"), "netCDF"),
    ".zarr": "Zarr",
    **dict.fromkeys((".tif", ".tiff"), "GeoTIFF"),
    **dict.fromkeys((".vti", ".vtr", ".vtk"), "VTK"),
    **dict.fromkeys((ubc.MESH_ENDING, *ubc.MODEL_ENDINGS), "UBC"),
}
#: Stations save to these as a table does.
TABLE_ENDINGS = (".csv", ".gpkg", ".shp", ".geojson")
#: GDAL lets these override a GeoTIFF, so those of an earlier file must not outlive it.
_SIDECARS = (".aux.xml", ".ovr", ".msk")
#: The folder within a draft's, in which a Zarr store waits while it is replaced.
_FORMER = "former"
#: With fewer bytes free than this after a failed write, the disk was full: a write of a strip or
#: of a chunk is larger, and may be refused whole.
_FULL_DISK = 2**20


def check_target(path: Path) -> str:
    """The format that `path` asks for, once it is known that a file can go there."""
    kind = "table" if path.suffix.lower() in TABLE_ENDINGS else FORMATS.get(path.suffix.lower())
    if kind is None:
        raise ValueError(
            f"Cannot tell the format of {path} from its ending. Use .nc, .zarr or .tif; for a "
            "volume also .vtr, .vti, .vtk, .msh or .csv; for stations also .csv, .gpkg, .shp or "
            ".geojson."
        )
    check_writable(path)
    if path.is_dir() and not (kind == "Zarr" and (is_zarr(path) or not any(path.iterdir()))):
        raise IsADirectoryError(
            f"Cannot write {path}: it is a folder with other contents. Choose another name."
        )
    if kind == "Zarr":
        require_zarr()
    return kind


def check_writable(path: Path) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: create the folder {path.parent} first.")
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(f"Cannot write {path}: it is read-only. Choose another name.")


@contextlib.contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A path in a scratch folder, whose file replaces `path` once it is written without error."""
    target = path.resolve()
    clear_abandoned(target.parent)
    try:
        prefix = f".{target.name[:50]}.{_machine()}-{os.getpid()}-"
        folder = Path(tempfile.mkdtemp(".partial", prefix, target.parent))
    except OSError as error:
        raise type(error)(
            f"Cannot write {path}: {error.strerror}. Choose another folder."
        ) from None
    draft, former = folder / f"new{path.suffix.lower()}", folder / _FORMER / target.name
    try:
        yield draft
        if target.exists() and (target.is_dir() or draft.is_dir()):
            former.parent.mkdir()
            target.rename(former)  # no system swaps two folders in one step
        elif target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
        for ending in _SIDECARS if FORMATS.get(draft.suffix) == "GeoTIFF" else ():
            Path(f"{target}{ending}").unlink(missing_ok=True)
            with contextlib.suppress(FileNotFoundError):
                Path(f"{draft}{ending}").replace(f"{target}{ending}")
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not str(error).startswith("NetCDF"):
            raise
        if str(error).startswith("Could not write"):  # said by a draft within this one
            raise
        cause = _cause(error, draft, path)
        raise OSError(f"Could not write {path}, which is left as it was: {cause}") from error
    finally:
        _discard(folder)


def clear_abandoned(folder: Path) -> None:
    """Remove the drafts in `folder` whose process was killed.

    A draft's name holds its machine and its process. Only those of this machine can be judged.
    """
    import psutil

    with contextlib.suppress(OSError):  # they are another user's, or another process was quicker
        for draft in folder.glob(f".*.{_machine()}-*.partial"):
            owner = re.search(r"-(\d{1,9})-\w+\.partial$", draft.name)
            if owner and not draft.is_symlink() and not psutil.pid_exists(int(owner[1])):
                _discard(draft)


def _machine() -> str:
    """A short name for the set of processes that this one can see. A container has its own."""
    namespace = Path("/proc/self/ns/pid")
    seen = platform.node(), os.readlink(namespace) if namespace.is_symlink() else ""
    return f"{zlib.crc32(repr(seen).encode()):08x}"


def _discard(folder: Path) -> None:
    """Remove a draft's folder. What it was about to replace is put back first."""
    for former in folder.glob(f"{_FORMER}/*"):
        if not (folder.parent / former.name).exists():
            former.rename(folder.parent / former.name)
    shutil.rmtree(folder, ignore_errors=True)


def _cause(error: Exception, draft: Path, path: Path) -> str:
    """Why a write failed, without the draft's name. HDF5 and GDAL do not tell a full disk."""
    full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    with contextlib.suppress(OSError):
        full = full or shutil.disk_usage(draft.parent).free < _FULL_DISK
    if full:
        return "the disk is full. Free some space, or choose another disk."
    # rasterio only points to GDAL's own error.
    text = getattr(error, "strerror", None) or str(error.__cause__ or error)
    return re.sub(rf"({re.escape(str(draft.parent))}\S?)?\bnew\.\w+", lambda _: path.name, text)
