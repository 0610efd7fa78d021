"""The cells of a model: level layers that grow thicker and coarser with depth."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..sources import Layer, fast_shape

#: A layer is one cell thick, or this share of its distance from the sensor.
GROWTH = 0.1
#: Under level ground, so many layers are half as thick. The data resolve tops best there.
THIN_LAYERS = 4
#: The most layers that the relief is cut into.
LAYERS_IN_RELIEF = 24
#: A cell's width doubles once the sensor is this many of the wider cells above it.
CELLS_TO_SENSOR = 6
MAX_COARSENING = 8


def layer_faces(
    faces: Sequence[float], lowest: float, sensor: float, cell: float, depth: float
) -> np.ndarray:
    """Continue the elevations `faces` down to `depth` metres below `lowest`, the lowest ground.

    `sensor` is the elevation of the lowest station, and `cell` the grid's spacing.
    """
    faces = list(faces)
    relief = faces[0] - lowest
    while faces[-1] > lowest - depth:
        thinnest = cell / 2 if relief < cell and len(faces) <= THIN_LAYERS else cell
        thickness = max(thinnest, relief / LAYERS_IN_RELIEF, GROWTH * (sensor - faces[-1]))
        faces.append(faces[-1] - thickness)
    return np.array(faces)


def layers_between(faces: np.ndarray, sensor: float, cell: float, margin: int) -> list[Layer]:
    """Prisms between descending elevations, as wide as a `sensor` that high cannot resolve."""
    layers = []
    for top, bottom in itertools.pairwise(faces):
        widest = np.clip((sensor - top) / (CELLS_TO_SENSOR * cell), 1, MAX_COARSENING)
        layers.append(Layer((top + bottom) / 2, top - bottom, 2 ** int(math.log2(widest)), margin))
    return layers


class Mesh:
    """The cells of `layers` under a grid of `shape`. A model is a vector with a value for each.

    The margin fills the `period` of the transforms, so the last row lies beside the first.
    """

    def __init__(self, shape: Sequence[int], layers: Sequence[Layer]) -> None:
        self.shape, self.layers = tuple(shape), tuple(layers)
        self.period = fast_shape([n + 2 * layers[0].margin for n in shape], layers[-1].coarsening)
        self.shapes = [[size // layer.coarsening for size in self.period] for layer in layers]
        self.starts = np.cumsum([0, *map(math.prod, self.shapes)])

    def split(self, model: np.ndarray) -> list[np.ndarray]:
        """A view of each layer, as (..., north, east)."""
        return [
            model[..., start:stop].reshape(*model.shape[:-1], *shape)
            for shape, (start, stop) in zip(
                self.shapes, itertools.pairwise(self.starts), strict=True
            )
        ]

    def centres(self, layer: Layer) -> list[np.ndarray]:
        """Where a layer's rows and columns lie, as fractional rows and columns of the grid."""
        return [layer.first + np.arange(0, size, layer.coarsening) for size in self.period]

    def sample(self, maps: Iterable[np.ndarray], outside: Any = None) -> np.ndarray:
        """The value of each layer's map in its cells. In the margin: `outside`, or the nearest."""
        parts = []
        for layer, values in zip(self.layers, maps, strict=True):
            rows, columns = (np.floor(at).astype(int) for at in self.centres(layer))
            if outside is not None:
                values = np.pad(values, 1, constant_values=outside)
                rows, columns = rows + 1, columns + 1
            parts.append(values.take(rows, 0, mode="clip").take(columns, 1, mode="clip").ravel())
        return np.concatenate(parts)

    def on_grid(self, model: np.ndarray) -> Iterator[np.ndarray]:
        """Each layer, interpolated to the grid's own cells."""
        for layer, values in zip(self.layers, self.split(model), strict=True):
            at = [(np.arange(size) - layer.first) / layer.coarsening for size in self.shape]
            yield _interpolate(values, at)

    def neighbours(self, model: np.ndarray) -> Iterator[np.ndarray]:
        """For each cell the value above, below, south, north, west and east of it.

        A cell on the mesh's top or bottom stands in for its missing neighbour. Each array is
        overwritten by the next.
        """
        parts, shifted = self.split(model), np.empty_like(model)
        places = self.split(shifted)
        for step in (-1, 1):
            for own, place in enumerate(places):
                other = min(max(own + step, 0), len(parts) - 1)
                place[:] = self._seen_from(own, other, parts[other])
            yield shifted
        for axis, step in itertools.product((-2, -1), (1, -1)):
            for part, place in zip(parts, places, strict=True):
                old, new = (a.swapaxes(0, axis)[::step] for a in (part, place))
                new[1:], new[0] = old[:-1], old[-1]
            yield shifted

    def smooth(self, model: np.ndarray, share: float) -> np.ndarray:
        """Each cell gives `share` of its value to each of its six neighbours."""
        total = model * np.float32(1 / share - 6)
        for other in self.neighbours(model):
            total += other
        return total * np.float32(share)

    def largest_nearby(self, model: np.ndarray, cells: int) -> np.ndarray:
        """The largest value within so many steps from neighbour to neighbour."""
        for _ in range(cells):
            before, model = model, model.copy()
            for other in self.neighbours(before):
                np.maximum(model, other, out=model)
        return model

    def _seen_from(self, own: int, other: int, values: np.ndarray) -> np.ndarray:
        """The `values` of another layer, at the centres of a layer's own cells."""
        layer, source = self.layers[own], self.layers[other]
        if layer.coarsening == source.coarsening:
            return values
        at = [(centres - source.first) / source.coarsening for centres in self.centres(layer)]
        return _interpolate(values, at)


def _interpolate(values: np.ndarray, at: Sequence[np.ndarray]) -> np.ndarray:
    """Values at fractional rows and columns, linearly."""
    for axis, index in zip((-2, -1), at, strict=True):
        below = np.floor(index).astype(int)
        part = (index - below).astype(values.dtype).reshape(-1, *(1,) * (-1 - axis))
        low = values.take(below, axis, mode="wrap")
        values = (
            low + part * (values.take(below + 1, axis, mode="wrap") - low) if part.any() else low
        )
    return values
