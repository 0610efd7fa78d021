"""What a correlation volume is to hold: its nodes, its kernel and its window."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..sources import Kernel


@dataclass(frozen=True, eq=False)
class Request:
    """The caller's arguments, checked. Lengths are metres."""

    kernel: Kernel
    depths: np.ndarray
    north: np.ndarray  #: of the nodes, ascending
    east: np.ndarray
    spacing: tuple[float, float] | None  #: of the data, if they are a grid
    by_fft: bool  #: or else by the direct sum
    window: float | None
    datum: float | None
    gain: float  #: of height, by continuation
    in_nanotesla: bool
    progress: bool | None
    water_level: float | None  #: in the data's unit; None leaves it to the data

    def levels(self, datum: float) -> np.ndarray:
        """The nodes' elevations, lowered by as much as continuation has raised the stations."""
        return datum - self.gain - self.depths

    def share_within(self, reach: float) -> float:
        """About what share of the stations lies within `reach` of a node, along both axes."""
        return math.prod(1 / max(np.ptp(axis) / (2 * reach), 1) for axis in (self.north, self.east))


def taper(offset: np.ndarray, window: float) -> np.ndarray:
    """The window's weight along one axis. A station's weight is the product of two."""
    return np.maximum(1 - (offset / window) ** 2, 0) ** 2


def normalize(product: np.ndarray, norm: np.ndarray, energy: np.ndarray | float) -> np.ndarray:
    """C from Σ d B, Σ B² and Σ d²; 0 where there is nothing to compare."""
    scale = norm * energy
    if not scale.min() > 0:
        scale[~(scale > 0)] = np.inf
    np.divide(product, np.sqrt(scale, out=scale), out=scale)
    return np.clip(scale, -1, 1, out=scale)
