"""The forward model: from susceptibility, magnetization or density to what the instrument reads.

It is linear, d = G m, unless the rocks are very magnetic. Then two things change. Cells are no
longer magnetized along the main field (see `demagnetization.py`). And a magnetometer reads
|B₀ + b| − |B₀|, which exceeds the projection of b on B₀ by about b⊥² / 2B₀.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core import Record
from ..core.record import unit_vector
from ..core.units import unit_size
from ..parallel.tiles import spans
from ..sources import DOWN, EAST, NORTH, Kernel, Layer, Operator, Points, fast_shape
from .demagnetization import internal_field

AXES = EAST, NORTH, DOWN
#: `field_of` leaves this many cells between a model and its periodic images, and takes off the
#: field of so many rings of them. What is left is a few parts in ten thousand.
GAP, IMAGES = 120, 15
#: μ₀ in nT m / A.
_MU0_IN_NT = 400 * np.pi


@dataclass(frozen=True)
class Physics:
    """How the model that `record` describes gives data in `units`."""

    record: Record
    units: str

    @property
    def direction(self) -> np.ndarray:
        """Of the main field."""
        return unit_vector(self.record.inclination, self.record.declination)

    @property
    def intensity(self) -> float:
        """Of the main field, in the data's unit. It is infinite if the data are linear in b."""
        record = self.record
        if record.kind == "density" or record.order or record.reduced or record.height:
            return math.inf
        return (record.intensity or math.inf) / unit_size(self.units)

    @property
    def across(self) -> np.ndarray:
        """Two unit vectors at right angles to the main field."""
        return np.linalg.svd(self.direction[None])[2][1:]

    def kernel(self, magnetized: np.ndarray | None, along: np.ndarray | None = None) -> Kernel:
        """The field of one unit of the model, `magnetized` in that direction if it is magnetic.

        `along` is the component of the field that is wanted, if not that along the main field.
        """
        record, scale = self.record, 1 / unit_size(self.units)
        if magnetized is None:
            kernel = Kernel.point_mass()
        else:
            kernel = Kernel.dipole(self.direction if along is None else along, magnetized)
        if record.kind == "susceptibility":
            scale *= (record.intensity or 0) / _MU0_IN_NT
        return (kernel.derivative() if record.order else kernel).times(scale)

    def kernels(self, vectors: bool = False, along: np.ndarray | None = None) -> list[Kernel]:
        """That of each of the model's components. With `vectors`, a susceptibility has three."""
        if self.record.kind == "density":
            return [self.kernel(None)]
        axes = AXES if vectors or self.record.kind == "magnetization" else [self.direction]
        return [self.kernel(axis, along) for axis in axes]

    def total(self, field: Callable[[list[Kernel]], np.ndarray]) -> np.ndarray:
        """The true anomaly of magnetized cells, given their `field` for any three kernels."""
        along = field(self.kernels(vectors=True))
        if math.isinf(self.intensity):
            return along
        across = np.hypot(*(field(self.kernels(True, axis)) for axis in self.across))
        return np.hypot(self.intensity + along, across) - self.intensity


@dataclass(frozen=True)
class Forward:
    """G and its adjoint, for models of shape (component, cell)."""

    operator: Operator
    #: If given, the unit vector along which each cell's one component is magnetized.
    direction: np.ndarray | None = None

    def strengths(self, model: np.ndarray) -> np.ndarray:
        """The model as the operator takes it."""
        return model if self.direction is None else self.direction * model

    def field(self, model: np.ndarray) -> np.ndarray:
        return self.operator.forward(self.strengths(model))

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        sums = self.operator.adjoint(data)
        return sums if self.direction is None else np.einsum("cj,cj->j", self.direction, sums)[None]


def field_of(
    physics: Physics,
    layers: np.ndarray,
    faces: np.ndarray,
    spacing: Sequence[float],
    points: Points,
    nonlinear: bool,
) -> np.ndarray:
    """The field at `points` of prisms (component, layer, north, east) between the `faces`."""
    layers = np.nan_to_num(layers).astype(np.float32)
    filled = np.flatnonzero(layers.any(axis=(0, 2, 3)))
    if not filled.size or not points.size:
        return np.zeros(points.size)
    if nonlinear and physics.record.kind == "susceptibility":
        layers = layers * internal_field(layers[0], -np.diff(faces), spacing, physics.direction)
    shape, depth = layers.shape[2:], points.upward.max() - faces[filled[-1] + 1]
    places = zip((points.row, points.column), shape, spacing, strict=True)
    period = fast_shape(
        [max(at.max(), n) - min(at.min(), 0) + max(GAP, 2 * depth / step) for at, n, step in places]
    )
    padding = [(0, 0), (0, 0), *((0, p - n) for p, n in zip(period, shape, strict=True))]
    images = [
        np.arange(-IMAGES, IMAGES + 1) * n * step for n, step in zip(period, spacing, strict=True)
    ]

    def field(kernels: list[Kernel]) -> np.ndarray:
        total = np.zeros(points.size)
        # A few layers at a time, so that only their own spectra are in memory.
        for part in spans(filled.size, 4_000_000 // (len(layers) * math.prod(period))):
            slabs = [Layer(faces[index], faces[index + 1]) for index in filled[part]]
            strengths = np.pad(layers[:, filled[part]], padding)
            operator = Operator(period, spacing, slabs, kernels, points)
            total += operator.forward(strengths.reshape(len(layers), -1))
        # The periodic images are so far away that their field is that of points, and is level.
        amounts = layers.sum(axis=(2, 3), dtype=float) * -np.diff(faces) * math.prod(spacing)
        heights = points.upward.mean() - (faces[:-1] + faces[1:]) / 2
        for kernel, amount in zip(kernels, amounts, strict=True):
            for index in filled:
                far = kernel.of_point(images[0], images[1], heights[index])
                far[IMAGES, IMAGES] = 0
                total -= amount[index] * far.sum()
        return total

    return physics.total(field) if nonlinear else field(physics.kernels())
