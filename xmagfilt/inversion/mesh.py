"""The mesh: level layers of prisms that grow thicker and wider with depth.

Resolution falls with the distance from the sensor, so fine cells at depth would only cost time. A
model is one vector with a value for each cell, layer after layer. The layers reach beyond the data
by a margin, whose cells stand for sources outside the survey. They are periodic, as the Fourier
transform takes them to be.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..sources import Layer, fast_shape
from ..sources.convolution import workers_for

#: A layer is one cell thick, or this fraction of its distance from the sensor.
GROWTH = 0.1
#: Under level ground, so many layers are half as thick. The data resolve tops best there.
THIN_LAYERS = 4
#: The most layers that the relief is cut into, which bounds the memory in high mountains.
LAYERS_IN_RELIEF = 24
#: A cell's width doubles once the sensor is this many of the wider cells above it. The shortest
#: wave that is then lost has faded by exp(−5π) at the sensor.
CELLS_TO_SENSOR = 5
#: Wider cells would save next to nothing, and pad the period by more.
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


def layers_between(
    faces: np.ndarray, sensor: float, cell: float, fine_to: float = math.inf
) -> list[Layer]:
    """Prisms between descending elevations. Above `fine_to`, they keep the grid's cells."""
    layers = []
    for top, bottom in itertools.pairwise(faces):
        widest = np.clip((sensor - top) / (CELLS_TO_SENSOR * cell), 1, MAX_COARSENING)
        layers.append(Layer(top, bottom, 1 if top > fine_to else 2 ** int(math.log2(widest))))
    return layers


@dataclass(frozen=True)
class Group:
    """Successive layers whose cells have one width."""

    layers: slice
    cells: slice
    width: int
    shape: tuple[int, int, int]


class Mesh:
    """The cells of `layers` under a grid of `shape`, and `margin` or more cells all round it."""

    def __init__(
        self, shape: Sequence[int], spacing: Sequence[float], layers: Sequence[Layer], margin: int
    ) -> None:
        self.shape, self.spacing, self.layers = tuple(shape), tuple(spacing), tuple(layers)
        self.cell, self.margin = math.sqrt(math.prod(spacing)), margin
        self.period = fast_shape([n + 2 * margin for n in shape], layers[-1].coarsening)
        self.inside = tuple(slice(margin, margin + n) for n in shape)
        self.centres = np.array([layer.centre for layer in layers])
        self.thickness = np.array([layer.thickness for layer in layers])
        self.groups: list[Group] = []
        first = self.size = 0
        for width, members in itertools.groupby(layers, lambda layer: layer.coarsening):
            sizes = len(list(members)), self.period[0] // width, self.period[1] // width
            cells = slice(self.size, self.size + math.prod(sizes))
            self.groups.append(Group(slice(first, first + sizes[0]), cells, width, sizes))
            first, self.size = first + sizes[0], cells.stop

    def parts(self, values: np.ndarray) -> list[tuple[Group, np.ndarray]]:
        """Each group, with a view of its values as (..., layer, north, east)."""
        leading = values.shape[:-1]
        return [(g, values[..., g.cells].reshape(*leading, *g.shape)) for g in self.groups]

    def per_layer(self, values: Any) -> np.ndarray:
        """For each cell, the value of its layer."""
        counts = [math.prod(self.period) // layer.coarsening**2 for layer in self.layers]
        return np.repeat(values, counts)

    def padded(self, maps: np.ndarray, outside: float | None = None) -> np.ndarray:
        """Maps on the grid, with `outside` or else their nearest value in the margin."""
        more = [(at.start, n - at.stop) for at, n in zip(self.inside, self.period, strict=True)]
        more = [(0, 0)] * (maps.ndim - 2) + more
        if outside is None:
            return np.pad(maps, more, "edge")
        return np.pad(maps, more, constant_values=outside)

    def from_layers(self, values: np.ndarray) -> np.ndarray:
        """Each cell's mean of a padded map, or of such a map for each layer."""
        parts = []
        for group in self.groups:
            own = values if values.ndim == 2 else values[group.layers]
            parts.append(np.broadcast_to(_block_mean(own, group.width), group.shape).ravel())
        return np.concatenate(parts, dtype=np.float32)

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """The layers, interpolated to the grid's own cells, as (..., layer, north, east)."""
        layers = [_refined(part, group.width, self.inside) for group, part in self.parts(values)]
        return np.concatenate(layers, axis=-3)

    def columns(self, values: np.ndarray) -> np.ndarray:
        """A padded map of the sum of the values under each of the grid's cells."""
        sums = [_refined(part.sum(axis=0), g.width) / g.width**2 for g, part in self.parts(values)]
        return np.sum(sums, axis=0)

    def largest_below(self, values: np.ndarray) -> np.ndarray:
        """For each cell, the largest value in it and under it."""
        largest, floor, width = values.copy(), None, 1
        for group, part in reversed(self.parts(largest)):
            if floor is not None:
                np.maximum(part[-1], _refined(floor, width // group.width), out=part[-1])
            np.maximum.accumulate(part[::-1], out=part[::-1])
            floor, width = part[0], group.width
        return largest

    def blurred(self, values: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """The values, smoothed within each layer by a Gaussian of its own width, in metres."""
        smooth = np.empty_like(values)
        for (group, part), (_, out) in zip(self.parts(values), self.parts(smooth), strict=True):
            north, east = (
                _gaussian_gain(size, widths[group.layers] / (group.width * step)).astype(part.dtype)
                for size, step in zip(group.shape[1:], self.spacing, strict=True)
            )
            spectra = scipy.fft.rfft2(part, workers=workers_for(part))
            spectra *= north[:, :, None] * east[:, None, : spectra.shape[-1]]
            out[:] = scipy.fft.irfft2(spectra, group.shape[1:], workers=workers_for(part))
        return smooth

    def mixed(self, values: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """The values, smoothed from layer to layer by Gaussians of these widths, in metres."""
        apart = (self.centres[:, None] - self.centres) / widths[:, None]
        weights = np.where(abs(apart) < 3, np.exp(-(apart**2) / 2), 0) * self.thickness
        weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
        smooth = np.zeros_like(values)
        for (own, out), (other, part) in itertools.product(self.parts(smooth), self.parts(values)):
            block = weights[own.layers, other.layers]
            if block.any():
                to, source = (_span(block.any(axis=n)) for n in (1, 0))
                # One layer's worth at a time is too little for BLAS to start threads of its own.
                near = np.matmul(block[to, source], part[source].swapaxes(0, 1)).swapaxes(0, 1)
                if own.width < other.width:
                    out[to] += _refined(near, other.width // own.width)
                else:
                    out[to] += _block_mean(near, own.width // other.width)
        return smooth


def _span(mask: np.ndarray) -> slice:
    return slice(mask.argmax(), mask.size - mask[::-1].argmax())


def _gaussian_gain(size: int, widths: np.ndarray) -> np.ndarray:
    """The spectra of sampled Gaussians. Unlike a Gaussian spectrum, they never ring."""
    kernels = np.exp(-((scipy.fft.fftfreq(size, 1 / size) / widths[:, None]) ** 2) / 2)
    return scipy.fft.fft(kernels / kernels.sum(axis=1, keepdims=True)).real


def _block_mean(maps: np.ndarray, width: int) -> np.ndarray:
    if width == 1:
        return maps
    rows = sum(maps[..., start::width, :].astype(np.float32) for start in range(width))
    return sum(rows[..., start::width] for start in range(width)) / width**2  # type: ignore


def _refined(maps: np.ndarray, width: int, box: tuple = (slice(None),) * 2) -> np.ndarray:
    """Periodic maps, interpolated linearly to the `box` of cells that are `width` times finer."""
    if width == 1:
        return maps[..., *box]
    for axis, wanted in zip((-1, -2), box[::-1], strict=True):
        index = (np.arange(maps.shape[axis] * width)[wanted] - (width - 1) / 2) / width
        below = np.floor(index).astype(int)
        part = (index - below).astype(maps.dtype).reshape(-1, *(1,) * (-1 - axis))
        low = maps.take(below, axis, mode="wrap")
        maps = low + part * (maps.take(below + 1, axis, mode="wrap") - low)
    return maps
