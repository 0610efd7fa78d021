"""Euler's solutions against sources of known place and index."""

import harmonica
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from depths import compact_sources, euler_scores

import xmagfilt
from xmagfilt import MagfiltWarning
from xmagfilt.depths.picking import sample
from xmagfilt.synthetic import Body, Model

EAST, NORTH = 25.0 * np.arange(64), 20.0 * np.arange(70)
SPHERE = Body.sphere((810, 690), 30, 120, magnetization=5, direction=(-20, 60), density=500)
PLACE = ["easting", "northing", "depth", "structural_index"]


def sphere(*angles, **options):
    return Model(EAST, NORTH, [SPHERE], *angles).anomaly(**options)


def only(table, columns=PLACE):
    assert len(table) == 1
    return table[columns].values[0]


@pytest.mark.parametrize(("angles", "index"), [((50, 4), 3), ((), 2)])
@pytest.mark.parametrize("given", [False, True])
def test_a_sphere_gives_one_solution_through_any_chain(angles, index, given):
    grid = sphere(*angles)
    regional = grid.copy(data=grid + grid.max() * (50 + grid.easting / 3000))
    for each in grid, regional, sphere(*angles, height=40), grid.magfilt.horizontal_derivative(30):
        found = only(each.magfilt.euler(index if given else None))
        np.testing.assert_allclose(found[:3], [810, 690, 120], atol=2)
        assert found[3] == pytest.approx(index, abs=0.06)


def test_too_low_an_index_gives_too_shallow_a_depth():
    assert 60 < only(sphere(50, 4).magfilt.euler(2))[2] < 100


@pytest.mark.parametrize(("width", "index"), [(10, 1), (40_000, 0)])
def test_a_long_source_gives_a_row_of_solutions(width, index):
    east, north = 800 + width / 2 * np.cos(0.5), 700 - width / 2 * np.sin(0.5)
    made = {"azimuth": np.degrees(0.5), "magnetization": 1}
    body = Body.prism((east, north), (width, 90_000), (100, 30_000), **made)
    picks = Model(EAST, NORTH, [body], 60, 0).anomaly(noise=0.001).magfilt.euler()
    across = (picks.easting - 800) * np.cos(0.5) - (picks.northing - 700) * np.sin(0.5)
    assert 3 <= len(picks) <= 16
    np.testing.assert_allclose(across, 5 * index, atol=10)
    np.testing.assert_allclose(picks.depth, 100, rtol=0.15)
    assert picks.depth.median() == pytest.approx(100, rel=0.03)
    np.testing.assert_allclose(picks.structural_index, index, atol=0.15)


def test_noise_over_a_gravity_slab_makes_no_contact_at_the_surface():
    east, north = np.meshgrid(25.0 * np.arange(48), 25.0 * np.arange(38))
    prisms = [[240, 360, 590, 710, -230, -90], [650, 950, 210, 290, -290, -130]]
    values = harmonica.prism_gravity((east, north, 0 * east), prisms, [800, 600], "g_z")
    values += 0.01 * values.std() * np.random.default_rng(1).normal(size=values.shape)
    grid = xr.DataArray(values, {"y": north[:, 0], "x": east[0]}, attrs={"units": "mGal"})
    assert grid.magfilt.euler().depth.tolist() == [pytest.approx(160, rel=0.02)]


def test_noisy_compact_sources_are_within_a_tenth_and_strongest_first():
    model = compact_sources(100)
    grid = model.anomaly(noise=0.05)
    picks = grid.magfilt.euler()
    errors, stray = euler_scores(model, picks)
    assert (len(errors), stray) == (4, 0)
    assert max(errors) < 0.1
    signal = model.anomaly(height=25).magfilt.analytic_signal()
    strongest = signal[signal.argmax(...)]
    assert (
        np.hypot(picks.easting[0] - strongest.easting, picks.northing[0] - strongest.northing) < 80
    )
    share = (picks.depth_error / picks.depth).median()
    assert 0.001 < share < 0.03
    assert len(grid.magfilt.euler(tolerance=share)) == 2


def test_depths_count_from_the_ground_if_it_is_known():
    grid = sphere(50, 4).assign_coords(upward=500.0)
    table = grid.magfilt.euler()
    assert table.attrs["depth_from"] == "sensor"
    np.testing.assert_allclose(only(table, ["depth", "elevation"]), [120, 380], atol=1)
    table = grid.assign_coords(ground=369 + grid.easting / 10).magfilt.euler()
    assert "below the ground" in repr(table)
    np.testing.assert_allclose(only(table, ["depth", "elevation"]), [70, 380], atol=1)
    assert only(grid.assign_coords(ground=365.0).magfilt.euler())[2] == 0
    assert grid.assign_coords(ground=345.0).magfilt.euler().empty


def test_a_drape_is_honoured():
    level = sphere()[10:-10, 10:-10]
    upward = 40 * np.sin((level.easting + level.northing - 1500) / 200).T + 0 * level
    distance = np.hypot(np.hypot(level.northing - 690, level.easting - 810), upward + 120)
    grid = level.copy(data=(1e4 * (upward + 120) / distance**3).transpose(*level.dims))
    grid = grid.assign_coords(upward=upward.transpose(*level.dims).variable)
    found = only(grid.magfilt.with_drape().magfilt.euler(), [*PLACE[:2], "elevation"])
    np.testing.assert_allclose(found, [810, 690, -120], atol=3)
    with pytest.warns(MagfiltWarning, match="with_drape") as caught:
        grid.magfilt.euler()
    assert len(caught) == 1


def test_layout_chunks_gaps_degrees_and_bands():
    grid = sphere(50, 4, noise=0.01)
    for same in grid[::-1].T, grid.chunk(30):
        pd.testing.assert_frame_equal(same.magfilt.euler(), grid.magfilt.euler())
    assert only(grid.where(grid.easting < 1000).magfilt.euler())[2] == pytest.approx(120, abs=5)
    assert grid.where(np.hypot(grid.easting - 810, grid.northing - 690) > 150).magfilt.euler().empty
    degrees = {"lat": 60 + (NORTH - 690) / 111_412, "lon": 10 + (EAST - 810) / 55_800}
    bands = xr.concat([grid, -grid], pd.Index(["a", "b"], name="band"))
    table = bands.rename(northing="lat", easting="lon").assign_coords(degrees).magfilt.euler()
    np.testing.assert_allclose(table[PLACE[:2]], [[10, 60]] * 2, atol=3e-5)
    np.testing.assert_allclose(table.depth, 120, atol=2)
    assert table.band.tolist() == ["a", "b"]


def test_noise_and_a_level_give_no_solution():
    grid = sphere(50, 4)
    for values in np.random.default_rng(0).normal(size=grid.shape), np.full(grid.shape, 5.0):
        table = grid.copy(data=values).magfilt.euler()
        assert table.empty
        assert list(table.columns[:4]) == ["easting", "northing", "depth", "elevation"]


def test_bad_requests():
    grid = sphere(50, 4)
    for message, call in [
        ("between 0 for a contact and 3", lambda: grid.magfilt.euler(3.5)),
        ("between -1 for a contact and 2", lambda: sphere().magfilt.euler(3)),
        ("tolerance must be positive", lambda: grid.magfilt.euler(tolerance=0)),
        ("result of tilt", grid.magfilt.tilt().magfilt.euler),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_a_real_survey_gives_a_short_list(surveys):
    picks = xmagfilt.open_grid(surveys / "wittichica.grd").magfilt.euler()
    assert 50 < len(picks) < 300
    assert 80 < picks.depth.median() < 300


def test_a_point_that_is_lost_samples_no_value():
    values = np.arange(12.0).reshape(3, 4)
    found = sample(values, np.array([[0.5, np.nan, 1], [1, np.nan, np.nan]]))
    np.testing.assert_array_equal(found, [3, np.nan, np.nan])
