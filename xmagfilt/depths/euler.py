"""`euler`: Euler deconvolution, with one solution for each source."""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..core import Grid, documented
from ..core.checks import number, positive
from .picking import BATCH, Continued, continued, least_squares, located, pick_table, sample

#: Of the continuation, in cells. Each octave cuts the gradient's white noise fourfold.
HEIGHTS = (1, 2, 4, 8)
#: How many heights a window reaches to each side, and whether its background may slope. Small
#: windows part close sources, large ones average the noise, and a slope takes up a neighbour.
WINDOWS = ((2, False), (4, False), (4, True))
# benchmarks/tuning/depths.py varies the rest.
#: A source lies at most this many times as deep as the window reaches.
MAX_DEPTH_IN_REACHES = 3.0
#: A fitted index up to this far beyond a contact's or a sphere's is taken for theirs.
INDEX_SLACK = 1.5
#: Noise lowers the fitted index, and lifts the source to the surface. No source's is below this.
LEAST_INDEX = -1.5
#: Where the gradient along the strike is below this share, the source stays under the window.
LEAST_GRADIENT = 0.1


@documented
def euler(
    grid: xr.DataArray, structural_index: float | None = None, *, tolerance: float = 0.2
) -> pd.DataFrame:
    """Locate sources by Euler deconvolution (Thompson 1982; Reid et al. 1990).

    The field T of a simple source at (x₀, y₀, z₀), over a background B, obeys::

        (x − x₀) ∂T/∂x + (y − y₀) ∂T/∂y + (z − z₀) ∂T/∂z = −N (T − B)

    whatever its direction of magnetization, so no reduction is needed. This is solved in a window
    on each maximum of the analytic signal, with a level or a plane for B. Windows of several
    sizes are tried, on a field continued upward to suit each, and a source keeps its best
    solution. A long source gets one for about each depth of its length.

    The depth is that of the centre of a sphere or a level cylinder, and of the top of a pipe, a
    dike or a contact.

    Parameters
    ----------
    grid
        A magnetic or gravity anomaly, or a derivative. A lazy grid is computed whole.
    structural_index
        N: in magnetics 0 for a contact, 1 for a dike or a sill, 2 for a pipe or a cylinder and 3
        for a sphere; in gravity one less. It is raised for a derivative by itself. Too
        high an index puts a source too deep. By default it is fitted for each source.
    tolerance
        The largest ``depth_error``, as a share of the source's distance from the sensor.

    Returns
    -------
    pandas.DataFrame
        The source with the strongest analytic signal first: ``easting`` and ``northing`` in metres
        (in degrees on a geographic grid); ``depth`` below the ground or, if that is not known,
        below the sensor, as ``attrs["depth_from"]`` says; ``elevation``; ``structural_index``;
        ``depth_error``, the fit's standard error, which the true error often exceeds; and a column
        for each other dimension.

    References
    ----------
    Thompson (1982). EULDPH: a new technique for making computer-assisted depth estimates from
    magnetic data. Geophysics 47(1).

    Reid, Allsop, Granser, Millett and Somerton (1990). Magnetic interpretation in three dimensions
    using Euler deconvolution. Geophysics 55(1).

    Examples
    --------
    >>> grid.magfilt.euler()[["easting", "northing", "depth"]].round(-1)
    below the sensor  easting  northing  depth
    0                   600.0     500.0  100.0
    """
    record, tolerance = Grid.of(grid).record, positive("tolerance", tolerance)
    record.require_harmonic("euler")
    lowest = -1 if record.physics == "gravity" else 0
    bounds: tuple[float, float] = lowest, lowest + 3
    if structural_index is not None:
        index = number("structural_index", structural_index)
        # Values without a unit may be gravity.
        if not (lowest if record.physics else -1) <= index <= lowest + 3:
            raise ValueError(
                f"structural_index must lie between {lowest} for a contact and {lowest + 3} for a "
                f"sphere, but is {index:g}. Give the source's own, whatever derivative these "
                "values are, or leave it out to have it fitted."
            )
        bounds = index, index

    def find(layer: Grid) -> pd.DataFrame:
        found, lowest_signal = [], np.empty(0)
        for level in continued(layer, HEIGHTS):
            centres = _maxima(level)
            if not lowest_signal.size:
                lowest_signal = level.signal
            for batch in np.array_split(centres, centres.shape[1] // BATCH + 1, axis=1):
                found += [_solutions(level, batch, bounds, *window) for window in WINDOWS]
        picks = pd.concat(found, ignore_index=True)
        picks = picks[picks.depth_error <= tolerance * picks.distance]
        # One source may draw several windows, and several maxima may lead to one source.
        picks = _best_within_a_depth(picks, ["window_y", "window_x"])
        picks = _best_within_a_depth(picks, ["y", "x"]).drop(columns=["window_y", "window_x"])
        signal = sample(lowest_signal, (picks[["y", "x"]].to_numpy() / layer.spacing).T)
        return picks.iloc[np.argsort(-signal, kind="stable")]

    return pick_table(grid, "euler", find)


def _maxima(level: Continued) -> np.ndarray:
    """The rows and columns of the analytic signal's maxima. None touches a gap or the border."""
    signal = np.nan_to_num(level.signal, nan=np.inf)
    highest = scipy.ndimage.maximum_filter(signal, 3, mode="constant", cval=np.inf)
    return np.array(np.nonzero((level.signal > level.least) & (signal >= highest * (1 - 1e-4))))


def _solutions(
    level: Continued, centres: np.ndarray, bounds: tuple[float, float], size: int, sloping: bool
) -> pd.DataFrame:
    """Solve in the window on each centre, for a structural index within `bounds`."""
    grid, reach = level.grid, size * level.height
    cell = np.array(grid.spacing)[:, None, None]
    along_axes = [
        np.unique(np.round(np.linspace(-reach, reach, 9) / step)) for step in grid.spacing
    ]
    steps = np.array(np.meshgrid(*along_axes), int).reshape(2, 1, -1)
    points = centres[..., None] + steps
    inside = ((points >= 0) & (points < np.array(grid.shape)[:, None, None])).all(axis=0)
    rows, columns = points * inside
    field, northward, eastward, downward = (
        np.where(inside, values[rows, columns].astype(float), np.nan)
        for values in (level.field, *level.gradient)
    )
    known = np.isfinite(field)
    field -= level.field[tuple(centres)][:, None]
    north, east = steps * cell
    data = north * northward + east * eastward - level.relief(points, centres) * downward
    data += grid.record.order * field
    across, along, turn = _principal_gradients(northward, eastward)
    terms = [across, along, downward, np.ones_like(north), *[north, east] * sloping]
    fitted, free_errors = np.full(len(data), float(bounds[0])), np.zeros((3, 1))
    if bounds[0] < bounds[1]:
        (*_, fitted), free_errors, _ = least_squares([*terms, -field], data)
    index = fitted.clip(*bounds)
    solution, errors, _ = least_squares(terms, data + index[:, None] * field)
    shift = (solution[0] + 1j * solution[1]) * turn
    offsets = np.array([shift.real, shift.imag, solution[2]])
    picks = located(level, centres, offsets)
    extras = pd.DataFrame(
        {
            "structural_index": index,
            "window_y": centres[0] * grid.spacing[0],
            "window_x": centres[1] * grid.spacing[1],
            "depth_error": np.maximum(errors[2], free_errors[2]),
        }
    )
    sound = (known.mean(axis=1) > 0.6) & (offsets[2] <= MAX_DEPTH_IN_REACHES * reach)
    # Noise makes maxima on the flank of every anomaly, but none that stands above its window.
    around = np.where(known, level.signal[rows, columns], np.nan)
    sound &= level.signal[tuple(centres)] - np.nanmean(around, axis=1) > level.least
    sound &= (abs(fitted - index) <= INDEX_SLACK) & (fitted >= LEAST_INDEX)
    sound &= abs(shift) <= np.minimum(reach, offsets[2])
    return picks.join(extras[sound], how="inner")


def _principal_gradients(
    northward: np.ndarray, eastward: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gradients across and along the strike, and the first's direction as north + i east.

    Nothing fixes a place along a long source. Its gradient that way is set to zero, which leaves
    the solution abreast of the window's centre.
    """
    horizontal = northward + 1j * eastward
    varying = least_squares([np.ones_like(horizontal)], horizontal)[2]
    turn = np.exp(0.5j * np.angle((varying**2).sum(axis=1)))
    turned, varying = (each / turn[:, None] for each in (horizontal, varying))
    compact = np.linalg.norm(varying.imag, axis=1) > LEAST_GRADIENT * np.linalg.norm(
        varying.real, axis=1
    )
    return turned.real, turned.imag * compact[:, None], turn


def _best_within_a_depth(picks: pd.DataFrame, place: list[str]) -> pd.DataFrame:
    """The solutions that have no better one as close by on the map as they lie deep."""
    picks = picks.iloc[np.argsort(picks.depth_error / picks.distance, kind="stable")]
    places, distances = picks[place].to_numpy(), picks.distance.to_numpy()
    tree, kept = scipy.spatial.KDTree(places), np.zeros(len(picks), bool)
    for at in range(len(picks)):
        kept[at] = not kept[tree.query_ball_point(places[at], distances[at])].any()
    return picks[kept]
