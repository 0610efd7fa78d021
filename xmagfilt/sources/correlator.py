"""Cross-correlation of gridded data with a source's field, by FFT, for correlation imaging.

For a source under each node, imaging needs Σ d B and Σ B², over the data d and the source's field B
at their stations. On a regular grid both are correlations: of the data with B, and of the mask of
known cells with B². On a drape each is a series in the height (`relief`). Without gaps or relief,
Σ B² comes from a summed-area table and needs no transform.

The inversion's `Operator` applies the same kernels to many models. Imaging has one set of data, and
uses each kernel once. So this keeps the data's spectra, and takes each kernel from its formula to
its sums in pieces that stay in the processor's cache.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from ..parallel.threads import in_parallel
from ..parallel.tiles import Box, spans
from .convolution import to_spectrum

Pair = tuple[np.ndarray, np.ndarray]
#: B and B² on the mesh of north and east offsets from a source, as (term, side, north, east). The
#: terms are those of their series in the station's height, and the second side mirrors the first.
Fields = Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]]

#: Cells in one piece of work: 1 MB of doubles, which stays in the cache.
_PIECE = 2**17


class _Axis:
    """One axis of a linear correlation, for the nodes in `target` among `size` cells.

    The kernel reaches `reach` cells to each side. The transform's `length` is enough that nothing
    wraps round onto those nodes, and `output` is where they lie in its result.
    """

    def __init__(self, size: int, target: slice, step: float, reach: int) -> None:
        nodes = np.arange(target.start, target.stop)
        farthest = max(target.stop - 1, size - 1 - target.start)
        self.reach = min(reach, farthest)
        self.count = nodes.size
        self.length = scipy.fft.next_fast_len(max(size, farthest + self.reach + 1), real=True)
        self.step = step
        self.output = slice(target.start + self.reach, target.stop + self.reach)
        #: How many cells of the kernel lie on the grid, on either side of each node.
        self.ahead = np.minimum(size - 1 - nodes, self.reach)
        self.behind = np.minimum(nodes, self.reach)


def _as_slice(indices: np.ndarray) -> slice | np.ndarray:
    """Indices that rise or fall by one as a slice, which selects without a copy."""
    first, last = int(indices[0]), int(indices[-1])
    if abs(last - first) != indices.size - 1:
        return indices
    return slice(first, last + 1) if last >= first else slice(first, last - 1 if last else None, -1)


class Correlator:
    """Σ d B and Σ B² for sources under the `target` cells of a block, over cells within `reach`.

    `data` are the values and `present` is the mask of known cells. Both have been multiplied by
    each Chebyshev polynomial in the height, and so are (term, north, east). `present` is None for a
    level block without gaps.
    """

    def __init__(
        self,
        data: np.ndarray,
        present: np.ndarray | None,
        target: Box,
        spacing: Sequence[float],
        reach: Sequence[int],
    ) -> None:
        y, x = (_Axis(*axis) for axis in zip(data.shape[1:], target, spacing, reach, strict=True))
        self.y, self.x, width = y, x, x.length // 2 + 1
        self._columns = spans(width, max(8, _PIECE // 2 // y.length))
        self._spectra = [
            [self._banded_spectrum(term) for term in part]
            for part in (data, present)
            if part is not None
        ]
        self._work = np.empty(
            (len(self._spectra), len(data), max(2 * y.reach + 1, y.count), width), complex
        )
        self._squares = np.empty((2, y.reach + 1, 2 * x.reach + 1)) if present is None else None

    def _banded_spectrum(self, values: np.ndarray) -> list[np.ndarray]:
        """The spectrum, in contiguous bands of columns."""
        whole = to_spectrum(values.astype(float, copy=False), (self.y.length, self.x.length))
        return [whole[:, cut].copy() for cut in self._columns]

    def run(self, fields: Fields, count: int, take: Callable[[slice, Pair, float], None]) -> None:
        """Correlate the data with one depth's kernel, whose series has `count` terms.

        The results go to ``take(rows, (Σ d B, Σ B²), kernel_energy)``, a band of target rows at a
        time. `kernel_energy` is Σ B² over the whole kernel, which sets the FFT's rounding error.
        """
        y, x, squares = self.y, self.x, self._squares
        north = y.step * np.arange(y.reach + 1)
        # Offsets beyond the reach meet no cell, or weigh zero. A few cost less than padding does.
        width = x.length if x.length < 2.5 * x.reach else 2 * x.reach + 1
        east = x.step * (x.reach - np.arange(width))

        def along_rows(rows: slice) -> float:
            """Evaluate some rows of the kernels and transform them. Returns their Σ B²."""
            both = fields(north[rows], east)
            parts = [part.swapaxes(0, 1) for part in both]
            for work, part in zip(self._work[:, :count], parts, strict=False):
                ahead, behind = work[:, y.reach :: -1], work[:, y.reach :]
                ahead[:, rows], behind[:, rows] = scipy.fft.rfft(part, x.length)
            if squares is not None:
                squares[:, rows] = both[1][0, ..., : squares.shape[2]]
            return float(both[1][0].sum())

        def along_columns(number: int) -> None:
            """Transform a band of columns, multiply by the data's, sum the terms, and invert."""
            cut = self._columns[number]
            for work, spectra in zip(self._work, self._spectra, strict=True):
                total: Any = None
                for term in range(count):
                    part = np.empty_like(spectra[term][number])
                    part[: 2 * y.reach + 1] = work[term, : 2 * y.reach + 1, cut]
                    part[2 * y.reach + 1 :] = 0
                    part = scipy.fft.fft(part, axis=0, overwrite_x=True)
                    part *= spectra[term][number]
                    total = np.add(total, part, out=total) if term else part
                work[0, : y.count, cut] = scipy.fft.ifft(total, axis=0, overwrite_x=True)[y.output]

        def rows_back(rows: slice) -> None:
            """Invert the transform along some rows, and hand on their sums."""
            sums = [scipy.fft.irfft(work[0, rows], x.length)[:, x.output] for work in self._work]
            take(
                rows,
                (sums[0], sums[1] if squares is None else self._summed_area(squares, rows)),
                kernel_energy,
            )

        kernel_energy = sum(in_parallel(along_rows, spans(north.size, _PIECE // 2 // x.length)))
        if squares is not None:
            # The running sums along the columns. The source's own row counts on one side only.
            squares[1, 0] = 0
            for nearer, farther in itertools.pairwise(squares.transpose(1, 0, 2)):
                farther += nearer
        in_parallel(along_columns, range(len(self._columns)))
        in_parallel(rows_back, spans(y.count, _PIECE // x.length))

    def _summed_area(self, squares: np.ndarray, rows: slice) -> np.ndarray:
        """Σ B² without gaps, from running sums of the squares northward and southward.

        All running sums go outward from the node, so that none is a difference of large ones.
        """
        y, x = self.y, self.x
        band = squares[0, _as_slice(y.ahead[rows])] + squares[1, _as_slice(y.behind[rows])]
        ahead = band[:, x.reach :: -1].cumsum(axis=1)[:, _as_slice(x.ahead)]
        band[:, x.reach] = 0
        return ahead + band[:, x.reach :].cumsum(axis=1)[:, _as_slice(x.behind)]
