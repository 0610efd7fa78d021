"""From whatever the crew delivered to one grid of the anomaly, with its field and its heights."""

from __future__ import annotations

import argparse
import re
import warnings

import numpy as np
import xarray as xr

from ... import filters, stations
from ...core import Grid, Record, Stations, is_stations
from ...core.checks import MagfiltWarning, warn
from ...core.crs import crs_of
from ...core.heights import height_coordinate
from ...core.units import MAIN_FIELD, OBSERVED_GRAVITY, unit_size
from ...core.values import float_values
from ...filters.main_field import survey_date
from ...filters.merging import merge_grids
from ...io import as_path, paths_of
from ...stations.gridding import usual_spacing
from ...stations.tide import remove_tide
from ...stations.times import in_seconds
from ...synthetic import demo_survey
from ..advice import for_a_shell
from ..inputs import holds_table, open_bases, open_map, open_survey, with_heights
from ..summary import doubts_of
from .journal import Journal
from .region import cropped


def read(options: argparse.Namespace, journal: Journal) -> xr.DataArray:
    """The survey. Raw readings count as stations, even if they were walked on a lattice."""
    if not options.input:
        return demo_survey()
    paths, found = (
        paths_of(options.input),
        open_survey(options, bool(options.base or options.spacing)),
    )
    if len(found) > 1:
        return journal.corrected(f"Merging {len(found)} grids", merge_grids, found)
    (survey,) = found
    if survey.ndim == 2 and holds_table(paths[0]):
        cells = Grid.of(survey, quiet=True).spacing
        if max(cells) > 1.5 * min(cells) or _level_within(survey, MAIN_FIELD, OBSERVED_GRAVITY):
            (survey,) = open_survey(options, stations=True)
    if len(paths) > 1:
        journal.did(f"Read {survey.size:,} readings from {', '.join(path.name for path in paths)}.")
    for doubt in doubts_of(survey):
        warn(for_a_shell(doubt, reading=True))
    return survey


def prepare(survey: xr.DataArray, options: argparse.Namespace, journal: Journal) -> xr.DataArray:
    """The anomaly, with its field and its heights: corrected stations, or a grid as it is."""
    raw, gravity = is_stations(survey), Record.of(survey).physics == "gravity"
    if not raw and survey.ndim != 2:
        raise ValueError(f"A report needs one grid, but this has the dimensions {survey.dims}.")
    for flag in () if raw else ("spacing", "base"):
        if getattr(options, flag) not in (None, []):
            raise ValueError(f"--{flag} is for stations, and this is a grid already. Leave it out.")
    if not gravity:
        _require_field(survey, options, journal)
    level = _level_within(survey, MAIN_FIELD)
    if not raw:
        survey = _with_heights(_in_region(survey, options, journal), options, journal)
        journal.skipped("spikes, the diurnal and levelling", "this is a grid already")
        survey = (_gravity_anomaly if gravity else _magnetic_anomaly)(survey, options, journal)
    else:
        survey = _corrected_in_region(survey, options, journal)
    if not gravity:
        removed_igrf = bool(level) and not _level_within(survey, MAIN_FIELD)
        survey = _with_field(survey, options, journal, removed_igrf=removed_igrf)
    return survey


def for_maps(survey: xr.DataArray, options: argparse.Namespace, journal: Journal) -> xr.DataArray:
    """The grid of a prepared survey."""
    if is_stations(survey):
        survey = _gridded(survey, options, journal)
    return _on_its_heights(survey, journal)


def _in_region(survey: xr.DataArray, options: argparse.Namespace, journal: Journal) -> xr.DataArray:
    if not options.region:
        return survey
    part, what = cropped(survey, options.region), "readings" if survey.ndim == 1 else "cells"
    journal.did(f"Region: kept {part.size:,} of {survey.size:,} {what}.")
    return part


def _corrected_in_region(
    survey: xr.DataArray, options: argparse.Namespace, journal: Journal
) -> xr.DataArray:
    """Corrected first and cropped then, since most of a line's crossings lie outside a region."""
    if not options.region:
        return _corrected(_with_heights(survey, options, journal), options, journal)
    # The terrain and the base's record need cover only the region.
    part = _with_heights(cropped(survey, options.region), options, journal)
    before = len(journal.lines)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MagfiltWarning)
            whole = with_heights(survey, options)
        return _in_region(_corrected(whole, options, journal), options, journal)
    except ValueError as error:
        del journal.lines[before:]
        journal.did(
            f"Region: kept {part.size:,} of {survey.size:,} readings, and corrected them alone, "
            f"since the whole survey could not be. {for_a_shell(error)}"
        )
    return _corrected(part, options, journal)


def _corrected(survey: xr.DataArray, options: argparse.Namespace, journal: Journal) -> xr.DataArray:
    """Raw readings as a levelled anomaly."""
    gravity = Record.of(survey).physics == "gravity"
    if gravity:
        # Until it is reduced, a station on a knoll looks like a spike.
        survey = _without_time_changes(survey, options, journal)
        survey = _gravity_anomaly(survey, options, journal)
    if journal.wants("despike", "spikes"):
        survey = journal.corrected("Spikes", stations.despike, survey)
    if not gravity:
        survey = _without_time_changes(survey, options, journal)
        survey = _magnetic_anomaly(survey, options, journal)
    if journal.wants("level_lines", "levelling"):
        survey = journal.corrected("Levelling", stations.level_lines, survey, lag="auto")
    return survey


def _gridded(survey: xr.DataArray, options: argparse.Namespace, journal: Journal) -> xr.DataArray:
    journal.working("Gridding")
    spacing = usual_spacing(survey) if options.spacing is None else options.spacing
    ties = options.tie_lines and options.tie_lines == "yes"
    journal.did(f"Gridded {survey.size:,} stations at {spacing:g} m.")
    grid = stations.to_grid(survey, spacing, tie_lines=ties)
    if Record.of(grid).physics != "gravity" and _level_within(grid, MAIN_FIELD):
        return filters.detrend(grid, 0).rename("anomaly").assign_attrs(long_name="anomaly")
    return grid


def _with_heights(
    survey: xr.DataArray, options: argparse.Namespace, journal: Journal
) -> xr.DataArray:
    """With the ground that the options give. That does not say how high the sensor was."""
    survey = with_heights(survey, options)
    if (ground := _known(survey, "ground")).size and not _known(survey, "upward").size:
        if np.median(ground) > 0:
            raise ValueError(
                "The ground is known, but the sensor's height is not. Give its height above the "
                "ground with --clearance, or its column with --upward."
            )
        journal.did("The sensor is taken to be at sea level, for want of its heights.")
    return survey


def _known(survey: xr.DataArray, word: str) -> np.ndarray:
    """The elevations of the ``"ground"`` or ``"upward"`` that the survey holds, if any."""
    name = height_coordinate(survey, word)
    values = np.ravel([] if name is None else survey[name])
    return values[np.isfinite(values)]


def _level_within(survey: xr.DataArray, *ranges: tuple[float, float]) -> float | None:
    """The values' median in nT or mGal, if it lies in one of the ranges."""
    level = float(np.nanmedian(float_values(survey))) * unit_size(survey.attrs.get("units", ""))
    return level if any(low < level < high for low, high in ranges) else None


def _is_dated(survey: xr.DataArray) -> bool:
    """Whether the IGRF can be found without ``--date``."""
    timed = "time" in survey.coords and survey["time"].dtype.kind == "M"
    return crs_of(survey) is not None and (timed or Record.of(survey).date is not None)


def _require_field(survey: xr.DataArray, options: argparse.Namespace, journal: Journal) -> None:
    record = Record.of(survey)
    angles = options.inclination, record.inclination
    if not (options.date or _is_dated(survey)) and angles == (None, None):
        raise ValueError(
            "The field's direction is not known. Give --inclination and --declination, or --date. "
            "For gravity, give --value-units mGal. For a magnetic grid that is already reduced to "
            "the pole, give --inclination 90 --declination 0."
        )
    if record.physics is not None:
        return
    journal.did("The values have no known unit, and are taken as magnetic, in nT.")
    named = f"{survey.name} {' '.join(as_path(name).name for name in options.input)}"
    by_name = re.search("bouguer|grav|free.?air", named, re.IGNORECASE)
    if by_name or _level_within(survey, OBSERVED_GRAVITY):
        warn(
            "The values have no unit and are taken as magnetic, but their "
            f"{'name' if by_name else 'level'} suggests gravity, whose sources would then be put "
            "too deep. Give --value-units mGal, or nT."
        )


def _without_time_changes(
    survey: xr.DataArray, options: argparse.Namespace, journal: Journal
) -> xr.DataArray:
    untided = "tide_applied" in survey.coords and not survey["tide_applied"].all()
    if untided and journal.wants("remove_tide", "the tide"):
        survey = journal.corrected("Tide", remove_tide, survey, options.utc_offset)
    if options.base:
        base = open_bases(options.base, options)
        return journal.corrected(
            "Diurnal", stations.remove_diurnal, survey, base, clock_offset=options.clock_offset
        )
    if Record.of(survey).physics != "gravity":
        journal.skipped("the diurnal", "there is no --base")
        if _level_within(survey, MAIN_FIELD) and (hours := _hours(survey)) > 1:
            warn(
                f"These readings of the total field took {hours:,.1f} hours, and no base station "
                "corrected them. If the diurnal variation is still in them, it draws bands along "
                "the lines, which can pass for targets. Give the base's record with --base."
            )
    return survey


def _hours(survey: xr.DataArray) -> float:
    """From the first reading to the last, or 0 if they have no times."""
    if "time" not in survey.coords or survey["time"].dtype.kind not in "mM":
        return 0.0
    known = (seconds := in_seconds(survey["time"].values))[~np.isnan(seconds)]
    return float(np.ptp(known)) / 3600 if known.size else 0.0


def _magnetic_anomaly(
    survey: xr.DataArray, options: argparse.Namespace, journal: Journal
) -> xr.DataArray:
    level, dated = _level_within(survey, MAIN_FIELD), bool(options.date) or _is_dated(survey)
    record = Record.of(survey)
    if level and dated and not (record.reduced or record.order):
        survey = filters.remove_igrf(survey, options.date)
        at = "" if _known(survey, "upward").size else " at sea level, for want of heights"
        journal.did(f"Main field: removed the IGRF of {str(Record.of(survey).date)[:10]}{at}.")
    elif level and is_stations(survey):
        journal.did(f"Main field: removed as one level near {level:,.0f} nT, for want of --date.")
    else:
        why = (
            "the maps keep its level, for want of --date" if level else "the values are an anomaly"
        )
        journal.skipped("the main field", why)
    return survey


def _with_field(
    survey: xr.DataArray, options: argparse.Namespace, journal: Journal, *, removed_igrf: bool
) -> xr.DataArray:
    """With the main field's direction and strength, where the maps will lie."""
    level, record = _level_within(survey, MAIN_FIELD), Record.of(survey)
    if options.inclination is not None:
        survey = filters.with_field(survey, options.inclination, options.declination)
    elif removed_igrf:
        if options.region and is_stations(survey):  # its angles are those of the whole survey
            survey = filters.with_field(survey, date=record.date)
    elif options.date and not level:
        survey = filters.with_field(survey, date=options.date)
    elif record.inclination is None:
        survey = filters.with_field(survey, date=survey_date(survey))
    if intensity := options.intensity or (None if Record.of(survey).intensity else level):
        survey = filters.with_field(survey, intensity=round(intensity, 1))
    field = Record.of(survey)
    journal.did(
        f"Field: inclination {field.inclination:.1f}°, declination {field.declination:.1f}°."
    )
    return survey


def _gravity_anomaly(
    survey: xr.DataArray, options: argparse.Namespace, journal: Journal
) -> xr.DataArray:
    journal.did("The values are gravity, which needs no reduction to the pole.")
    level, stage = _level_within(survey, OBSERVED_GRAVITY), Record.of(survey).gravity
    if is_stations(survey) and (level or stage == "free_air"):
        readings = Stations.of(survey, "report")
        if readings.crs is not None and readings.upward is not None and readings.upward.any():
            terrain = options.ground and as_path(options.ground).is_file()
            topography = open_map(options.ground) if terrain else None
            density = 2670 if options.density is None else options.density
            return journal.corrected(
                "Bouguer anomaly", stations.bouguer, survey, density, topography
            )
    if level or stage == "relative":
        held = f", near {level:,.0f} mGal, look like observed gravity" if level else " are relative"
        warn(
            f"The values{held}, so the maps show latitude and height more than geology. Reduce "
            "them to an anomaly first, with the steps remove_drift and bouguer."
        )
    journal.skipped("the Bouguer reduction", "it needs observed stations with heights and a CRS")
    return survey


def _on_its_heights(grid: xr.DataArray, journal: Journal) -> xr.DataArray:
    read = Grid.of(grid, quiet=True)
    if read.upward is None or isinstance(read.upward, float):
        journal.skipped("the sensor's heights", "the survey is level, as far as the file says")
    elif journal.wants("with_drape", "the sensor's heights"):
        low, high = np.nanmin(read.upward), np.nanmax(read.upward)
        journal.did(f"Heights: the maps honour the sensor's, from {low:,.0f} to {high:,.0f} m.")
        grid = filters.with_drape(grid)
    if read.ground is None:
        journal.skipped(
            "the ground", "without --clearance or --ground, depths count from the sensor"
        )
    return grid
