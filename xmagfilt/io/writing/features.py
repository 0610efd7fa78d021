"""Lines and tables as a GIS sees them: geometries with fields, in the unit of their CRS."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...core.checks import warn
from ...core.crs import map_unit, parse_crs
from ...core.names import metres_per

if TYPE_CHECKING:
    import pyproj

    from .lines import Lines

#: Decimals of a degree that are saved: about a millimetre, since some surveys have 10 cm cells.
DECIMALS = 8
#: The byte order and the geometry's type, and that a polygon has one ring.
_WKB_STARTS = {
    "Point": struct.pack("<BI", 1, 1),
    "LineString": struct.pack("<BI", 1, 2),
    "Polygon": struct.pack("<BII", 1, 3, 1),
}


@dataclass(frozen=True)
class Features:
    """Points, lines or polygons. Each shape has (x, y) rows, and a row of `fields`."""

    geometry: str  #: "Point", "LineString" or "Polygon"
    shapes: list[np.ndarray]
    fields: pd.DataFrame
    crs: pyproj.CRS | None
    geographic: bool

    @classmethod
    def of(cls, source: Lines | pd.DataFrame, given_crs: Any = None) -> Features:
        """`given_crs` is for a source that does not know its own."""
        if not isinstance(source, pd.DataFrame):
            geometry, shapes, fields = "LineString", list(source), pd.DataFrame(source.properties)
            own, geographic = source.crs, source.geographic
        else:
            geometry, shapes, fields = "Point", list(_positions(source)), fields_of(source)
            own = parse_crs(source.attrs["crs"]) if source.attrs.get("crs") else None
            geographic = source.attrs.get("geographic")
        return cls.placed(geometry, shapes, fields, own, geographic, given_crs)

    @classmethod
    def placed(
        cls,
        geometry: str,
        shapes: list[np.ndarray],
        fields: pd.DataFrame,
        own: pyproj.CRS | None,
        geographic: bool | None,
        given_crs: Any = None,
    ) -> Features:
        """From shapes in metres or degrees, on the map of their `own` CRS."""
        crs = own if given_crs is None else parse_crs(given_crs)
        if own is not None and crs is not None and not crs.equals(own, ignore_axis_order=True):
            raise ValueError(
                f"The positions are in {own.name!r}, not {crs.name!r}. crs names the map's own "
                "coordinates and does not reproject them: leave it out."
            )
        if crs is None:
            return cls(geometry, shapes, fields, None, bool(geographic))
        if geographic is None:
            # A table of the user's own.
            geographic = crs.is_geographic and all((abs(at) <= (360, 90)).all() for at in shapes)
        if (crs.is_geographic or crs.is_projected) and crs.is_geographic != geographic:
            raise ValueError(
                f"The positions are in {'degrees' if geographic else 'metres'}, and {crs.name!r} "
                "is not. Give the CRS of the grid's own coordinates."
            )
        unit = 1.0 if geographic or not crs.axis_info else crs.axis_info[0].unit_conversion_factor
        if unit != 1 and own is None:
            warn(
                f"The positions are taken as metres, and saved in the {crs.axis_info[0].unit_name} "
                f"of {crs.name!r}. If they are in that unit already, give the CRS to open_grid or "
                f"open_stations, or multiply easting and northing by {unit:.10g}."
            )
        return cls(geometry, [shape / unit for shape in shapes], fields, crs, geographic)

    def wkb(self) -> np.ndarray:
        """The geometries in the OGC's well-known binary form."""
        start = _WKB_STARTS[self.geometry]
        heads = (
            start if self.geometry == "Point" else start + struct.pack("<I", len(shape))
            for shape in self.shapes
        )
        pairs = zip(heads, self.shapes, strict=True)
        return np.array([head + shape.astype("<f8").tobytes() for head, shape in pairs], object)

    def geojson(self, *, lonlat: bool) -> dict[str, Any]:
        """A feature collection: in WGS 84, or else in the map's own coordinates."""
        features, names = [], [str(name) for name in self.fields.columns]
        rows = self.fields.astype(object).to_numpy()
        for index, shape in enumerate(self._in_degrees() if lonlat else self.shapes):
            if self.geometry == "Point":
                if lonlat:
                    shape = ((shape + 180) % 360 - 180).round(DECIMALS)
                geometry = {"type": "Point", "coordinates": shape[0].tolist()}
            elif self.geometry == "Polygon":
                geometry = {"type": "Polygon", "coordinates": [shape.tolist()]}
            else:
                pieces = [p.tolist() for p in (_cut_at_antimeridian(shape) if lonlat else [shape])]
                geometry = {"type": "MultiLineString", "coordinates": pieces}
                if len(pieces) == 1:
                    geometry = {"type": "LineString", "coordinates": pieces[0]}
            properties = dict(zip(names, map(_as_json, rows[index]), strict=True))
            features.append({"type": "Feature", "geometry": geometry, "properties": properties})
        return {"type": "FeatureCollection", "features": features}

    def _in_degrees(self) -> list[np.ndarray]:
        crs = self.crs
        if crs is None and self.geographic:
            return self.shapes
        if crs is None or not (crs.is_geographic or crs.is_projected):
            raise ValueError(
                "GeoJSON is in longitude and latitude, and the grid has no CRS to convert from. "
                "Name it, as in save(path, crs='EPSG:28354'), or keep the map's own coordinates "
                "with save(path, lonlat=False)."
            )
        if not self.shapes:
            return []
        import pyproj

        try:
            transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
            east, north = np.concatenate(self.shapes).T
            points = transformer.transform(east.tolist(), north.tolist(), errcheck=True)
        except pyproj.exceptions.ProjError as error:
            raise ValueError(
                f"The positions cannot be taken from {crs.name!r} to longitude and latitude "
                f"({error}). Check the CRS, or keep the map's own coordinates with "
                "save(path, lonlat=False)."
            ) from error
        return np.split(np.column_stack(points), np.cumsum([len(s) for s in self.shapes])[:-1])


def mine_unit(crs: Any) -> tuple[float, str]:
    """The unit of all lengths in a file for a mine, in metres and by name: feet if the CRS's is."""
    size = map_unit(parse_crs(crs) if crs else None)[0]
    feet = (name for name in ("ft", "ftUS") if abs(size / (metres_per(name) or 1) - 1) < 1e-9)
    return (size, name) if (name := next(feet, None)) else (1.0, "m")


def in_mine_unit(table: pd.DataFrame, lengths: Iterable[str], crs: Any) -> pd.DataFrame:
    """A table whose `lengths` are in the `mine_unit`. Headings name any but metres."""
    size, unit = mine_unit(crs)
    if unit == "m":
        return table
    present = [name for name in lengths if name in table]
    scaled = table.assign(**{name: table[name] / size for name in present})
    return scaled.rename(columns={name: f"{name}_{unit}" for name in present})


def fields_of(table: pd.DataFrame) -> pd.DataFrame:
    """A table's columns, with a named index and the level that its depths count from."""
    fields = table.reset_index(drop=not any(table.index.names), allow_duplicates=True)
    if "depth_from" in table.attrs and "depth_from" not in fields:
        fields["depth_from"] = table.attrs["depth_from"]
    return fields


def _positions(table: pd.DataFrame) -> np.ndarray:
    """One (1, 2) array for each row."""
    if not {"easting", "northing"} <= set(table.columns):
        raise ValueError(
            f"A GIS needs the columns 'easting' and 'northing', but the table has "
            f"{list(table.columns)}. Rename two with table.rename(columns=...), or save it as .csv."
        )
    points = table[["easting", "northing"]].to_numpy(float, na_value=np.nan)
    if lost := np.count_nonzero(~np.isfinite(points).all(axis=1)):
        raise ValueError(
            f"{lost} of the table's rows have no position. Leave them out with "
            "table.dropna(subset=['easting', 'northing']), or save it as .csv."
        )
    return points[:, None]


def _as_json(value: Any) -> Any:
    """JSON has no NaN, infinity or date."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    return value if isinstance(value, int | str) else str(value)


def _cut_at_antimeridian(line: np.ndarray) -> list[np.ndarray]:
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
    return [piece.round(DECIMALS) for piece in pieces if np.ptp(piece, axis=0).any()]
