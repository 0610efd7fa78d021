"""The lines scene: a flown survey whose lines are out of level by known amounts."""

from __future__ import annotations

import functools

import numpy as np
import xarray as xr

from ..core import documented
from ..core.checks import integer, number

SIDE, LINES, TIES, STEP = 4000.0, 40, 5, 10.0


@documented
def flight_lines(seed: int = 0, errors: float = 0.0, *, ties: bool = True) -> xr.DataArray:
    """Forty north-south lines 100 m apart and five ties, flown to and fro over forty prisms.

    The survey is 4 km square, with a reading every 10 m and a slight wander. The prisms, some of
    which cross its border, have their tops 75 to 300 m down. The field has I 50° and D 4°.

    Parameters
    ----------
    seed
        The same seed gives the same prisms and track, whatever the `errors`.
    errors
        The standard deviation of the lines' offsets, as a share of the field's. Their drift from
        end to end has half of it.
    ties
        False leaves the tie lines out.

    Returns
    -------
    xarray.DataArray
        Stations in nT, with ``line`` and ``time``. The ties are lines 41 to 45.

    Examples
    --------
    >>> xmagfilt.synthetic.flight_lines(ties=False).size
    16040
    """
    seed, errors = integer("seed", seed, 0), number("errors", errors)
    east, north, field = _flown(seed)
    offset, drift = np.random.default_rng([seed, 1]).normal(size=(2, LINES + TIES, 1))
    progress = np.linspace(-0.5, 0.5, field.shape[1])
    values = field + errors * field.std() * (offset + drift / 2 * progress)
    line, reading = np.indices(field.shape)
    seconds = 120 * line + 0.2 * reading
    time = np.datetime64("2024-05-01T08:00", "ns") + (1e9 * seconds).astype("timedelta64[ns]")
    along = {"easting": east, "northing": north, "upward": 0 * east, "line": line + 1, "time": time}
    kept = slice(None if ties else LINES)
    return xr.DataArray(
        values[kept].flatten(),
        {name: ("station", each[kept].flatten()) for name, each in along.items()},
        "station",
        "anomaly",
        {"units": "nT", "magfilt_inclination": 50.0, "magfilt_declination": 4.0},
    )


@functools.lru_cache(maxsize=4)
def _flown(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The eastings, northings and the field, with a row for each line."""
    import harmonica

    random = np.random.default_rng(seed)
    x, y = random.uniform(-0.3 * SIDE, 1.3 * SIDE, (2, 40))
    wide, long = random.uniform(80, 800, (2, 40)) / 2
    top = -random.uniform(75, 300, 40)
    bottom = top - random.uniform(100, 600, 40)
    prisms = np.column_stack([x - wide, x + wide, y - long, y + long, bottom, top])
    moments = harmonica.magnetic_angles_to_vec(random.lognormal(0, 0.6, 40), 50, 4)

    along = np.tile(np.arange(0, SIDE + 1, STEP), (LINES + TIES, 1))
    along[1::2] = along[1::2, ::-1]
    planned = np.concatenate([(np.arange(count) + 0.5) * SIDE / count for count in (LINES, TIES)])
    phase = random.uniform(0, 2 * np.pi, (LINES + TIES, 1))
    across = planned[:, None] + 6 * np.sin(along / 250 + phase)
    east, north = np.r_[across[:LINES], along[LINES:]], np.r_[along[:LINES], across[LINES:]]
    vector = harmonica.prism_magnetic((east, north, 0 * east), prisms, moments, "b")
    return east, north, np.tensordot(harmonica.magnetic_angles_to_vec(1, 50, 4), vector, 1)
