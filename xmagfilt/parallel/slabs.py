"""Cutting a dask array into slabs of whole rows, and turning them into slabs of columns."""

from __future__ import annotations

import math

import numpy as np

from ..core import Array
from ..core.grid import before_recut
from .tiles import cut, rechunked

#: No slab has fewer rows, so that the gap fill's halo comes from the next one alone.
_FEWEST_ROWS = 16
#: Many slabs are slow to turn, so more than this are cut only to keep each small enough.
_USUAL_SLABS = 32
#: 32 MB in double precision. A worker holds about ten slabs at a time.
_MAX_SLAB_CELLS = 2**22
#: Up to this many slabs are turned in one step, which takes the square of their number in tasks.
_SLABS_IN_ONE_TURN = 8
#: Turning the slabs of a larger grid takes millions of tasks, which no scheduler handles well.
_MAX_CELLS = 2**34

Sizes = tuple[int, ...]


def in_slabs(values: Array, cells: float = 0, multiple: int = 2) -> Array:
    """`values` in slabs of whole rows, of about `cells` each or else like their chunks.

    All but the last have a `multiple` of rows.
    """
    if values.size > _MAX_CELLS:
        raise ValueError(
            f"A grid of {len(values):,} × {values.shape[1]:,} cells is too large to filter: the "
            f"limit is {_MAX_CELLS / 1e9:.0f} billion cells. Select a window with .sel(...), or "
            "make the cells larger with .coarsen(...).mean()."
        )
    if not cells:
        values = before_recut(values)
        count = min(max(values.npartitions, 8), _USUAL_SLABS) if values.npartitions > 1 else 1
        if math.prod(values.chunksize) >= _MAX_SLAB_CELLS / 4:
            # Turning n slabs takes n² tasks, and workers that hold such chunks can hold four.
            count = min(count, 4)
        cells = min(values.size / count, _MAX_SLAB_CELLS)
    rows = len(values)
    height = max(multiple * math.ceil(cells / values.shape[1] / multiple), _FEWEST_ROWS)
    sizes = cut(rows, height)
    if len(sizes) > 1 and sizes[-1] < _FEWEST_ROWS:
        sizes = (*sizes[:-2], sizes[-2] + sizes[-1])
    return rechunked(values, sizes, values.shape[1:])


def ready_to_turn(values: Array, rows: Sizes, columns: Sizes) -> Array:
    """Slabs along one of the last two axes, in chunks from which to cut those along the other.

    Many slabs go by way of tiles. In one step, each would be cut into as many pieces as there are
    slabs, and a worker that has spilled it would read it back for every piece.
    """
    if values.npartitions <= _SLABS_IN_ONE_TURN:
        return values
    return rechunked(values, _grouped(rows), _grouped(columns))


def _grouped(sizes: Sizes) -> Sizes:
    """n sizes summed in groups of about √n."""
    return tuple(int(group.sum()) for group in np.array_split(sizes, round(len(sizes) ** 0.5)))
