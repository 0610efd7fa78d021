"""How strong each edge is beside the others of its survey."""

from __future__ import annotations

import numpy as np

from ..core import Array
from ..parallel.tiles import map_tiles
from .ridges import Detector
from .windows import over_box

#: In sigmas, the smoothing that a contact's gradient outlasts, and that of a spike does not.
_SPIKE_SMOOTHING = 4
#: The gradient is passed this many times from each edge cell to its neighbours. That averages it
#: over about ten cells, and lets a shorter fragment lose most of it through its ends.
_PASSES = 24
#: The share of its own gradient that even a lone cell keeps.
_LONE_CELL_SHARE = 0.25
#: An edge this many times as steep as the typical one gets about half the largest strength.
_HALF_STRENGTH_RATIO = 5.0


def strengths(detector: Detector, layer: Array, heights: Array, edges: Array) -> Array:
    """From 0 to 1 on the `edges` of `layer`, given the `heights` of their ridges.

    It is g / (g + 5 ḡ) over its largest value, for a gradient g whose geometric mean is ḡ: in
    proportion among faint edges, and levelling off so that a few spikes do not set the scale.
    """
    broad = Detector(_SPIKE_SMOOTHING * detector.sigma, detector.spacing)
    lasting = np.fmax(abs(map_tiles(broad.ridges, layer, halo=broad.halo(False))), 0)
    # A faint edge on a strong anomaly's flank gets no credit for that flank.
    heights = np.where(edges, heights, 0).astype(float)
    own = np.sqrt(heights * np.clip(lasting, heights / 100, 3 * heights))
    gradient = map_tiles(_along_edges, own, halo=(_PASSES + 1,) * 2, dtype=float)
    typical = np.exp(np.log(np.where(edges, gradient, 1)).sum() / np.maximum(edges.sum(), 1))
    strength = gradient / (gradient + _HALF_STRENGTH_RATIO * typical)
    strength = strength / np.maximum(strength.max(), 1e-30)
    return np.where(np.isnan(layer), np.nan, strength).astype(layer.dtype)


def _along_edges(heights: np.ndarray) -> np.ndarray:
    edges = heights > 0
    share = edges / np.maximum(over_box(np.add, edges.astype(np.float32), (1, 1)), 3)
    mean = heights
    for _ in range(_PASSES):
        mean = over_box(np.add, mean, (1, 1)) * share
    return _LONE_CELL_SHARE * heights + (1 - _LONE_CELL_SHARE) * mean
