"""The preconditioned conjugate gradient method (Hestenes and Stiefel 1952).

It solves A x = b for a symmetric, positive definite A that is known only by its products. The
equivalent sources and the gridding of stations both use it. SciPy's version does not serve: it
cannot stop on the size of its steps, and its BLAS sums round differently with the number of cores.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..parallel.progress import with_progress
from ..parallel.threads import stop_if_interrupted

LinearMap = Callable[[np.ndarray], np.ndarray]


def conjugate_gradients(
    product: LinearMap,
    preconditioner: LinearMap,
    target: np.ndarray,
    *,
    max_iterations: int,
    start: np.ndarray | None = None,
    residual_tolerance: float = 0.0,
    step_tolerance: float = 0.0,
    label: str | None = None,
) -> tuple[np.ndarray, bool]:
    """The x for which ``product(x)`` is `target`, and whether the iteration converged.

    `preconditioner` approximates the inverse of `product`. The iteration stops once the residual,
    in the preconditioner's norm, has fallen to `residual_tolerance` times the first, or once a
    step's standard deviation is below `step_tolerance` times the solution's. With a `label`, a
    slow solve shows a progress bar.
    """
    solution = np.zeros_like(target) if start is None else start.copy()
    residual = target.copy() if start is None else target - product(start)
    direction = np.zeros_like(target)
    energies: list[float] = []
    for _ in with_progress(range(max_iterations), label or "", None if label else False):
        stop_if_interrupted()
        preconditioned = preconditioner(residual)
        energies.append(float(np.sum(residual * preconditioned)))
        if not energies[-1] > residual_tolerance**2 * energies[0]:
            return solution, True
        if len(energies) > 1:
            direction *= energies[-1] / energies[-2]
        direction += preconditioned
        image = product(direction)
        length = energies[-1] / float(np.sum(direction * image))
        solution += length * direction
        residual -= length * image
        if step_tolerance and length * direction.std() < step_tolerance * solution.std():
            return solution, True
    return solution, False
