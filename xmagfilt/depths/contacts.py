"""`contacts`: the depth, strike and dip of contacts, from the analytic signal's ridges."""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..core import Grid, Record, documented
from ..core.checks import positive, warn
from ..core.record import unit_vector
from .picking import BATCH, Continued, continued, least_squares, located, pick_table, sample

#: In cells, from the sharpest to the quietest. Each octave cuts the gradient's noise fourfold.
HEIGHTS = (1, 2, 4, 8)
#: A profile's readings, in units of the contact's distance below it. They span the signal's peak,
#: and see little of the neighbours.
PROFILE = np.linspace(-1.25, 1.25, 21)
# benchmarks/tuning/depths.py varies these four.
#: Along a ridge the signal bends by at most this share of its bend across, and changes by at most
#: this share of itself in one depth. A compact source has no such ridge.
MAX_CHANGE_ALONG = 0.35
#: The gradient along the strike is at most this share of the whole, beside a linear background.
MAX_GRADIENT_ALONG = 0.3
#: A thin dike fits as a contact at about 0.6 of its depth. One that would have to lie this many
#: times as deep as the contact only mimics the background.
MAX_DIKE_DEPTH = 2.5
#: The tapering top of a lens has a contact's signal, with the dip turned by 90°. But a lens ends,
#: and the background then cancels much of that signal. So the fitted one may be at most this many
#: times the measured one, for each of `HEIGHTS`: from higher up, a contact's foot cancels more too.
MAX_OVERSHOOT = (1.25, 1.25, 1.3, 1.4)
#: A contact shows at least this share of its field at the pole. One that strikes north shows sin²
#: of the inclination, and is lost within 13° of the equator.
LEAST_VISIBLE = 0.05


@documented
def contacts(
    grid: xr.DataArray,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    tolerance: float = 0.05,
) -> pd.DataFrame:
    """Pick the top edges of contacts, with their depth, strike and dip.

    Across a long contact whose top edge lies at (x₀, z₀), the analytic signal ∂T/∂z + i ∂T/∂x is
    c / (x − x₀ − i z₀) (Nabighian 1972). The phase of c gives the dip (Thurston and Smith 1997):
    at the pole, the tilt over the edge is 90° minus the dip. That form is fitted across each ridge
    of the analytic signal, with a linear background for the body's other edges. Where noise spoils
    the fit, it is tried again on the field continued further upward.

    The field's direction is allowed for, so no reduction is needed. Ridges that fit a thin dike
    better are left out, and so are lenses and narrow bodies, whose other sides cancel much of the
    signal. **Remanence turns the dip** by its angle from the field, seen along the strike, and so
    does a top that is not level. Neither changes the depth.

    Parameters
    ----------
    grid
        A total-field or gravity anomaly, or a vertical derivative. A lazy grid is computed whole.
    tolerance
        The largest ``misfit`` of a pick.

    Returns
    -------
    pandas.DataFrame
        About one pick to a cell along each contact: ``easting`` and ``northing`` in metres (in
        degrees on a geographic grid); ``depth`` below the ground or, if that is not known, below
        the sensor, as ``attrs["depth_from"]`` says; ``elevation``; ``strike`` from 0° to 180° and
        ``dip_direction`` from 0° to 360°, both clockwise from grid north; ``dip`` from 0° to 90°;
        ``misfit``, as a share of the contact's own signal; and a column for each other dimension.

    References
    ----------
    Nabighian (1972). The analytic signal of two-dimensional magnetic bodies with polygonal
    cross-section: its properties and use for automated anomaly interpretation. Geophysics 37(3).

    Thurston and Smith (1997). Automatic conversion of magnetic data to depth, dip, and
    susceptibility contrast using the SPI method. Geophysics 62(3).

    Examples
    --------
    >>> from xmagfilt.synthetic import Body, Model
    >>> block = Body.prism((0, 0), (2000, 9000), (100, 1500), dip=60, magnetization=1)
    >>> axis = np.arange(-2000, 2000, 40)
    >>> picks = Model(axis, axis, [block], 50, 4).anomaly().magfilt.contacts()
    >>> picks[["depth", "dip", "dip_direction"]].median().round(-1).tolist()
    [100.0, 60.0, 90.0]
    """
    record, tolerance = Grid.of(grid).record, positive("tolerance", tolerance)
    field = _field(record, inclination, declination)
    # Gravity's first derivative has the form of a magnetic field at the pole.
    order = (record.physics == "gravity") - record.order

    def find(layer: Grid) -> pd.DataFrame:
        found: list[pd.DataFrame] = []
        for level, overshoot in zip(continued(layer, HEIGHTS, order), MAX_OVERSHOOT, strict=False):
            ridges = _ridges(level)
            batches = np.array_split(ridges, ridges.shape[1] // BATCH + 1, axis=1)
            picks = pd.concat([_picks(level, batch, field, overshoot) for batch in batches])
            picks = _in_rows(picks[picks.misfit <= tolerance], layer)
            if found:
                sharper = scipy.spatial.KDTree(pd.concat(found)[["y", "x"]])
                picks = picks[sharper.query(picks[["y", "x"]])[0] > picks.distance + level.height]
            found.append(picks)
        return pd.concat(found, ignore_index=True)

    return pick_table(grid, "contacts", find)


def _field(record: Record, inclination: float | None, declination: float | None) -> np.ndarray:
    """The unit vector of the field and the magnetization."""
    record.require_harmonic("contacts")
    if record.kind != "field":
        raise ValueError(
            f"contacts needs the anomaly or a vertical derivative, but these values are a "
            f"{record.kind} of it, which would turn every dip. Use the anomaly itself."
        )
    if record.physics == "gravity":
        return unit_vector(90, 0)
    if inclination is None and declination is None and record.inclination is None:
        warn(
            "The field's direction is not known, so the dips hold only if this grid is reduced to "
            "the pole. Pass inclination and declination, or 90 and 0 if it is."
        )
        return unit_vector(90, 0)
    return unit_vector(*record.field_direction(inclination, declination))


def _in_rows(picks: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """The picks that have two others close by. One alone is a chance fit."""
    places = picks[["y", "x"]].to_numpy()
    third = scipy.spatial.KDTree(places).query(places, [3])[0][:, 0]
    return picks[third <= np.maximum(picks.distance / 2, 3 * max(grid.spacing))]


def _ridges(level: Continued) -> np.ndarray:
    """Each ridge cell's row and column, the azimuth across it, and a guess of the distance."""
    spacing = level.grid.spacing
    slopes = np.gradient(level.signal, *spacing)
    (nn, ne), ee = np.gradient(slopes[0], *spacing), np.gradient(slopes[1], spacing[1], axis=1)
    cells = np.nonzero((level.signal > level.least) & (nn + ee < 0))
    signal, north, east, nn, ne, ee = (each[cells] for each in (level.signal, *slopes, nn, ne, ee))
    mean, half = (nn + ee) / 2, np.hypot((nn - ee) / 2, ne)
    azimuth = np.arctan2(-2 * ne, ee - nn) / 2
    slope = (north + 1j * east) * np.exp(-1j * azimuth)
    # Over a contact the signal is 1 / √(x² + z²), which bends by 1 / z² of itself.
    distance, crest = np.sqrt(signal / (half - mean)), slope.real / (half - mean)
    ridge = abs(crest) <= 0.5 * np.maximum(
        spacing[0] * abs(np.cos(azimuth)), spacing[1] * abs(np.sin(azimuth))
    )
    ridge &= abs(mean + half) <= MAX_CHANGE_ALONG * (half - mean)
    ridge &= abs(slope.imag) * distance <= MAX_CHANGE_ALONG * signal
    return np.array([*cells, azimuth, distance])[:, ridge]


def _picks(
    level: Continued, ridges: np.ndarray, field: np.ndarray, overshoot: float
) -> pd.DataFrame:
    centres, azimuth, distance = ridges[:2], ridges[2], ridges[3]
    cell = np.array(level.grid.spacing)[:, None, None]
    for _ in range(2):
        x = distance[:, None] * PROFILE
        heading = np.array([np.cos(azimuth), np.sin(azimuth)])
        points = centres[..., None] + heading[..., None] * x / cell
        north, east, down = (sample(each, points) for each in level.gradient)
        # The horizontal gradient of a long contact points across it everywhere.
        horizontal = (north + 1j * east) * np.exp(-1j * azimuth[:, None])
        varying = least_squares([np.ones_like(x), x], horizontal)[2]
        signal, place = down + 1j * horizontal.real, x - 1j * level.relief(points, centres)
        edge, factor, misfit = _fit_pole(place, signal, 1j * distance, 1)
        across, reach = azimuth, distance
        azimuth = azimuth + np.angle((varying**2).sum(axis=1)) / 2
        distance = np.nan_to_num(edge.imag).clip(distance / 2, 2 * distance)
    dike, _, dike_misfit = _fit_pole(place, signal, edge.real + 1.5j * edge.imag, 2)
    sound = np.isfinite(signal).all(axis=1)
    sound &= ~((dike_misfit < misfit) & (dike.imag < MAX_DIKE_DEPTH * edge.imag))
    with np.errstate(all="ignore"):
        fitted = np.linalg.norm(factor[:, None] / (place - edge[:, None]), axis=1)
        misfit = misfit / fitted
    sound &= fitted <= overshoot * np.linalg.norm(sample(level.signal, points), axis=1)
    sound &= (abs(edge.real) < reach / 2) & (abs(edge.imag - reach) < reach / 2)
    along, whole = np.linalg.norm(varying.imag, axis=1), np.linalg.norm(varying, axis=1)
    sound &= along <= MAX_GRADIENT_ALONG * whole
    # The field's direction, and the magnetization's, each turn the phase by that of Θ.
    theta = field[2] - 1j * (field[1] * heading[0] + field[0] * heading[1])
    sound &= abs(theta) ** 2 >= LEAST_VISIBLE
    dip = (90 - np.degrees(np.angle(factor) - 2 * np.angle(theta))) % 180
    across = np.degrees(across).round(6)
    extras = {
        "strike": (across + 90) % 180,
        "dip": np.minimum(dip, 180 - dip),
        "dip_direction": (across + 180 * (dip > 90)) % 360,
        "misfit": misfit,
    }
    picks = located(level, centres, np.array([*heading * edge.real, edge.imag]))
    return picks.join(pd.DataFrame(extras)[sound], how="inner")


def _fit_pole(
    place: np.ndarray, signal: np.ndarray, edge: np.ndarray, power: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fit c / (place − edge)^power and a line to each profile: the edge, c and the misfit.

    The power is 1 for a contact and 2 for a thin dike. Gauss-Newton steps move the edge.
    """
    with np.errstate(all="ignore"):
        for _ in range(5):
            pole = 1 / (place - edge[:, None])
            terms = [pole**power, power * pole ** (power + 1), np.ones_like(place), place]
            (factor, moved, *_), _, residuals = least_squares(terms, signal)
            step = moved / factor
            edge = edge + step / np.maximum(1, 2 * abs(step / edge.imag))
        return edge, factor, np.linalg.norm(residuals, axis=1)
