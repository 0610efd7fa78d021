"""`decorrugate`: micro-levelling (Minty 1991), for the stripes that lines leave in a grid.

A Butterworth high-pass across the lines keeps what is as narrow as a stripe. A long Gaussian
low-pass along them, reweighted against the geology (IRLS), keeps what is as long. That is clipped
and subtracted. Any geology leaves something in such a filter, so by default a sign test must first
show that the narrow features really hold along the lines.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Any

import numpy as np
import scipy
import xarray as xr

from ..core import Array, Grid, step
from ..core.change import amount, told
from ..core.checks import number, positive
from ..core.statistics import robust_std
from ..fourier import Response, Waves, transform
from ..parallel.memory import require_memory
from ..parallel.tiles import on_whole

# benchmarks/tuning/readings.py scans these.
#: The high-pass across the lines, in line spacings, and the order of its Butterworth filter.
CUTOFF, ORDER = 6.0, 4
#: The default length of the stripes, in line spacings.
LENGTH = 30.0
#: Departures from a stripe of this share of the usual ones get half their weight.
WIDTH = 0.3
#: The default limit, in standard deviations of the stripes.
LIMIT = 4.0
#: The side of the window in which departures are measured.
GEOLOGY_CELLS = 5
#: Where the mean weight along a line sinks to this, the correction fades.
MIN_WEIGHT = 1e-3
#: Rounds of reweighting.
ITERATIONS = 4

#: The share of the default length that is tried for stripes which come and go. That is three line
#: spacings, the least that is still longer than the geology in the sign test.
SHORTER = 0.1
#: The sign test compares places this many line spacings apart along the lines. Geology that is as
#: narrow as a stripe has mostly died out by then.
TEST_DISTANCE = 2.5
#: Stripes must pass this many standard deviations of the sign test. benchmarks/clean_surveys.py
#: counts the clean grids that do.
MIN_EVIDENCE = 3.5


@step
def decorrugate(
    grid: xr.DataArray,
    azimuth: float | None = None,
    line_spacing: float | None = None,
    *,
    length: float | None = None,
    limit: float | None = None,
) -> xr.DataArray:
    """Remove the stripes along the survey's lines: micro-levelling (Minty 1991).

    The stripes are what passes a high-pass across the lines, at six line spacings, and then a
    long robust low-pass along them. Geology that is as narrow and runs as far along the lines
    looks the same, so the correction is limited. Each layer is held in memory, also on dask.

    Parameters
    ----------
    azimuth, line_spacing
        The lines' heading in degrees clockwise from grid north, and the metres between them. By
        default those that `to_grid` recorded.
    length
        The metres along a line over which a stripe is averaged. Shorter ones follow uneven stripes,
        and take more geology with them. By default 30 line spacings, or 3 if only that clears
        the steps from cell to cell across the lines. By default, too, a grid stays as it is if it
        shows no more stripes than chance would give.
    limit
        The largest correction, in the grid's unit. By default four times the usual stripe.

    Returns
    -------
    xarray.DataArray
        The grid without them. The attribute ``magfilt_change`` tells their size, unless it is lazy.

    References
    ----------
    Minty (1991). Simple micro-levelling for aeromagnetic data. Exploration Geophysics 22(4).

    Examples
    --------
    >>> stripes = 5 * np.cos(np.pi * grid.easting / 50)
    >>> cleaned = (grid + stripes).magfilt.decorrugate(0, 50)
    >>> bool((cleaned - grid).std() < stripes.std() / 3)
    True
    """
    source = Grid.of(grid)
    azimuth = source.record.line_azimuth if azimuth is None else azimuth
    line_spacing = source.record.line_spacing if line_spacing is None else line_spacing
    if azimuth is None or line_spacing is None:
        raise ValueError(
            "The grid does not record its lines. Pass their azimuth in degrees and their "
            "line_spacing in metres, as in decorrugate(90, 200)."
        )
    azimuth, line_spacing = number("azimuth", azimuth), positive("line_spacing", line_spacing)
    east, north = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
    cell = math.hypot(source.y.spacing * east, source.x.spacing * north)
    if line_spacing < cell / 2:
        raise ValueError(
            f"Cells of {cell:g} m cannot show stripes from lines {line_spacing:g} m apart. "
            f"line_spacing is in metres. For stripes a cell wide, pass line_spacing={cell:g}."
        )
    extent = math.hypot(source.y.size * source.y.spacing, source.x.size * source.x.spacing)
    if line_spacing > extent:
        raise ValueError(
            f"line_spacing is {line_spacing:g} m, but the grid is only {extent:,.0f} m across."
        )
    if length is not None and positive("length", length) < cell / 2:
        raise ValueError(f"length is in metres, and {length:g} is less than a cell of {cell:g} m.")
    find: Any = _stripes
    if length is None:
        # In rows and columns: one line spacing along the lines, and one across them.
        cells = np.array([source.y.spacing, source.x.spacing])
        frame = line_spacing * np.array([[north, east], [-east, north]]) / cells
        # Steps from cell to cell tell of stripes only where the lines follow rows of fine cells.
        fine_rows = azimuth % 90 == 0 and line_spacing > 2.5 * cell
        find = functools.partial(_evident_stripes, frame=frame, fine_rows=fine_rows)
    length = LENGTH * line_spacing if length is None else positive("length", length)
    limit = None if limit is None else positive("limit", limit)

    def highpass(waves: Waves) -> np.ndarray:
        across = (waves.east * north - waves.north * east) * (CUTOFF * line_spacing / 2 / np.pi)
        return 1 - 1 / (1 + np.minimum(across**2, 100) ** ORDER)

    def stripes_of(layer: Array) -> list[Array]:
        # A Gaussian of this deviation averages as many cells as a window of that length.
        sigma = length / math.sqrt(4 * math.pi)
        cells = north * sigma / source.y.spacing, east * sigma / source.x.spacing
        return [on_whole(find, layer, layer.shape, cells, limit, dtype=layer.dtype)]

    (narrow,) = transform(source, [Response(highpass)], "auto", as_level=True)
    (stripes,) = dataclasses.replace(source, values=narrow).each_layer(stripes_of)
    name = grid.name or "anomaly"
    result = source.result(
        source.values - stripes,
        name,
        str(grid.attrs.get("long_name") or name),
        chosen={"azimuth": azimuth, "line_spacing": line_spacing},
    )
    if not source.lazy and not np.nan_to_num(stripes).any():
        return told(result, f"Found no stripes along an azimuth of {azimuth:g}°.")
    size = "" if source.lazy else f" of {amount(stripes, source.units())},"
    return told(result, f"Removed stripes{size} along an azimuth of {azimuth:g}°.")


def _evident_stripes(
    narrow: np.ndarray,
    sigma: tuple[float, float],
    limit: float | None,
    *,
    frame: np.ndarray,
    fine_rows: bool,
) -> np.ndarray:
    """The `_stripes` over the default length, or a shorter one, or none, as the grid demands."""
    long = _stripes(narrow, sigma, limit)
    if fine_rows and (short := _short_stripes(narrow, long, sigma, limit)) is not None:
        return short
    return long if _evidence(narrow, frame) > MIN_EVIDENCE else 0 * long


def _evidence(narrow: np.ndarray, frame: np.ndarray) -> float:
    """A sign test, in standard deviations: do ridges and troughs keep their sign along the lines?

    `frame` holds the rows and columns of one line spacing along the lines, and of one across them.
    """
    corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1]]) * (np.array(narrow.shape)[:, None] - 1)
    bounds = np.linalg.solve(frame.T, corners)
    step = max(0.5, 1 / np.hypot(*frame[1]))
    along, across = (
        np.arange(each.min(), each.max() + 1e-9, size)
        for each, size in zip(bounds, (TEST_DISTANCE / 4, step), strict=True)
    )
    places = frame[0][:, None, None] * along[:, None] + frame[1][:, None, None] * across
    samples = scipy.ndimage.map_coordinates(narrow, places.round(6), float, order=1, cval=np.nan)
    # Fourth differences across the lines favour the stripes over the smoother geology.
    signs = np.nan_to_num(np.sign(np.diff(samples, 4, axis=1)))
    agreed = pairs = best = 0.0
    # Stripes that come and go agree over the test's distance alone, and steady ones over many.
    for apart in range(4, min(along.size, 40), 4):
        products = signs[apart:] * signs[:-apart]
        agreed, pairs = agreed + products.sum(), pairs + np.count_nonzero(products)
        # Neighbouring samples are alike, along the lines and across, so one in four counts.
        best = max(best, agreed / math.sqrt(4 * pairs + 1))
    return best


def _short_stripes(
    narrow: np.ndarray, long: np.ndarray, sigma: tuple[float, float], limit: float | None
) -> np.ndarray | None:
    """The `_stripes` over a shorter length, if only they clear the steps between the lines."""
    along = np.rint(np.divide(sigma, np.abs(sigma).max())).astype(int)
    across, left = along[::-1], narrow - long
    steps = _roughness(left, across, 4)
    if (
        steps > _roughness(narrow, across, 4) / 3
        # They are no geology, which bends four times as much over two cells as over one.
        and _roughness(left, across, 2) > _roughness(left, 2 * across, 2) / 2
        # They are no noise, which is as rough along the lines as across them.
        and steps > 1.5 * _roughness(left, along, 4)
    ):
        short = _stripes(narrow, (SHORTER * sigma[0], SHORTER * sigma[1]), limit)
        if _roughness(narrow - short, across, 4) < steps / 2:
            return short
    return None


def _roughness(values: np.ndarray, step: np.ndarray, order: int) -> float:
    """The usual difference of that `order`, between cells `step` rows and columns apart."""
    for _ in range(order):
        values = values - np.roll(values, step, (0, 1))
    return float(np.median(np.abs(values[known]))) if (known := ~np.isnan(values)).any() else 0.0


def _stripes(narrow: np.ndarray, sigma: tuple[float, float], limit: float | None) -> np.ndarray:
    """The robust mean of `narrow` along the lines. `sigma` is their direction, in cells."""
    known = ~np.isnan(narrow)
    values = np.where(known, narrow, 0).astype(float)
    shape = [
        scipy.fft.next_fast_len(size + min(math.ceil(4 * abs(cells)), 2 * size), real=True)
        for size, cells in zip(values.shape, sigma, strict=True)
    ]
    require_memory(80.0 * math.prod(shape), "decorrugate", "Cut the grid into smaller parts.")
    waves = (
        scipy.fft.fftfreq(shape[0])[:, None] * sigma[0] + scipy.fft.rfftfreq(shape[1]) * sigma[1]
    )
    gain = np.exp(-2 * (np.pi * waves) ** 2)

    def along(each: np.ndarray) -> np.ndarray:
        smooth = scipy.fft.irfft2(scipy.fft.rfft2(each, shape) * gain, shape)
        return smooth[: values.shape[0], : values.shape[1]]

    stripes = np.zeros(values.shape)
    for _ in range(ITERATIONS):
        # Geology shows in the cells around too, where a stripe's own zero crossings do not.
        geology = scipy.ndimage.uniform_filter(known * (values - stripes) ** 2, GEOLOGY_CELLS)
        if not (usual := np.median(geology[known])) > 0:
            break
        weights = known / (1 + geology / (WIDTH**2 * usual))
        stripes = along(weights * values) / (along(weights).clip(0) + MIN_WEIGHT)
    limit = limit or LIMIT * robust_std(stripes[known])
    return np.where(known, stripes.clip(-limit, limit), np.nan).astype(narrow.dtype)
