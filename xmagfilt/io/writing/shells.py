"""Closed surfaces, and their files for a mine's software: Wavefront OBJ and AutoCAD DXF."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from ...core.checks import warn
from ...core.projection import project
from ..files import PathLike, as_path
from .drafts import check_writable, staged
from .features import Features, mine_unit
from .vectors import save_vectors

if TYPE_CHECKING:
    import pyproj


@dataclass(frozen=True, eq=False)
class Shell:
    """One closed surface of triangles."""

    name: str
    vertices: np.ndarray  #: rows of easting, northing and elevation
    faces: np.ndarray  #: rows of three vertices' indices, anticlockwise as seen from outside
    volume: float  #: enclosed, in m³
    outlines: list[np.ndarray]  #: closed rings of easting and northing, as seen from above


class Shells(Sequence[Shell]):
    """A sequence of closed surfaces, as from `shells`.

    Each has a ``name``, its ``vertices`` as rows of easting, northing and elevation, its
    triangular ``faces`` as rows of their indices, and the ``volume`` that it encloses, in m³.
    Positions are in metres, or in degrees for a geographic grid.

    Parameters
    ----------
    shells
        The surfaces.
    crs
        The volume's coordinate reference system, or None.
    geographic
        Whether the positions are in degrees.
    """

    def __init__(
        self, shells: Sequence[Shell], crs: pyproj.CRS | None, *, geographic: bool
    ) -> None:
        self._shells, self.crs, self.geographic = list(shells), crs, geographic

    def __len__(self) -> int:
        return len(self._shells)

    @overload
    def __getitem__(self, index: int) -> Shell: ...
    @overload
    def __getitem__(self, index: slice) -> Shells: ...
    def __getitem__(self, index: int | slice) -> Shell | Shells:
        if isinstance(index, slice):
            return Shells(self._shells[index], self.crs, geographic=self.geographic)
        return self._shells[index]

    def __repr__(self) -> str:
        total, where = sum(shell.volume for shell in self), self.crs.name if self.crs else "no CRS"
        return f"<Shells: {len(self)}, {total:,.0f} m³ in all, {where}>"

    def save(self, path: PathLike, *, layer: str | None = None) -> Path:
        """Write the surfaces, or their outlines. A failed save leaves what was at `path` intact.

        Parameters
        ----------
        path
            Its ending picks the format. ``.obj`` has an object for each shell and ``.dxf`` a
            layer, with z as the elevation, in metres or in the feet of the CRS. ``.gpkg``, ``.shp``
            and ``.geojson`` hold their outlines from above, as polygons.
        layer
            The layer of a GeoPackage to add or replace, keeping the others.

        Returns
        -------
        pathlib.Path
            The file's path.
        """
        target = as_path(path)
        if (ending := target.suffix.lower()) in (".gpkg", ".shp", ".geojson"):
            return save_vectors(self._outlines(), target, layer=layer)
        if ending not in _WRITERS or layer is not None:
            raise ValueError(
                "Shells save as .obj or .dxf, and their outlines as .gpkg, .shp or .geojson. Only "
                f"a .gpkg takes a layer. Change the ending of {target}."
            )
        if target.is_dir():
            raise IsADirectoryError(f"Cannot write {target}: it is a folder. Choose another name.")
        check_writable(target)
        shells = self._projected() if self.geographic and self else self._shells
        size, unit = mine_unit(self.crs)
        shells = [replace(shell, vertices=shell.vertices / size) for shell in shells]
        with staged(target) as draft, draft.open("w", encoding="ascii") as file:
            if ending == ".obj":
                file.write(f"# x is the easting, y the northing and z the elevation, in {unit}\n")
            file.writelines(_WRITERS[ending](shells))
        return target

    def _outlines(self) -> Features:
        rows = [
            (shell.name, shell.volume, shell.vertices[:, 2].max(), shell.vertices[:, 2].min())
            for shell in self
            for _ in shell.outlines
        ]
        types = {"name": str, "volume": float, "highest": float, "lowest": float}
        fields = pd.DataFrame(rows, columns=list(types)).astype(types)
        rings = [ring for shell in self for ring in shell.outlines]
        return Features.placed("Polygon", rings, fields, self.crs, self.geographic)

    def _projected(self) -> list[Shell]:
        shells: list[Shell] = []
        zone: Any = None
        for shell in self:
            longitude, latitude, elevation = shell.vertices.T
            east, north, zone = project(longitude, latitude, self.crs, zone)
            shells.append(replace(shell, vertices=np.column_stack([east, north, elevation])))
        warn(f"The format has no degrees, so the shells are saved in {zone.name}.")
        return shells


def _obj(shells: Sequence[Shell]) -> Iterator[str]:
    first = 1  # Vertices are counted through the whole file.
    for shell in shells:
        yield f"o {shell.name}\n"
        yield from (f"v {x:.6f} {y:.6f} {z:.6f}\n" for x, y, z in shell.vertices.tolist())
        yield from (f"f {a} {b} {c}\n" for a, b, c in (shell.faces + first).tolist())
        first += len(shell.vertices)


def _dxf(shells: Sequence[Shell]) -> Iterator[str]:
    """3DFACE entities of release 12, which all mining programs read: a code, then its value."""
    yield "0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1009\n0\nENDSEC\n0\nSECTION\n2\nENTITIES\n"
    for shell in shells:
        # A face has four corners, so a triangle repeats its last.
        for corners in shell.vertices[shell.faces[:, [0, 1, 2, 2]]].tolist():
            yield f"0\n3DFACE\n8\n{shell.name}\n"
            for n, (x, y, z) in enumerate(corners):
                yield f"1{n}\n{x:.6f}\n2{n}\n{y:.6f}\n3{n}\n{z:.6f}\n"
    yield "0\nENDSEC\n0\nEOF\n"


_WRITERS = {".obj": _obj, ".dxf": _dxf}
