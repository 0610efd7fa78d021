"""The FFT path: under a grid's own cells, the sums of each depth are 2-D cross-correlations.

On a draped grid, each is a series of them (see `sources.relief`). For nodes so close under the
stations that the series would be long, the nearest cells are summed directly.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from ..parallel.progress import with_progress
from ..parallel.tiles import Box, Tile
from ..sources.correlator import Correlator, Fields, Pair
from ..sources.kernels import inverse_power
from ..sources.relief import Relief
from . import direct
from .far import CoarseGrid
from .request import Request, normalize, taper

#: Below this share of the largest sum, an FFT's rounding reaches 1e-10 of the result.
_RESOLVED = 1e-6
#: A series in height is summed until its terms have fallen by exp(_FALL). Each derivative in the
#: kernel sharpens its pole and adds to that: more with the near cells than without them.
#: benchmarks/draped_imaging.py shows the error that results.
_FALL, _FALL_WITH_NEAR_CELLS, _FALL_WITHOUT = 11.0, 3.7, 2.1
#: Where that takes more terms than this, the near cells are left out of the series, which
#: bounds its memory: each term holds a spectrum of the tile.
MOST_TERMS = 24


def reach_of(request: Request, coarse: CoarseGrid | None) -> list[int]:
    """How many cells a node's sums reach northward and eastward, but for the far field."""
    radius = coarse.radius if coarse else request.window or math.inf
    return [math.floor(min(radius / step, 2**40)) for step in request.spacing or ()]


def image_tile(
    request: Request,
    tile: Tile,
    block: np.ndarray,
    upward: np.ndarray | float,
    datum: float,
    energy: float,
    out: np.ndarray,
    coarse: CoarseGrid | None = None,
    far: Sequence[np.ndarray] | np.ndarray = (),
) -> None:
    """Write C into `out`, from the values and heights of a tile with its halo.

    `energy` is from `Totals`, and `far` is each depth's far field on the `coarse` grid.
    """
    gaps, levels = np.isnan(block), request.levels(datum)
    if gaps[tile.inner].all():
        out.fill(np.nan)
        return
    if np.ndim(upward):
        upward = np.where(gaps, np.nan, upward)
    relief, reach = Relief.of(upward), reach_of(request, coarse)
    counts, near, close = _plan(request, relief, levels, reach)
    polynomials = None if relief.level else relief.polynomials(upward, max(counts))
    near_sums = {}
    if close.any():
        north, east = request.north[tile.outer[0]], request.east[tile.outer[1]]
        nodes: dict[str, Any] = {"north": north[tile.inner[0]], "east": east[tile.inner[1]]}
        part = replace(request, depths=request.depths[close], progress=False, **nodes)
        stations = direct.station_table(block, east, north[:, None], upward)
        sums = direct.sums(part, stations, datum, ~gaps[tile.inner], near).transpose(2, 3, 0, 1)
        near_sums = dict(zip(np.flatnonzero(close), sums[:, :2], strict=True))
    for place, patch in _patches(request, block, polynomials, tile.inner, reach, energy):
        for k in with_progress(range(levels.size), "Imaging", request.progress):
            at = functools.partial(_fields, request, coarse, levels[k], near if close[k] else None)
            fields = functools.partial(_series, at, relief, counts[k])
            rest = [coarse.refine(far[k], tile.own)] if coarse else []
            rest += [near_sums[k][:, *place]] if close[k] else []
            patch.image(fields, counts[k], out[k][place], sum(rest) if rest else None)


def _plan(
    request: Request, relief: Relief, levels: np.ndarray, reach: Sequence[int]
) -> tuple[list[int], np.ndarray, np.ndarray]:
    """Split each level's sums between the series in height and a direct sum of the near cells.

    Returns each level's number of Chebyshev terms, the metres north and east within which cells
    count as near, and a mask of the levels that lie close enough to the stations to need them.
    """
    spacing = np.array(request.spacing)

    def terms(level: float, distance: float) -> Any:
        # A node under a hilltop has a far smaller Σ B² than the largest, which the series follows.
        least = math.hypot(distance, max(relief.lowest - level, 0)) or 1e-9
        contrast = max((relief.highest - level) / least, 1)
        each = (_FALL_WITHOUT if distance else _FALL_WITH_NEAR_CELLS) + math.log(contrast)
        fall = _FALL + each * len(request.kernel.directions)
        return relief.terms(level, distance, fall)

    close = np.array([terms(level, 0) > MOST_TERMS for level in levels])
    radius = 1.5 * spacing.min()
    while close.any() and terms(levels.max(), radius) > MOST_TERMS - 4:
        radius *= 1.2
    cells = np.minimum(radius // spacing, reach)
    distance = radius if request.window else ((cells + 1) * spacing).min()
    counts = [terms(level, distance * each) for level, each in zip(levels, close, strict=True)]
    return counts, (cells + 0.5) * spacing, close


def _series(at: Any, relief: Relief, count: int, y: np.ndarray, x: np.ndarray) -> Any:
    return relief.series(functools.partial(at, y, x), count)


def _fields(
    request: Request,
    coarse: CoarseGrid | None,
    level: float,
    near: np.ndarray | None,
    y: np.ndarray,
    x: np.ndarray,
    upward: float,
) -> Pair:
    """The weights of Σ d B and Σ B², less the near cells and the far field."""
    kernel, window, height = request.kernel, request.window, upward - level
    radial = inverse_power((y * y + height * height)[:, None] + x * x, kernel.power)
    if coarse:
        smooth = coarse.smooth(radial, y, x, height, kernel.power)
    if near is not None:
        radial[np.ix_(abs(y) < near[0], abs(x) < near[1])] = 0
    if coarse:
        numerator = kernel.mirrored(y, x, height, 1.0)
        first, second = numerator * (radial - smooth[0]), numerator**2 * (radial**2 - smooth[1])
    else:
        field = kernel.mirrored(y, x, height, radial)
        first = field * (taper(y, window)[:, None] * taper(x, window)) if window else field
        second = first * field
    return first, second


def _around(box: Box, reach: Sequence[int], shape: Sequence[int]) -> Tile:
    sides = zip(box, reach, shape, strict=True)
    return Tile((), box, tuple(slice(max(p.start - r, 0), min(p.stop + r, n)) for p, r, n in sides))


class _Patch:
    """C at the `target` cells of a block, which holds every cell within `reach` of them.

    `polynomials` are those in the height, if the block is draped. `energy` is Σ d²: one number, or
    with a window one for each target cell. Then only the `wanted` cells are written, and `loudest`
    is the most energy in any window of the block.
    """

    def __init__(
        self,
        block: np.ndarray,
        polynomials: np.ndarray | None,
        target: Box,
        spacing: Any,
        reach: Sequence[int],
        energy: np.ndarray | float,
        wanted: np.ndarray | None = None,
        loudest: float = 0.0,
    ) -> None:
        present, level = ~np.isnan(block), polynomials is None
        self._present, self._plain = present[target], level and present.all()
        terms = block[None] if self._plain else np.where(present, block, 0)[None], present[None]
        self._terms = terms if level else [polynomials * part for part in terms]
        self._target, self._wanted, self._loudest = target, wanted, loudest
        self._energy = np.broadcast_to(energy, self._present.shape)
        self._resolved = _RESOLVED if level else _RESOLVED * 1e-4
        weights = None if self._plain else self._terms[1]
        self._sums = Correlator(self._terms[0], weights, target, spacing, reach)

    def image(self, fields: Fields, count: int, out: np.ndarray, rest: Any) -> None:
        """Write one depth into `out`. `rest` is the part of the sums that `fields` leaves out."""
        unresolved: list[np.ndarray] = []

        def take(rows: slice, sums: Pair, kernel_energy: float) -> None:
            product, norm = sums if rest is None else sums + rest[:, rows]
            energy = self._energy[rows]
            wanted = True if self._wanted is None else self._wanted[rows]
            np.copyto(out[rows], normalize(product, norm, energy), where=wanted)
            if self._loudest or not self._plain:
                faint = norm < self._resolved * kernel_energy
                if self._loudest:
                    faint |= norm * energy < self._resolved**2 * kernel_energy * self._loudest
                    faint &= wanted & (energy > 0)
                if (faint := faint & self._present[rows]).any():
                    unresolved.append(np.argwhere(faint) + np.array([rows.start, 0]))
                np.copyto(out[rows], np.nan, where=~self._present[rows])

        self._sums.run(fields, count, take)
        if unresolved:
            nodes = tuple(np.concatenate(unresolved).T)
            sums = self._sum_directly(fields, nodes) + (0 if rest is None else rest[:, *nodes])
            out[nodes] = normalize(sums[0], sums[1], self._energy[nodes])

    def _sum_directly(self, fields: Fields, nodes: tuple[np.ndarray, ...]) -> np.ndarray:
        """The sums that sink below the FFT's rounding, as at a lone cell far inside a gap."""
        y, x = self._sums.y, self._sums.x
        north = np.arange(y.reach + 1)
        halves = fields(y.step * north, x.step * np.arange(-x.reach, x.reach + 1))
        weights = [np.concatenate([part[:, 1, :0:-1], part[:, 0]], axis=1) for part in halves]
        sums = np.empty((2, nodes[0].size))
        cells = (index + part.start for index, part in zip(nodes, self._target, strict=True))
        for number, cell in enumerate(zip(*cells, strict=True)):
            node = tuple(slice(at, at + 1) for at in cell)
            patch = _around(node, (y.reach, x.reach), self._terms[0].shape[1:]).outer
            cut = [
                slice(part.start - at + axis.reach, part.stop - at + axis.reach)
                for part, at, axis in zip(patch, cell, (y, x), strict=True)
            ]
            for total, weight, terms in zip(sums, weights, self._terms, strict=True):
                total[number] = np.einsum("kij,kij", weight[:, *cut], terms[: len(weight), *patch])
        return sums


def _patches(
    request: Request,
    block: np.ndarray,
    polynomials: np.ndarray | None,
    target: Box,
    reach: Sequence[int],
    given_energy: float,
) -> Iterator[tuple[Box, _Patch]]:
    """Patches that between them write all of `target`, each with its place in it.

    An FFT's rounding follows the strongest anomaly that it holds. So with a window, nodes over
    ground that is quieter by many orders of magnitude get a further patch, without the cells that
    are stronger than any in their windows.
    """
    window, spacing = request.window, request.spacing or ()
    if not window:
        yield np.s_[:, :], _Patch(block, polynomials, target, spacing, reach, given_energy)
        return
    reach = np.minimum(reach, np.array(block.shape) - 1).tolist()
    sides = [2 * cells + 1 for cells in reach]
    strength = np.abs(np.nan_to_num(block))
    # Plain sums of squares keep their precision beside any anomaly.
    energy = np.square(strength, dtype=float)
    for axis, (cells, step) in enumerate(zip(reach, spacing, strict=True)):
        weights = taper(step * np.arange(-cells, cells + 1), window)
        energy = scipy.ndimage.correlate1d(energy, weights, axis, mode="constant")
    energy += given_energy
    strongest = scipy.ndimage.maximum_filter(strength, sides, mode="constant")
    waiting = np.zeros(block.shape, bool)
    waiting[target] = True
    while waiting.any():
        (box,) = scipy.ndimage.find_objects(waiting.view(np.uint8))
        tile = _around(box, reach, block.shape)
        limit = strongest[waiting].max()
        data = np.where(strength[tile.outer] > limit, 0, block[tile.outer])
        squares = np.square(np.nan_to_num(data), dtype=float)
        loudest = scipy.ndimage.uniform_filter(squares, sides, mode="constant").max()
        loudest *= math.prod(sides)
        del squares
        quiet = (energy[box] < 100 * _RESOLVED**2 * loudest) & (strongest[box] < limit / 10)
        wanted = waiting[box] & ~(quiet & (energy[box] > 0))
        waiting[box] &= ~wanted
        terms = None if polynomials is None else polynomials[:, *tile.outer]
        patch = _Patch(data, terms, tile.inner, spacing, reach, energy[box], wanted, loudest)
        yield Tile((), box, target).inner, patch
