"""The regional field under a basin: what gravity would be if basement came up everywhere.

It can be read off only where the depth is known (Jachens and Moring 1990). A trend through the
survey's border, taken as outcrop, gives its shape. Kriging then bends that through the wells and
the outcrop that the user knows.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..core import Grid, is_stations, names
from ..core.checks import warn
from ..core.crs import crs_of, parse_crs
from ..core.heights import sample_terrain
from ..core.positions import indices_on, moved

#: Ties are averaged in this many blocks along a side, which keeps the kriging small.
_BLOCKS = 32
#: The ties' error variance over the regional field's: 0.3 mGal in 10 mGal, since the
#: basement's own density varies. With less, the field overshoots beside a fault.
_NUGGET = 1e-3
#: Where fill crosses the border, a cell counts this much of one that lies above the trend.
_BELOW = 0.1


@dataclass(frozen=True)
class Ties:
    """Places of known depth."""

    indices: np.ndarray  #: a row of fractional indices along north, and one along east
    depths: np.ndarray

    @classmethod
    def of(cls, known: Any, grid: Grid) -> Ties:
        """From a table of places, or from a grid of depths or of outcrop."""
        on_grid = isinstance(known, xr.DataArray) and not is_stations(known)
        indices, depths = _from_grid(known, grid) if on_grid else _from_table(known, grid)
        if (depths < 0).any():
            raise ValueError(
                f"known holds a depth of {depths.min():g} m. Give depths below the ground, "
                "positive down, and 0 for outcrop."
            )
        half = np.array(grid.shape)[:, None] / 2
        inside = (np.abs(indices + 0.5 - half) < half).all(axis=0)
        if not inside.any():
            raise ValueError(
                "No place in known has a depth and lies on the grid. Check that both are "
                "in the same coordinates."
            )
        if not (inside.all() or on_grid):
            warn(f"{np.sum(~inside)} of the known depths lie off the grid, and are left out.")
        return cls(indices[:, inside], depths[inside])

    @property
    def outcrop(self) -> tuple[np.ndarray, ...]:
        """The index of the cells in which basement is at the ground."""
        return tuple(self.indices[:, self.depths == 0].round().astype(int))

    def sample(self, values: np.ndarray) -> np.ndarray:
        return scipy.ndimage.map_coordinates(values, self.indices, order=1, mode="nearest")


class Kriging:
    """Ordinary kriging from the ties to a whole grid, with a Matérn covariance as wide as it."""

    def __init__(self, ties: Ties, shape: tuple[int, ...], spacing: tuple[float, float]) -> None:
        extent = np.multiply(shape, spacing)
        blocks = np.floor(ties.indices.T / shape * _BLOCKS)
        # A well is not averaged with the outcrop beside it.
        keys = np.column_stack([blocks, ties.depths > 0])
        self._block = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        places = np.transpose([self._means(part) for part in ties.indices]) * spacing

        def covariance(points: np.ndarray) -> np.ndarray:
            apart = scipy.spatial.distance.cdist(points, places) / np.hypot(*extent)
            return (1 + apart) * np.exp(-apart) + 100  # a level that is far less certain

        # The field is smooth, so it is kriged on a coarse lattice and enlarged by splines.
        self._coarse = [np.linspace(0, size - 1, 2 * _BLOCKS) for size in shape]
        nodes = np.stack(np.meshgrid(*self._coarse, indexing="ij"), -1).reshape(-1, 2) * spacing
        system = covariance(places) + _NUGGET * np.eye(len(places))
        self._weights, self._shape = np.linalg.solve(system, covariance(nodes).T).T, shape

    def __call__(self, values: np.ndarray) -> np.ndarray:
        coarse = (self._weights @ self._means(values)).reshape(2 * _BLOCKS, -1)
        spline = scipy.interpolate.RectBivariateSpline(*self._coarse, coarse)
        return spline(*map(np.arange, self._shape))

    def _means(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._block, values) / np.bincount(self._block)


def border_of(valid: np.ndarray) -> np.ndarray:
    """The cells along the survey's outline."""
    return valid & ~scipy.ndimage.binary_erosion(scipy.ndimage.binary_fill_holes(valid))


def quadratic_terms(shape: tuple[int, ...]) -> np.ndarray:
    """A map of each, with those of a plane first."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, size) for size in shape), indexing="ij")
    return np.array([x**0, x, y, x * x, x * y, y * y])


def border_trend(lack: np.ndarray, border: np.ndarray, noise: float) -> np.ndarray:
    """The trend of a map along its border, on the whole map. Fill makes `lack` larger.

    It is a quadratic if that explains the border to within the noise. Otherwise fill may cross
    the border, and it is a plane that follows the lowest values, by quantile regression.
    """
    terms, values = quadratic_terms(lack.shape), lack[border]
    design = terms[:, border].T
    # A round outline cannot tell a dome from a level, so weak combinations are left out.
    quadratic = np.linalg.lstsq(design, values, rcond=0.05)[0]
    if np.std(values - design @ quadratic) < 1.5 * noise:
        return np.tensordot(quadratic, terms, 1)
    weights = np.ones(values.size)
    for _ in range(30):  # iteratively reweighted least squares
        plane = np.linalg.lstsq(design[:, :3] * weights[:, None], values * weights, rcond=None)[0]
        above = (values - design[:, :3] @ plane) / (2 * noise)
        weights = np.sqrt(np.where(above > 1, _BELOW, 1) / np.maximum(np.abs(above), 1))
    return np.tensordot(plane, terms[:3], 1)


def _from_grid(known: xr.DataArray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    if known.dtype == bool:
        known = known.copy(data=np.where(known, 0.0, np.nan)).assign_attrs(units="m")
    north, east = (axis.position(np.arange(axis.size)) for axis in (grid.y, grid.x))
    depths = sample_terrain(known, east, north[:, None], crs_of(grid.source))
    given = ~np.isnan(depths)
    return np.array(np.nonzero(given), float), depths[given]


def _from_table(known: Any, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(known, xr.DataArray):  # stations, whose values are the depths
        crs = crs_of(known)
        known = known.rename("depth").to_dataframe().reset_index()
        known.attrs["crs"] = crs
    own = getattr(known, "attrs", {}).get("crs")
    table = pd.DataFrame(known if isinstance(known, pd.DataFrame | dict) else None)
    found = {word: (name, unit) for name in table for word, unit in [names.split_units(name)]}
    spellings = ([*sorted(names.PROJECTED[way]), *names.GEOGRAPHIC[way]] for way in names.WAYS)
    east, north = (next((word for word in words if word in found), None) for words in spellings)
    if not (east and north and "depth" in found):
        raise ValueError(
            "known must be a table with the columns easting, northing and depth, or a grid of "
            f"depths with NaN where they are unknown. It is {known!r:.60}."
        )
    columns = (found[word] for word in (east, north, "depth"))
    rows = np.array(
        [table[name].astype(float) * (names.metres_per(unit) or 1) for name, unit in columns]
    )
    rows = rows[:, ~np.isnan(rows).any(axis=0)]
    own = 4326 if east in names.GEOGRAPHIC["x"] else own
    points = moved(rows[:2], None if own is None else parse_crs(own), crs_of(grid.source))
    return indices_on(grid, points), rows[2]
