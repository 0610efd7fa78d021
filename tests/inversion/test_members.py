"""Members differ, each fits the data, and together they hold the truth."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from prism_survey import PRISM, assert_found, hole, lines, survey

import xmagfilt
from xmagfilt.inversion import model as inversion_model
from xmagfilt.inversion import tiling

GRID = survey()
VOLUME = np.diff(PRISM.reshape(3, 2)).prod()


@pytest.fixture(scope="module")
def members():
    return GRID.magfilt.invert(members=8)


def test_each_member_is_another_model_that_fits(members):
    assert members.dims == ("member", "depth", *GRID.dims)
    assert np.ptp(np.log(members.max(members.dims[1:]).values)) > 0.4
    residual = (members.magfilt.predict() - GRID).std(GRID.dims)
    np.testing.assert_allclose(residual, members.misfit, rtol=0.02)
    assert (members.misfit < 3 * members.noise).all()
    for member in members:
        assert_found(member, 0.1, rel=0.4, metres=40)
    at = lines()
    assert ((members.magfilt.predict(at) - at).std("station") < 0.05 * at.std()).all()


def test_the_ranges_the_odds_and_the_hole_hold_the_prism(members):
    table = members.magfilt.targets()
    assert (table.confidence > 0.8).tolist() == [True] + [False] * (len(table) - 1)
    row = table.iloc[0]
    assert 40 < row.top_low < 75 < row.top_high < 120
    # One range in five may miss, but not by much.
    assert VOLUME / 6 < row.volume_low < VOLUME < 1.4 * row.volume_high < 6 * VOLUME
    chance = members.magfilt.probability().sel(northing=330, depth=130, method="nearest")
    assert chance.sel(easting=375) > 0.8 > 0.05 > chance.sel(easting=600)
    first = members.magfilt.plan_holes().iloc[0]
    along, dip = (first["from"] + first["to"]) / 2, np.radians(first.dip)
    level = along * np.cos(dip) * np.exp(1j * np.radians(first.azimuth))
    middle = first.easting + level.imag, first.northing + level.real, -along * np.sin(dip)
    assert (PRISM[::2] < middle).all() and (PRISM[1::2] > middle).all()
    assert first.chance > 0.8


def test_gravity_stations_give_the_excess_mass():
    row = lines("mGal", 600.0).magfilt.invert(spacing=30, members=4).magfilt.targets().iloc[0]
    assert row.mass == pytest.approx(600 * VOLUME, rel=0.15)
    assert row.mass_low < 600 * VOLUME < row.mass_high


def test_a_log_holds_in_every_member_and_narrows_the_range(members, tmp_path):
    drilled = GRID.magfilt.invert(members=8, boreholes=hole())
    np.testing.assert_allclose(drilled.sel(easting=375, northing=330).interp(depth=130), 0.1, 1e-5)
    before, after = (each.magfilt.targets().iloc[0] for each in (members, drilled))
    assert after.volume_high / after.volume_low < before.volume_high / before.volume_low
    assert after.volume_low < VOLUME < 1.4 * after.volume_high
    opened = xmagfilt.open_grid(drilled.magfilt.save(tmp_path / "members.nc"))
    holes = opened.magfilt.plan_holes(flattest=90)
    assert np.hypot(holes.easting - 375, holes.northing - 330).min() > 30


def test_the_seed_decides_and_a_recipe_replays_it():
    first, second = (GRID.magfilt.invert(members=2, seed=seed) for seed in (0, 1))
    assert abs(first - second).max() > 0.1 * first.max()
    np.testing.assert_array_equal(GRID.magfilt.replay(second.magfilt.recipe), second)


def test_on_dask_tiles_are_fitted_once_and_each_member_is_a_task(monkeypatch, no_compute):
    for name, cells in {"TILE": 16, "HALO": 7, "FADE": 3}.items():
        monkeypatch.setattr(tiling, name, cells)
    eager, calls = GRID.magfilt.invert(members=3), []
    for name in "judge", "varied":
        work = getattr(inversion_model, name)
        monkeypatch.setattr(inversion_model, name, lambda *a, f=work: calls.append(f) or f(*a))
    with no_compute():
        lazy = GRID.chunk(10).magfilt.invert(members=3)
    np.testing.assert_allclose(lazy.data[1], eager[1], atol=1e-6)
    assert len(calls) == 2 * (1 + 1)
    pd.testing.assert_frame_equal(lazy.magfilt.targets(), eager.magfilt.targets(), rtol=1e-4)
    assert len(calls) == 2 * (1 + 1) + 2 * (1 + 3)


def test_remanent_members_predict_their_data():
    grid = survey(direction=(-30, 120))
    members = grid.magfilt.invert(members=2, remanent=True)
    assert members.magnetization_inclination.dims == members.dims
    assert (members.magfilt.predict() - grid).std() < 0.03 * grid.std()


@pytest.mark.parametrize("ending", ["nc", "zarr"])
def test_saved_members_give_the_same_answers(members, tmp_path, ending):
    opened = xmagfilt.open_grid(members.magfilt.save(tmp_path / f"members.{ending}"))
    pd.testing.assert_frame_equal(opened.magfilt.targets(), members.magfilt.targets(), rtol=1e-4)
    np.testing.assert_allclose(opened[:2].magfilt.predict(), members[:2].magfilt.predict(), 0, 1e-3)


def test_pictures_show_the_mean(members):
    drawn = []
    for each in members, members.mean("member", keep_attrs=True):
        plt.figure()
        drawn.append(each.magfilt.plot_section((0, 330), (775, 330)).get_array())
    np.testing.assert_allclose(*drawn, atol=1e-6)
    plt.figure()
    members.magfilt.plot(depths=[130])
    assert any(ax.collections or ax.images for ax in plt.gcf().axes)
    plt.close("all")
