"""What all tiles of one inversion have in common."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .forward import Physics
from .mesh import Mesh, layers_between


@dataclass(frozen=True)
class Problem:
    physics: Physics
    spacing: tuple[float, float]
    faces: np.ndarray  #: the elevations between the layers, descending
    shown: int  #: how many of the layers are returned. The rest take up deep regional sources
    margin: int  #: how many cells the mesh reaches beyond the data
    bounds: tuple[float, float]  #: wherever no volume of bounds says otherwise
    compact: bool
    #: Whether the readings' deviations are "given", the "least" they may be, or only "relative".
    deviations: str
    host_noise: bool
    strength: float | None
    demagnetization: bool | None  #: None leaves it to the model's strength
    #: The logged cells: their `hole`, `layer`, `row`, `column` and `value`.
    logs: pd.DataFrame | None

    @property
    def cell(self) -> float:
        return math.sqrt(math.prod(self.spacing))

    @property
    def kind(self) -> str:
        """Of the model: "susceptibility", "magnetization" or "density"."""
        return self.physics.record.kind

    @property
    def components(self) -> int:
        return 3 if self.kind == "magnetization" else 1

    def mesh(
        self, shape: tuple[int, ...], sensor: float, first: int = 0, fine_to: float = math.inf
    ) -> Mesh:
        """The mesh from layer `first` down, under data whose lowest station is at `sensor`."""
        layers = layers_between(self.faces[first:], sensor, self.cell, fine_to)
        return Mesh(shape, self.spacing, layers, self.margin)
