"""A level layer of rectangular cells, and the low waves that a coarse one shares with the grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Layer:
    """Prisms between two elevations, in metres."""

    top: float
    bottom: float
    coarsening: int = 1  #: a cell is this many of the grid's cells on a side

    @property
    def thickness(self) -> float:
        return self.top - self.bottom

    @property
    def centre(self) -> float:
        return (self.top + self.bottom) / 2


def low_waves(shape: Sequence[int]) -> tuple[np.ndarray, slice]:
    """Where the `rfft2` of a coarse grid lies in that of a fine one over the same area."""
    return np.fft.ifftshift(np.arange(shape[0]) - shape[0] // 2), slice(shape[1] // 2 + 1)
