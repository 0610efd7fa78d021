"""Filling gaps with a surface of least curvature, in time and memory that grow linearly.

The grid is halved again and again. The coarsest copy is solved exactly. Each finer one starts from
the one above, and is solved only in a band along the data: further out, the surface is so smooth
that the coarser copy already has it. Every step is local, so it runs slab by slab.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..core import Array
from ..core.values import is_lazy, no_valid_cell
from ..parallel.slabs import THINNEST, in_slabs
from ..parallel.threads import in_parallel, one_thread
from ..parallel.tiles import spans
from .coarsening import REACH, Halved, clip_outliers, coarsened, halving, near
from .plate import Pair, Relaxation, relax, solve_plate

_COARSEST = 2500
#: In the coarsest copy, whose cells are too wide to show a slope that is worth following far.
_TENSION = 0.5
#: Copies of up to this many cells can afford a wider band and more steps.
_CHEAP = 400**2
_QUICK, _THOROUGH = Relaxation(2, 0, 40, 25), Relaxation(2, 0, 100, 100)
#: From cell to cell, a potential field is smoother still than a plate.
_SMOOTH = Relaxation(3, 0.1, 400, 100)
#: The rows that a slab borrows from each neighbour.
_HALO = THINNEST
_SLAB_CELLS = 2**19


def fill_gaps(values: Array, spacing: Pair, coarser: bool = False) -> Array:
    """A 2-D array with its NaN cells filled. `coarser` marks a copy, not the grid itself."""
    if is_lazy(values):
        return _fill_lazily(values, spacing)
    if not np.isnan(values.min()):
        return values
    if values.size <= _COARSEST:
        if np.isnan(values).all():
            raise no_valid_cell()
        return solve_plate(values, spacing, _TENSION * coarser)
    halved, wider = halving(values.shape, spacing)
    coarse = fill_gaps(clip_outliers(coarsened(values, halved)), wider, True)
    filled = np.empty(values.shape, values.dtype)
    count = math.ceil(values.size / _SLAB_CELLS)
    height = max(2 * math.ceil(len(values) / count / 2), 8 * _HALO)

    def slab(rows: slice) -> None:
        first, last = max(rows.start - _HALO, 0), rows.stop + _HALO
        above = coarse[first // 2 : last // 2] if halved[0] else coarse[first:last]
        part = _refine(values[first:last], above, halved, spacing, values.size, coarser)
        filled[rows] = part[rows.start - first : rows.stop - first]

    in_parallel(slab, spans(len(values), height))
    return filled


def _fill_lazily(values: Array, spacing: Pair, most: float = 0) -> Array:
    """`most` is the number of cells that one task may gather."""
    import dask.array as da

    meta = np.empty((0, 0), values.dtype)
    values, coarser = in_slabs(values, most), bool(most)
    if values.npartitions == 1:
        return values.map_blocks(one_thread()(fill_gaps), spacing, coarser, meta=meta)
    halved, wider = halving(values.shape, spacing)
    chunks = [
        tuple(-(-size // (1 + half)) for size in sizes)
        for sizes, half in zip(values.chunks, halved, strict=True)
    ]
    coarse = values.map_blocks(coarsened, halved, chunks=chunks, meta=meta)
    coarse = coarse.map_overlap(clip_outliers, {0: REACH, 1: 0}, "none", meta=meta)
    most = most or max(math.prod(values.chunksize), _COARSEST)
    coarse = _fill_lazily(coarse, wider, most).rechunk(tuple(chunks))
    refine = functools.partial(
        _refine, halved=halved, spacing=spacing, cells=values.size, coarser=coarser
    )
    depth = [{0: _HALO, 1: 0}, {0: _HALO // (1 + halved[0]), 1: 0}]
    return da.map_overlap(
        refine, values, coarse, depth=depth, boundary="none", align_arrays=False, meta=meta
    )


def _refine(
    values: np.ndarray, coarse: np.ndarray, halved: Halved, spacing: Pair, cells: int, coarser: bool
) -> np.ndarray:
    """Fill a slab of a grid that has `cells` in all, given its filled coarser copy."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    for axis in (1, 0):
        if halved[axis]:
            coarse = _doubled(coarse, axis, values.shape[axis])
    filled = np.ascontiguousarray(np.where(gaps, coarse, values))
    reach = min(8, round(cells**0.5 / 11)) if cells <= _CHEAP else 5
    relaxation = _QUICK if cells > _CHEAP else _THOROUGH if coarser else _SMOOTH
    relax(filled, gaps & near(~gaps, reach), spacing, relaxation)
    return filled.astype(values.dtype, copy=False)


def _doubled(coarse: np.ndarray, axis: int, size: int) -> np.ndarray:
    """Linear interpolation onto cells of half the size."""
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
