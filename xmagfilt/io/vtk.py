"""Writing a volume for ParaView: VTK's image (.vti), rectilinear (.vtr) or legacy (.vtk) file."""

from __future__ import annotations

import re
import struct
from pathlib import Path

import numpy as np
import xarray as xr

from ..core.checks import warn
from ..core.recipe import ATTRIBUTE
from ..core.volume import Volume
from .streaming import strips


def write(array: xr.DataArray, path: Path, progress: bool | None) -> None:
    volume = Volume.of(array.astype("float32") if array.dtype == bool else array, "A VTK file")
    if volume.values.size != np.prod(volume.values.shape[-3:]):
        raise ValueError(
            f"A VTK file holds one volume. Select one along {volume.other_dims}, or save as .nc."
        )
    values = volume.values[(0,) * len(volume.other_dims)][::-1]
    depth, north, east = volume.positions
    if volume.scales[1:] != (1, 1):
        warn(
            "VTK has no degrees, so x and y are metres from the south-west node at "
            f"({east[0]:g}°, {north[0]:g}°). Project the grid before imaging for map coordinates."
        )
        north, east = (north - north[0]) * volume.scales[1], (east - east[0]) * volume.scales[2]
    datum = float(array["datum"]) if "datum" in array.coords else array.attrs.get("datum", 0.0)
    axes = [east, north, datum - depth[::-1]]
    name = re.sub(r"\W", "_", str(array.name), flags=re.ASCII)
    dtype = values.dtype.newbyteorder(">" if path.suffix == ".vtk" else "<")
    if path.suffix == ".vtk":
        head, tail = _legacy(axes, name, dtype), b"\n"
    else:
        recipe = str(array.attrs.get(ATTRIBUTE, ""))
        head = _xml(axes, name, dtype, recipe, image=path.suffix == ".vti")
        head += struct.pack("<Q", values.size * dtype.itemsize)
        tail = b"\n</AppendedData>\n</VTKFile>\n"
    with path.open("wb") as file:
        file.write(head)
        for _, _, strip in strips(values, path.parent, progress):
            file.write(strip.astype(dtype).tobytes())
        file.write(tail)


def _listed(numbers: object) -> str:
    return " ".join(map(repr, np.asarray(numbers).tolist()))


def _legacy(axes: list[np.ndarray], name: str, dtype: np.dtype) -> bytes:
    sizes = [axis.size for axis in axes]
    head = "# vtk DataFile Version 3.0\nxmagfilt\nBINARY\nDATASET RECTILINEAR_GRID\n"
    parts = [f"{head}DIMENSIONS {_listed(sizes)}\n".encode()]
    for letter, axis in zip("XYZ", axes, strict=True):
        parts += [
            f"{letter}_COORDINATES {axis.size} double\n".encode(),
            axis.astype(">f8").tobytes(),
            b"\n",
        ]
    kind = "float" if dtype.itemsize == 4 else "double"
    parts += [
        f"POINT_DATA {np.prod(sizes)}\nSCALARS {name} {kind}\nLOOKUP_TABLE default\n".encode()
    ]
    return b"".join(parts)


def _xml(axes: list[np.ndarray], name: str, dtype: np.dtype, recipe: str, image: bool) -> bytes:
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
    return (
        '<?xml version="1.0"?>\n'
        f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<{kind} WholeExtent="{extent}"{placement}>\n'
        '<FieldData><Array type="String" Name="recipe" NumberOfTuples="1" format="ascii">'
        f"{_listed([*recipe.encode(), 0])}</Array></FieldData>\n"
        f'<Piece Extent="{extent}">\n<PointData Scalars="{name}">\n'
        f'<DataArray type="Float{8 * dtype.itemsize}" Name="{name}" '
        'format="appended" offset="0"/>\n'
        f"</PointData>\n{coordinates}</Piece>\n</{kind}>\n"
        '<AppendedData encoding="raw">\n_'
    ).encode()
