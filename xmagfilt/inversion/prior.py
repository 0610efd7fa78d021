"""The penalty on the model: an adaptive elastic net (Zou and Zhang 2009), cell by cell.

    φ(m) = t |m| − p m + m² / 2v,     and far steeper where |m| exceeds the strength S.

The first term is an L1 norm. It leaves a cell empty unless the data ask for it by the threshold t,
and so keeps noise out of the model. The second pulls toward logged ore. The third is Tikhonov
damping, which spreads a body's material evenly. The minimum of φ(m) − u m is a soft threshold of u,
and the solver needs nothing else of the prior. `weights.py` says how t, p, v and S are chosen.

Zou and Zhang (2009). On the adaptive elastic-net with a diverging number of parameters. Annals of
Statistics 37(4).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: Beyond the strength, the variance v is multiplied by this. So the strength is
#: no bound: data that need more still get it.
BEYOND_STRENGTH = 0.005


@dataclass(frozen=True)
class Prior:
    """Each term has a float32 for every cell. A model of vectors takes no pull and no bounds."""

    threshold: np.ndarray
    variance: np.ndarray
    strength: np.ndarray
    pull: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def __post_init__(self) -> None:
        # The compiled loops take one type of array.
        for name, values in vars(self).items():
            object.__setattr__(self, name, np.ascontiguousarray(values, np.float32))

    def respond(
        self, pressure: np.ndarray, change: np.ndarray, length: float, model: np.ndarray
    ) -> tuple[float, float]:
        """The proximal step: fill `model` with the minimum of φ(m) − u m, at u = Gᵀλ + length Gᵀp.

        `pressure` is Gᵀλ for the dual λ, and `change` is Gᵀp for the search direction p. Returns
        `change`·m and its derivative in `length`, which the line search needs for Newton's method.
        """
        from .compiled import shrink, shrink_vectors

        terms = self.threshold, self.variance, self.strength, self.pull, self.lower, self.upper
        kernel = shrink if len(model) == 1 else shrink_vectors
        return kernel(
            pressure, change, np.float32(length), terms, np.float32(BEYOND_STRENGTH), model
        )
