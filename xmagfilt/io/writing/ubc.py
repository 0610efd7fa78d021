"""Writing a volume as a UBC-GIF tensor mesh, and a model on it."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import xarray as xr

from ...core import Record, names
from .streaming import spilled, strips
from .vtk import in_metres, single_volume

MESH_ENDING = ".msh"
MODEL_ENDINGS = (".mod", ".sus", ".den")
#: What UBC's programs write for cells above the ground.
AIR = -100


def files_of(path: Path) -> tuple[Path, Path]:
    """The mesh and the model, given either."""
    if path.suffix.lower() == MESH_ENDING:
        return path, path.with_suffix(MODEL_ENDINGS[0])
    return path.with_suffix(MESH_ENDING), path


def write(array: xr.DataArray, mesh: Path, model: Path, progress: bool | None) -> None:
    volume = single_volume(array, "A UBC model")
    values = volume.values
    if not all(np.diff(faces).all() for faces in volume.edges):
        raise ValueError(
            f"A UBC mesh needs two or more nodes along each axis to size its cells, but there are "
            f"{dict(volume.source.sizes)}. Save a larger part, or save it as .nc."
        )
    up, north, east = in_metres(volume, volume.edges)
    rows = [values.shape[::-1], (east[0], north[0], up[0]), *map(np.diff, (east, north, -up))]
    mesh.write_text("".join(" ".join(f"{at:.12g}" for at in row) + "\n" for row in rows))
    # UBC's densities are in g/cm³.
    density = Record.of(array).kind == "density" and names.plain(
        array.attrs.get("units")
    ).startswith("kg")
    # Depth runs fastest, from the top down; then east, then north.
    (columns,) = spilled([values.transpose(1, 2, 0)], model.parent, progress)
    with model.open("w") as file:
        for _, _, strip in strips(columns):
            numbers = np.where(np.isnan(strip), AIR, strip / 1000 if density else strip)
            file.writelines(f"{number:.9g}\n" for number in numbers.ravel().tolist())
