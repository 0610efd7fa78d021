"""One survey, or one base station's record, from the several files of a campaign.

Each file is read by itself, so that their layouts may differ. Here they are brought to one unit
and one CRS, and set end to end. What one file lacks stays unknown for its readings.
"""

from __future__ import annotations

import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ...core import Record, Stations, projection
from ...core.checks import warn
from ...core.crs import grid_mapping_of, map_unit, parse_crs, with_crs
from ...core.recipe import ATTRIBUTE
from ...core.units import read_units, same_order
from ...stations.tracks import find_lines
from ..files import PathLike, paths_of
from .columns import TAKEN, whole_field_unit
from .sites import sites_across_files

#: Files, wildcards, and what was opened already with options of its own.
Sources: TypeAlias = PathLike | Iterable[PathLike | xr.DataArray]
#: Each file's readings, by the shortest path that tells it from the others.
Parts: TypeAlias = dict[str, xr.DataArray]
#: Eastings that leave a gap of this many metres may be from two UTM zones. Across a zone's edge
#: they leap by 230 km at a latitude of 70°, and by more nearer to the equator.
_ZONE_GAP = 2e5
#: Files this many metres apart, the width of three UTM zones, are hardly from one survey.
_FAR_APART = 2e6
#: Angles with six decimals place a reading to within a tenth of a metre.
_SAME_PLACE = 0.15
#: A pause of up to this many of its usual intervals does not interrupt a base station's record.
_PAUSE = 10
#: What a reading holds in a coordinate that its file lacks, by the kind of the coordinate's type.
_UNKNOWN = {"U": "", "O": "", "M": np.datetime64("NaT", "ns"), "m": np.timedelta64("NaT", "ns")}
_OWN = "give each file its own, as in open_stations([open_stations(path, {}), ...])."
_OWN_CRS, _OWN_DATE = _OWN.format("crs=..."), _OWN.format("date='2024-02-01'")


def opened(sources: Any, open_one: Callable[[Path], xr.DataArray]) -> Parts:
    """Each of the files once, in the order given."""
    found: dict[str, Path | xr.DataArray] = {}
    for number, source in enumerate(
        [sources] if isinstance(sources, str | os.PathLike) else sources, 1
    ):
        if isinstance(source, xr.DataArray):
            where = os.path.abspath(source.encoding.get("source", f"part {number}"))
            found[f"{where} ({number})" if where in found else where] = source
            continue
        for path in paths_of(source):
            if (where := os.path.abspath(path)) in found:
                warn(f"{path} is given twice, and is read once.")
            found[where] = path
    if not found:
        raise ValueError("The list of files is empty. Check the folder and the pattern.")
    folder = os.path.commonpath([os.path.dirname(where) for where in found])
    return {
        Path(where).relative_to(folder).as_posix(): open_one(at) if isinstance(at, Path) else at
        for where, at in found.items()
    }


def stations(parts: Parts, target: Any, *, track: bool) -> xr.DataArray:
    """The readings of all the parts, in the CRS `target`, or else in that of most of them.

    `track` allows finding lines from the track, where no part has any.
    """
    read = {name: Stations.of(part, f"Joining {name}") for name, part in parts.items()}
    crs = _common_crs(read)
    crs = crs if target is None or crs is None else parse_crs(target)
    size, unit = map_unit(crs)
    for name, each in read.items():
        x, y = np.array([each.east, each.north]) / map_unit(each.crs)[0]
        if crs is not None and each.crs is not None and each.crs != crs:
            placed = np.isfinite(x + y)
            x[placed], y[placed] = projection.convert(x[placed], y[placed], each.crs, crs)
        part = parts[name].drop_vars(parts[name].indexes).rename({parts[name].dims[0]: "station"})
        parts[name] = part.assign_coords(
            easting=("station", x, {"units": unit}), northing=("station", y, {"units": unit})
        )
    parts = _without_copies(_in_one_unit(parts))
    _warn_of_places(parts, size)
    joined = _end_to_end(_with_distinct_lines(_on_one_clock(parts)), "station")
    east, north = joined.easting.values * size, joined.northing.values * size
    if "site" in joined.coords:
        sites = sites_across_files(joined.site.values, joined.file.values, east, north)
        joined.coords["site"] = "station", sites
    elif track and "line" not in joined.coords and (lines := find_lines(east, north)) is not None:
        joined.coords["line"] = "station", lines  # as when each file holds one
    return joined if crs is None else with_crs(joined, crs)


def base(parts: Parts) -> xr.DataArray:
    """One record through time. Where two files cover the same time, the earlier one counts."""
    for name, part in parts.items():
        if part.dims != ("time",):
            raise ValueError(f"{name} is no base station's record. Open it with open_base.")
        if len(parts) > 1 and part.time.dtype.kind != "M":
            raise ValueError(
                f"{name} has no dates, so it cannot be joined with other records. Give each file "
                "its own, as in open_base([open_base(path, date='2024-02-01'), ...])."
            )
    kept: Parts = {}
    for name, part in sorted(_in_one_unit(parts).items(), key=lambda at: at[1].time.values.min()):
        for other, earlier in kept.items():
            if (twice := _is_covered(part.time.values, earlier.time.values)).any():
                warn(
                    f"{twice.sum():,} of the readings in {name} are from times that {other} covers "
                    "too, and are left out. If these are two base stations, open only one."
                )
                part = part[~twice]
        kept |= {name: part} if part.size else {}
    return _end_to_end(kept, "time").sortby("time")


def _is_covered(times: np.ndarray, record: np.ndarray) -> np.ndarray:
    """Which times lie at a reading of the ascending `record`, or between two without a pause."""
    covered = np.isin(times, record)
    if (steps := np.diff(record)).size:
        before = np.searchsorted(record, times) - 1
        inside = (before >= 0) & (before < steps.size)
        covered[inside] |= steps[before[inside]] <= _PAUSE * np.median(steps)
    return covered


def _common_crs(read: dict[str, Stations]) -> Any:
    counts: Counter[Any] = Counter()
    for each in read.values():
        counts[each.crs] += each.values.size
    if None in counts and len(counts) > 1:
        lacking = ", ".join(name for name, each in read.items() if each.crs is None)
        raise ValueError(
            f"The positions in {lacking} have no CRS, so they cannot be joined with the other "
            f"files'. Pass crs=, or {_OWN_CRS}"
        )
    return counts.most_common(1)[0][0]


def _warn_of_places(parts: Parts, metres: float) -> None:
    """Eastings alone do not say their zone, and a file may leave out the sign of its angles."""
    middles = {
        name: complex(part.easting.median(), part.northing.median()) * metres
        for name, part in parts.items()
        if part.easting.notnull().any()
    }
    for one, other in itertools.pairwise(sorted(middles, key=lambda name: middles[name].real)):
        apart = middles[other] - middles[one]
        if abs(apart) > _FAR_APART:
            warn(
                f"{one} and {other} lie {abs(apart) / 1000:,.0f} km apart. Check the order of "
                f"their coordinates, and the signs. If their CRS differs, {_OWN_CRS}"
            )
        elif apart.real > _ZONE_GAP and any(
            "longitude" not in parts[n].coords for n in (one, other)
        ):
            warn(
                f"The eastings in {one} and {other} are {apart.real / 1000:,.0f} km apart. If "
                f"they are in two UTM zones, {_OWN_CRS}"
            )


def _in_one_unit(parts: Parts) -> Parts:
    """The parts in nT or mGal if their units differ, once it is known that they are of a kind."""
    records = {name: Record.of(part) for name, part in parts.items()}
    for trait in ("physics", "kind", "order", "gravity", "reduced"):
        stated = {getattr(record, trait): name for name, record in records.items()}
        if len(stated := {value: name for value, name in stated.items() if value is not None}) > 1:
            held = " and ".join(f"{value} in {name}" for value, name in stated.items())
            raise ValueError(
                f"The files hold different quantities: the {trait} is {held}. Pick their columns "
                "with value=, or open them apart."
            )
    units = {name: part.attrs["units"] for name, part in parts.items() if part.attrs.get("units")}
    if not units:
        return parts
    common = next(iter(units.values()))
    physics = read_units(common)[0]
    if len(set(units.values())) > 1:
        if not all(read_units(unit)[0] for unit in units.values()):
            raise ValueError(f"The files' units differ: {units}. State one with value_units=.")
        common = same_order("nT" if physics == "magnetic" else "mGal", common)
    if unstated := [name for name in parts if name not in units]:
        warn(
            f"The values in {', '.join(unstated)} state no unit, and are taken as {common} like "
            "the other files'. State it with value_units=."
        )
    converted = {}
    for name, part in parts.items():
        factor = read_units(units.get(name, common))[2] / read_units(common)[2]
        converted[name] = part.copy(data=part.values * factor).assign_attrs(units=common)
        if "uncertainty" in part.coords:
            deviations = part.dims, part.uncertainty.values * factor, {"units": common}
            converted[name].coords["uncertainty"] = deviations
    whole = [name for name, part in converted.items() if whole_field_unit(part.values, physics)]
    if 0 < len(whole) < len(parts):
        warn(
            f"The values in {', '.join(whole)} are the Earth's whole field, but the other files' "
            "are not. Pick their columns with value=, or correct them apart."
        )
    return converted


def _without_copies(parts: Parts) -> Parts:
    """Leave out what an earlier file holds too, as each dump of an uncleared memory does.

    Without times, only a whole file counts as a copy: a station may be read again, to the digit.
    """
    kept: Parts = {}
    seen: dict[str, pd.DataFrame] = {}
    for name, part in parts.items():
        timed = "time" in part.coords and np.unique(part.time.values).size > part.size / 2
        # Another export of a reading has its time and its value, but rounds its position anew.
        columns = {at: part[at].values for at in (("time",) if timed else ("easting", "northing"))}
        key = pd.util.hash_pandas_object(pd.DataFrame(columns | {"": part.values}), index=False)
        rows = pd.DataFrame({"key": key, "place": part.easting.values + 1j * part.northing.values})
        for other, earlier in seen.items():
            at = earlier.index.get_indexer(rows.key)
            apart = np.abs(rows.place.to_numpy() - earlier.place.to_numpy()[at])
            again = (at >= 0) & ~(apart > _SAME_PLACE)
            if again.any() and (timed or again.all()):
                warn(
                    f"{again.sum():,} of the {part.size:,} readings in {name} are in {other} too, "
                    "and are taken once."
                )
                part, rows = part[~again], rows[~again]
        if part.size:
            kept[name], seen[name] = part, rows.drop_duplicates("key").set_index("key")
    return kept


def _on_one_clock(parts: Parts) -> Parts:
    """Times without a date cannot be set beside another file's, so then there are none."""
    timed = {name: part for name, part in parts.items() if "time" in part.coords}
    undated = [name for name, part in timed.items() if part.time.dtype.kind != "M"]
    if not undated or len(parts) == 1:
        return parts
    doubt = parts[undated[0]].attrs.get("time_doubt") or (
        f"The times in {', '.join(undated)} have no dates, so the files' order is not known. Pass "
        f"date= if all are from one day, or {_OWN_DATE}"
    )
    return {
        name: part.drop_vars("time", errors="ignore").assign_attrs(time_doubt=doubt)
        for name, part in parts.items()
    }


def warn_of_one_date(parts: Parts) -> None:
    """The argument `date` goes to every file, which is wrong if they are from several days."""
    spans = sorted(
        (part.time.min().values, part.time.max().values, name)
        for name, part in parts.items()
        if "time" in part.coords and part.time.dtype.kind == "M"
    )
    for (_, end, one), (start, _, other) in itertools.pairwise(spans):
        if start < end:
            warn(
                f"With the given date, {one} and {other} were read at the same time. If they are "
                f"from two days, {_OWN_DATE}"
            )


def _with_distinct_lines(parts: Parts) -> Parts:
    """If two files use one name for a line, or one has none, all get their file's as a prefix."""
    lines = {n: part.line.values.astype(str) for n, part in parts.items() if "line" in part.coords}
    uses = Counter(line for each in lines.values() for line in np.unique(each))
    if not lines or (len(lines) == len(parts) and max(uses.values()) == 1):
        return parts
    labels = {n: f"{n}:" + lines[n] if n in lines else np.full(parts[n].size, n) for n in parts}
    return {n: part.assign_coords(line=("station", labels[n])) for n, part in parts.items()}


def _end_to_end(parts: Parts, dim: str) -> xr.DataArray:
    """The values and every coordinate set along `dim`, with each reading's ``file``."""
    values = np.concatenate([part.values for part in parts.values()])
    joined = xr.DataArray(values, dims=dim, name=next(iter(parts.values())).name)
    along = (
        name for part in parts.values() for name in part.coords if name != grid_mapping_of(part)
    )
    for name in dict.fromkeys(along):
        having = {file: part[name] for file, part in parts.items() if name in part.coords}
        first = next(iter(having.values()))
        lacking = [file for file in parts if file not in having or having[file].isnull().all()]
        if name in ("upward", "ground", "time", "tide_applied") and 0 < len(lacking) < len(parts):
            warn(f"{name!r} is not known in {', '.join(lacking)}, though it is in the other files.")
        if lacking and first.dtype == bool:  # which has no value for the unknown
            continue
        pieces = [
            np.broadcast_to(having[file].values, part.shape)
            if file in having
            else np.full(part.size, _UNKNOWN.get(first.dtype.kind, np.nan))
            for file, part in parts.items()
        ]
        joined.coords[name] = dim, np.concatenate(pieces), first.attrs
    files = [
        part.file.values if "file" in part.coords else np.full(part.size, file)
        for file, part in parts.items()
    ]
    joined.coords["file"] = dim, np.concatenate(files)
    joined.attrs = _common_attributes(parts)
    joined.encoding["source"] = ", ".join(parts)
    return joined


def _common_attributes(parts: Parts) -> dict[str, Any]:
    """Those that no file contradicts, and what each file's columns were taken for."""
    stated: dict[str, list[Any]] = {}
    for part in parts.values():
        for key, value in part.attrs.items():
            stated.setdefault(key, []).append(value)
    attrs = {
        key: first
        for key, (first, *others) in stated.items()
        if key.endswith("_doubt") or all(np.array_equal(first, other) for other in others)
    }
    if len(stated.get(ATTRIBUTE, ())) < len(parts):
        attrs.pop(ATTRIBUTE, None)
    attrs.pop("grid_mapping", None)
    rows = [
        (name, row) for name, at in parts.items() for row in at.attrs.get(TAKEN, "").splitlines()
    ]
    uses = Counter(row for _, row in rows)
    taken = (row if uses[row] == len(parts) else f"{row}, in {name}" for name, row in rows)
    return attrs | {TAKEN: "\n".join([f"files: {', '.join(parts)}", *dict.fromkeys(taken)])}
