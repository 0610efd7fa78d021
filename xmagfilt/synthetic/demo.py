"""An invented survey with the blemishes of a real one."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..core.crs import with_crs
from ..core.north import north_attribute
from .bodies import Body
from .model import Model

_WEST, _SOUTH = 450_000.0, 7_550_000.0


def demo_model() -> Model:
    """The bodies under `demo_survey`, in its coordinates. The first is the strongest source."""
    prisms = [
        ((4000, 3200), (250, 250), (175, 425), 0, 9.0),
        ((1700, 3300), (700, 1100), (100, 600), 25, 0.7),
        ((3000, 1450), (70, 2400), (80, 700), 70, 2.0),
        ((4700, 1250), (700, 700), (250, 900), -15, 0.9),
        ((1250, 1750), (300, 400), (80, 300), 0, 0.7),
    ]
    bodies = [
        Body.prism((_WEST + x, _SOUTH + y), size, depths, azimuth=azimuth, magnetization=strength)
        for (x, y), size, depths, azimuth, strength in prisms
    ]
    return Model(_WEST + 25.0 * np.arange(240), _SOUTH + 25.0 * np.arange(192), bodies, -53, 7)


def demo_survey() -> xr.DataArray:
    """An invented total-field survey of 6 × 4.8 km at 25 m, in nT.

    It has a ragged outline, a hole, a little noise and a CRS (UTM zone 54 south). The field's
    direction is recorded: inclination −53°, declination 7°, with 52,000 nT. The strongest source is
    a cube 250 m on a side, centred at easting 454,000 and northing 7,553,200, 300 m deep.
    `demo_model` holds all five bodies.

    Examples
    --------
    >>> survey = xmagfilt.synthetic.demo_survey()
    >>> survey.shape, bool(survey.isnull().any())
    ((192, 240), True)
    """
    survey = demo_model().anomaly(noise=0.002)
    x, y = np.meshgrid(survey.easting - _WEST, survey.northing - _SOUTH)
    # Flight lines run north, 200 m apart, and none ends quite where its neighbour does.
    ends = np.random.default_rng(0).uniform(0, 200, (2, 30))[:, (x // 200).astype(int)]
    flown = (y >= ends[0]) & (y <= 4775 - ends[1]) & (x + y > 1100) & (x + 1.5 * y < 12_000)
    lake = np.hypot((x - 2950) / 300, (y - 2550) / 180) < 1
    survey = survey.copy(data=np.where(flown & ~lake, survey.values, np.nan))
    survey = with_crs(survey, "EPSG:32754")
    return survey.assign_attrs(north_attribute(survey), magfilt_intensity=52_000.0)
