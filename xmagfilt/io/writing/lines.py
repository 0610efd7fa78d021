"""Lines on the map."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .features import Features
from .vectors import save_vectors

if TYPE_CHECKING:
    import pyproj

Feature = tuple[np.ndarray, dict[str, Any]]


class Lines(Sequence[np.ndarray]):
    """A sequence of lines, each an array of (easting, northing) rows, as from `edge_lines`.

    Like every table and picture, the arrays are in metres, or in degrees for a geographic grid.
    ``__geo_interface__`` is a collection of ``LineString`` features in the unit of `crs`, each
    with its ``length`` in metres.

    Parameters
    ----------
    features
        Each line's array, and its properties.
    crs
        The grid's coordinate reference system, or None.
    geographic
        Whether the arrays are in degrees.
    """

    def __init__(
        self, features: Sequence[Feature], crs: pyproj.CRS | None, *, geographic: bool
    ) -> None:
        self._features, self._crs, self.geographic = list(features), crs, geographic

    @property
    def crs(self) -> pyproj.CRS | None:
        """The grid's coordinate reference system, or None."""
        return self._crs

    @property
    def properties(self) -> list[dict[str, Any]]:
        """What is known of each line, such as its ``length``. It suits ``pandas.DataFrame``."""
        return [dict(properties) for _, properties in self._features]

    def __len__(self) -> int:
        return len(self._features)

    @overload
    def __getitem__(self, index: int) -> np.ndarray: ...
    @overload
    def __getitem__(self, index: slice) -> Lines: ...
    def __getitem__(self, index: int | slice) -> np.ndarray | Lines:
        if isinstance(index, slice):
            return Lines(self._features[index], self._crs, geographic=self.geographic)
        return self._features[index][0]

    def __repr__(self) -> str:
        total = sum(properties["length"] for _, properties in self._features)
        where = "no CRS" if self._crs is None else self._crs.name
        return f"<Lines: {len(self)}, {total:,.0f} m in all, {where}>"

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return Features.of(self).geojson(lonlat=False)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        crs: Any = None,
        lonlat: bool = True,
        layer: str | None = None,
    ) -> None:
        """Write the lines for a GIS. A failed save leaves what was at `path` intact.

        Parameters
        ----------
        path
            Its ending picks the format: ``.gpkg`` for GeoPackage and ``.shp`` for Shapefile, both
            in the map's own CRS, or ``.geojson``. An ending of no known format gives GeoJSON.
        crs
            What the map's coordinates are, such as ``"EPSG:28354"``, if the grid did not say.
            Degrees without one are taken as WGS 84.
        lonlat
            For GeoJSON: write WGS 84 longitude and latitude, as RFC 7946 requires. False keeps the
            map's own coordinates, for a local grid or a GIS project in them. The CRS is then named
            in the older GeoJSON's ``crs`` member, which GDAL and QGIS read and web maps do not.
        layer
            For a GeoPackage: write this layer, and keep the file's others. Without it, the whole
            file is replaced.

        Examples
        --------
        >>> lines = xmagfilt.synthetic.demo_survey().magfilt.canny().magfilt.edge_lines()
        >>> lines.save("edges.gpkg")  # doctest: +SKIP
        """
        save_vectors(self, path, crs=crs, lonlat=lonlat, layer=layer)
