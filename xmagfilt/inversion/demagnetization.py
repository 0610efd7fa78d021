"""Self-demagnetization: the field that magnetized cells make inside the ground.

A strong body weakens the field that magnetizes it, most across its short axis. So its magnetization
turns toward its long axes, and obeys

    M = χ H,     H = H₀ − N M,

where N M is the field of all cells, averaged over each (Clark 2014). In the wavenumber domain, N
between level layers is a product of exponentials, so two sweeps through the layers apply it. The
system (1/χ + N) M = H₀ is symmetric and positive definite, and conjugate gradients solve it.

Clark (2014). Methods for determining remanent and total magnetisations of magnetic sources: a
review. Exploration Geophysics 45(4).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from ..fourier.conjugate_gradients import conjugate_gradients
from ..parallel.tiles import cut, tiles
from ..sources import fast_shape

#: In SI. Away from cells this strong, the field is taken to be H₀, which errs by 1 or 2 %.
STRONG = 0.05
#: Strong cells that lie within twice this many cells of each other are solved together.
REACH = 3
#: In cells. A wider group is solved in overlapping pieces, which bounds the memory.
PIECE, OVERLAP = 96, 20


def internal_field(
    susceptibility: np.ndarray, thickness: np.ndarray, spacing: Sequence[float], applied: np.ndarray
) -> np.ndarray:
    """H in each cell of (layer, north, east), as (component, ...), for the unit vector `applied`.

    The layers run from the top down, and the components are east, north and down.
    """
    field = np.empty((3, *susceptibility.shape), np.float32)
    field[:] = applied[:, None, None, None]
    strong = susceptibility > STRONG
    groups = scipy.ndimage.label(scipy.ndimage.maximum_filter(strong.any(axis=0), 2 * REACH + 1))[0]
    for number, columns in enumerate(scipy.ndimage.find_objects(groups), 1):
        own = groups[columns] == number
        values, inner = susceptibility[:, *columns].clip(0) * own, field[:, :, *columns]
        sizes = [cut(n, n if n <= PIECE + 2 * OVERLAP else PIECE) for n in own.shape]
        for tile in tiles(sizes, (OVERLAP, OVERLAP)):
            layers = np.flatnonzero((values[:, *tile.outer] > STRONG).any(axis=(1, 2)))
            if layers.size:
                some = slice(max(layers[0] - 1, 0), layers[-1] + 2)
                solved = _solve(values[some, *tile.outer], thickness[some], spacing, applied)
                north, east = tile.inner
                part = solved[..., north, east]
                np.copyto(inner[:, some, *tile.own], part, where=own[tile.own])
    return field


def _solve(
    values: np.ndarray, thickness: np.ndarray, spacing: Sequence[float], applied: np.ndarray
) -> np.ndarray:
    # Twice the body's width, or its height, keeps the field of its periodic images near 1 %.
    sides = zip(values.shape[1:], spacing, strict=True)
    period = fast_shape([n + min(max(n, thickness.sum() / step), 64) for n, step in sides])
    tensor = DemagnetizingTensor(period, thickness, spacing)
    # N is symmetric once each layer is weighted by its thickness.
    root = np.sqrt(thickness / thickness.min()).astype(np.float32)[:, None, None]
    scale, first = np.sqrt(values, dtype=np.float32), applied.astype("f4")[:, None, None, None]
    solution, _ = conjugate_gradients(
        lambda x: x + scale * root * tensor(scale / root * x),
        lambda x: x / (1 + scale**2 / 3),
        scale * root * first,
        max_iterations=50,
        residual_tolerance=3e-3,
    )
    return first - tensor(scale / root * solution)


class DemagnetizingTensor:
    """N, for layers of these thicknesses that repeat with `period`."""

    def __init__(
        self, period: Sequence[int], thickness: np.ndarray, spacing: Sequence[float]
    ) -> None:
        self.period = tuple(period)
        north = 2 * np.pi * scipy.fft.fftfreq(period[0], spacing[0])[:, None]
        east = 2 * np.pi * scipy.fft.rfftfreq(period[1], spacing[1])
        k = np.maximum(np.hypot(north, east), 1e-9 / thickness.max())
        self._east, self._north = ((each / k).astype(np.float32) for each in (east, north))
        depth = k * thickness[:, None, None]
        #: What passes through each layer, and the mean of that decay within it.
        self._decay, self._mean = (
            np.exp(-depth).astype("f4"),
            (-np.expm1(-depth) / depth).astype("f4"),
        )

    def __call__(self, magnetization: np.ndarray) -> np.ndarray:
        east, north, down = scipy.fft.rfft2(magnetization, self.period)
        level = 1j * (self._east * east + self._north * north)
        # k times the potential that each layer sends up from its top, and down from its bottom.
        rising, falling = ((1 - self._decay) / 2 * each for each in (-down - level, down - level))
        below, above = np.zeros((2, *level.shape), np.complex64)
        for layer in range(1, len(level)):
            above[layer] = above[layer - 1] * self._decay[layer - 1] + falling[layer - 1]
            below[-1 - layer] = below[-layer] * self._decay[-layer] + rising[-layer]
        potential = 1j * (self._mean * (below + above + level) - level)
        vertical = self._mean * (below - above + down)
        spectra = np.array([self._east * potential, self._north * potential, vertical])
        rows, columns = magnetization.shape[-2:]
        return scipy.fft.irfft2(spectra, self.period, overwrite_x=True)[..., :rows, :columns]
