"""Canny's (1986) edge detector: double thresholds, and hysteresis over the whole grid.

Over a steep contact, the horizontal gradient of gravity or of a reduced field has a ridge. `ridges`
finds such cells tile by tile. This module does what needs the whole grid: the statistics that the
thresholds depend on, and hysteresis, which keeps the weak ridges that connect to a strong one.

scikit-image's `canny` does not serve. It has no oblong cells or chunks, and its one pair of
thresholds loses weak bodies beside strong ones.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..core import Array, Grid, step
from ..core.checks import number, one_of
from ..core.values import is_lazy
from ..parallel.labels import keep_connected
from ..parallel.tiles import map_tiles
from .ridges import Detector
from .strength import strengths
from .tracing import is_edge_map
from .windows import over_box

#: The automatic rule drops ridges below this share of the strongest, such as a transform's
#: ripples. "The strongest" is the cell of this rank, which a spike or two cannot raise.
_FLOOR, _RANK = 0.001, 24
#: Rounding cuts a gentle slope into terraces, whose ridges stay below this share of its step.
_TERRACE = 0.35
#: Gradients are rounded to this many levels for their statistics, whose sums are then exact.
_LEVELS = 2**15


@step
def canny(
    grid: xr.DataArray,
    sigma: float = 1.0,
    *,
    thresholds: Literal["auto", "eshaghzadeh"] | Sequence[float] = "auto",
) -> xr.DataArray:
    """Thin edges along the ridges of the horizontal gradient (Canny 1986).

    The gradient is smoothed with a Gaussian, and the cells where it peaks along its own direction
    are kept. Those above a high threshold start an edge, which runs on while they stay above a
    low one. Apply it to a map whose anomalies lie over their sources: `magnitude` (Rezaie 2021),
    `rtp` or gravity. The result does not depend on the data's unit or level. No edge is drawn
    within two cells of the survey's outline. `edge_strength` ranks the edges.

    Parameters
    ----------
    sigma
        The Gaussian's standard deviation, in cells. It is round on the ground: oblong cells count
        as squares of the same area. Raise it for fewer, broader edges.
    thresholds
        ``"auto"`` judges each ridge against the noise and the gradients around it, so that weak
        bodies are outlined beside strong ones. It also smooths more, up to 4 `sigma`, where the
        noise hides the detail. A pair ``(low, high)`` gives the classic detector, with
        thresholds as shares of the largest gradient. ``"eshaghzadeh"`` is the pair of Rezaie
        (2021), who uses ``sigma=0.5``: √(min M) and √|std M − mean M|, for a gradient M scaled to
        a maximum of 1. It finds strong bodies only.

    Returns
    -------
    xarray.DataArray
        True on edges, and False elsewhere and in gaps.

    References
    ----------
    Canny (1986). A computational approach to edge detection. IEEE Transactions on Pattern Analysis
    and Machine Intelligence 8(6).

    Rezaie 2021

    Examples
    --------
    >>> edges = grid.magfilt.rtp().magfilt.canny()
    >>> edges.dtype, bool(edges.any())
    (dtype('bool'), True)
    """
    source = Grid.of(grid)
    values, chosen = _detect(source, sigma, thresholds, ranked=False)
    record = source.record.but(kind="canny")
    return source.result(values, "canny", "Canny edges", units="1", record=record, chosen=chosen)


@step
def edge_strength(
    grid: xr.DataArray,
    sigma: float = 1.0,
    *,
    thresholds: Literal["auto", "eshaghzadeh"] | Sequence[float] = "auto",
) -> xr.DataArray:
    """The edges of `canny`, ranked so that the main contacts stand out from the faint ones.

    An edge ranks by its horizontal gradient and by how much of that outlasts smoothing, averaged
    along it. Short fragments count less. The scale is set by the survey's typical edge, so a spike
    does not make all others look faint. `edge_lines` gives each line its mean strength.

    Parameters
    ----------
    grid
        The map that `canny` would be given, not its result.
    sigma
        The smoothing, in cells, as in `canny`.
    thresholds
        Which ridges count as edges, as in `canny`.

    Returns
    -------
    xarray.DataArray
        Above 0 on the edges, and 1 on the strongest. It is 0 off them, and NaN in gaps.

    Examples
    --------
    >>> strength = grid.magfilt.rtp().magfilt.edge_strength()
    >>> float(strength.min()), float(strength.max())
    (0.0, 1.0)
    """
    if is_edge_map(grid):
        raise TypeError(
            "edge_strength measures the field's gradient, which an edge map no longer holds. Call "
            "it in place of canny, as in grid.magfilt.rtp().magfilt.edge_strength()."
        )
    source = Grid.of(grid)
    values, chosen = _detect(source, sigma, thresholds, ranked=True)
    record = source.record.but(kind="edge_strength")
    return source.result(
        values, "edge_strength", "edge strength", units="1", record=record, chosen=chosen
    )


def _detect(
    source: Grid, sigma: float, thresholds: Any, ranked: bool
) -> tuple[Array, dict[str, Any] | None]:
    """Each layer's edges, or their strengths if `ranked`, and any thresholds that were chosen."""
    rule, sigma = _checked(thresholds), number("sigma", sigma)
    if not 0 <= sigma <= max(source.shape) / 4:
        raise ValueError(
            f"sigma counts cells, not metres, and must lie between 0 and {max(source.shape) / 4:g} "
            f"on this grid, but is {sigma:g}. Start from 1."
        )
    detector = Detector(sigma, source.spacing)
    used: list[Any] = []

    def finish(heights: Array, edges: Array, layer: Array) -> Array:
        return strengths(detector, layer, heights, edges) if ranked else edges

    def detect(layer: Array) -> list[Array]:
        if rule == "auto":
            return [finish(*automatic(detector, layer), layer)]
        ridges = map_tiles(detector.ridges, layer, halo=detector.halo(False), dtype=np.float32)
        largest = _extreme(abs(ridges), "max")
        scaled = ridges / np.where(largest > 0, largest, np.float32(1))
        low, high = _eshaghzadeh(abs(scaled)) if isinstance(rule, str) else rule
        used.append((low, high))
        weak = (scaled > 0) & (scaled >= np.minimum(low, high))
        edges = keep_connected(weak, weak & (scaled >= np.maximum(low, high)))
        return [finish(ridges, edges, layer)]

    (values,) = source.each_layer(detect)
    if rule == "eshaghzadeh" and len(used) == 1 and not source.lazy:
        return values, {"thresholds": sorted(map(float, used[0]))}
    return values, None


def automatic(detector: Detector, layer: Array) -> tuple[Array, Array]:
    """The heights of a layer's ridges, and those that the automatic rule takes as edges."""
    ridges = map_tiles(detector.graded_ridges, layer, halo=detector.halo(True), dtype=np.float32)
    heights = abs(ridges)
    weak = heights > least_height(heights, layer, _FLOOR)
    # Hysteresis runs on the dilated ridges, so that it crosses short breaks.
    reach = detector.radii(detector.tuning.bridge)
    bridged = map_tiles(functools.partial(over_box, np.maximum, radii=reach), weak, halo=reach)
    return heights, weak & keep_connected(bridged, weak & (ridges > 0))


def least_height(heights: Array, layer: Array, share: float) -> Array:
    """The height that a ridge must pass: a `share` of the strongest, and what rounding can make."""
    return np.maximum(share * _select(_highest, heights).min(), _TERRACE * _rounding_step(layer))


def _rounding_step(layer: Array) -> Array:
    """The step to which the values were rounded, or zero. Steps of 1, 2 and 3 betray it."""
    steps = _select(_smallest, abs(np.diff(layer, axis=1)).astype(np.float32))
    least = steps.min()
    twice, thrice = ((abs(steps - count * least) < least / 10).any() for count in (2, 3))
    return least * (twice & thrice)


def _select(pick: Callable[[np.ndarray], np.ndarray], values: Array) -> Array:
    """Pick `_RANK` values from the whole grid, by picking again among the chunks' picks."""
    if not is_lazy(values):
        return pick(values)
    options = {"chunks": (1, _RANK), "meta": np.empty((0, 0), values.dtype)}
    return values.map_blocks(pick, **options).rechunk(-1).map_blocks(pick, **options)


def _highest(values: np.ndarray) -> np.ndarray:
    """The `_RANK` highest positive values in a row, filled up with zeros."""
    found = np.append(values[values > 0], np.zeros(_RANK, values.dtype))
    return np.partition(found, -_RANK)[None, -_RANK:]


def _smallest(values: np.ndarray) -> np.ndarray:
    """The `_RANK` smallest distinct positive values in a row, filled up with huge ones."""
    found = np.append(np.unique(values[values > 0]), np.full(_RANK, 1e30, values.dtype))
    return found[None, :_RANK]


def _extreme(values: Array, how: Literal["min", "max"]) -> Array:
    """The extreme of values between 0 and 1 (for "min") or above 0, leaving out the gaps."""
    blank = np.float32(1 if how == "min" else 0)
    return getattr(np.where(np.isnan(values), blank, values), how)()


def _eshaghzadeh(scaled: Array) -> tuple[Array, Array]:
    """The thresholds √(min M) and √|std M − mean M|, for a gradient M with a maximum of 1."""
    known = ~np.isnan(scaled)
    levels = np.rint(np.where(known, scaled, 0) * _LEVELS).astype(np.int64)
    count = np.maximum(known.sum(), 1)
    mean, square = levels.sum() / count, (levels * levels).sum() / count
    deviation = np.sqrt(np.maximum(square - mean * mean, 0))
    return np.sqrt(_extreme(scaled, "min").astype(float)), np.sqrt(abs(deviation - mean) / _LEVELS)


def _checked(thresholds: Any) -> str | tuple[float, float]:
    if isinstance(thresholds, str):
        return one_of("thresholds", thresholds, ("auto", "eshaghzadeh"))
    if np.shape(np.asarray(thresholds, object)) != (2,):
        raise TypeError(
            "thresholds must be 'auto', 'eshaghzadeh' or a pair (low, high), but is "
            f"{thresholds!r}."
        )
    low, high = (number("Each threshold", value) for value in thresholds)
    if not 0 <= low <= high <= 1:
        raise ValueError(
            "thresholds are shares of the largest gradient, with 0 ≤ low ≤ high ≤ 1, but are "
            f"({low:g}, {high:g}). Start from (0.05, 0.15)."
        )
    return low, high
