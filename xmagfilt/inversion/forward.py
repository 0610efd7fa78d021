"""The field of a model: the operator of `sources`, on the cells of a mesh."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ..sources import Kernel, Operator
from .mesh import Mesh

#: Of the operator on a draped grid, as a share of a cell's field.
TOLERANCE = 1e-2
#: Of the sensitivities. Their errors are largest under hills, and a layer that seems a few per cent
#: cheaper than its neighbours draws whole bodies into itself.
_SENSITIVITY_TOLERANCE = 1e-4
#: No cell beside the data counts as less sensitive than this share of those under them. Far out,
#: the transforms' ripple outweighs a shallow cell's true field, and huge values would exploit it.
LEAST_SENSITIVITY = 0.05


class Forward:
    """G and its adjoint, for models of shape (kernel, cell)."""

    def __init__(
        self,
        mesh: Mesh,
        spacing: Sequence[float],
        upward: float | np.ndarray,
        kernels: Sequence[Kernel],
    ) -> None:
        self.mesh, self.components = mesh, len(kernels)
        self._within = functools.partial(
            Operator, mesh.shape, spacing, upward, mesh.layers, kernels, period=mesh.period
        )
        self.operator = self._within(tolerance=TOLERANCE)

    def field(self, model: np.ndarray) -> np.ndarray:
        """G m, at every cell of the grid."""
        if self.components > 1:
            model = np.concatenate([part.ravel() for part in self.mesh.split(model)])
        return self.operator.forward(model.ravel())

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        """Gᵀ d. Gaps must be 0."""
        return self._as_model(self.operator.adjoint(data))

    def sensitivity(self, weights: np.ndarray, under: np.ndarray) -> np.ndarray:
        """For each cell, the length of its weighted field: the rms of all its kernels'.

        `under` marks the cells of rock that lie under the data.
        """
        operator = self._within(tolerance=_SENSITIVITY_TOLERANCE)
        squares = self._as_model(operator.sensitivity(weights.astype(float) ** 2))
        lengths = np.sqrt(squares.mean(axis=0)).astype(np.float32)
        for layer, inside in zip(*map(self.mesh.split, (lengths, under)), strict=True):
            usual = np.median(layer[inside]) if inside.any() else layer.max()
            np.maximum(layer, LEAST_SENSITIVITY * usual, out=layer, where=~inside)
        return lengths

    def _as_model(self, strengths: np.ndarray) -> np.ndarray:
        if self.components == 1:
            return strengths[None]
        return np.hstack([part.reshape(len(part), -1) for part in self.operator.split(strengths)])
