"""The surface of minimum curvature through scattered readings, on a grid of unit cells.

It shares its bending matrix with the gap fill of `fourier.plate`, but not its solver. The fill
holds whole cells and frees a narrow band, by a fixed count of local steps that dask's slabs can
repeat. Here the readings lie between the nodes and every node is free, which takes multigrid.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from ..core.checks import warn
from ..fourier.plate import bending_matrix

Sparse: TypeAlias = Any

#: The weight of a cell's misfit, against that of the curvature there.
MISFIT_WEIGHT = 200.0
#: How much stiffer the surface may be along a ridge than across it.
MAX_ANISOTROPY = 32.0
#: The solver stops at steps of this share of the surface's standard deviation.
TOLERANCE, MAX_ITERATIONS = 1e-4, 300
#: A grid of up to this many nodes is solved directly.
MAX_DIRECT_NODES = 2500


class Surface:
    """Fits to readings at fractional rows and columns, at least a cell inside the grid.

    It minimizes the squared misfit of a biquadratic interpolation plus the squared curvature
    (Briggs 1974), with a tension that flattens it beyond `reach` cells from the readings.
    """

    def __init__(
        self, shape: tuple[int, int], row: np.ndarray, column: np.ndarray, reach: float
    ) -> None:
        from scipy import sparse

        self.shape, self.row, self.column, self.reach = shape, row, column, reach
        self.cell = np.rint(row).astype(int) * shape[1] + np.rint(column).astype(int)
        along = [_quadratic(position - np.rint(position)) for position in (row, column)]
        around = (np.arange(-1, 2)[:, None] * shape[1] + np.arange(-1, 2)).ravel()
        self.sampling = sparse.csr_matrix(
            (
                (along[0][:, :, None] * along[1][:, None]).ravel(),
                (self.cell[:, None] + around).ravel(),
                9 * np.arange(row.size + 1),
            ),
            (row.size, shape[0] * shape[1]),
        )
        self.share = 1 / np.bincount(self.cell)[self.cell]
        self.weighted = (sparse.diags(MISFIT_WEIGHT * self.share) @ self.sampling).T.tocsr()
        self.misfit = self.weighted @ self.sampling
        self.tension = (0.25 / reach) ** 2
        bending = bending_matrix(np.arange(shape[0] * shape[1]), shape, (1, 1), 2, self.tension)
        self.plain = _Multigrid((self.misfit + bending).tocsr(), shape)

    def fit(self, values: np.ndarray, *, follow_strike: bool) -> np.ndarray:
        """The surface. `follow_strike` fits it again, stiffer along the ridges of the first fit."""
        centre = np.array([self.row.mean(), self.column.mean()])
        design = np.column_stack([self.row - centre[0], self.column - centre[1]])
        slope = np.linalg.lstsq(design, values - values.mean())[0]
        rows, columns = np.indices(self.shape, sparse=True)
        plane = values.mean() + slope[0] * (rows - centre[0]) + slope[1] * (columns - centre[1])
        residual = values - self.sampling @ plane.ravel()
        target = self.weighted @ residual
        nodes = np.zeros(plane.size)
        if target.any():
            nodes = _conjugate_gradients(self.plain, target, nodes)
            if follow_strike:
                metric = self._metric(nodes.reshape(self.shape))
                matrix = self.misfit + _bending_along_strike(self.shape, metric, self.tension)
                nodes = _conjugate_gradients(_Multigrid(matrix.tocsr(), self.shape), target, nodes)
        surface = nodes + plane.ravel()
        offset = np.hypot(self.row - np.rint(self.row), self.column - np.rint(self.column))
        on_node = (offset < 1e-6) & (self.share == 1)
        surface[self.cell[on_node]] = values[on_node]
        return surface.reshape(self.shape)

    def _metric(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The (yy, xy, xx) parts of a tensor of unit determinant that is long along the strike.

        Plain minimum curvature pinches a narrow anomaly between the lines that cross it, into a
        string of beads. The structure tensor over a few lines still knows the anomaly's strike.
        """
        from scipy import ndimage

        north, east = np.gradient(ndimage.gaussian_filter(nodes, 0.4 * self.reach, mode="nearest"))
        yy, xy, xx = (
            ndimage.gaussian_filter(product, 0.75 * self.reach).ravel()
            for product in (north * north, north * east, east * east)
        )
        split = np.hypot(xx - yy, 2 * xy) + 1e-300
        coherence = np.minimum(split / (xx + yy + 1e-300), 1)
        stretch = np.log(MAX_ANISOTROPY) / 4 * coherence**2
        cosine, sine = (xx - yy) / split, 2 * xy / split
        even, odd = np.cosh(stretch), np.sinh(stretch)
        return even + odd * cosine, -odd * sine, even - odd * cosine


def _quadratic(offset: np.ndarray) -> np.ndarray:
    return np.column_stack([offset * (offset - 1) / 2, 1 - offset**2, offset * (offset + 1) / 2])


def _bending_along_strike(
    shape: tuple[int, int], metric: tuple[np.ndarray, ...], tension: float
) -> Sparse:
    """The quadratic form Σ trace((G H)²) + tension |∇u|², for the Hessian H and the metric G."""
    from scipy import sparse

    def stencil(axis: int, weights: list[float]) -> Sparse:
        size = shape[axis]
        return sparse.diags(weights, range(len(weights)), (size - len(weights) + 1, size))

    def both(along_y: list[float], along_x: list[float]) -> Sparse:
        return sparse.kron(stencil(0, along_y), stencil(1, along_x), "csr")

    def weighted(weights: np.ndarray, operator: Sparse) -> Sparse:
        return sparse.diags(weights.ravel()) @ operator

    second, centre, slope, step = [1.0, -2, 1], [0.0, 1, 0], [-0.5, 0, 0.5], [-1.0, 1]
    a, b, c = (part.reshape(shape) for part in metric)
    yy, xx, twist = both(second, [1.0]), both([1.0], second), both(step, step)
    total = yy.T @ weighted(a[1:-1] ** 2, yy) + xx.T @ weighted(c[:, 1:-1] ** 2, xx)
    corners = both([0.5, 0.5], [0.5, 0.5]) @ (2 * (a * c + b * b)).ravel()
    total += twist.T @ weighted(corners, twist)
    a, b, c = (part[1:-1, 1:-1] for part in (a, b, c))
    yy, xx, xy = both(second, centre), both(centre, second), both(slope, slope)
    mixed = xy.T @ (weighted(2 * a * b, yy) + weighted(2 * b * c, xx)) + yy.T @ weighted(b * b, xx)
    total += mixed + mixed.T
    for gradient in (both(step, [1.0]), both([1.0], step)):
        total += tension * (gradient.T @ gradient)
    return total


class _Multigrid:
    """One V-cycle over ever coarser grids, as an approximate inverse."""

    def __init__(self, matrix: Sparse, shape: tuple[int, int]) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self.matrix, self.coarser = matrix, None
        if matrix.shape[0] <= MAX_DIRECT_NODES or min(shape) < 8:
            self.direct = splu(matrix.tocsc())
            return
        self.damping = 1 / np.asarray(abs(matrix).sum(axis=1)).ravel()
        self.spread = sparse.kron(_doubling(shape[0]), _doubling(shape[1]), "csr")
        self.gather = self.spread.T.tocsr()
        coarse = (self.gather @ (matrix @ self.spread)).tocsr()
        self.coarser = _Multigrid(coarse, (shape[0] // 2 + 1, shape[1] // 2 + 1))

    def __call__(self, target: np.ndarray) -> np.ndarray:
        if self.coarser is None:
            return self.direct.solve(target)
        # Two Chebyshev steps on each side of the coarse correction, mirrored for symmetry.
        nodes = 1.17 * self.damping * target
        nodes += 4.6 * self.damping * (target - self.matrix @ nodes)
        nodes += self.spread @ self.coarser(self.gather @ (target - self.matrix @ nodes))
        for factor in (4.6, 1.17):
            nodes += factor * self.damping * (target - self.matrix @ nodes)
        return nodes


def _doubling(size: int) -> Sparse:
    """Linear interpolation from every other node."""
    from scipy import sparse

    fine = np.arange(size)
    index = (np.tile(fine, 2), np.concatenate([fine // 2, (fine + 1) // 2]))
    return sparse.csr_matrix((np.full(2 * size, 0.5), index), (size, size // 2 + 1))


def _conjugate_gradients(inverse: _Multigrid, target: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Unlike SciPy's, this stops on the size of its steps, and sums alike on any core count."""
    nodes, residual = start.copy(), target - inverse.matrix @ start
    direction, before = np.zeros_like(start), 1.0
    for _ in range(MAX_ITERATIONS):
        smoothed = inverse(residual)
        energy = np.sum(residual * smoothed)
        if not energy > 0:
            break
        direction = smoothed + energy / before * direction
        pushed = inverse.matrix @ direction
        length, before = energy / np.sum(direction * pushed), energy
        nodes += length * direction
        residual -= length * pushed
        if length * direction.std() < TOLERANCE * nodes.std():
            break
    else:
        warn("The surface has not converged between the stations. Grid them with larger cells.")
    return nodes
