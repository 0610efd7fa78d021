"""The inner loops of the direct sum and of interpolation. Importing this module imports Numba."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from .kernels import TOUCHING

#: Stations whose terms stay in the fastest cache while every depth of a column is summed.
_BATCH = 512
#: A squared distance at which every kernel has vanished, within the range of single precision.
_FAR = 1e36


def compiled(function: Callable[..., Any]) -> Any:
    """`function` compiled by Numba on first use, and cached on disk where that is possible."""
    # The callers bring their own threads: Numba's pool is not safe inside dask's.
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder for the cache can be written to.
        return numba.njit(**options)(function)


@compiled
def _expand(
    x: np.ndarray,
    y: np.ndarray,
    data: np.ndarray,
    east: float,
    north: float,
    q: np.ndarray,
    per_window: float,
    work: np.ndarray,
) -> None:
    """What a column's depths share: ρ², and d and Q's coefficients in h times the weight's root."""
    q000, q100, q010 = q[0, 0, 0], q[1, 0, 0], q[0, 1, 0]
    q200, q110, q020 = q[2, 0, 0], q[1, 1, 0], q[0, 2, 0]
    q300, q210, q120, q030 = q[3, 0, 0], q[2, 1, 0], q[1, 2, 0], q[0, 3, 0]
    q001, q101, q011 = q[0, 0, 1], q[1, 0, 1], q[0, 1, 1]
    q201, q111, q021 = q[2, 0, 1], q[1, 1, 1], q[0, 2, 1]
    q002, q102, q012, q003 = q[0, 0, 2], q[1, 0, 2], q[0, 1, 2], q[0, 0, 3]
    for i in range(x.size):
        u, v = x[i] - east, y[i] - north
        uu, uv, vv = u * u, u * v, v * v
        root = max(1 - uu * per_window**2, 0.0) * max(1 - vv * per_window**2, 0.0)
        cubic = uu * (q300 * u + q210 * v) + vv * (q120 * u + q030 * v)
        work[i] = uu + vv
        work[i + _BATCH] = root * data[i]
        work[i + 2 * _BATCH] = root * (
            q000 + q100 * u + q010 * v + q200 * uu + q110 * uv + q020 * vv + cubic
        )
        work[i + 3 * _BATCH] = root * (
            q001 + q101 * u + q011 * v + q201 * uu + q111 * uv + q021 * vv
        )
        work[i + 4 * _BATCH] = root * (q002 + q102 * u + q012 * v)
        work[i + 5 * _BATCH] = root * q003


@compiled
def _sum(z: np.ndarray, level: float, power: int, work: np.ndarray) -> tuple[float, float]:
    """Σ d B and Σ B² for one node."""
    product = norm = 0.0
    slope = power / 2
    for i in range(z.size):
        h = z[i] - level
        r2 = work[i] + h * h
        r2 = r2 if r2 >= TOUCHING else _FAR
        # A single-precision 1/r and the first term of its error's series are good to 1e-12, and
        # faster than a square root and a division in double precision.
        guess = np.float64(np.float32(1) / np.sqrt(np.float32(r2)))
        square = guess * guess
        radial = guess * square * (1 + slope - slope * r2 * square)
        numerator = work[i + 3 * _BATCH]
        if power > 5:
            numerator += h * (work[i + 4 * _BATCH] + h * work[i + 5 * _BATCH])
            radial *= square * square
        elif power > 3:
            numerator += h * work[i + 4 * _BATCH]
            radial *= square
        field = radial * (work[i + 2 * _BATCH] + h * numerator)
        product += field * work[i + _BATCH]
        norm += field * field
    return product, norm


@compiled
def add_row(
    stations: np.ndarray,
    ranges: np.ndarray,
    east: np.ndarray,
    north: float,
    levels: np.ndarray,
    terms: np.ndarray,
    power: int,
    per_window: float,
    sums: np.ndarray,
) -> None:
    """Add to `sums` (column, level, 3) the Σ d B, Σ B² and Σ d² of a row of columns of nodes.

    `stations` has the rows east, north, upward and value. Each column sums its own range of them.
    """
    work = np.empty(6 * _BATCH)
    for column in range(east.size):
        for start in range(ranges[column, 0], ranges[column, 1], _BATCH):
            stop = min(start + _BATCH, ranges[column, 1])
            x, y = stations[0, start:stop], stations[1, start:stop]
            z, data = stations[2, start:stop], stations[3, start:stop]
            _expand(x, y, data, east[column], north, terms, per_window, work)
            energy = 0.0
            for i in range(stop - start):
                energy += work[i + _BATCH] * work[i + _BATCH]
            for level in range(levels.size):
                # A literal power compiles to a loop without branches.
                if power == 3:
                    product, norm = _sum(z, levels[level], 3, work)
                elif power == 5:
                    product, norm = _sum(z, levels[level], 5, work)
                else:
                    product, norm = _sum(z, levels[level], 7, work)
                sums[column, level, 0] += product
                sums[column, level, 1] += norm
                sums[column, level, 2] += energy


@compiled
def gather(planes: np.ndarray, starts: np.ndarray, weights: np.ndarray, order: int) -> np.ndarray:
    """For each point, the weighted sum of `order` × 4 × 4 nodes of a periodic stack of planes.

    `starts` is each point's first node, and `weights` its four weights along each of the axes.
    """
    values, (_, rows, columns) = np.empty(len(starts)), planes.shape
    for n in range(len(starts)):
        total = np.float32(0)
        for i in range(4):
            row = _wrapped(starts[n, 1] + i, rows)
            for j in range(4):
                column, along = _wrapped(starts[n, 2] + j, columns), np.float32(0)
                for level in range(order):
                    along += weights[n, 0, level] * planes[starts[n, 0] + level, row, column]
                total += weights[n, 1, i] * weights[n, 2, j] * along
        values[n] = total
    return values


@compiled
def scatter(
    values: np.ndarray, planes: np.ndarray, starts: np.ndarray, weights: np.ndarray, order: int
) -> None:
    """The adjoint of `gather`: add each point's value to its nodes in `planes`."""
    _, rows, columns = planes.shape
    for n in range(len(starts)):
        for i in range(4):
            row = _wrapped(starts[n, 1] + i, rows)
            for j in range(4):
                column = _wrapped(starts[n, 2] + j, columns)
                value = values[n] * weights[n, 1, i] * weights[n, 2, j]
                for level in range(order):
                    planes[starts[n, 0] + level, row, column] += weights[n, 0, level] * value


@compiled
def _wrapped(index: int, size: int) -> int:
    return np.uint64(index if index < size else index - size)  # type: ignore[return-value]
