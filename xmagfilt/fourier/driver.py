"""Filtering in the wavenumber domain: the one driver behind every Fourier filter.

A linear filter of a level grid d is F⁻¹[R(k) · F[d]], for the 2-D Fourier transform F and the
filter's response R (Blakely 1995, chapter 12). A filter supplies only R. This module picks how the
transform is made: `in_memory`, `chunked` on dask, or `draped` through equivalent sources.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from types import ModuleType

import numpy as np

from ..core import Array, Grid
from ..core.checks import one_of, warn
from ..core.heights import height_coordinate
from ..core.record import HARMONIC
from ..parallel.memory import require_memory
from . import draped, in_memory, relief_error
from .padding import PADDINGS, Pad, Padding
from .prior import Geometry
from .stages import Combine, FilterBank
from .waves import Response


def transform(
    grid: Grid,
    responses: Sequence[Response],
    pad: Pad,
    *,
    combine: Combine | None = None,
    results: int | None = None,
    directions: Sequence[np.ndarray] = (),
    others: Sequence[Array] = (),
    given: Array = None,
    as_level: bool = False,
) -> list[Array]:
    """Filter `grid` by each response, from one forward transform. Results are in standard form.

    `combine` gets matching rows of each filtered map, then of each 2-D array in `others`, and
    returns those of `results` maps. `directions` are the field's and the magnetization's, which
    improve the padding. `given` is an array, perhaps lazy, that reaches the responses as
    `Waves.given`: a 1-D one for each layer, stacked like the values.

    After `with_drape` the heights are honoured, and otherwise a warning comes if they matter.
    `as_level` does neither: it is for filters of the map as an image.
    """
    bank = FilterBank(responses, combine, results or (1 if combine else len(responses)))
    upward = None if as_level else _uneven_heights(grid)

    def layer(values: Array, upward: Array | None, extra: Array | None) -> Sequence[Array]:
        if upward is not None and grid.record.heights == "draped":
            return _draped(grid, pad, directions).filtered(bank, values, upward, others, extra)
        maps = _engine(grid).transform(_padding(grid, pad, directions), bank, values, others, extra)
        if upward is None:
            return maps
        return relief_error.checked(maps, values, upward, grid.spacing, responses, extra)

    if not grid.lazy:
        spectra = 1.3 * len(responses) * grid.values.itemsize * grid.y.size * grid.x.size
        require_memory(
            spectra + bank.results * grid.values.nbytes,
            f"Filtering a {grid.y.size:,} × {grid.x.size:,} grid",
            "Work out of core: use grid.chunk(2048), or open it with chunks=2048.",
        )
    return grid.each_layer(layer, upward, given)


def for_the_drape(grid: Grid, values: Array, response: Response, pad: Pad) -> Array:
    """`values` that were made as if level by other means, with heights as in `transform`.

    `response` is the nearest Fourier filter. What the heights change in its map is added.
    """
    if (upward := _uneven_heights(grid)) is None:
        return values
    if grid.record.heights == "draped":
        with_heights, without = (
            transform(grid, [response], pad, as_level=as_level)[0] for as_level in (False, True)
        )
        return values + (with_heights - without)
    first = (0,) * len(grid.other_dims)
    sample = grid.values[first], upward[first], grid.spacing
    return relief_error.checked([values], *sample, [response], None)[0]


def to_level(grid: Grid, elevation: Array, pad: Pad) -> Array:
    """The field of a grid with uneven heights at one `elevation`, which may be lazy."""

    def layer(values: Array, upward: Array) -> list[Array]:
        return [_draped(grid, pad, ()).on_level(values, upward, elevation)]

    return grid.each_layer(layer, grid.upward)[0]


def power_spectrum(grid: Grid, pad: Pad) -> Array:
    """Each layer's mean power in `stages.RINGS` rings, up to the coarser axis's Nyquist."""

    def layer(values: Array) -> list[Array]:
        power, count = _engine(grid).ring_sums(_padding(grid, pad, ()), values)
        return [power / np.maximum(count, 1)]

    return grid.each_layer(layer)[0]


def _uneven_heights(grid: Grid) -> Array | None:
    """The sensor's elevations, if they vary under a potential field."""
    name, asked = height_coordinate(grid.source, "upward"), grid.record.heights == "draped"
    if name is None and asked:
        warn(
            "with_drape was called on this grid, but its coordinate 'upward' has been lost, as in "
            "reprojection or a raster file. It was filtered as if level. Give the heights again "
            "with with_drape(upward), or call with_drape(0) to ignore them."
        )
    if name is None or not grid.source.coords.variables[name].ndim:
        return None
    # Heights that cannot be read stop only a chain that asked for them.
    with contextlib.suppress(*(() if asked else (ValueError, TypeError))):
        if grid.record.kind in HARMONIC and not isinstance(upward := grid.upward, float):
            return upward
    return None


def _draped(grid: Grid, pad: Pad, directions: Sequence[np.ndarray]) -> draped.DrapedTransform:
    apart, azimuth = grid.record.line_spacing, grid.record.line_azimuth
    padding = _padding(grid, pad, draped.source_directions(grid.record, directions))
    lines = (apart, azimuth) if apart and azimuth is not None else None
    return draped.DrapedTransform(padding, lines, _engine(grid).transform)


def _engine(grid: Grid) -> ModuleType:
    if not grid.lazy:
        return in_memory
    from . import chunked

    return chunked


def _padding(grid: Grid, pad: Pad, directions: Sequence[np.ndarray]) -> Padding:
    vectors = tuple((float(east), float(north), float(down)) for east, north, down in directions)
    return PADDINGS[one_of("pad", pad, PADDINGS)](Geometry(grid.shape, grid.spacing, vectors))
