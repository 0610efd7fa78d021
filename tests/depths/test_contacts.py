"""Contacts against forward models of known depth, strike and dip."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from depths import contact_errors, lens

from xmagfilt import MagfiltWarning
from xmagfilt.synthetic import Body, Model, five_bodies

EAST, NORTH = 25.0 * np.arange(-28, 28), 20.0 * np.arange(-30, 30)


def block(dip, azimuth, *angles, width=9000):
    """Its left side passes through the origin, 80 m down."""
    right = np.array([np.cos(np.radians(azimuth)), -np.sin(np.radians(azimuth))])
    made = {"azimuth": azimuth, "dip": dip, "magnetization": 1, "density": 200}
    return Model(
        EAST, NORTH, [Body.prism(width / 2 * right, (width, 30_000), (80, 900), **made)], *angles
    )


@pytest.mark.parametrize(
    ("dip", "azimuth", "angles"),
    [(55, 0, (90, 0)), (130, 30, (50, 20)), (40, 250, (-25, -10)), (65, 140, ())],
)
def test_a_contact_gives_its_place_depth_strike_and_dip(dip, azimuth, angles):
    picks = block(dip, azimuth, *angles).anomaly().magfilt.contacts()
    assert len(picks) > 25
    errors = contact_errors(picks, 80, dip, azimuth + 90)
    assert (np.median(errors, axis=1) < [0.03, 0.5, 1.5]).all()
    assert (errors.max(axis=1) < [0.1, 5, 12]).all()
    assert picks.dip.max() <= 90
    assert np.median(abs((picks.strike - azimuth + 90) % 180 - 90)) < 0.5
    across = ((picks.northing + 1j * picks.easting) * np.exp(-1j * np.radians(azimuth))).values.imag
    assert np.median(abs(across)) < 3


def test_chains_noise_and_heights():
    model = block(60, 20, 50, 4)
    grid = model.anomaly()
    for each in (
        model.pole(),
        model.anomaly(height=30),
        model.anomaly(noise=0.01),
        grid.magfilt.vertical_derivative(),
    ):
        errors = contact_errors(each.magfilt.contacts(), 80, 60, 110)
        assert (np.median(errors, axis=1) < [0.08, 2, 4]).all()
    picks = grid.magfilt.with_ground(300, clearance=30).magfilt.contacts()
    assert picks[["depth", "elevation"]].median().tolist() == pytest.approx([50, 250], abs=3)
    holed = grid.where(abs(grid.northing) > 100).magfilt.contacts()
    assert abs(holed.northing).min() > 100
    strict = grid.magfilt.contacts(tolerance=picks.misfit.median())
    assert 0 < strict.misfit.max() <= picks.misfit.median()


def test_the_dipping_body_of_ansari_et_al():
    whole = five_bodies()
    model = Model(whole.easting[25:130], whole.northing[80:170], whole.bodies[:3], 50, 3)
    picks = model.anomaly().magfilt.contacts()
    for east in 1250, 1750:
        side = picks[(abs(picks.easting - east) < 150) & (abs(picks.northing - 2500) < 400)]
        assert len(side) >= 5
        assert (np.median(contact_errors(side, 100, 45, 270), axis=1) < [0.1, 5, 10]).all()


def test_what_is_no_contact_gives_no_picks():
    sphere = Model(EAST, NORTH, [Body.sphere((0, 0), 30, 100, magnetization=1)], 60, 0).anomaly()
    noise = sphere.copy(data=np.random.default_rng(0).normal(size=sphere.shape))
    dike, unseen = block(70, 10, 60, 0, width=10).anomaly(), block(70, 5, 3, 0).anomaly()
    for grid in sphere, noise, dike, unseen, xr.full_like(sphere, 5):
        picks = grid.magfilt.contacts()
        assert picks.empty
        assert {"depth", "strike", "dip", "dip_direction"} < set(picks.columns)


@pytest.mark.parametrize("seed", range(300, 308))
def test_a_dipping_lens_gives_no_picks(seed):
    assert lens(seed).magfilt.contacts().empty


def test_the_field_is_given_recorded_or_warned_of():
    grid = block(60, 20, 90, 0).anomaly()
    bare = grid.drop_attrs()
    pd.testing.assert_frame_equal(bare.magfilt.contacts(90, 0), grid.magfilt.contacts())
    with pytest.warns(MagfiltWarning, match="reduced to the pole"):
        pd.testing.assert_frame_equal(bare.magfilt.contacts(), grid.magfilt.contacts())
    for kind in "tilt", "derivative":
        with pytest.raises(ValueError, match=kind):
            grid.assign_attrs(magfilt_kind=kind).magfilt.contacts()
