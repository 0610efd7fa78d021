"""What `euler` and `contacts` share: gradients at several heights, and the place of a pick."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..core import Grid
from ..core.statistics import white_noise
from ..core.tables import build_table, say_depth_from
from ..filters.responses import derivative, gradient
from ..fourier import Response, transform
from ..parallel.memory import require_memory

#: The analytic signal must be this many times its noise. Pure noise passes once in 10⁷ cells.
LEAST_SIGNAL_TO_NOISE = 4.0
#: And this share of its largest value, below which lie the errors of the transform itself.
LEAST_SIGNAL = 1e-3
#: So many picks are fitted at once, which bounds the memory.
BATCH = 4096


@dataclass(frozen=True)
class Continued:
    """One layer of a grid, continued upward, with its gradient."""

    grid: Grid
    height: float  #: metres above the grid
    field: np.ndarray
    gradient: list[np.ndarray]  #: north, east and down
    signal: np.ndarray  #: the analytic signal's amplitude
    least: float  #: the amplitude that stands clear of the noise

    def relief(self, points: np.ndarray, centres: np.ndarray) -> np.ndarray | float:
        """How much higher the field is known at (2, n, m) points than at their (2, n) centres."""
        upward = self.grid.upward
        if self.grid.record.heights != "draped" or not isinstance(upward, np.ndarray):
            return 0.0
        return sample(upward, points) - sample(upward, centres)[:, None]


def continued(grid: Grid, cells: tuple[int, ...], order: float = 0) -> Iterator[Continued]:
    """The vertical derivative of this `order`, at heights of so many `cells`.

    Deep sources show through the noise only from higher up, and close ones part only lower down.
    """
    noise = white_noise(grid.values.astype(float))
    for turn, height in enumerate(max(grid.spacing) * np.array(cells)):
        responses = [
            _raised(r, float(height)) for r in (derivative(down=order), *gradient(down=order))
        ]
        # One warning of heights that are not honoured is enough.
        as_level = turn > 0 and grid.record.heights != "draped"
        field, *slopes = transform(grid, responses, "auto", as_level=as_level)
        varying = np.array(slopes, float)
        # A regional slope would move the maxima, and make new ones.
        varying[:2] -= np.nanmedian(varying[:2], axis=(1, 2), keepdims=True)
        signal = np.linalg.norm(varying, axis=0)
        # White noise has an even spectrum, and ∫ k^(p−1) exp(−2 k h) dk = Γ(p) / (2 h)^p.
        power = max(4 + 2 * order, 1)
        gain = math.prod(grid.spacing) / math.pi * math.gamma(power) / (2 * height) ** power
        least = max(
            LEAST_SIGNAL_TO_NOISE * noise * math.sqrt(gain), LEAST_SIGNAL * np.nanmax(signal)
        )
        yield Continued(grid, float(height), field, slopes, signal, least)


def _raised(response: Response, height: float) -> Response:
    return replace(response, gain=lambda waves: response.gain(waves) * np.exp(-height * waves.k))


def sample(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Values at (row, column) points: NaN beside a gap, outside the grid, and at NaN points."""
    points = np.nan_to_num(points, nan=-1.0)
    return scipy.ndimage.map_coordinates(values, points, float, order=1, cval=np.nan)


def least_squares(columns: list[np.ndarray], data: np.ndarray) -> tuple[np.ndarray, ...]:
    """Fit each row of `data`, leaving out NaN: the coefficients, their errors, the residuals."""
    design = np.stack(np.broadcast_arrays(*columns), axis=-1)
    known = np.isfinite(data) & np.isfinite(design).all(axis=-1)
    design, data = np.where(known[..., None], design, 0), np.where(known, data, 0)[..., None]
    norms = np.linalg.norm(design, axis=1, keepdims=True).clip(1e-150)
    design = design / norms
    inverse = np.linalg.inv(design.conj().mT @ design + 1e-12 * np.eye(len(columns)))
    solution = inverse @ (design.conj().mT @ data)
    residuals = (data - design @ solution)[..., 0]
    variance = (abs(residuals) ** 2).sum(axis=1) / (known.sum(axis=1) - len(columns)).clip(1)
    errors = np.sqrt(abs(np.einsum("nii->ni", inverse)) * variance[:, None])
    return (solution[..., 0] / norms[:, 0]).T, (errors / norms[:, 0]).T, residuals


def located(level: Continued, centres: np.ndarray, offsets: np.ndarray) -> pd.DataFrame:
    """Picks at (north, east, down) metres from the continued field at (row, column) `centres`.

    ``distance`` counts down from the sensor, and ``y`` and ``x`` are metres on the map.
    """
    grid = level.grid
    cell = np.array(grid.spacing)[:, None]
    points = centres + offsets[:2] / cell
    sensor, ground = grid.upward, grid.ground
    sensor = 0.0 if sensor is None else sensor
    distance = offsets[2] - level.height - grid.record.height
    elevation = _height_at(sensor, centres) - distance
    depth = _height_at(sensor if ground is None else ground, points) - elevation
    places = {"easting": grid.x.position(points[1]), "northing": grid.y.position(points[0])}
    y, x = points * cell
    picks = pd.DataFrame(places | {"depth": depth.clip(0), "elevation": elevation})
    # What lies at the sensor is its noise. An outcrop may come out a little above the ground.
    buried = (distance >= cell.min() / 2) & (depth >= -0.2 * distance)
    surveyed = np.isfinite(sample(grid.values, points))
    return picks.assign(distance=distance, y=y, x=x)[buried & surveyed]


def _height_at(heights: np.ndarray | float, points: np.ndarray) -> np.ndarray | float:
    return heights if isinstance(heights, float) else sample(heights, points)


def pick_table(
    array: xr.DataArray, method: str, find: Callable[[Grid], pd.DataFrame]
) -> pd.DataFrame:
    """What `find` picks in each 2-D layer, which it gets in memory, as one table."""
    grid = Grid.of(array, quiet=True)
    require_memory(
        120 * math.prod(grid.shape),
        f"{method} on {grid.shape[0]:,} × {grid.shape[1]:,} cells",
        "It holds the whole grid: select a window with .sel(...).",
    )
    parts = []
    for index in np.ndindex(grid.values.shape[:-2]):
        at = dict(zip(grid.other_dims, index, strict=True))
        picks = find(Grid.of(array.isel(at).compute(), quiet=True))
        place = {dim: array[dim].values[at[dim]] for dim in at}
        parts.append((place, picks.drop(columns=["distance", "y", "x"])))
    depth_from = "sensor" if grid.ground is None else "ground"
    return say_depth_from(
        build_table(array, parts, geographic=grid.x.geographic, depth_from=depth_from)
    )
