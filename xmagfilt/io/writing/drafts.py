"""Atomic writes: a file is written as a draft beside its target, and renamed once it is whole."""

from __future__ import annotations

import contextlib
import os
import shutil
import tempfile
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
    try:
        folder = Path(tempfile.mkdtemp(".partial", f".{target.name[:60]}.", target.parent))
    except OSError as error:
        raise type(error)(
            f"Cannot write {path}: {error.strerror}. Choose another folder."
        ) from None
    draft, former = folder / f"new{path.suffix.lower()}", folder / "former"
    try:
        yield draft
        if target.exists() and (target.is_dir() or draft.is_dir()):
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
        raise OSError(f"Could not write {path}, which is left as it was: {error}") from error
    finally:
        if former.exists() and not target.exists():
            former.rename(target)
        shutil.rmtree(folder, ignore_errors=True)
