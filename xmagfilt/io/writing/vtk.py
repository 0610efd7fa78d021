"""Writing a volume for ParaView: VTK's image (.vti), rectilinear (.vtr) or legacy (.vtk) file."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from ...core import Array
from ...core.checks import warn
from ...core.recipe import ATTRIBUTE
from ...core.volume import Volume
from .streaming import spilled, strips


def write(array: xr.DataArray, path: Path, progress: bool | None) -> None:
    volume = single_volume(array, "A VTK file")
    up, north, east = in_metres(volume, volume.positions)
    axes, values = [east, north, up[::-1]], volume.values
    fields = cell_fields(volume)
    labels = [re.sub(r"\W", "_", str(name), flags=re.ASCII) for name in fields]
    legacy = path.suffix == ".vtk"
    dtype = values.dtype.newbyteorder(">" if legacy else "<")
    size = values.size * dtype.itemsize
    computed = spilled([field[::-1] for field in fields.values()], path.parent, progress)
    with path.open("wb") as file:
        recipe, image = str(array.attrs.get(ATTRIBUTE, "")), path.suffix == ".vti"
        file.write(_legacy(axes) if legacy else _xml(axes, labels, dtype, recipe, image))
        for label, field in zip(labels, computed, strict=True):
            kind = "float" if dtype.itemsize == 4 else "double"
            head = f"SCALARS {label} {kind}\nLOOKUP_TABLE default\n".encode()
            file.write(head if legacy else struct.pack("<Q", size))
            for _, _, strip in strips(field):
                file.write(strip.astype(dtype).tobytes())
            file.write(b"\n" if legacy else b"")
        file.write(b"" if legacy else b"\n</AppendedData>\n</VTKFile>\n")


def single_volume(array: xr.DataArray, what: str) -> Volume:
    """A volume with three dimensions, as programs for 3-D models take it."""
    volume = Volume.of(array.astype("float32") if array.dtype == bool else array, what)
    if volume.values.size != np.prod(volume.values.shape[-3:]):
        raise ValueError(f"{what} holds one volume. {how_to_pick(volume.other_dims)}")
    if volume.geographic:
        warn(
            f"{what} has no degrees, so x and y are metres from the south-west node at "
            f"({volume.positions[2][0]:g}°, {volume.positions[1][0]:g}°). Project the grid before "
            "imaging for map coordinates."
        )
    return (
        Volume.of(volume.source.squeeze(volume.other_dims), what) if volume.other_dims else volume
    )


def how_to_pick(dims: Sequence[Hashable]) -> str:
    """What to do when a format has no room for these dimensions."""
    if "member" in dims:
        return (
            "Save the members as .nc or .zarr, or else their probability(), their "
            ".mean('member', keep_attrs=True), or one of them with .isel(member=0)."
        )
    return f"Select one along {tuple(dims)}, or save it as .nc or .zarr."


def cell_fields(volume: Volume) -> dict[str, Array]:
    """The values, then each coordinate with one for every cell, such as a direction."""
    fields = {str(volume.source.name): volume.values}
    for name, other in volume.source.coords.items():
        if other.ndim == 3 and other.dtype.kind in "fiu" and (other.chunks or other.count()):
            fields[str(name)] = Volume.of(other, "save").values
    return fields


def cell_faces(volume: Volume, what: str) -> list[np.ndarray]:
    """The faces of the cells, as `in_metres` gives them."""
    if not all(np.diff(faces).all() for faces in volume.edges):
        raise ValueError(
            f"{what} needs two or more nodes along each axis to size its cells, but there are "
            f"{dict(volume.source.sizes)}. Save a larger part, or save it as .nc."
        )
    return in_metres(volume, volume.edges)


def in_metres(volume: Volume, axes: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Depths, northings and eastings as elevations, and as metres on the map."""
    depth, north, east = axes
    if volume.geographic:
        north = (north - volume.positions[1][0]) * volume.scales[1]
        east = (east - volume.positions[2][0]) * volume.scales[2]
    return [(volume.datum or 0) - depth, north, east]


def _listed(numbers: object) -> str:
    return " ".join(map(repr, np.asarray(numbers).tolist()))


def _legacy(axes: list[np.ndarray]) -> bytes:
    sizes = [axis.size for axis in axes]
    head = "# vtk DataFile Version 3.0\nxmagfilt\nBINARY\nDATASET RECTILINEAR_GRID\n"
    parts = [f"{head}DIMENSIONS {_listed(sizes)}\n".encode()]
    for letter, axis in zip("XYZ", axes, strict=True):
        parts += [
            f"{letter}_COORDINATES {axis.size} double\n".encode(),
            axis.astype(">f8").tobytes(),
            b"\n",
        ]
    return b"".join([*parts, f"POINT_DATA {np.prod(sizes)}\n".encode()])


def _xml(
    axes: list[np.ndarray], labels: list[str], dtype: np.dtype, recipe: str, image: bool
) -> bytes:
    extent = " ".join(f"0 {axis.size - 1}" for axis in axes)
    if image:
        steps = [np.ptp(axis) / (axis.size - 1) if axis.size > 1 else 1.0 for axis in axes]
        for axis, step in zip(axes, steps, strict=True):
            if (np.abs(np.diff(axis) - step) > 1e-4 * step).any():
                raise ValueError("A .vti file needs evenly spaced depths and nodes. Save as .vtr.")
        kind, coordinates = "ImageData", ""
        placement = f' Origin="{_listed([axis[0] for axis in axes])}" Spacing="{_listed(steps)}"'
    else:
        kind, placement = "RectilinearGrid", ""
        coordinates = "".join(
            f'<DataArray type="Float64" Name="{label}" format="ascii">{_listed(axis)}</DataArray>\n'
            for label, axis in zip(("easting", "northing", "upward"), axes, strict=True)
        )
        coordinates = f"<Coordinates>\n{coordinates}</Coordinates>\n"
    stride = 8 + math.prod(axis.size for axis in axes) * dtype.itemsize
    arrays = "".join(
        f'<DataArray type="Float{8 * dtype.itemsize}" Name="{label}" format="appended" '
        f'offset="{index * stride}"/>\n'
        for index, label in enumerate(labels)
    )
    return (
        '<?xml version="1.0"?>\n'
        f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<{kind} WholeExtent="{extent}"{placement}>\n'
        '<FieldData><Array type="String" Name="recipe" NumberOfTuples="1" format="ascii">'
        f"{_listed([*recipe.encode(), 0])}</Array></FieldData>\n"
        f'<Piece Extent="{extent}">\n<PointData Scalars="{labels[0]}">\n'
        f"{arrays}</PointData>\n{coordinates}</Piece>\n</{kind}>\n"
        '<AppendedData encoding="raw">\n_'
    ).encode()
