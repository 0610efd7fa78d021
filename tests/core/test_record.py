"""The record stays true through reprojection and arithmetic, and units are read for their size."""

import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from methods import survey

import xmagfilt
from xmagfilt import MagfiltWarning
from xmagfilt.core import Record
from xmagfilt.core.units import per_metre, read_units, same_order


@pytest.mark.parametrize(
    ("units", "meaning"),
    {
        "nT": ("magnetic", 0, 1),
        "gammas": ("magnetic", 0, 1),
        "mT": ("magnetic", 0, 1e6),
        "µT": ("magnetic", 0, 1e3),
        "Tesla": ("magnetic", 0, 1e9),
        "gauss": ("magnetic", 0, 1e5),
        "pT/m": ("magnetic", 1, 1e-3),
        "nT m-1": ("magnetic", 1, 1),
        "nT/km": ("magnetic", 1, 1e-3),
        "nT/km/m": ("magnetic", 2, 1e-3),
        "nT/km^2": ("magnetic", 2, 1e-6),
        "nT/ft": ("magnetic", 1, 1 / 0.3048),
        "nT/cm": ("magnetic", 1, 100),
        "mGal": ("gravity", 0, 1),
        "microgal": ("gravity", 0, 1e-3),
        "Gal": ("gravity", 0, 1e3),
        "m/s^2": ("gravity", 0, 1e5),
        "µm/s²": ("gravity", 0, 0.1),
        "nm s-2": ("gravity", 0, 1e-4),
        "g.u.": ("gravity", 0, 0.1),
        "Eötvös": ("gravity", 1, 1e-4),
        "m": (None, 0, 1),
        "counts/km": (None, 0, 1),
    }.items(),
)
def test_a_unit_tells_its_physics_order_and_size(units, meaning):
    assert read_units(units) == pytest.approx(meaning)


def test_units_are_divided_by_metres():
    assert [per_metre("nT/m", n) for n in (-2, -1, 0.5)] == ["nT m", "nT", "nT/m^1.5"]
    assert [same_order("mGal", unit) for unit in ("nT/km", "data units/m")] == ["mGal/m"] * 2


def noise(latitude):
    at = {"y": latitude + 0.01 * np.arange(40), "x": 20 + 0.03 * np.arange(40)}
    return xr.DataArray(np.random.default_rng(0).normal(size=(40, 40)), at).rio.write_crs(4326)


@pytest.mark.parametrize(("latitude", "codes"), [(-70, [3031]), (60, [32633, 32635, 4326])])
def test_the_declination_turns_with_each_reprojection(latitude, codes, tmp_path):
    grid = noise(latitude).magfilt.with_field(date=2010)
    for code in codes:
        before = Record.of(grid).declination
        grid = xmagfilt.open_grid(grid.rio.reproject(code).magfilt.save(tmp_path / f"{code}.nc"))
        afresh = Record.of(grid.magfilt.with_field(date=2010)).declination
        assert abs(afresh - before) > 4
        assert Record.of(grid).declination == pytest.approx(afresh, abs=0.05)
        grid = grid.magfilt.smooth()
        assert grid.magfilt_declination == pytest.approx(afresh, abs=0.05)


def test_a_window_or_a_corrected_crs_turns_nothing():
    grid = survey().magfilt.with_field(50, 4).rename(easting="x", northing="y")
    assert Record.of(grid[:9, :9]).declination == 4
    assert Record.of(grid.rio.write_crs(32750)).declination == 4


@pytest.mark.parametrize("angles", [(53, 7), (7, -53), (-53, -7), (-40, 7)])
def test_angles_against_the_recorded_igrf_warn(angles):
    grid = survey().magfilt.with_field(date=1990)
    grid.magfilt.magnitude(-50, 4)
    with pytest.warns(MagfiltWarning, match="from the IGRF's -5"):
        grid.magfilt.with_field(*angles)
    with pytest.warns(MagfiltWarning, match="from the IGRF's -5"):
        grid.magfilt.correlation_volume([100], *angles)


def test_typed_angles_may_be_replaced_but_a_slip_warns():
    grid = survey().magfilt.with_field(50, 30)
    grid.magfilt.rtp(70, 10)
    for slip in (-50, 30), (30, 50), (50, -30):
        with pytest.warns(MagfiltWarning, match=r"from the recorded 50\.0"):
            grid.magfilt.rtp(*slip)


@pytest.mark.parametrize("start", [0, 20])
def test_a_difference_of_two_levels_keeps_neither_height(start):
    low = survey().magfilt.upward(start)
    with xr.set_options(keep_attrs=True):
        mixed = low - low.magfilt.upward(500)
    assert mixed.attrs.get("magfilt_height") in (None, start)
    if "magfilt_height" not in mixed.attrs:  # older xarrays keep the first operand's attributes
        with pytest.warns(MagfiltWarning, match=r"residual\(height\)"):
            assert Record.of(mixed).height == 0
    assert Record.of(mixed.assign_attrs(magfilt_height=start)).height == start


def test_a_sum_of_different_quantities_says_what_it_is_taken_for():
    slope = survey().magfilt.vertical_derivative()
    mixed = slope.rename(None).copy()
    del mixed.attrs["units"]  # as xarray leaves grid + 10 * slope
    with pytest.warns(MagfiltWarning, match="taken for a vertical derivative"):
        Record.of(mixed)
    assert Record.of(mixed.assign_attrs(magfilt_order=0, magfilt_kind="field")).order == 0
    assert Record.of(mixed.rename("sharpened")).order == 1
