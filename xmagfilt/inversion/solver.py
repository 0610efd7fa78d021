"""One pass of the inversion: the model that best suits both the data and a prior, within bounds.

With C the prior's variance and W the data's weights, that model is mean + C Gᵀ W x, cut off at the
bounds, where x is the model's own weighted residual. So the unknown x has only the size of the
data, and the bounds hold at every step. It is found by nonlinear conjugate gradients.
"""

from __future__ import annotations

import numpy as np

from .forward import Forward
from .misfit import Misfit, dot
from .preconditioner import Bands
from .regularization import CellPrior


class Solver:
    """Solves pass after pass, each from where the last one ended."""

    def __init__(self, forward: Forward) -> None:
        self.forward, self._bands = forward, Bands(forward)
        self._x = np.zeros(forward.mesh.shape, np.float32)

    def solve(
        self, misfit: Misfit, prior: CellPrior, steps: int, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The model and its field, once x is the residual to `tolerance` rms, or after `steps`."""
        forward, precondition = self.forward, self._bands.preconditioner(misfit, prior.variance)
        x = misfit.without_plane(self._x)
        unbounded = prior.mean + prior.variance * forward.adjoint(misfit.weights * x)
        direction, last, last_norm = np.zeros_like(x), np.zeros_like(x), np.inf
        for step in range(steps + 1):
            model = prior.bounded(unbounded)
            field = forward.field(model)
            descent = misfit.residual(field) - x
            if step == steps or dot(descent, descent) <= tolerance**2 * misfit.present.sum():
                break
            scaled = precondition(descent)
            # Polak and Ribière's rule, which starts afresh when the bounds have changed much.
            direction = scaled + max(dot(descent - last, scaled) / last_norm, 0) * direction
            if dot(direction, descent) <= 0:
                direction = scaled
            last, last_norm = descent, dot(descent, scaled)
            adjoint = forward.adjoint(misfit.weights * direction)
            change = prior.variance * adjoint
            slope, own = dot(descent, direction), dot(direction, direction)
            length, unbounded = _line_search(prior, unbounded, model, adjoint, change, slope, own)
            x = x + length * direction
        self._x = x
        return model, field


def _line_search(
    prior: CellPrior,
    unbounded: np.ndarray,
    model: np.ndarray,
    adjoint: np.ndarray,
    change: np.ndarray,
    slope: float,
    own: float,
) -> tuple[float, np.ndarray]:
    """How far to go until the `slope` is nearly spent, and the unbounded model there.

    The curvature is the direction's `own`, and that of the cells which lie within their bounds.
    """
    length = slope / (own + dot(adjoint, change * (model == unbounded)))
    short, long = (0.0, slope), None
    for _ in range(6):
        moved = unbounded + np.float32(length) * change
        taken = length
        if prior.lower is None and prior.upper is None:
            break
        left = slope - length * own - dot(adjoint, prior.bounded(moved) - model)
        if abs(left) < 0.1 * slope:
            break
        short, long = ((length, left), long) if left > 0 else (short, (length, left))
        (a, at_a), (b, at_b) = ((0.0, slope), short) if long is None else (short, long)
        length = a + (b - a) * at_a / max(at_a - at_b, 0.1 * at_a)
    return taken, moved
