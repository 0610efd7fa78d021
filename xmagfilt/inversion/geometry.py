"""How a tile's cells lie to the ground and to the readings, and so how well each can be seen.

A cell's sensitivity is the signal-to-noise ratio of its field B under a matched filter. By
Parseval's theorem, with N the noise's power spectrum,

    w² = Bᵀ C⁻¹ B = ∫ |B(k)|² / N(k) d²k / 4π².

That depends on the cell's distance from the sensor alone, and is scaled by the number of readings
around it. Weighting each cell's penalty by w keeps bodies from gathering at the surface (Li and
Oldenburg 1996), and puts every threshold in deviations of the noise, whatever the survey's scale.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from ..core.gaps import nearest_filled
from ..sources import Kernel
from .data import Readings
from .mesh import Mesh
from .noise import Noise

#: In cells. Functions of the distance are looked up at these, which lie 0.2 % apart.
DISTANCES = np.geomspace(0.4, 1000, 4000)
#: The readings that see a cell lie within this fraction of its distance.
FOOTPRINT = 0.5
#: No cell counts as less sensitive than this fraction of one under the data. Far out, the
#: transforms' ripple outweighs a shallow cell's true field, and huge values would exploit it.
LEAST_SENSITIVITY = 0.1
#: In cells. No neighbourhood is narrower than that of a cell at this distance.
LEAST_DISTANCE = 2.0


class Geometry:
    """The cells of a `mesh`, of which those marked in `rock` (layer, north, east) may hold sources.

    `sensor` is a map of its elevation, `covered` marks the columns under the survey, and the first
    `shown` layers are returned to the caller.
    """

    def __init__(
        self,
        mesh: Mesh,
        readings: Readings,
        kernels: Sequence[Kernel],
        rock: np.ndarray,
        sensor: np.ndarray,
        covered: np.ndarray,
        shown: int,
    ) -> None:
        self.mesh, self.sensor = mesh, nearest_filled(sensor)
        self.rock = mesh.from_layers(mesh.padded(rock)) > 0.5
        area = mesh.from_layers(mesh.padded(covered, False))
        #: The cells that may hold sources and lie under the survey, not in the margin.
        self.under = self.rock & (area > 0.5)
        #: Those of them in the layers that the caller gets.
        self.returned = self.under & mesh.per_layer(np.arange(len(mesh.layers)) < shown)
        #: The number of readings to a cell.
        self.density = readings.values.size / covered.sum()

        above = mesh.from_layers(mesh.padded(self.sensor - mesh.centres[0]))
        above += mesh.per_layer((mesh.centres[0] - mesh.centres).astype(np.float32))
        #: Each cell's distance from the sensor, in cells.
        self.distance = np.clip(above / np.float32(mesh.cell), *DISTANCES[[0, -1]].astype("f4"))
        bins = np.log(self.distance / np.float32(DISTANCES[0])) / np.log(
            DISTANCES[1] / DISTANCES[0]
        )
        self.bins = np.rint(bins).astype(np.uint16)
        pairs = zip(mesh.parts(self.distance), mesh.parts(self.rock), strict=True)
        usual = [
            np.median(layer[::3, ::3][inside[::3, ::3]]) if inside[::3, ::3].any() else 0
            for (_, layers), (_, masks) in pairs
            for layer, inside in zip(layers, masks, strict=True)
        ]
        #: Each layer's usual distance from the sensor, in metres.
        self.scales = mesh.cell * np.maximum(usual, LEAST_DISTANCE)
        #: Each cell's volume, in cubes of the grid's cell.
        volumes = [layer.thickness / mesh.cell * layer.coarsening**2 for layer in mesh.layers]
        self.volume = mesh.per_layer(np.array(volumes, np.float32))

        # A shallow cell right under a lone station is seen far better than the average one.
        crowd = mesh.from_layers(mesh.padded(readings.sum_map() / self.density, 0.0))
        widths = FOOTPRINT * np.maximum(usual, 1) * mesh.cell
        seen = np.maximum(mesh.blurred(area, widths), mesh.blurred(crowd, widths))
        self._seen = self.volume * np.sqrt(np.maximum(seen, np.float32(LEAST_SENSITIVITY**2)))

        turns = np.linspace(0, np.pi, 12, endpoint=False)
        ring = [np.diag(each.spectrum(np.cos(turns), np.sin(turns))) for each in kernels]
        self.order = len(kernels[0].directions) - 1
        self._k = np.geomspace(1e-4, 0.9 * np.pi, 120)
        theta = np.mean(abs(np.array(ring)) ** 2) * (self._k / mesh.cell) ** (2 * self.order)
        # The sinc is the cell's own width. The last factors are 2π k dk / 4π².
        power = theta * (mesh.cell * np.sinc(self._k / (2 * np.pi))) ** 2
        power *= self._k * np.gradient(self._k) / (2 * np.pi)
        self._power = power * np.exp(-2 * DISTANCES[:, None] * self._k)

    def sensitivity(self, noise: Noise) -> np.ndarray:
        """w for each cell."""
        table = np.sqrt(np.einsum("dk,k", self._power, 1 / noise.spectrum(self._k)))
        return table.astype(np.float32)[self.bins] * self._seen

    @property
    def energy(self) -> np.ndarray:
        """For each of `DISTANCES`, the sum of the squared field of a unit cube over the grid."""
        return self._power.sum(axis=1)

    def nearby(self, values: np.ndarray, fraction: float) -> np.ndarray:
        """The mean of `values` around each cell, over a `fraction` of its distance."""
        widths = fraction * self.scales
        return self.mesh.mixed(self.mesh.blurred(values, widths), widths)

    def column_sums(self, values: np.ndarray, fraction: float) -> np.ndarray:
        """A padded map of the sum of `values`, each spread over a `fraction` of its distance."""
        return self.mesh.columns(self.mesh.blurred(values, fraction * self.scales))


def bridged(present: np.ndarray, cells: int) -> np.ndarray:
    """The morphological closing of a map: it fills gaps that are up to twice `cells` wide."""
    side, inside = 2 * cells + 1, (slice(cells, -cells),) * 2
    grown = scipy.ndimage.maximum_filter(np.pad(present, cells), side)
    return scipy.ndimage.minimum_filter(grown, side)[inside]
