"""Robust, damped least squares for an offset and a drift on each line.

With the differences y in which the geology cancels, and the matrix A that takes the lines' errors
e to them, the fit minimizes

    Σ w (y − A e)² + Σ (e / s)²

by iteratively reweighted least squares (IRLS). The weights w are Cauchy's (Holland and Welsch
1977). The second sum is Tikhonov damping, whose scale s is estimated from the errors themselves
(empirical Bayes), so that errors within the noise shrink to zero together. Levelling on ties and
levelling against neighbours share this fit, and differ in their A and w.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

#: Residuals of this many standard deviations get half their weight: Cauchy's, 95 % efficient.
CAUCHY_WIDTH = 2.385
#: An error of over this many of the others' standard deviations is an outlier, by the usual rule.
#: Its line gets a damping of its own, and is mended alone.
ODD_LINE = 3
#: Enough for the scale s of clean lines to fall by orders of magnitude.
ITERATIONS = 20
#: The first scales of the offsets and the drifts. A line is too short to drift by its whole offset.
OFFSET_AND_DRIFT = np.array([[1.0], [0.5]])


def cauchy_weights(residual: np.ndarray, sigma: Any) -> np.ndarray:
    """The inverse variances of residuals whose standard deviation is `sigma`, less for outliers."""
    return 1 / (sigma**2 + (residual / CAUCHY_WIDTH) ** 2)


def fit_lines(
    design: Any,
    differences: np.ndarray,
    weigh: Callable[[np.ndarray], np.ndarray],
    size: float,
    free: np.ndarray,
    typical: np.ndarray,
) -> np.ndarray:
    """The offsets, then the drifts, of the `free` lines. `weigh` takes residuals to weights.

    The damping's scale starts at `size`, and then follows the errors of the `typical` lines.
    """
    usual = first = size * OFFSET_AND_DRIFT
    errors, order = np.zeros((2, free.size)), None
    design, weighted = design.tocsr(), design.T.tocsr()
    entries = weighted.data
    for _ in range(ITERATIONS):
        scale = (np.maximum(usual, np.abs(errors) / ODD_LINE) * free).ravel()
        weighted.data = entries * weigh(differences - design @ errors.ravel())[weighted.indices]
        # In units of the scale the damping is 1, and a scale of 0 holds a line fixed.
        normal = weighted @ design
        order = _elimination_order(normal) if order is None else order
        normal.data *= scale[normal.indices] * np.repeat(scale, np.diff(normal.indptr))
        damped = normal + scipy.sparse.eye_array(scale.size, format="csr")
        target = scale * (weighted @ differences)
        solution = _factors(damped[order][:, order], "NATURAL").solve(target[order])
        errors.flat[order] = scale[order] * solution
        clipped = np.minimum(np.abs(errors[:, typical]), ODD_LINE * usual)
        usual = np.minimum(np.sqrt(np.mean(clipped**2, axis=1, keepdims=True)), first)
    return np.where(np.abs(errors) > 1e-6 * size, errors, 0).ravel()


def _elimination_order(normal: Any) -> np.ndarray:
    """An order of the unknowns in which the work grows with the crossings, and no faster.

    A tie couples all the lines that it crosses, so eliminating it early would fill the matrix. The
    long ties go last, by the rule that AMD uses for dense rows, and the rest by minimum degree.
    """
    degree = np.diff(normal.indptr)
    dense = degree > 10 * np.sqrt(degree.size)
    rest = np.flatnonzero(~dense)
    if not rest.size:
        return np.arange(degree.size)
    pattern = (normal[rest][:, rest] != 0) + scipy.sparse.diags_array(degree[rest] + 1.0)
    order = np.argsort(_factors(pattern, "MMD_AT_PLUS_A").perm_c)
    return np.r_[rest[order], np.flatnonzero(dense)]


def _factors(matrix: Any, ordering: str) -> Any:
    """The LU factors of a positive definite matrix, which needs no pivoting to upset the order."""
    return scipy.sparse.linalg.splu(
        matrix.tocsc(), ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True}
    )
