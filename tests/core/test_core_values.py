"""The sizes of units, by their definitions, and the record's thresholds."""

import numpy as np
import pytest
import xarray as xr

from xmagfilt import MagfiltWarning
from xmagfilt.core.heights import heights, in_metres
from xmagfilt.core.record import Record
from xmagfilt.core.units import read_units

MAGNETIC = {"T": 1e9, "mT": 1e6, "millitesla": 1e6, "µT": 1e3, "nT": 1, "nanotesla": 1, "pT": 1e-3}
MAGNETIC |= {"picotesla": 1e-3, "gauss": 1e5, "gamma": 1}
GRAVITY = {"Gal": 1e3, "mGal": 1, "uGal": 1e-3, "m/s2": 1e5, "nm/s^2": 1e-4, "g.u.": 0.1}


@pytest.mark.parametrize(("physics", "sizes"), [("magnetic", MAGNETIC), ("gravity", GRAVITY)])
def test_each_unit_has_its_size(physics, sizes):
    lengths = {"": (0, 1), "/km": (1, 1000), "/ft": (1, 0.3048), "/cm^2": (2, 1e-4), " m-2": (2, 1)}
    for unit, size in sizes.items():
        for per, (order, metres) in lengths.items():
            assert read_units(unit + per) == (physics, order, pytest.approx(size / metres))
    assert read_units("Eotvos") == ("gravity", 1, 1e-4)
    assert read_units("counts") == (None, 0, 1)


@pytest.mark.parametrize(("units", "metres"), [("ft", 0.3048), ("km", 1000)])
def test_heights_become_metres(units, metres):
    upward = xr.DataArray([1.0, 2, 4], dims="station", attrs={"units": units})
    expected = metres * upward.values
    np.testing.assert_allclose(heights(upward.assign_coords(upward=upward), "upward"), expected)
    np.testing.assert_allclose(in_metres(upward), expected)


def test_angles_may_lie_five_degrees_from_the_igrf():
    record = Record(inclination=50, declination=4, date="2020-01-01")
    record.field_direction(54.9, 4)
    with pytest.warns(MagfiltWarning, match="5°"):
        record.field_direction(55.1, 4)
