"""The FFT path: on a level grid, the sums of each depth are 2-D cross-correlations."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy

from ..parallel.threads import in_parallel
from ..parallel.tiles import spans
from ..sources.kernels import Kernel, inverse_power, normalize, taper

Box = tuple[slice, slice]
Pair = tuple[np.ndarray, np.ndarray]
#: The weights of Σ d B and of Σ B² on the mesh of north and east offsets from a node. Each is
#: stacked for the north offsets and for their negatives.
Stencil = Callable[[np.ndarray, np.ndarray], Pair]

#: Cells in one piece of work, so that its temporaries stay in the processor's cache.
_PIECE = 2**17
#: Below this share of the largest sum, an FFT's rounding reaches 1e-10 of the result.
_RESOLVED = 1e-6


def stencil(kernel: Kernel, height: float, window: float | None) -> Stencil:
    """The stencil of nodes that lie `height` below the grid."""

    def weights(y: np.ndarray, x: np.ndarray) -> Pair:
        radial = inverse_power((y * y + height * height)[:, None] + x * x, kernel.power)
        field = kernel.mirrored(y, x, height, radial)
        weighted = field * (taper(y, window)[:, None] * taper(x, window)) if window else field
        return weighted, weighted * field

    return weights


def cells_within(radius: float, spacing: Sequence[float]) -> tuple[int, int]:
    """How many cells a radius spans northward and eastward."""
    north, east = (math.floor(min(radius / step, 2**40)) for step in spacing)
    return north, east


def widen(box: Box, reach: Sequence[int], shape: Sequence[int]) -> tuple[Box, Box]:
    """A box with a margin, cut off at the grid's border, and the box's place inside that."""
    outer = [
        slice(max(part.start - cells, 0), min(part.stop + cells, size))
        for part, cells, size in zip(box, reach, shape, strict=True)
    ]
    inner = [slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True)]
    return (outer[0], outer[1]), (inner[0], inner[1])


class _Axis:
    """One axis of a correlation without wrap-around, for the nodes in `target`."""

    def __init__(self, size: int, target: slice, step: float, reach: int) -> None:
        nodes = np.arange(target.start, target.stop)
        farthest = max(target.stop - 1, size - 1 - target.start)
        self.reach = min(reach, farthest)
        self.count = nodes.size
        self.length = scipy.fft.next_fast_len(max(size, farthest + self.reach + 1), real=True)
        self.step = step
        self.output = slice(target.start + self.reach, target.stop + self.reach)
        #: How many cells of the stencil lie on the grid, on either side of each node.
        self.ahead = np.minimum(size - 1 - nodes, self.reach)
        self.behind = np.minimum(nodes, self.reach)


def _as_slice(indices: np.ndarray) -> slice | np.ndarray:
    first, last = int(indices[0]), int(indices[-1])
    if abs(last - first) != indices.size - 1:
        return indices
    return slice(first, last + 1) if last >= first else slice(first, last - 1 if last else None, -1)


class Correlator:
    """Σ d B and Σ B² at the `target` cells of a block, for one stencil after another.

    `present` weighs each cell's part in Σ B². None means that the block has no gaps.
    """

    def __init__(
        self,
        data: np.ndarray,
        present: np.ndarray | None,
        target: Box,
        spacing: Sequence[float],
        reach: Sequence[int],
    ) -> None:
        self.y, self.x = (
            _Axis(*axis) for axis in zip(data.shape, target, spacing, reach, strict=True)
        )
        self._rows = max(2, _PIECE // self.x.length)
        width = self.x.length // 2 + 1
        self._columns = spans(width, max(8, _PIECE // 2 // self.y.length))
        self._spectra = [self._transform(part) for part in (data, present) if part is not None]
        height = max(2 * self.y.reach + 1, self.y.count)
        self._work = [np.empty((height, width), complex) for _ in self._spectra]
        squares = 2, self.y.reach + 1, 2 * self.x.reach + 1
        self._squares = np.empty(squares) if present is None else None

    def _transform(self, values: np.ndarray) -> list[np.ndarray]:
        half = np.empty((values.shape[0], self.x.length // 2 + 1), complex)

        def along_rows(rows: slice) -> None:
            half[rows] = scipy.fft.rfft(values[rows].astype(float, copy=False), self.x.length)

        in_parallel(along_rows, spans(values.shape[0], self._rows))
        return in_parallel(lambda cut: scipy.fft.fft(half[:, cut], self.y.length, 0), self._columns)

    def run(self, stencil: Stencil, take: Callable[[slice, Pair, float], None]) -> None:
        """Hand `take` each band of target rows, its two sums, and the stencil's whole Σ B²."""
        y, x, squares = self.y, self.x, self._squares
        north = y.step * np.arange(y.reach + 1)
        # Offsets beyond the reach meet no cell, or weigh zero. A few cost less than padding does.
        width = x.length if x.length < 2.5 * x.reach else 2 * x.reach + 1
        east = x.step * (x.reach - np.arange(width))

        def along_rows(rows: slice) -> float:
            weights = stencil(north[rows], east)
            for work, part in zip(self._work, weights, strict=False):
                work[y.reach :: -1][rows], work[y.reach :][rows] = scipy.fft.rfft(part, x.length)
            if squares is not None:
                squares[:, rows] = weights[1][..., : squares.shape[2]]
            return float(weights[1].sum())

        def along_columns(number: int) -> None:
            cut = self._columns[number]
            for work, spectrum in zip(self._work, self._spectra, strict=True):
                part = np.empty_like(spectrum[number])
                part[: 2 * y.reach + 1], part[2 * y.reach + 1 :] = work[: 2 * y.reach + 1, cut], 0
                part = scipy.fft.fft(part, axis=0, overwrite_x=True)
                part *= spectrum[number]
                work[: y.count, cut] = scipy.fft.ifft(part, axis=0, overwrite_x=True)[y.output]

        def back(rows: slice) -> None:
            sums = [scipy.fft.irfft(work[rows], x.length)[:, x.output] for work in self._work]
            take(rows, (sums[0], sums[1] if squares is None else self._area(squares, rows)), whole)

        whole = sum(in_parallel(along_rows, spans(north.size, self._rows // 2)))
        if squares is not None:
            squares[1, 0] = 0
            for nearer, farther in itertools.pairwise(squares.transpose(1, 0, 2)):
                farther += nearer
        in_parallel(along_columns, range(len(self._columns)))
        in_parallel(back, spans(y.count, self._rows))

    def _area(self, squares: np.ndarray, rows: slice) -> np.ndarray:
        """Σ B² without gaps, from running sums of the squares northward and southward.

        All running sums go outward from the node, so that none is a difference of large ones.
        """
        y, x = self.y, self.x
        band = squares[0, _as_slice(y.ahead[rows])] + squares[1, _as_slice(y.behind[rows])]
        ahead = band[:, x.reach :: -1].cumsum(axis=1)[:, _as_slice(x.ahead)]
        band[:, x.reach] = 0
        return ahead + band[:, x.reach :].cumsum(axis=1)[:, _as_slice(x.behind)]


class Tile:
    """C at the `target` cells of a block, which holds every cell within `reach` of them.

    `energy` is Σ d²: one number, or with a window one for each target cell. Then only the `wanted`
    cells are written, and `loudest` is the most energy in any window of the block.
    """

    def __init__(
        self,
        block: np.ndarray,
        target: Box,
        spacing: Sequence[float],
        reach: Sequence[int],
        energy: np.ndarray | float,
        wanted: np.ndarray | None = None,
        loudest: float = 0.0,
    ) -> None:
        self._present = ~np.isnan(block)
        self._gappy = not self._present.all()
        self._data = np.where(self._present, block, 0) if self._gappy else block
        self._target, self._wanted, self._loudest = target, wanted, loudest
        self._energy = np.broadcast_to(energy, block[target].shape)
        present = self._present if self._gappy else None
        self._sums = Correlator(self._data, present, target, spacing, reach)

    def image(self, stencil: Stencil, out: np.ndarray, far: Pair | None = None) -> None:
        """Write one depth into `out`. `far` is the part of the sums that `stencil` leaves out."""
        doubtful: list[np.ndarray] = []

        def take(rows: slice, sums: Pair, whole: float) -> None:
            product, norm = (
                sums if far is None else (sums[0] + far[0][rows], sums[1] + far[1][rows])
            )
            energy = self._energy[rows]
            wanted = True if self._wanted is None else self._wanted[rows]
            np.copyto(out[rows], normalize(product, norm, energy), where=wanted)
            if self._gappy or self._loudest:
                present = self._present[self._target][rows]
                faint = norm < _RESOLVED * whole
                if self._loudest:
                    faint |= norm * energy < _RESOLVED**2 * whole * self._loudest
                    faint &= wanted & (energy > 0)
                if (faint := faint & present).any():
                    doubtful.append(np.argwhere(faint) + np.array([rows.start, 0]))
                np.copyto(out[rows], np.nan, where=~present)

        self._sums.run(stencil, take)
        if doubtful:
            nodes = tuple(np.concatenate(doubtful).T)
            sums = self._sum_directly(stencil, nodes)
            if far is not None:
                sums += [far[0][nodes], far[1][nodes]]
            out[nodes] = normalize(sums[0], sums[1], self._energy[nodes])

    def _sum_directly(self, stencil: Stencil, nodes: tuple[np.ndarray, ...]) -> np.ndarray:
        """The sums that sink below the FFT's rounding, as at a lone cell far inside a gap."""
        y, x = self._sums.y, self._sums.x
        reach = y.reach, x.reach
        halves = stencil(y.step * np.arange(y.reach + 1), x.step * np.arange(-x.reach, x.reach + 1))
        weights = [np.vstack([south[:0:-1], north]) for north, south in halves]
        sums = np.empty((2, nodes[0].size))
        cells = (index + part.start for index, part in zip(nodes, self._target, strict=True))
        for number, (row, column) in enumerate(zip(*cells, strict=True)):
            node = slice(row, row + 1), slice(column, column + 1)
            patch, inner = widen(node, reach, self._data.shape)
            cut = tuple(
                slice(cells - at.start, cells - at.start + part.stop - part.start)
                for cells, at, part in zip(reach, inner, patch, strict=True)
            )
            sums[0, number] = np.einsum("ij,ij", weights[0][cut], self._data[patch])
            sums[1, number] = weights[1][cut].sum(where=self._present[patch])
        return sums


def windowed_tiles(
    block: np.ndarray, target: Box, spacing: Sequence[float], window: float
) -> Iterator[tuple[Box, Tile]]:
    """Tiles that between them write all of `target`, each with its place in it.

    An FFT's rounding follows the strongest anomaly that it holds. So nodes over ground that is
    quieter by many orders of magnitude get a further tile, without the cells that are stronger
    than any in their windows.
    """
    reach = np.minimum(cells_within(window, spacing), np.array(block.shape) - 1).tolist()
    sides = [2 * cells + 1 for cells in reach]
    strength = np.abs(np.nan_to_num(block))
    # Plain sums of squares keep their precision beside any anomaly.
    energy = np.square(strength, dtype=float)
    for axis, (cells, step) in enumerate(zip(reach, spacing, strict=True)):
        weights = taper(step * np.arange(-cells, cells + 1), window)
        energy = scipy.ndimage.correlate1d(energy, weights, axis, mode="constant")
    strongest = scipy.ndimage.maximum_filter(strength, sides, mode="constant")
    waiting = np.zeros(block.shape, bool)
    waiting[target] = True
    while waiting.any():
        (box,) = scipy.ndimage.find_objects(waiting.view(np.uint8))
        outer, inner = widen(box, reach, block.shape)
        limit = strongest[waiting].max()
        data = np.where(strength[outer] > limit, 0, block[outer])
        squares = np.square(np.nan_to_num(data), dtype=float)
        loudest = scipy.ndimage.uniform_filter(squares, sides, mode="constant").max()
        loudest *= math.prod(sides)
        del squares
        quiet = (energy[box] < 100 * _RESOLVED**2 * loudest) & (strongest[box] < limit / 10)
        wanted = waiting[box] & ~(quiet & (energy[box] > 0))
        waiting[box] &= ~wanted
        rows, columns = (
            slice(part.start - whole.start, part.stop - whole.start)
            for part, whole in zip(box, target, strict=True)
        )
        yield (rows, columns), Tile(data, inner, spacing, reach, energy[box], wanted, loudest)
