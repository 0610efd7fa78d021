"""Gap filling by minimum curvature, solved by cascadic multigrid (Bornemann and Deuflhard 1996).

An FFT needs a value in every cell, and a kink at a gap's rim would ring in every derivative. So the
gaps get the smoothest surface that joins the data (`plate`), in time and memory that grow linearly.

The grid is halved again and again (`coarsening`). The coarsest copy is solved exactly. Each finer
one starts from the one above, and is relaxed only in a band along the data: further out, the
surface is so smooth that the coarser copy already has it. Every step is local, and runs on tiles
that the grid's shape alone decides. So chunks change nothing.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np

from ..core import Array
from ..core.values import is_lazy, no_valid_cell
from ..parallel.slabs import in_slabs
from ..parallel.tiles import map_tiles, on_whole
from .coarsening import Halved, coarse_copy, dilated, halving, has_gaps, narrow_gaps
from .plate import Pair, Relaxation, relax, solve_plate

#: A copy of up to this many cells is solved exactly, which takes some tens of milliseconds.
_MAX_EXACT_CELLS = 2500
#: In the coarsest copy, whose cells are too wide to show a slope that is worth following far. With
#: this tension a slope dies out within 1 / √0.5, or about one and a half, of those cells.
_TENSION = 0.5
#: Copies of up to this many cells are one tile, and can afford a wider band and more steps.
_MAX_SMALL_CELLS = 400**2
# Chebyshev's iteration needs steps in proportion to the root of the condition number, which for a
# band w cells wide is about w to the power `order`. So the steps follow from each band's width.
#: A large copy: a band of 5 cells.
_LARGE = Relaxation(order=2, tension=0, steps=40, reduction=25)
#: A small, coarse copy: a band of up to 8 cells.
_SMALL = Relaxation(order=2, tension=0, steps=100, reduction=100)
#: A small grid itself. From cell to cell, a potential field is smoother still than a plate, so its
#: curvature is carried on too. The tension limits that to about three cells.
_SMOOTH = Relaxation(order=3, tension=0.1, steps=400, reduction=100)
#: Gaps of a cell or two are held on all sides, and converge in few steps.
_SCATTERED = Relaxation(order=2, tension=0, steps=18, reduction=150)
#: The rows that a tile borrows from each neighbour: three times the width of the band.
_HALO = 16


def fill_gaps(values: Array, spacing: Pair, is_copy: bool = False, slab_cells: int = 0) -> Array:
    """A 2-D array with its NaN cells filled.

    `is_copy` marks a coarser copy, not the grid itself. Each dask task holds about `slab_cells`.
    """
    (rows, columns), large = values.shape, values.size > _MAX_SMALL_CELLS
    # A tile has about 2¹⁹ cells, in whole rows, and is at least eight halos high.
    height = 8 * _HALO * max(min(2**12 // columns, rows // 512), 1) if large else rows
    if is_lazy(values):
        values = in_slabs(values, slab_cells, multiple=height)
        if values.npartitions == 1:
            return on_whole(fill_gaps, values, values.shape, spacing, is_copy, dtype=values.dtype)
        slab_cells = math.prod(values.chunksize)
    elif not has_gaps(values):
        return values
    elif values.size <= _MAX_EXACT_CELLS:
        if np.isnan(values).all():
            raise no_valid_cell()
        return solve_plate(values, spacing, _TENSION * is_copy)
    halved, wider = halving(values.shape, spacing)
    by_tiles = functools.partial(map_tiles, halo=(_HALO, 0), size=(height, columns))
    halve = functools.partial(coarse_copy, halved=halved, close=large and not is_copy)
    shape = [-(-size // (1 + half)) for size, half in zip(values.shape, halved, strict=True)]
    coarse = fill_gaps(by_tiles(halve, values, shape=shape), wider, True, slab_cells)
    refine = functools.partial(_refine, halved, spacing, values.size, is_copy)
    return by_tiles(refine, values, coarse, only=has_gaps)


def _refine(
    halved: Halved, spacing: Pair, cells: int, is_copy: bool, values: np.ndarray, coarse: np.ndarray
) -> np.ndarray:
    """Fill a tile of a grid that has `cells` in all, given its filled coarser copy."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    for axis in (1, 0):
        if halved[axis]:
            coarse = _prolonged(coarse, axis, values.shape[axis])
    filled = np.ascontiguousarray(np.where(gaps, coarse, values))
    if cells <= _MAX_SMALL_CELLS:
        band = gaps & dilated(~gaps, min(8, round(cells**0.5 / 11)))
        relax(filled, band, spacing, _SMALL if is_copy else _SMOOTH)
        return filled
    band = gaps & dilated(~gaps, 5)
    if not is_copy and (narrow := narrow_gaps(gaps)) is not None:
        # The matrix's condition number grows with the fourth power of the cells' aspect.
        steps = round(_SCATTERED.steps * min(max(spacing) / min(spacing), 2) ** 2)
        relax(filled, narrow, spacing, replace(_SCATTERED, steps=steps))
        band &= dilated(gaps & ~narrow, 2)
    relax(filled, band, spacing, _LARGE)
    return filled


def _prolonged(coarse: np.ndarray, axis: int, size: int) -> np.ndarray:
    """Multigrid's prolongation: linear interpolation onto cells of half the size."""
    shape = list(coarse.shape)
    shape[axis] *= 2
    result = np.empty(shape)
    old, new = np.moveaxis(coarse, axis, 0), np.moveaxis(result, axis, 0)
    rise = old[1:] - old[:-1] if len(old) > 1 else np.zeros_like(old)
    rise /= 4
    np.add(old[:-1], rise, out=new[1:-1:2])
    np.subtract(old[1:], rise, out=new[2::2])
    new[0], new[-1] = old[0] - rise[0], old[-1] + rise[-1]
    return np.moveaxis(new[:size], 0, axis)
