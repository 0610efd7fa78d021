"""The adaptive weights of the prior: how strong the bodies are, and where they already lie.

The data fix a body's moment, and leave its size to trade against its strength. They do give a least
strength: that of the widest body which still fits (Parker 1974). A smooth pilot model comes close
to it. The default strength S is a multiple of that, fitted to lie in the middle of the true ones.
The multiple is larger where noise has blurred the pilot.

The threshold and the damping of `prior.py` are iteratively reweighted (IRLS), as in compact
inversion (Last and Kubik 1983). With w the sensitivity, and q the fraction of a cell's
neighbourhood that the last model filled to the strength S,

    f = w / (1 + IN_BODY q),     t = THRESHOLD f,     v = S / (RAMP f).

Since w falls with depth, deep material is cheap. That keeps a small body down where it belongs, but
a wide one comes out as a bowl, whose walls and floor enclose empty cells. These hollows are found
by morphological hole filling in each layer, and their fraction of the body is its sag. The larger
that is, the lower the body's strength is set, and the more depth weighting is taken out of f.

Parker (1974). Best bounds on density and depth from gravity data. Geophysics 39(4).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from .geometry import Geometry
from .prior import Prior

# These were chosen on the tuning families. benchmarks/tuning/inversion.py scores most of them.
# A pair holds the value for gravity, and that for magnetics and gradients.
#: In deviations of the noise: what the data must ask of an empty cell, and how much more fills it.
THRESHOLD, RAMP = 2.2, 2.7
#: Inside a body, both are this many times smaller.
IN_BODY = 15.0, 25.0
#: As fractions of the distance from the sensor: the neighbourhood of q, and that of the strength.
NEIGHBOURHOOD, WINDOW = (0.38, 0.32), 0.5
#: The pilot's variance falls as 1 / (w distance**PILOT_POWER). Its random models have this many
#: times the data's energy, since the bodies lie under a small part of the survey.
PILOT_POWER, PILOT_ENERGY = (0.5, 0.7), 200.0
#: A pilot fits the mesh's own errors with single strong cells. So it is blurred over this fraction
#: of the distance before its strength is read, and what that takes off a body is put back.
PILOT_BLUR, BLUR_GAIN = (0.1, 0.4), (1.0, 1.5)
#: S is the least strength times STRENGTH_RATIO / signal**SIGNAL_POWER, or LEAST_RATIO.
STRENGTH_RATIO, SIGNAL_POWER, LEAST_RATIO = 20.0, (0.47, 0.35), (2.5, 5.2)
#: A pilot of vectors has more freedom to spread, so its least strength lies this much further off.
VECTOR_RATIO = 2.0
#: No body is taken to be weaker than this many times the least strength.
LEAST_MARGIN = 1.1
#: As fractions of a body's typical value: the walls round a hollow, and the floor under it.
WALL, FLOOR = 0.15, 0.6
#: Walls may have gaps of twice this fraction of their distance, as between a box's corners.
WALL_GAP = 0.5
#: f is multiplied by the distance to the power DEPTH_EXPONENT + SAG_EXPONENT × sag, and S by (1 −
#: sag)².
DEPTH_EXPONENT, SAG_EXPONENT = (-0.45, -0.2), 6.0
#: Soft edges allow for a wrong strength. With a measured one, they are this much sharper.
MEASURED_SHARPNESS = 1.4
#: For the smooth shape: the threshold, and a factor on the variance.
SMOOTH_THRESHOLD, SMOOTH_VARIANCE = 0.6, 2.0

Bounds = tuple[np.ndarray, np.ndarray]


def size_of(model: np.ndarray) -> np.ndarray:
    """The length of each cell's vector, or the size of its value."""
    return abs(model[0]) if len(model) == 1 else np.sqrt(np.einsum("cj,cj->j", model, model))


def pilot_prior(
    geometry: Geometry, sensitivity: np.ndarray, energy: float, bounds: Bounds
) -> Prior:
    """Tikhonov damping alone, for data whose χ² is `energy`."""
    power = _for_physics(PILOT_POWER, geometry)
    variance = geometry.rock / (sensitivity * geometry.distance**power)
    expected = float(np.sum(variance * sensitivity**2 * geometry.under, dtype=float))
    variance *= PILOT_ENERGY * energy / (expected or 1)
    zero = np.zeros_like(variance)
    return Prior(zero, variance, zero + np.float32(1e30), zero, *bounds)


@dataclass(frozen=True)
class Weights:
    """What the passes so far have learnt, with a value for each cell."""

    least: np.ndarray  #: the least strength that the data allow
    strength: np.ndarray  #: S, where none was measured
    measured: np.ndarray | None = None  #: the true strength where it was, and NaN elsewhere
    hollow: np.ndarray | float = 0.0  #: 1 in a body's hollow
    sag: np.ndarray | float = 0.0  #: the fraction of the body that its hollow takes up
    depth: np.ndarray | float = 1.0  #: the cell's distance from the sensor, over that of the body
    power: np.ndarray | float = 0.0  #: of `depth`, by which f is multiplied
    emphasis: np.ndarray | float = 1.0  #: a further factor on f
    pull: np.ndarray | float = 0.0  #: 1 where a cell is full unless the data deny it, with its sign

    @classmethod
    def of_pilot(
        cls, geometry: Geometry, sensitivity: np.ndarray, pilot: np.ndarray, strongest: float
    ) -> Weights:
        """The strength exceeds `strongest` only if the data need it to."""
        size = geometry.nearby(size_of(pilot), _for_physics(PILOT_BLUR, geometry)).clip(0)
        # The signal of a cube of the pilot's material that is as wide as it is deep.
        cube = size * sensitivity * geometry.distance**3 / geometry.volume
        least, signal = (_typical(geometry, sensitivity, each) for each in (size, cube))
        least *= _for_physics(BLUR_GAIN, geometry)
        ratio = STRENGTH_RATIO / signal ** _for_physics(SIGNAL_POWER, geometry)
        ratio = ratio.clip(_for_physics(LEAST_RATIO, geometry), 20) * (
            VECTOR_RATIO if len(pilot) > 1 else 1
        )
        cap = np.maximum(1.5 * least, strongest)
        return cls(least, np.minimum(ratio * least, cap))

    def reshaped(self, geometry: Geometry, sensitivity: np.ndarray, model: np.ndarray) -> Weights:
        """The weights, corrected for the depths and the hollows of the bodies in `model`."""
        mesh, (hollow, sag) = geometry.mesh, _hollows(geometry, sensitivity, model)
        strength = np.maximum(self.strength * (1 - sag) ** 2, LEAST_MARGIN * self.least)
        sag, signal = np.maximum(self.sag, sag), sensitivity * size_of(model)
        signal /= float(signal.sum()) or 1
        # A body's weights reach further out at depth, or its material would escape to the sides.
        total, distance, wide_sag = (
            mesh.blurred(mesh.from_layers(mesh.columns(signal * each)), WINDOW * geometry.scales)
            for each in (1, geometry.distance, sag)
        )
        total = total.clip(0) + (1e-5 * total.max() or 1)
        depth = (geometry.distance * total / np.maximum(distance, total)).clip(0.5, 10)
        # w falls as the distance to the power order + 1, which is the most that is taken out.
        power = np.minimum(
            _for_physics(DEPTH_EXPONENT, geometry) + SAG_EXPONENT * wide_sag.clip(0) / total,
            geometry.order + 1,
        )
        hollow = np.maximum(self.hollow, hollow)
        return replace(self, strength=strength, hollow=hollow, sag=sag, depth=depth, power=power)

    def apparent_strength(self, efficiency: np.ndarray | float) -> np.ndarray:
        """S for a model whose cells are the true ones times `efficiency`."""
        if self.measured is None:
            return self.strength
        return np.where(np.isnan(self.measured), self.strength, self.measured * efficiency)

    def compact_prior(
        self,
        geometry: Geometry,
        sensitivity: np.ndarray,
        size: np.ndarray,
        strength: np.ndarray,
        bounds: Bounds,
    ) -> Prior:
        """The prior for bodies of even `strength`, reweighted by the last model's `size`."""
        sharpness = 1.0 if self.measured is None else MEASURED_SHARPNESS
        full = np.maximum(np.minimum(size / strength, 1), self.hollow)
        full = geometry.nearby(full, _for_physics(NEIGHBOURHOOD, geometry) / sharpness).clip(0)
        weight = self._outside_bodies(sensitivity)
        weight /= 1 + _for_physics(IN_BODY, geometry) * full
        ramp = RAMP / sharpness
        variance, pull = strength / (ramp * weight), (THRESHOLD + ramp) * self.pull * weight
        return Prior(THRESHOLD * weight, geometry.rock * variance, strength, pull, *bounds)

    def smooth_prior(
        self,
        geometry: Geometry,
        sensitivity: np.ndarray,
        size: np.ndarray,
        strength: np.ndarray,
        bounds: Bounds,
    ) -> Prior:
        """The prior for bodies that fade outward: damping by the last model's own blur."""
        around = (
            geometry.nearby(size, _for_physics(NEIGHBOURHOOD, geometry)).clip(0) + 0.01 * strength
        )
        weight = self._outside_bodies(sensitivity)
        variance = geometry.rock * SMOOTH_VARIANCE * around / weight
        return Prior(SMOOTH_THRESHOLD * weight, variance, 10 * strength, 0 * weight, *bounds)

    def _outside_bodies(self, sensitivity: np.ndarray) -> np.ndarray:
        """f for a cell that lies in no body."""
        return sensitivity * self.depth**self.power * self.emphasis


def _for_physics(pair: tuple[float, float], geometry: Geometry) -> float:
    return pair[min(geometry.order, 1)]


def _typical(geometry: Geometry, sensitivity: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each cell, the value of the strong cells near its column: a Lehmer mean of order 4."""
    largest = float(values.max()) or 1.0
    relative = values.astype(float) / largest
    weights = sensitivity * geometry.distance * relative * relative * relative
    total, count = (geometry.column_sums(each, WINDOW) for each in (weights * relative, weights))
    # Far from any body, the sums are rounding errors.
    mean = total / (count.clip(0) + (1e-12 * count.max() or 1.0))
    return geometry.mesh.from_layers(largest * mean.clip(1e-4, 1))


def _hollows(
    geometry: Geometry, sensitivity: np.ndarray, model: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each cell: how far it lies in a hollow, and the sag of the body in its column.

    A hollow is empty, enclosed within its layer, and has the body under it.
    """
    from .compiled import fill_holes

    size, mesh = size_of(model), geometry.mesh
    relative = size / _typical(geometry, sensitivity, size)
    signs = [model[0] > 0, model[0] < 0] if len(model) == 1 else [size > 0]
    # A cell is enclosed if hole filling raises it. That is tried on the layer itself, and on its
    # dilation, which closes gaps in the walls. Each sign is filled apart.
    walls, filled = np.minimum(relative / WALL, 1), np.zeros_like(size)
    for sign in (each for each in signs if (each & geometry.returned).any()):
        enclosed = []
        for group, layers in mesh.parts(walls * sign):
            for layer, scale in zip(layers, geometry.scales[group.layers], strict=True):
                side = 2 * round(WALL_GAP * scale / (mesh.cell * group.width)) + 1
                grown = scipy.ndimage.maximum_filter(layer, side)
                closed, plain = fill_holes(np.array([grown, layer]))
                enclosed.append(
                    np.maximum(scipy.ndimage.maximum_filter(closed - grown, side), plain)
                )
        floor = mesh.largest_below(np.minimum(relative / FLOOR, 1) * sign)
        filled = np.maximum(filled, np.minimum(np.concatenate(enclosed, axis=None), floor))
    hollow = (filled - walls).clip(0) * geometry.returned
    solid, empty = (geometry.column_sums(x * sensitivity, WINDOW).clip(0) for x in (walls, hollow))
    return hollow, mesh.from_layers(empty / (solid + empty + (1e-5 * solid.max() or 1)))
