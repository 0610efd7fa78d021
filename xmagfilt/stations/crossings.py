"""`crossovers`: crossover analysis, or where lines cross and by how much they disagree there.

The track is cut into short segments, a k-d tree pairs those that lie close, and each pair is
intersected exactly. A crossing is kept as its fractional place among the readings: 7.25 lies a
quarter of the way from reading 7 to reading 8. `at` interpolates any quantity to such places.
"""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..core import Stations, documented
from ..core.record import units_of
from .lines import SurveyLines

#: Tracks that meet at less than this angle run side by side, and do not cross. Lines that
#: waver meet at less, and oblique ties at 30° or more.
MIN_ANGLE = math.radians(20)


@documented
def crossovers(stations: xr.DataArray) -> pd.DataFrame:
    """List the places where two lines cross, and what each of them read there.

    The lines are those of the coordinate ``line``, or else they are found from the track. Gaps in
    a line cross nothing.

    Returns
    -------
    pandas.DataFrame
        A row for each crossing: ``easting`` and ``northing`` in metres; the names of the ``line``
        and the ``tie``, which is the one further from the survey's main heading; their
        interpolated ``line_value`` and ``tie_value``; the ``difference``, line minus tie; the
        horizontal ``gradient`` there, per metre; and the ``height_difference``, NaN if unknown.

    Examples
    --------
    >>> flown = xmagfilt.synthetic.flight_lines(seed=0, errors=0.15)
    >>> table = flown.magfilt.crossovers()
    >>> len(table), table.line.nunique(), table.tie.nunique()
    (200, 40, 5)
    """
    read = Stations.of(stations, "crossovers")
    if (lines := SurveyLines.of(read, ~np.isnan(read.values))) is None:
        raise ValueError(
            "crossovers needs lines, but these stations name none and follow none. Name the "
            "column with open_stations(path, line=...), or keep the rows in the order measured."
        )
    places = find_crossings(lines)
    values, names = read.values[lines.index], lines.names[lines.line[places.astype(int)]]
    position, (line_value, tie_value) = at(lines.position, places[0]), at(values, places)
    heights = (
        np.full(values.size, np.nan) if (upward := read.upward) is None else upward[lines.index]
    )
    table = pd.DataFrame(
        {
            "easting": position.real,
            "northing": position.imag,
            "line": names[0],
            "tie": names[1],
            "line_value": line_value,
            "tie_value": tie_value,
            "difference": line_value - tie_value,
            "gradient": gradient(lines, values, places),
            "height_difference": np.subtract(*at(heights, places)),
        }
    )
    table.attrs = {"crs": read.crs and read.crs.to_wkt(), "units": units_of(stations, read.record)}
    return table


def find_crossings(lines: SurveyLines) -> np.ndarray:
    """Two rows: each crossing's fractional place among the readings, on the line and on the tie."""
    if not lines.step:
        return np.empty((2, 0))
    ends = _segments(lines)
    start, stop = at(lines.position, ends)
    line, middle = lines.line[ends[0].astype(int)], (start + stop) / 2
    tree = scipy.spatial.KDTree(np.column_stack([middle.real, middle.imag]), balanced_tree=False)
    pairs = tree.query_pairs(1.001 * np.abs(stop - start).max(initial=0), output_type="ndarray").T
    pairs = pairs[:, line[pairs[0]] != line[pairs[1]]]
    chords = (stop - start)[pairs]
    # The cross product of two chords. Ratios of such products say how far along each they meet.
    area = (chords[0].conj() * chords[1]).imag
    steep = np.abs(area) > math.sin(MIN_ANGLE) * np.abs(chords[0] * chords[1])
    pairs, chords, area = pairs[:, steep], chords[:, steep], area[steep]
    fractions = ((start[pairs[1]] - start[pairs[0]]).conj() * chords[::-1]).imag / area
    met = (np.abs(fractions - 0.5) < 0.5 + 1e-6).all(axis=0)
    pairs, fractions = pairs[:, met], fractions[:, met].clip(0, 1)
    places = ends[0, pairs] + fractions * (ends[1, pairs] - ends[0, pairs])
    alignment = np.abs((lines.heading / lines.axis).real)[line[pairs]]
    places = np.where(alignment[0] >= alignment[1], places, places[::-1])
    # A crossing on a reading, or of two jittery tracks, is found more than once.
    tie = lines.line[places[1].astype(int)]
    places = places[:, np.lexsort((places[0], tie))]
    again = np.abs(np.diff(at(lines.position, places[0]), prepend=np.inf)) < 3 * lines.step
    again &= ~np.diff(lines.line[places.astype(int)], prepend=-1).any(axis=0)
    places = places[:, ~again]
    return places[:, np.argsort(places[0], kind="stable")]


def _segments(lines: SurveyLines) -> np.ndarray:
    """The track in pieces of a step or two: the fractional places of their starts and stops."""
    stretch = np.repeat(np.arange(lines.breaks.size - 1), np.diff(lines.breaks))
    # A sensor that stands still would pile up pieces, so one reading in each small cell will do.
    cell = np.rint((lines.position - lines.position[0]) / (lines.step / 2))
    kept = ~pd.DataFrame({"x": cell.real, "y": cell.imag, "of": stretch}).duplicated().to_numpy()
    corners = np.flatnonzero(kept)
    joined = np.diff(stretch[corners]) == 0
    first, last = corners[:-1][joined], corners[1:][joined]
    lengths = np.abs(lines.position[last] - lines.position[first])
    parts = np.ceil(lengths / (1.5 * lines.step)).astype(int).clip(1)
    part = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    # Readings that were left out lie beside the first corner, so the move is made after them.
    return np.repeat(last - 1, parts) + np.array([part, part + 1]) / np.repeat(parts, parts)


def at(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`values`, interpolated linearly at fractional places."""
    below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
    return values[below] + (places - below) * (values[above] - values[below])


def gradient(lines: SurveyLines, values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The horizontal gradient at crossings, from the slopes along both lines."""
    line = lines.line[places.astype(int)]
    ends = [(places + way).clip(lines.starts[line], lines.starts[line + 1] - 1) for way in (-2, 2)]
    rise, run = (np.abs(at(each, ends[1]) - at(each, ends[0])) for each in (values, lines.position))
    return np.hypot(*(rise / np.maximum(run, lines.step)))
