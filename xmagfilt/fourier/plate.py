"""Minimum curvature: the thin-plate surface through the cells that are held (Briggs 1974).

With the tension T (Smith and Wessel 1990), the surface u minimizes

    Σ (uxx² + 2 uxy² + uyy²) + T (ux² + uy²)

and so obeys ∇⁴u − T ∇²u = 0 in the free cells. This module builds that matrix, also for third
derivatives, and solves it in the two ways that `fill` needs: directly on a small grid, and by a
fixed number of local steps on a large one.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from .prior import breadth, corner_cycles, thumbnail_indices
from .regional import regional

Pair = tuple[float, float]


def solve_plate(values: np.ndarray, spacing: Pair, tension: float) -> np.ndarray:
    """Fill a small grid exactly, with a plate that returns to the regional far from the data."""
    gaps = np.isnan(values)
    rows, columns = np.indices((len(values), values.shape[1]))
    plane = regional(values[~gaps].astype(float), rows[~gaps], columns[~gaps]).at(rows, columns)
    filled = np.ascontiguousarray(values - plane)
    thumbnail = filled[np.ix_(*map(thumbnail_indices, values.shape))]
    # The plate's response (k² + stiffness)⁻² is about the spectrum that the padding assumes.
    stiffness = (1.6 * np.pi * corner_cycles(breadth(thumbnail))) ** 2 / values.size
    free = np.flatnonzero(gaps)
    filled[gaps] = 0
    matrix = bending_matrix(free, values.shape, spacing, 2, 2 * stiffness + tension)
    system = matrix[:, free] + stiffness**2 * scipy.sparse.eye_array(free.size)
    filled.flat[free] = scipy.sparse.linalg.spsolve(system.tocsc(), -(matrix @ filled.ravel()))
    return np.where(gaps, filled + plane, values).astype(values.dtype)


@dataclass(frozen=True)
class Relaxation:
    """The energy that `relax` minimizes in a band beside the data, and how hard it tries."""

    order: int  #: of the derivatives whose squares are made least
    tension: float
    steps: int
    reduction: float  #: the steps cut the error by about this factor, except in its longest waves


def relax(values: np.ndarray, band: np.ndarray, spacing: Pair, relaxation: Relaxation) -> None:
    """Improve a first guess in the cells of `band`, in place, by Chebyshev's iteration.

    Unlike conjugate gradients it is linear and local, so neither rounding nor slabs steer it.
    """
    free = np.flatnonzero(band)
    if not free.size:
        return
    energy = relaxation.order, relaxation.tension, spacing[1] / spacing[0]
    # Gershgorin's bound on the largest eigenvalue.
    largest = abs(_stencils(*energy)[0]).sum(axis=1).max()
    matrix = bending_matrix(free, values.shape, spacing, *energy[:2])
    flat = values.reshape(-1)
    residual = matrix @ (flat[free[0]] - flat)
    # Cells that are held all point to one last entry, which stays zero.
    number = np.full(values.size, free.size, matrix.indices.dtype)
    number[free] = np.arange(free.size)
    system = scipy.sparse.csr_array(
        (matrix.data, number.take(matrix.indices), matrix.indptr), (free.size, free.size + 1)
    )
    # The eigenvalues that are aimed at lie within `radius` of 1, once multiplied by `scale`.
    radius = 1 / math.cosh(math.acosh(relaxation.reduction) / relaxation.steps)
    scale = (1 + radius) / largest
    padded, step, weight = np.zeros(free.size + 1), scale * residual, 2.0
    change = padded[:-1]
    for _ in range(relaxation.steps - 1):
        change += step
        weight = 1 / (1 - radius**2 * weight / 4)
        defect = system @ padded
        defect -= residual
        defect *= weight * scale
        step *= weight - 1
        step -= defect
    flat[free] += change + step


def bending_matrix(
    free: np.ndarray, shape: tuple[int, ...], spacing: Pair, order: int, tension: float
) -> Any:
    """The rows for the cells `free` of the matrix of the plate's energy.

    That is the sum of the squared derivatives of `order`, plus `tension` times that of the order
    below. Lengths are in square cells of the same area. The plate's own edges are free.
    """
    # A cell's row depends only on how many of `order` cells on each side of it exist.
    kinds = [
        np.minimum(index, order) * (order + 1) + np.minimum(size - 1 - index, order)
        for index, size in zip(np.divmod(free, shape[1]), shape, strict=True)
    ]
    table, rows, columns = _stencils(order, tension, spacing[1] / spacing[0])
    weights = table.take(kinds[0] * (order + 1) ** 2 + kinds[1], axis=0)
    cells = math.prod(shape)
    whole = np.int32 if rows.size * cells < 2**31 else np.int64
    neighbours = free.astype(whole)[:, None] + (rows * shape[1] + columns).astype(whole)
    np.clip(neighbours, 0, cells - 1, out=neighbours)
    starts = np.arange(0, weights.size + 1, rows.size, dtype=whole)
    return scipy.sparse.csr_array((weights.ravel(), neighbours.ravel(), starts), (free.size, cells))


@functools.lru_cache(maxsize=32)
def _stencils(order: int, tension: float, aspect: float) -> tuple[np.ndarray, ...]:
    """The finite-difference stencils for each distance from the edges, and their offsets."""
    lines = [_differences(each, order) for each in range(order + 1)]
    table = sum(
        weight
        * math.comb(total, north)
        * aspect ** (2 * north - total)
        * np.einsum("ai,bj->abij", lines[north], lines[total - north])
        for total, weight in ((order, 1), (order - 1, tension))
        for north in range(total + 1)
    )
    rows, columns = np.mgrid[-order : order + 1, -order : order + 1]
    used = abs(rows) + abs(columns) <= order
    return np.reshape(table, (-1, *used.shape))[:, used], rows[used], columns[used]


@functools.cache
def _differences(order: int, reach: int) -> np.ndarray:
    """A row of DᵀD, for 0 to `reach` cells before its own and 0 to `reach` cells after."""
    table = np.zeros((reach + 1, reach + 1, 2 * reach + 1))
    for before, after in np.ndindex(reach + 1, reach + 1):
        difference = np.diff(np.eye(before + after + 1), order, axis=0)
        table[before, after, reach - before : reach + after + 1] = (difference.T @ difference)[
            before
        ]
    return table.reshape(-1, 2 * reach + 1)
