"""Minimum-curvature gridding (Briggs 1974), in tension (Smith and Wessel 1990), on unit cells.

The nodes u minimize  w Σ (S u − d)² + Σ trace((G H)²) + t Σ |∇u|².  S interpolates them
biquadratically to the readings d, and H is their Hessian. The metric G is the identity in a first
fit. In a second it follows the strike, which the structure tensor of the first fit gives. The
normal equations are solved by conjugate gradients, preconditioned by a multigrid V-cycle.

It shares its bending matrix with the gap fill of `fourier.plate`, but not its solver. The fill
holds whole cells and frees a narrow band, by a fixed count of local steps that dask's slabs can
repeat. Here the readings lie between the nodes and every node is free, which takes multigrid.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from ..core.checks import warn
from ..fourier.conjugate_gradients import conjugate_gradients
from ..fourier.plate import bending_matrix
from ..fourier.regional import fit_plane

Sparse: TypeAlias = Any

#: w. The surface then keeps nine tenths of a wave two cells long, whose curvature weighs 16, so it
#: all but interpolates. A greater weight only slows the solver.
MISFIT_WEIGHT = 200.0
#: How much stiffer the surface may be along a ridge than across it. benchmarks/tuning/readings.py
#: scans it.
MAX_ANISOTROPY = 32.0
#: The solver stops at steps of this share of the surface's standard deviation, far below the error
#: of interpolation. That takes some tens of iterations, so the limit is a safeguard.
TOLERANCE, MAX_ITERATIONS = 1e-4, 300
#: A grid of up to this many nodes is solved directly, which takes milliseconds.
MAX_DIRECT_NODES = 2500


class Surface:
    """Fits to readings at fractional rows and columns, at least a cell inside the grid.

    The tension flattens the surface beyond `reach` cells from the readings.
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
        # The readings in one cell weigh as much as one, however many they are.
        self.weight = 1 / np.bincount(self.cell)[self.cell]
        self.weighted = (sparse.diags(MISFIT_WEIGHT * self.weight) @ self.sampling).T.tocsr()
        self.misfit = self.weighted @ self.sampling
        self.tension = (0.25 / reach) ** 2
        bending = bending_matrix(np.arange(shape[0] * shape[1]), shape, (1, 1), 2, self.tension)
        self.plain = _Multigrid((self.misfit + bending).tocsr(), shape)

    def fit(self, values: np.ndarray, *, follow_strike: bool) -> np.ndarray:
        """The surface. `follow_strike` fits it again, stiffer along the ridges of the first fit."""
        plane = fit_plane(values, self.row, self.column).at(*np.indices(self.shape, sparse=True))
        plane = np.broadcast_to(plane, self.shape)
        residual = values - self.sampling @ plane.ravel()
        target = self.weighted @ residual
        nodes = np.zeros(plane.size)
        if target.any():
            nodes = _solve(self.plain, target, nodes)
            if follow_strike:
                metric = self._metric(nodes.reshape(self.shape))
                matrix = self.misfit + _bending_along_strike(self.shape, metric, self.tension)
                nodes = _solve(_Multigrid(matrix.tocsr(), self.shape), target, nodes)
        surface = nodes + plane.ravel()
        offset = np.hypot(self.row - np.rint(self.row), self.column - np.rint(self.column))
        on_node = (offset < 1e-6) & (self.weight == 1)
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
        # The difference of the tensor's eigenvalues, which is their sum on a straight ridge.
        split = np.hypot(xx - yy, 2 * xy) + 1e-300
        coherence = np.minimum(split / (xx + yy + 1e-300), 1)
        stretch = np.log(MAX_ANISOTROPY) / 4 * coherence**2
        cosine, sine = (xx - yy) / split, 2 * xy / split
        even, odd = np.cosh(stretch), np.sinh(stretch)
        return even + odd * cosine, -odd * sine, even - odd * cosine


def _quadratic(offset: np.ndarray) -> np.ndarray:
    """Lagrange's weights of the nodes at −1, 0 and 1."""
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
    """One multigrid V-cycle, with Galerkin's coarse matrices, as an approximate inverse."""

    def __init__(self, matrix: Sparse, shape: tuple[int, int]) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self.matrix, self.coarser = matrix, None
        if matrix.shape[0] <= MAX_DIRECT_NODES or min(shape) < 8:
            self.direct = splu(matrix.tocsc())
            return
        self.damping = 1 / np.asarray(abs(matrix).sum(axis=1)).ravel()
        self.prolong = sparse.kron(_doubling(shape[0]), _doubling(shape[1]), "csr")
        self.restrict = self.prolong.T.tocsr()
        coarse = (self.restrict @ (matrix @ self.prolong)).tocsr()
        self.coarser = _Multigrid(coarse, (shape[0] // 2 + 1, shape[1] // 2 + 1))

    def __call__(self, target: np.ndarray) -> np.ndarray:
        if self.coarser is None:
            return self.direct.solve(target)
        # Two Jacobi steps on each side of the coarse correction, mirrored for symmetry. Their
        # factors are the inverse roots of the Chebyshev polynomial on eigenvalues of 0.09 to 1.
        nodes = 1.17 * self.damping * target
        nodes += 4.6 * self.damping * (target - self.matrix @ nodes)
        nodes += self.prolong @ self.coarser(self.restrict @ (target - self.matrix @ nodes))
        for factor in (4.6, 1.17):
            nodes += factor * self.damping * (target - self.matrix @ nodes)
        return nodes


def _doubling(size: int) -> Sparse:
    """Linear interpolation from every other node."""
    from scipy import sparse

    fine = np.arange(size)
    index = (np.tile(fine, 2), np.concatenate([fine // 2, (fine + 1) // 2]))
    return sparse.csr_matrix((np.full(2 * size, 0.5), index), (size, size // 2 + 1))


def _solve(multigrid: _Multigrid, target: np.ndarray, start: np.ndarray) -> np.ndarray:
    nodes, converged = conjugate_gradients(
        multigrid.matrix.dot,
        multigrid,
        target,
        start=start,
        max_iterations=MAX_ITERATIONS,
        step_tolerance=TOLERANCE,
    )
    if not converged:
        warn("The surface has not converged between the stations. Grid them with larger cells.")
    return nodes
