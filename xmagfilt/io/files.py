"""What kind of file a path holds, and the errors that all readers share."""

from __future__ import annotations

import contextlib
import glob
import math
import os
import re
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from ..parallel.memory import require_memory

PathLike: TypeAlias = str | os.PathLike[str]

#: No survey has more nodes along one axis, and the coordinates alone would fill the memory.
MAX_AXIS_NODES = 5_000_000
_SIGNATURES = {
    (b"!CBD",): "table",  # a Geosoft database
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "GeoTIFF",
    (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"): "netCDF",
    (b"DSAA",): "Surfer text",
    (b"DSBB",): "Surfer 6",
    (b"DSRB",): "Surfer 7",
    (b"EHFA_HEADER_TAG",): "ERDAS Imagine",
}
_KEYWORDS = {
    rb"^\s*DatasetHeader\s+Begin": "ER Mapper",
    rb"\A\s*(ncols|nrows|[xy]ll(corner|center)|cellsize)\s+[-+.\d]": "ESRI ASCII",
    rb"^#(POIN(TS)?|ROWS|PTSEPARATION)\s*\n\s*[-+\d]": "GXF",
    rb"\A(\s*!.*\n)*\s*@[^,\n]*,\s*GRID\s*,": "ZMap",
    rb"\AENVI\s*\n": "ENVI",
}
#: The usual endings of an ENVI file's values.
_ENVI_ENDINGS = ("", ".dat", ".img", ".bin", ".bsq", ".bil", ".bip", ".raw", ".envi", ".grd")


class FileError(ValueError):
    """A cause and a fix, to which `reading` adds the file's name."""


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, but is {type(path).__name__}.")
    return Path(path).expanduser()


def existing(path: Any) -> Path:
    found = as_path(path)
    if not found.exists():
        fix = "Download it first." if "://" in str(path) else "Check the name and the folder."
        raise FileNotFoundError(f"There is no file {path}. {fix}")
    return found


def is_several(path: Any) -> bool:
    """Whether `path` is a list or a wildcard. A file's own name may hold brackets too."""
    if isinstance(path, str | os.PathLike):
        text = str(path)
        wild = bool(re.search(r"[*?\[]", text)) and "://" not in text
        return wild and not as_path(path).exists()
    return isinstance(path, list | tuple | Iterator)


def paths_of(paths: Any) -> list[Path]:
    """The files that a path, a wildcard or a list of them names, with day 2 before day 10."""
    if not is_several(paths):
        return [existing(paths)]
    if not isinstance(paths, str | os.PathLike):
        return [path for each in paths for path in paths_of(each)]
    matches = map(Path, glob.glob(str(as_path(paths)), recursive=True))
    if not (found := [path for path in matches if path.is_file() or is_zarr(path)]):
        raise FileNotFoundError(f"There is no file {paths}. Check the pattern and the folder.")
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in every error. The libraries raise nearly any type on a damaged file."""
    try:
        yield
    except (PermissionError, ImportError, Warning):
        raise
    except MemoryError:
        raise ValueError(
            f"Cannot read {path}: the memory ran out. Raise its limit, or export a part of the "
            "survey. A GeoTIFF or netCDF grid also opens lazily, with chunks=2048."
        ) from None
    except IsADirectoryError:
        raise IsADirectoryError(f"Cannot read {path}: it is a folder. Name its files.") from None
    except FileError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    except Exception as error:
        cause: BaseException = error
        while cause.__cause__ is not None:
            cause = cause.__cause__
        raise OSError(
            f"Cannot read {path}: it is truncated or damaged ({cause}). Copy or export it again."
        ) from error


@contextlib.contextmanager
def as_file_error() -> Iterator[None]:
    """Blame the file for what one of the package's own checks finds in its contents."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise FileError(error) from None


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def require_zarr() -> None:
    try:
        import zarr  # noqa: F401
    except ImportError:
        raise FileError("Zarr needs one more package: pip install 'xmagfilt[cluster]'.") from None


def format_of(path: Path) -> str:
    """The format, judged by content. Whatever has no signature may still be a "table"."""
    if path.is_dir():
        if is_zarr(path):
            return "Zarr"
        raise FileError("it is a folder, and not a Zarr store. Name a file inside it.")
    with path.open("rb") as file:
        head = file.read(2**16)
    if not head:
        raise FileError("the file is empty. Copy or export it again.")
    for signatures, name in _SIGNATURES.items():
        if head.startswith(signatures):
            return name
    binary = b"\0" in head or len(head.translate(None, bytes(range(9, 127)))) > len(head) / 4
    if binary and path.suffix.lower() == ".gdb":
        raise FileError(
            "it does not start as a Geosoft database does, so it may be damaged. Copy it again, or "
            "export it as Geosoft XYZ or CSV."
        )
    if _is_geosoft(head):
        return "Geosoft"
    text = head.removeprefix(b"\xef\xbb\xbf")
    for pattern, name in _KEYWORDS.items():
        if re.search(pattern, text, re.IGNORECASE | re.MULTILINE):
            return name
    if not path.suffix and header_of(path).is_file():
        return "ER Mapper"
    return "ENVI" if binary and _is_envi(path) else "table"


def _is_envi(path: Path) -> bool:
    """Whether an ENVI header lies beside `path`, and describes this file and no namesake."""
    header = sidecar(path, ".hdr") or sidecar(path.with_suffix(""), ".hdr")
    if header is None or not header.read_bytes().startswith(b"ENVI"):
        return False
    return header.stem == path.name or envi_values(header) == path


def envi_values(path: Path) -> Path:
    """The file with an ENVI grid's values, given either of its two files."""
    if path.suffix.lower() != ".hdr":
        return path
    for ending in _ENVI_ENDINGS:
        if found := sidecar(path.with_suffix(""), ending):
            return found
    raise FileError(
        f"its values are in a file such as {path.with_suffix('.dat').name!r}, which is missing. "
        "Copy the two files together."
    )


def header_of(path: Path) -> Path:
    """The header of an ER Mapper grid, given either of its two files."""
    if path.suffix:
        return path
    return sidecar(path, ".ers") or path.with_suffix(".ers")


def sidecar(path: Path, ending: str) -> Path | None:
    """The file beside `path` whose name goes on with `ending`, in either letter case."""
    names = (path.with_name(path.name + spelled) for spelled in (ending, ending.upper()))
    return next((name for name in names if name.is_file()), None)


def name_for(path: Path) -> str:
    """A name for a grid whose format stores none, fit for a netCDF variable."""
    name = re.sub(r"\W+", "_", path.name.split(".")[0]).strip("_")
    return name if name.lower() not in ("", "x", "y", "spatial_ref") else "z"


def check_shape(shape: Sequence[int], needed: float = 0, held: float = 0) -> None:
    """Refuse a header's absurd shape, or one that takes more than the bytes `held`."""
    cells = " × ".join(f"{size:,}" for size in shape)
    if min(shape) < 1 or max(shape) > MAX_AXIS_NODES:
        raise FileError(
            f"its header claims the absurd size of {cells} cells, so it is damaged or empty. "
            "Export it again."
        )
    if needed > held:
        raise FileError(
            f"its header claims a size of {cells} cells, more than its {held:,.0f} bytes can "
            "hold: it is truncated, or the header is damaged. Copy or export it again."
        )


def check_memory(
    shape: Sequence[int],
    itemsize: int,
    fix: str = "Export it as GeoTIFF, and open that lazily with chunks=2048.",
    what: str | None = None,
) -> None:
    """Refuse to load a grid that takes more than the free memory, at `itemsize` bytes a cell."""
    cells = " × ".join(f"{size:,}" for size in shape)
    with as_file_error():
        require_memory(math.prod(shape) * itemsize, what or f"its size of {cells} cells", fix)


def check_count(shape: Sequence[int], count: int) -> None:
    """Refuse a text grid with another number of values than its header announces."""
    if count != shape[0] * shape[1]:
        cause = "it is truncated" if count < shape[0] * shape[1] else "the header is wrong"
        raise FileError(
            f"its header claims {shape[0]:,} × {shape[1]:,} cells, but it holds {count:,} "
            f"values: {cause}. Copy or export it again."
        )


def _is_geosoft(head: bytes) -> bool:
    """The format has no signature, but its first five integers have few possible values."""
    if len(head) < 20:
        return False
    size, sign, _, _, order = struct.unpack_from("<5i", head)
    return size % 1024 in (1, 2, 4, 8) and 0 < size < 2048 and 0 <= sign <= 3 and 0 < abs(order) < 5
