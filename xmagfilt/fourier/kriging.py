"""Kriging (Gaussian process regression) of the padding, one wavenumber along the border at a time.

The field is taken as a random one on the padded, periodic grid, with the power spectrum of `prior`.
Its best linear estimate at the padding's cells p, from the data d, is

    p = C(p, d) (C(d, d) + N)⁻¹ d

for the covariance C, which is that spectrum's inverse transform, and the nugget N (Matheron 1963).
It continues each wave smoothly, lets short ones die away sooner than long ones, and meets the
opposite border. Mirroring or repeating the border does none of these.

Waves of different wavenumber along the border are independent, so each has a small system of its
own. In it a few dozen block means stand for the data, and a few dozen nodes for the padding: both
widen with distance from the border. ``benchmarks/tuning/padding.py`` scores and fits the constants.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import scipy

from .prior import Prior
from .waves import Waves

#: The nugget, or the variance of a block's error, over that of white noise as rough as the border.
_NUGGET_FACTOR = 3.0
#: The cells beside a border that the padding always joins smoothly.
_EXACT_CELLS = 3
#: The nugget in the grid's middle, as a share of the variance by which it passes the border's.
_INTERIOR_NUGGET = 0.3
#: Each block, each step between nodes and each between solved wavenumbers is this share of its
#: distance from the first. Smaller shares cost time, and approach the exact kriging.
_BLOCK_GROWTH, _NODE_GROWTH, _WAVE_GROWTH = 0.4, 0.3, 0.35
#: The least nugget, as a share of the variance. It keeps the system's condition number near 1e9.
_MIN_NUGGET = 1e-7


class PaddedAxis:
    """An axis of `size` cells padded to `padded`: its sample blocks and its padding's nodes."""

    def __init__(self, size: int, padded: int) -> None:
        self.size, self.padded = size, padded
        self.edges = _dense_at_ends(size, _BLOCK_GROWTH)
        self.widths = np.diff(self.edges)
        self.centres = self.edges[:-1] + (self.widths - 1) / 2
        offsets = _dense_at_ends(padded - size - 1, _NODE_GROWTH)
        self.nodes = size + offsets
        self._interpolation = _cubic_interpolation(offsets)

    def block_means(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Block means along `axis`, in double precision."""
        precise = np.result_type(values, float)
        sums = np.add.reduceat(values, self.edges[:-1], axis, precise)
        return sums / (self.widths if axis else self.widths[:, None])

    def interpolate(self, nodes: np.ndarray) -> np.ndarray:
        """The whole padding, from its values at the nodes, along the first axis."""
        nodes = np.ascontiguousarray(nodes)
        return (self._interpolation @ nodes.view(float)).view(nodes.dtype)


padded_axis = functools.lru_cache(maxsize=16)(PaddedAxis)


class Predictor:
    """Kriging weights from one axis's block means to its nodes, at each wavenumber across it."""

    def __init__(self, prior: Prior, spans: tuple[PaddedAxis, PaddedAxis], axis: int) -> None:
        self._span, across, spacing = spans[axis], spans[1 - axis].padded, prior.geometry.spacing
        # The weights change slowly with the wavenumber, so only some are solved for.
        self._solved = _geometric_steps(across // 2, _WAVE_GROWTH)
        k_along = 2 * np.pi * np.fft.fftfreq(self._span.padded, spacing[axis])[None, :]
        k_across = 2 * np.pi * self._solved[:, None] / (across * spacing[1 - axis])
        power = prior.power(Waves(k_across, k_along) if axis else Waves(k_along, k_across))
        # The Wiener-Khinchin theorem, along one axis.
        covariance = scipy.fft.ifft(power, axis=1)
        if not prior.geometry.directions:
            covariance = covariance.real
        # A last row, summed over the wavenumbers, is for lines that are predicted one by one.
        line = np.trapezoid(covariance.real, 2 * self._solved / across, axis=0)
        covariance = np.vstack([covariance, line]) / line[0]
        # The variance of a second difference is 6 C(0) − 8 C(lag) + 2 C(2 lag).
        curvature = np.take(line / line[0], [0, prior.lag, 2 * prior.lag], mode="wrap") @ [6, -8, 2]
        # Strong anomalies in the interior say little about a quiet border.
        half = (self._span.size - 1) / 2
        inward = np.maximum(half - abs(self._span.centres - half) - _EXACT_CELLS, 0) / half
        nugget = covariance[:, :1].real * (
            _INTERIOR_NUGGET * prior.excess * inward**3 + _MIN_NUGGET
        )
        nugget += _NUGGET_FACTOR * prior.noise * curvature / self._span.widths
        # A large constant leaves the level to the data, as in ordinary kriging.
        covariance[[0, -1]] += 100 * covariance[[0, -1], :1]
        self._weights = np.ascontiguousarray(
            _kriging_weights(self._span, covariance, nugget), complex
        )

    def __call__(self, samples: np.ndarray, first: int = 0) -> np.ndarray:
        """The nodes' spectra from the blocks', whose columns are the wavenumbers from `first`."""
        index = np.arange(first, first + samples.shape[1])
        position = np.interp(index, self._solved, np.arange(len(self._solved)))
        below = np.minimum(position.astype(int), len(self._solved) - 2)
        nodes = np.empty((len(self._span.nodes), len(index)), complex)
        # A few columns at a time, since BLAS would start threads of its own on more.
        firsts = np.flatnonzero(np.diff(below, prepend=-1) | (index % 16 == 0))
        for part in map(slice, firsts, [*firsts[1:], None]):
            row = below[part.start]
            low, high = self._weights[row : row + 2] @ samples[:, part]
            nodes[:, part] = low + (position[part] - row) * (high - low)
        return nodes

    def single_lines(self, samples: np.ndarray) -> np.ndarray:
        """The nodes of single lines, each predicted from its own block means."""
        return np.einsum("nb,bk->nk", self._weights[-1].real, samples)


def _kriging_weights(span: PaddedAxis, covariance: np.ndarray, nugget: np.ndarray) -> np.ndarray:
    """Kriging weights (wavenumber, node, block), from covariances and the blocks' errors."""
    # Summed once, covariances give those of a cell with a block; twice, of two blocks.
    size, edges, widths = span.size, span.edges, span.widths
    lags = np.arange(-size, span.padded)
    once = np.cumsum(covariance[:, lags], axis=1)
    twice = np.cumsum(once[:, : 2 * size + 1], axis=1)
    to_nodes = -np.diff(once[:, size + span.nodes[:, None] - edges], axis=2) / widths
    apart = edges[:, None] - edges
    corners = np.where(apart > -size, twice[:, size - 1 + apart], 0)
    among = -np.diff(np.diff(corners, axis=1), axis=2) / np.outer(widths, widths)
    diagonal = np.arange(len(widths))
    among[:, diagonal, diagonal] += nugget
    return np.linalg.solve(among.swapaxes(1, 2), to_nodes.swapaxes(1, 2)).swapaxes(1, 2)


def _geometric_steps(last: int, growth: float) -> np.ndarray:
    """Whole numbers from 0 to `last`, each step about `growth` times the number before."""
    numbers = [0]
    while numbers[-1] < last:
        numbers.append(min(numbers[-1] + max(1, round(growth * numbers[-1])), last))
    return np.array(numbers)


def _dense_at_ends(last: int, growth: float) -> np.ndarray:
    """Whole numbers from 0 to `last`, dense at both ends and symmetric."""
    half = _geometric_steps(last // 2, growth)
    if len(half) > 8:
        half = half[half < last / 2 / (1 + growth / 3)]
        half = np.append(half, [last // 2] if last % 2 == 0 else []).astype(int)
    return np.union1d(half, last - half)


def _cubic_interpolation(nodes: np.ndarray) -> Any:
    """The sparse matrix that interpolates every cell from the four nodes around it."""
    cells = np.arange(nodes[-1] + 1)
    first = np.clip(np.searchsorted(nodes, cells) - 2, 0, len(nodes) - 4)
    near = first[:, None] + np.arange(4)
    weights = np.ones(near.shape)
    for shift in (1, 2, 3):
        other = np.roll(nodes[near], shift, axis=1)
        weights *= (cells[:, None] - other) / (nodes[near] - other)
    rows = 4 * np.arange(len(cells) + 1)
    return scipy.sparse.csr_array((weights.ravel(), near.ravel(), rows), (len(cells), len(nodes)))
