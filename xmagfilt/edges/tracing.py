"""Vectorizing a thinned edge map: from its cells to the polylines that join them.

The cells are the nodes of a graph, in which the eight neighbours touch. A walk along its links,
from each end point or junction to the next, gives the lines that a GIS needs.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..core import Grid
from ..core.record import PREFIX


def is_edge_map(array: xr.DataArray) -> bool:
    """Whether `array` is boolean, was so until a file turned it into numbers, or ranks edges."""
    return array.dtype == bool or array.attrs.get(PREFIX + "kind") in ("canny", "edge_strength")


def edge_grid(edges: xr.DataArray) -> Grid:
    """An edge map in standard form, with each edge's strength, or else 1, and 0 elsewhere."""
    numbers = edges.copy(deep=False, data=edges.data.astype(np.float32))
    return Grid.of(numbers, fewest=2, quiet=True)


def links(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (row, column) of each true cell, and the pairs of them that touch, by their numbers.

    Diagonal neighbours are not linked where a third cell joins them round the corner.
    """
    padded = np.pad(mask, 1).ravel()
    stride, cells = mask.shape[1] + 2, np.flatnonzero(padded)
    pairs = []
    for up, across in (0, 1), (1, 0), (1, 1), (1, -1):
        others = cells + up * stride + across
        linked = padded[others]
        if up and across:
            linked &= ~padded[cells + stride] & ~padded[cells + across]
        pairs.append([np.flatnonzero(linked), np.searchsorted(cells, others[linked])])
    return np.argwhere(mask), np.concatenate(pairs, axis=1).T


def chains(mask: np.ndarray) -> list[np.ndarray]:
    """The (row, column) paths along a thin mask. Each ends at a tip or a fork, or is a ring."""
    cells, pairs = links(mask)
    left: list[list[int]] = [[] for _ in cells]
    for first, second in pairs.tolist():
        left[first].append(second)
        left[second].append(first)
    passing = np.array([len(others) == 2 for others in left], bool)
    found = []
    # Tips and forks come first, so that whatever remains is a ring.
    for start in np.argsort(passing, kind="stable").tolist():
        while left[start]:
            path = [start]
            while left[here := path[-1]] and (len(path) == 1 or passing[here]):
                path.append(left[here].pop())
                left[path[-1]].remove(here)
            found.append(cells[path])
    return found
