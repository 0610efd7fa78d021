"""Lines on the map, and their GeoJSON."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ..io.files import as_path
from ..io.saving import staged
from .crs import parse_crs

if TYPE_CHECKING:
    import pyproj

Feature = tuple[np.ndarray, dict[str, Any]]
#: Decimals of a degree that are saved: about a millimetre, since some surveys have 10 cm cells.
_DECIMALS = 8


class Lines(Sequence[np.ndarray]):
    """The result of `edge_lines`: a sequence of lines, each an array of (easting, northing) rows.

    Like every table and picture, the arrays are in metres, or in degrees for a geographic grid.
    ``__geo_interface__`` is a collection of ``LineString`` features in the unit of `crs`, each
    with its ``length`` in metres.
    """

    def __init__(
        self, features: Sequence[Feature], crs: pyproj.CRS | None, *, geographic: bool
    ) -> None:
        self._features, self._crs, self._geographic = list(features), crs, geographic

    @property
    def crs(self) -> pyproj.CRS | None:
        """The grid's coordinate reference system, or None."""
        return self._crs

    def __len__(self) -> int:
        return len(self._features)

    @overload
    def __getitem__(self, index: int) -> np.ndarray: ...
    @overload
    def __getitem__(self, index: slice) -> Lines: ...
    def __getitem__(self, index: int | slice) -> np.ndarray | Lines:
        if isinstance(index, slice):
            return Lines(self._features[index], self._crs, geographic=self._geographic)
        return self._features[index][0]

    def __repr__(self) -> str:
        total = sum(properties["length"] for _, properties in self._features)
        where = "no CRS" if self._crs is None else self._crs.name
        return f"<Lines: {len(self)}, {total:,.0f} m in all, {where}>"

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return self._collection([[line] for line in self._in_units_of(self._crs)])

    def save(self, path: str | os.PathLike[str], *, crs: Any = None, lonlat: bool = True) -> None:
        """Write the lines as GeoJSON. A failed save leaves what was at `path` intact.

        Parameters
        ----------
        path
            The file, usually named ``.geojson``.
        crs
            What the map's coordinates are, such as ``"EPSG:28354"``, if the grid did not say.
            Degrees without one are taken as WGS 84.
        lonlat
            Write WGS 84 longitude and latitude, as RFC 7946 requires. False keeps the map's own
            coordinates, for a local grid or a GIS project in them. The CRS is then named in the
            older GeoJSON's ``crs`` member, which GDAL and QGIS read and web maps do not.

        Examples
        --------
        >>> lines = xmagfilt.synthetic.demo_survey().magfilt.canny().magfilt.edge_lines()
        >>> lines.save("edges.geojson")  # doctest: +SKIP
        """
        target, crs = as_path(path), self._checked(crs)
        if target.is_dir():
            raise IsADirectoryError(f"{target} is a folder. Name a file, such as edges.geojson.")
        lines = self._in_units_of(crs)
        if lonlat:
            content = self._collection([_cut(line) for line in self._in_degrees(lines, crs)])
        else:
            content = self._collection([[line] for line in lines])
            if crs is not None:
                code = crs.to_authority(min_confidence=100)
                name = "urn:ogc:def:crs:{}::{}".format(*code) if code else crs.to_wkt()
                content = {"crs": {"type": "name", "properties": {"name": name}}} | content
        with staged(target) as draft:
            draft.write_text(json.dumps(content, allow_nan=False), encoding="utf-8")

    def _checked(self, given: Any) -> pyproj.CRS | None:
        if given is None:
            return self._crs
        crs = parse_crs(given)
        if self._crs is not None and not crs.equals(self._crs, ignore_axis_order=True):
            raise ValueError(
                f"The lines are in {self._crs.name!r}, not {crs.name!r}. crs names the map's own "
                "coordinates and does not reproject them: leave it out."
            )
        return crs

    def _in_units_of(self, crs: pyproj.CRS | None) -> list[np.ndarray]:
        if crs is None or self._geographic or not crs.axis_info or crs.is_geographic:
            return list(self)
        return [line / crs.axis_info[0].unit_conversion_factor for line in self]

    def _in_degrees(self, lines: list[np.ndarray], crs: pyproj.CRS | None) -> list[np.ndarray]:
        if crs is None and self._geographic:
            return lines
        if crs is None or not (crs.is_geographic or crs.is_projected):
            raise ValueError(
                "GeoJSON is in longitude and latitude, and the grid has no CRS to convert from. "
                "Name it, as in save(path, crs='EPSG:28354'), or keep the map's own coordinates "
                "with save(path, lonlat=False)."
            )
        if crs.is_geographic != self._geographic:
            raise ValueError(
                f"The lines are in {'degrees' if self._geographic else 'metres'}, and {crs.name!r} "
                "is not. Give the CRS of the grid's own coordinates."
            )
        if not lines:
            return lines
        import pyproj

        try:
            transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
            east, north = np.concatenate(lines).T
            points = transformer.transform(east, north, errcheck=True)
        except pyproj.exceptions.ProjError as error:
            raise ValueError(
                f"The lines cannot be taken from {crs.name!r} to longitude and latitude ({error}). "
                "Check the CRS, or keep the map's own coordinates with save(path, lonlat=False)."
            ) from error
        return np.split(np.column_stack(points), np.cumsum([len(line) for line in lines])[:-1])

    def _collection(self, parts: list[list[np.ndarray]]) -> dict[str, Any]:
        features = []
        for pieces, (_, properties) in zip(parts, self._features, strict=True):
            lists = [piece.tolist() for piece in pieces]
            geometry: dict[str, Any] = {"type": "MultiLineString", "coordinates": lists}
            if len(lists) == 1:
                geometry = {"type": "LineString", "coordinates": lists[0]}
            features.append({"type": "Feature", "geometry": geometry, "properties": {**properties}})
        return {"type": "FeatureCollection", "features": features}


def _cut(line: np.ndarray) -> list[np.ndarray]:
    """A line in degrees as pieces within ±180°: RFC 7946 has them cut at the antimeridian."""
    line = np.column_stack([np.unwrap(line[:, 0], period=360), line[:, 1]])
    turns = np.floor((line[:, 0] + 180) / 360)
    pieces, head, start = [], np.empty((0, 2)), 0
    for stop in (np.flatnonzero(np.diff(turns)) + 1).tolist():
        before, after = line[stop - 1 : stop + 1]
        meridian = 360 * turns[stop - 1 : stop + 1].max() - 180
        crossing = before + (after - before) * (meridian - before[0]) / (after[0] - before[0])
        pieces.append(np.vstack([head, line[start:stop], crossing]) - [360 * turns[start], 0])
        head, start = crossing, stop
    pieces.append(np.vstack([head, line[start:]]) - [360 * turns[start], 0])
    return [piece.round(_DECIMALS) for piece in pieces if np.ptp(piece, axis=0).any()]
