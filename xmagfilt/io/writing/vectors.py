"""Saving lines and tables: GeoPackage, Shapefile, GeoJSON and CSV."""

from __future__ import annotations

import contextlib
import json
import sqlite3
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..files import PathLike, as_path
from .drafts import FORMATS, check_writable, staged
from .features import Features, fields_of

if TYPE_CHECKING:
    from .lines import Lines

#: Endings that promise another format than we write. Any other ending gets GeoJSON.
OTHER_FORMATS = {
    *(".dxf", ".dwg", ".dgn", ".kml", ".kmz", ".gml", ".gpx", ".tab", ".mif", ".mid", ".gmt"),
    *(".fgb", ".gdb", ".sqlite", ".db", ".parquet", ".geoparquet", ".feather", ".arrow", ".h5"),
    *(".topojson", ".geojsonl", ".geojsons", ".ndjson", ".jsonl", ".wkt", ".wkb", ".mbtiles"),
    *(".dbf", ".shx", ".prj", ".shz", ".zip", ".gz", ".xz", ".bz2", ".pkl", ".npy", ".npz"),
    *(".xlsx", ".xls", ".ods", ".tsv", ".xml", ".html", ".bln", ".vtp", ".vtu", ".obj", ".ply"),
    *(".grd", ".gxf", ".ers", ".asc", ".xyz", ".png", ".jpg", ".jpeg", ".webp", ".svg", ".pdf"),
}
#: A Shapefile's other parts, and the indexes and metadata that a GIS keeps beside it.
SHAPEFILE_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".qpj", ".sbn", ".sbx", ".shp.xml")
#: The limit of dBASE, in which a Shapefile keeps its fields.
SHAPEFILE_NAME_BYTES = 10
#: A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@")


def save_vectors(
    source: Lines | Features | pd.DataFrame,
    path: PathLike,
    *,
    layer: str | None = None,
    crs: Any = None,
    lonlat: bool | None = True,
) -> Path:
    """Write lines, or a table's rows as points. The options are those of `Lines.save`."""
    target = as_path(path)
    ending = _checked_ending(target, not isinstance(source, pd.DataFrame), layer)
    if ending == ".csv":
        with staged(target) as draft:
            write_csv(source, draft)
        return target
    features = source if isinstance(source, Features) else Features.of(source, crs)
    if ending == ".gpkg":
        _save_geopackage(features, target, layer)
    elif ending == ".shp":
        _save_shapefile(features, target)
    else:
        _save_geojson(features, target, lonlat is None or lonlat)
    return target


def _checked_ending(target: Path, lines: bool, layer: str | None) -> str:
    ending = target.suffix.lower()
    if target.is_dir():
        raise IsADirectoryError(
            f"{target} is a folder. Name a file, such as {target / 'map.gpkg'}."
        )
    if (ending != ".csv" and (ending in OTHER_FORMATS or ending in FORMATS)) or (
        lines and ending == ".csv"
    ):
        raise ValueError(
            f"{'Lines' if lines else 'Tables'} cannot be saved as {ending}. Use .gpkg, .shp"
            f"{'' if lines else ', .csv'} or .geojson; a GIS or GDAL's ogr2ogr converts them."
        )
    if layer is not None and ending != ".gpkg":
        raise ValueError("Only a GeoPackage has layers. End the path in .gpkg, or leave layer out.")
    if layer is not None and not (isinstance(layer, str) and layer.strip()):
        raise ValueError(f"layer must be a name, such as 'targets', but is {layer!r}.")
    check_writable(target)
    return ending


def write_csv(table: pd.DataFrame, path: Path | IO[str], header: bool = True) -> None:
    """Write a table in which no text can pass for a spreadsheet's formula."""

    def as_text(value: Any) -> Any:
        formula = isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS)
        return f"'{value}" if formula else value

    fields = fields_of(table)
    for index, dtype in enumerate(fields.dtypes):
        if dtype.kind == "O":
            fields.isetitem(index, fields.iloc[:, index].astype(object).map(as_text))
    # With RFC 4180's line ending, a carriage return within a cell is quoted too.
    fields.rename(columns=as_text).to_csv(path, header=header, index=False, lineterminator="\r\n")


def _save_geojson(features: Features, target: Path, lonlat: bool) -> None:
    content = features.geojson(lonlat=lonlat)
    if not lonlat and features.crs is not None:
        code = features.crs.to_authority(min_confidence=100)
        name = "urn:ogc:def:crs:{}::{}".format(*code) if code else features.crs.to_wkt()
        content = {"crs": {"type": "name", "properties": {"name": name}}} | content
    with staged(target) as draft:
        draft.write_text(json.dumps(content, allow_nan=False), encoding="utf-8")


def _save_geopackage(features: Features, target: Path, layer: str | None) -> None:
    if Path(f"{target.resolve()}-wal").exists():
        raise OSError(
            f"Cannot write {target}: another program has it open, as {target.name}-wal shows. "
            "Close it there, or choose another name."
        )
    *names, key, geometry = _distinct([*features.fields.columns, "fid", "geom"])
    with staged(target) as draft:
        if layer is not None and target.exists() and target.stat().st_size:
            _copy_geopackage(target, draft)
        _write_layer(
            features,
            draft,
            names,
            driver="GPKG",
            # The format keeps names that start with these words for itself.
            layer=layer
            or ("layer" if target.stem.startswith(("gpkg", "sqlite_")) else target.stem),
            # Older GDALs, and so older GIS, warn of later versions.
            dataset_options={"VERSION": "1.2"},
            layer_options={"FID": key, "GEOMETRY_NAME": geometry},
        )


def _copy_geopackage(source: Path, copy: Path) -> None:
    copy.write_bytes(source.read_bytes())
    with contextlib.closing(sqlite3.connect(copy)) as database:
        try:
            database.execute("SELECT 1 FROM gpkg_contents")
        except sqlite3.DatabaseError:
            raise ValueError(
                f"{source} is no GeoPackage, so no layer can be added to it. Choose another name, "
                "or leave layer out to replace it."
            ) from None


def _save_shapefile(features: Features, target: Path) -> None:
    names = _distinct(features.fields.columns, SHAPEFILE_NAME_BYTES)
    with _sidecars_kept(target.resolve()) as put_in_place, staged(target) as draft:
        _write_layer(features, draft, names, driver="ESRI Shapefile", encoding="UTF-8")
        put_in_place(draft)


@contextlib.contextmanager
def _sidecars_kept(target: Path) -> Iterator[Any]:
    """A function that swaps a draft's sidecars for the target's. An error swaps them back."""
    former: dict[Path, Path] = {}
    placed: list[Path] = []

    def put_in_place(draft: Path) -> None:
        for ending in SHAPEFILE_SIDECARS:
            spellings = [target.with_suffix(spelled) for spelled in (ending, ending.upper())]
            for old in spellings:
                if old.is_file():
                    former[old] = old.replace(old.with_name(f".{old.name}.former"))
            if draft.with_suffix(ending).exists():
                placed.append(draft.with_suffix(ending).replace(spellings[target.suffix.isupper()]))

    try:
        yield put_in_place
    except BaseException:
        for new in placed:
            new.unlink()
        for old, kept in former.items():
            kept.replace(old)
        raise
    for kept in former.values():
        kept.unlink()


def _write_layer(features: Features, path: Path, names: list[str], **options: Any) -> None:
    import pyogrio

    columns = [column for _, column in features.fields.items()]
    crs = features.crs.to_wkt() if features.crs else "EPSG:4326" if features.geographic else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        # Older GDALs warn when a Shapefile's 24 places cut off no more than a number's decimals.
        warnings.filterwarnings("ignore", r"Value -?\d{1,22}(\.\d*)? of field")
        try:
            pyogrio.raw.write(
                str(path),
                features.wkb(),
                [_field(column) for column in columns],
                names,
                field_mask=[column.isna().to_numpy() for column in columns],
                geometry_type=features.geometry,
                crs=crs,
                **options,
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(str(error)) from error


def _field(column: pd.Series) -> np.ndarray:
    """Numbers stay numbers, and all else becomes text, which every format holds."""
    if column.dtype.kind in "fiub":
        dtype = {"f": float, "b": bool}.get(column.dtype.kind, np.int64)
        return column.to_numpy(dtype, na_value=0)
    return np.array([str(value) for value in column], object)


def _distinct(names: Iterable[Any], most_bytes: int | None = None) -> list[str]:
    """Field names, cut to length and numbered so that they differ in more than their case."""
    taken: dict[str, str] = {}
    for name in names:
        for count in range(len(taken) + 1):
            suffix = f"_{count}" if count else ""
            room = most_bytes and most_bytes - len(suffix)
            short = str(name).encode()[:room].decode(errors="ignore") + suffix
            if short.lower() not in taken:
                break
        taken[short.lower()] = short
    return list(taken.values())
