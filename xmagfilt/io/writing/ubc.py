"""Writing a volume as a UBC-GIF tensor mesh, and a model on it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from ...core import Record, Volume, names
from .streaming import spilled, strips
from .vtk import cell_faces, single_volume

MESH_ENDING = ".msh"
MODEL_ENDINGS = (".mod", ".sus", ".den")
#: What UBC's programs write for cells above the ground.
AIR = -100


def files_of(path: Path, array: xr.DataArray) -> list[Path]:
    """The mesh and the model, given either, then a further model for each angle of `array`."""
    mesh, model = path.with_suffix(MESH_ENDING), path
    if path.suffix.lower() == MESH_ENDING:
        mesh, model = path, path.with_suffix(MODEL_ENDINGS[0])
    return [mesh, model, *(model.with_stem(f"{model.stem}_{name}") for name in _angles(array))]


def write(array: xr.DataArray, paths: Sequence[Path], progress: bool | None) -> None:
    """Write to `paths`, which are in the order of `files_of`."""
    volume, (mesh, *models) = single_volume(array, "A UBC model"), paths
    up, north, east = cell_faces(volume, "A UBC mesh")
    sizes = map(np.diff, (east, north, -up))
    rows = [volume.values.shape[::-1], (east[0], north[0], up[0]), *sizes]
    mesh.write_text("".join(" ".join(f"{at:.12g}" for at in row) + "\n" for row in rows))
    # UBC's densities are in g/cm³.
    density = Record.of(array).kind == "density" and names.plain(
        array.attrs.get("units")
    ).startswith("kg")
    fields = [volume.values / 1000 if density else volume.values]
    for name in _angles(array):
        angle = Volume.of(volume.source[name], "save").values
        # A declination of −100° would pass for air.
        angle = angle % 360 if name.endswith("declination") else angle
        fields.append(np.where(np.isnan(volume.values), np.nan, angle))
    # Depth runs fastest, from the top down; then east, then north.
    computed = spilled([field.transpose(1, 2, 0) for field in fields], mesh.parent, progress)
    for model, columns in zip(models, computed, strict=True):
        with model.open("w") as file:
            for _, _, strip in strips(columns):
                numbers = np.where(np.isnan(strip), AIR, strip)
                file.writelines(f"{number:.9g}\n" for number in numbers.ravel().tolist())


def _angles(array: xr.DataArray) -> list[str]:
    """The coordinates that hold a remanent model's directions."""
    known = "magnetization_inclination", "magnetization_declination"
    return [name for name in known if name in array.coords and array[name].ndim >= 3]
