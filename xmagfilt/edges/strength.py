"""Edge saliency: how strong each edge is beside the others of its survey.

The gradient alone would rank a spike above a main contact. So an edge's gradient g is the geometric
mean of that at the detector's scale and that at a broader one (scale multiplication), diffused
along the edge. The strength is then g / (g + 5 ḡ), for the geometric mean ḡ of all edges, scaled to
a maximum of 1. That is proportional among faint edges, and levels off so that a few strong ones do
not set the scale. The constants are a matter of display: they change the ranks, and never an edge.
"""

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
    """From 0 to 1 on the `edges` of `layer`, given the `heights` of their ridges."""
    broad = Detector(_SPIKE_SMOOTHING * detector.sigma, detector.spacing)
    lasting = np.fmax(abs(map_tiles(broad.ridges, layer, halo=broad.halo(False))), 0)
    # A faint edge on a strong anomaly's flank gets no credit for that flank.
    heights = np.where(edges, heights, 0).astype(float)
    both_scales = np.sqrt(heights * np.clip(lasting, heights / 100, 3 * heights))
    gradient = map_tiles(_along_edges, both_scales, halo=(_PASSES + 1,) * 2, dtype=float)
    typical = np.exp(np.log(np.where(edges, gradient, 1)).sum() / np.maximum(edges.sum(), 1))
    strength = gradient / (gradient + _HALF_STRENGTH_RATIO * typical)
    strength = strength / np.maximum(strength.max(), 1e-30)
    return np.where(np.isnan(layer), np.nan, strength).astype(layer.dtype)


def _along_edges(heights: np.ndarray) -> np.ndarray:
    """Diffusion along the edges, by repeated means of three cells. It leaks at their ends."""
    edges = heights > 0
    share = edges / np.maximum(over_box(np.add, edges.astype(np.float32), (1, 1)), 3)
    mean = heights
    for _ in range(_PASSES):
        mean = over_box(np.add, mean, (1, 1)) * share
    return _LONE_CELL_SHARE * heights + (1 - _LONE_CELL_SHARE) * mean
