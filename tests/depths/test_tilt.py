"""Tilt-depth against exact contacts and forward models."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr

from xmagfilt import MagfiltWarning
from xmagfilt.synthetic import Body, Model

TILT = {"magfilt_kind": "tilt", "units": "degree"}


def blank(dy=20.0, dx=25.0, shape=(90, 100), west=0.0, south=0.0):
    coords = {"y": south + dy * np.arange(shape[0]), "x": west + dx * np.arange(shape[1])}
    return xr.DataArray(np.zeros(shape), coords, ("y", "x"), "tilt")


def across(x, y, strike):
    return (x - 1210) * np.cos(np.radians(strike)) - (y - 905) * np.sin(np.radians(strike))


def contact(depth=100, strike=30):
    """The exact tilt over a vertical contact through (1210, 905)."""
    zero = blank()
    distance = zero + across(zero.x, zero.y, strike)
    return np.degrees(np.arctan(distance / depth)).rename("tilt").assign_attrs(TILT)


def block(bottom=10_000, direction=(90, 0)):
    body = Body.prism((0, 0), (2400, 2400), (100, bottom), azimuth=20, magnetization=1, density=300)
    return Model(np.arange(-2800, 2800, 30), np.arange(-2500, 2500, 25), [body], *direction)


@pytest.mark.parametrize("seed", range(6))
def test_an_exact_contact_gives_its_place_depth_and_strike(seed):
    depth, strike = np.random.default_rng(seed).uniform((30, 0), (250, 180))
    picks = contact(depth, strike).magfilt.tilt_depth()
    assert len(picks) > 40
    np.testing.assert_allclose(picks.depth, depth, rtol=0.01)
    np.testing.assert_allclose(picks.strike, strike, atol=0.5)
    np.testing.assert_allclose(across(picks.easting, picks.northing, strike), 0, atol=1)


def test_layout_units_and_origin_of_the_tilt_change_nothing():
    tilt = contact()
    in_km = tilt.assign_coords({dim: (dim, tilt[dim].data / 1e3, {"units": "km"}) for dim in "xy"})
    radians = np.radians(tilt).drop_attrs()
    for same in tilt[::-1, ::-1].T, in_km, tilt.chunk(30), radians, tilt.drop_attrs():
        pd.testing.assert_frame_equal(same.magfilt.tilt_depth(), tilt.magfilt.tilt_depth())
    upward = (-radians).rename(None).assign_attrs(units="rad")
    np.testing.assert_allclose(upward.magfilt.tilt_depth().depth, 100, rtol=0.01)
    with pytest.raises(ValueError, match="like a tilt"):
        radians.rename(None).magfilt.tilt_depth()


def test_degrees_give_depths_in_metres():
    zero = blank(0.0002, 0.0004, west=10, south=60).rename(x="lon", y="lat")
    metres = pyproj.Geod(ellps="WGS84").inv(10, 60.009, 10.001, 60.009)[2] * 1000
    tilt = np.degrees(np.arctan((zero + zero.lon - 10.0201) * metres / 100)).assign_attrs(TILT)
    picks = tilt.magfilt.tilt_depth()
    np.testing.assert_allclose(picks[["easting", "depth"]].mean(), [10.0201, 100], rtol=1e-4)


def test_each_band_is_picked():
    picks = xr.concat([contact(60), contact(120)], pd.Index(["a", "b"], name="band"))
    depths = picks.magfilt.tilt_depth().groupby("band").depth.median()
    assert depths.round().to_dict() == {"a": 60, "b": 120}


def test_no_pick_leans_on_a_gap():
    tilt = contact(100, 0)
    picks = tilt.where((tilt.y < 900) | (tilt.x < 1280)).magfilt.tilt_depth()
    assert 600 < picks.northing.max() < 900


def test_a_forward_modelled_contact_is_within_ten_percent():
    pole = block(direction=(55, 10)).anomaly().magfilt.rtp()
    picks = pole.magfilt.tilt_depth()
    pd.testing.assert_frame_equal(picks, pole.magfilt.tilt().magfilt.tilt_depth())
    assert len(picks) > 200
    np.testing.assert_allclose(picks.depth, 100, rtol=0.1)
    np.testing.assert_allclose(picks.strike % 90, 20, atol=15)


def test_the_height_gained_by_continuation_is_taken_off():
    picks = block().anomaly(noise=0.005).magfilt.upward(80).magfilt.tilt_depth()
    assert len(picks) > 100
    assert picks.depth.median() == pytest.approx(100, rel=0.1)


def test_gravity_needs_its_vertical_derivative():
    gravity = block(direction=()).anomaly()
    with pytest.warns(MagfiltWarning, match="vertical_derivative"):
        gravity.magfilt.tilt_depth()
    picks = gravity.magfilt.vertical_derivative().magfilt.tilt_depth()
    assert picks.depth.median() == pytest.approx(100, rel=0.1)


def test_what_is_no_contact_gives_no_picks():
    axis = np.arange(-1500, 1500, 25)
    sphere = Model(axis, axis, [Body.sphere((0, 0), 50, 200, magnetization=1)], 90, 0).anomaly()
    noise = sphere.copy(data=np.random.default_rng(0).normal(size=sphere.shape))
    for grid in sphere, noise, noise.magfilt.upward(50), 0 * sphere + 5:
        picks = grid.magfilt.tilt_depth()
        assert picks.empty
        assert list(picks.columns[:4]) == ["easting", "northing", "depth", "strike"]


@pytest.mark.parametrize(
    ("attrs", "message"),
    [
        ({"magfilt_inclination": 50, "magfilt_declination": 0}, "inclination is 50°"),
        ({"magfilt_physics": "magnetic"}, "direction is not recorded"),
        ({"magfilt_order": 1}, "order 1"),
        ({"magfilt_kind": "derivative"}, "a derivative of it"),
    ],
)
def test_the_wrong_field_is_warned_of(attrs, message):
    with pytest.warns(MagfiltWarning, match=message):
        contact().assign_attrs(attrs).magfilt.tilt_depth()


def test_bad_input():
    tilt = contact()
    for message, call in [
        ("result of theta", tilt.assign_attrs(magfilt_kind="theta").magfilt.tilt_depth),
        ("between -90° and 90°", (2 * tilt).assign_attrs(TILT).magfilt.tilt_depth),
        ("no valid cell", tilt.where(tilt > 100).chunk().magfilt.tilt_depth),
        ("tolerance must be positive", lambda: tilt.magfilt.tilt_depth(tolerance=0)),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
