"""`invert` and `predict`, against bodies that Harmonica modelled."""

import warnings

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from ore_scores import likeness, scores, summary
from prism_survey import (
    FIELD,
    INDUCED,
    INTENSITY,
    assert_found,
    blank,
    prism_field,
    survey,
    with_noise,
)

import xmagfilt
from xmagfilt import MagfiltWarning
from xmagfilt.core.record import apart
from xmagfilt.inversion import tiling


@pytest.fixture(scope="module")
def grid():
    return survey()


@pytest.fixture(scope="module")
def model(grid):
    return grid.magfilt.invert()


def test_a_prism_is_found_with_its_susceptibility(grid, model):
    assert_found(model, 0.1, rel=0.1, metres=10)
    assert model.min() == 0
    assert 0.09 < model.max() < 0.21
    assert (model.name, model.units, model.dims) == ("susceptibility", "SI", ("depth", *grid.dims))
    assert model.attrs["noise"] == pytest.approx(0.01 * grid.values.std(), rel=0.15)
    assert model.attrs["misfit"] == pytest.approx(
        (grid - model.magfilt.predict()).values.std(), rel=1e-3
    )
    assert model.attrs["misfit"] == pytest.approx(model.attrs["noise"], rel=0.25)
    np.testing.assert_array_equal(model.observed, grid)


@pytest.mark.parametrize(
    ("kind", "overlap", "top"),
    [("plain", 0.7, 0.1), ("regional", 0.55, 0.15), ("gravity", 0.5, 0.15)],
)
def test_the_ore_scene(kind, overlap, top):
    scene = xmagfilt.synthetic.ore_scene(1, kind)
    found = summary([scores(scene, scene.grid.magfilt.invert())])
    assert found[0] > overlap
    assert found[1] < top


@pytest.mark.parametrize(("units", "value"), [("nT/m", 0.1), ("mGal", -500.0), ("mGal/m", 800.0)])
def test_gradients_and_gravity(units, value):
    model = survey(units, value).magfilt.invert()
    assert_found(model, value, rel=0.2, metres=15)
    assert model.units == ("SI" if units == "nT/m" else "kg/m^3")
    assert model.magfilt.predict().units == units


def test_a_level_a_slope_gaps_and_a_spike_are_borne(grid):
    spoiled = grid.copy(
        data=grid.values + 48_000 + (0.2 * grid.northing - 0.1 * grid.easting).values
    )
    spoiled[:4, :5] = spoiled[11] = spoiled[18:20, 20:23] = np.nan
    spoiled[20, 5] += 30
    model = spoiled.magfilt.invert()
    assert_found(model, 0.1)
    np.testing.assert_array_equal(
        np.argwhere(model.isnull().any("depth").values), list(np.ndindex(4, 5))
    )
    np.testing.assert_array_equal(model.magfilt.predict().isnull(), spoiled.isnull())


def test_a_drape_over_hills():
    def ground(north, east):
        return 40 + 40 * np.sin(north / 200) * np.cos(east / 170)

    grid = survey(ground=ground, upward=lambda *at: ground(*at) + 20)
    model = grid.magfilt.invert()
    assert_found(model, 0.1)
    assert model.datum == grid.ground.max()
    np.testing.assert_array_equal(model.isnull(), model.elevation >= model.ground)
    assert (grid - model.magfilt.predict()).std() < 0.013 * grid.std()


def test_without_ground_depths_count_from_the_sensor(grid):
    model = grid.drop_vars("ground").magfilt.invert()
    assert model.datum == 30
    assert model.depth[0] - model.thickness[0] / 2 == pytest.approx(np.sqrt(25 * 30) / 2)
    assert_found(model, 0.1)


def test_a_continued_grid_keeps_its_depths():
    higher = survey(upward=70.0).assign_coords(upward=30.0).assign_attrs(magfilt_height=40.0)
    model = higher.magfilt.invert()
    assert_found(model, 0.1)
    assert model.regional.values.std() < 0.03 * higher.values.std()


def test_remanence_is_warned_of_and_then_found():
    grid = survey(direction=(-30.0, 120.0))
    with pytest.warns(MagfiltWarning) as caught:
        grid.magfilt.invert()
    assert any("Remanence is likely" in str(each.message) for each in caught)
    model = grid.magfilt.invert(remanent=True)
    assert_found(model, 0.1 * INDUCED, rel=0.2, metres=20)
    strongest = model.isel(model.argmax(...))
    found = strongest.magnetization_inclination.item(), strongest.magnetization_declination.item()
    assert apart(found, (-30, 120)) < 15
    assert model.units == "A/m"
    assert model.regional.values.std() < 0.03 * grid.values.std()
    assert (grid - model.magfilt.predict()).std() < 0.013 * grid.std()


def test_bounds_hold_and_smooth_bodies_are_weaker(grid, model):
    bounded = grid.magfilt.invert(bounds=(0, 0.08))
    assert (bounded.min(), bounded.max()) == (0, pytest.approx(0.08))
    assert bounded.max() <= 0.08
    assert bounded.misfit < 2 * model.misfit
    smooth = grid.magfilt.invert(shape="smooth")
    assert_found(smooth, 0.1, rel=0.25, metres=20)
    assert (smooth > 0.01).sum() > 1.3 * (model > 0.01).sum()
    assert_found((-grid).assign_attrs(grid.attrs).magfilt.invert(bounds=(-np.inf, None)), -0.1)


def test_more_noise_gives_a_looser_fit(grid, model):
    loose = grid.magfilt.invert(noise=10)
    assert loose.attrs["noise"] == 10
    assert model.misfit < loose.misfit < 10


def test_given_depths_and_a_replay(grid):
    depths = np.arange(110, 320, 20.0)
    model = grid.magfilt.invert(depths, datum=50)
    np.testing.assert_array_equal(model.depth, depths)
    np.testing.assert_array_equal(model.elevation, 50 - depths)
    assert_found(model, 0.1)
    np.testing.assert_array_equal(xmagfilt.replay(grid, model.magfilt.recipe), model)


def test_bodies_that_are_many_cells_wide_keep_their_size_and_strength():
    scene = xmagfilt.synthetic.hills_scene(2)
    model = scene.grid(20).magfilt.with_ground(clearance=2).magfilt.invert()
    correlation, strength = likeness(scene, model)
    assert correlation > 0.8
    assert 0.7 < strength < 1.6


def test_layout_unit_and_intensity_change_no_body(grid):
    expected = grid.magfilt.invert()
    other = (grid * 1e-9).astype("float32").assign_attrs(units="T", magfilt_intensity=None)
    other = other[::-1].T.expand_dims(band=[1])
    with pytest.warns(MagfiltWarning, match="50,000 nT was assumed"):
        model = other.magfilt.invert(None, *FIELD)
    assert (model.dims, model.dtype) == (("band", "depth", "easting", "northing"), "float32")
    values = model.values[0, :, :, ::-1].swapaxes(1, 2)
    np.testing.assert_allclose(
        values * 50_000 / INTENSITY, expected, atol=0.02 * float(expected.max())
    )
    predicted = model.magfilt.predict().values[0, :, ::-1].T
    np.testing.assert_allclose(1e9 * predicted, expected.magfilt.predict(), atol=0.5)


@pytest.mark.parametrize(("factor", "scale"), [(1, 4), (-1, 1), (0.3, 1)])
def test_the_density_follows_the_data_whatever_the_scale_and_the_place(factor, scale):
    grid = survey("mGal", 150.0)
    other = grid.copy(data=grid.values * factor * scale).assign_coords(
        easting=scale * grid.easting + 5e5,
        northing=scale * grid.northing + 7e6,
        upward=scale * 30.0 + 900,
        ground=900.0,
    )
    first, second = grid.magfilt.invert(), other.magfilt.invert()
    np.testing.assert_allclose(second.depth, scale * first.depth)
    assert np.linalg.norm(second.values / factor - first.values) < 0.03 * np.linalg.norm(first)


def test_rounding_to_float32_under_a_large_level_changes_little(grid, model):
    rounded = grid.copy(data=(grid.values + INTENSITY).astype("f4")).magfilt.invert()
    assert abs(rounded.values - model.values).max() < 0.02 * model.max()


def test_a_wide_block_is_no_funnel():
    grid = blank(shape=(48, 48), spacing=(50.0, 50.0))
    grid = with_noise(grid, prism_field([850, 1550, 650, 1750, -400, -100], [0.04], grid), 0.005)
    column = grid.magfilt.invert().sel(easting=1200, northing=1200)
    tops = column.depth - column.thickness / 2
    assert tops[(column >= column.max() / 2).values][0] < 175


def test_a_patchy_host_is_left_unfitted_unless_it_is_asked_for(grid):
    east, north = np.mgrid[-100:900:50, -100:800:50].reshape(2, -1)
    patches = np.transpose([east, east + 50, north, north + 50, 0 * east - 50, 0 * east - 10])
    host = prism_field(patches, np.random.default_rng(1).normal(0, 6e-4, east.size), grid)
    patchy = grid.copy(data=grid.values + host)
    model = patchy.magfilt.invert()
    assert_found(model, 0.1, rel=0.3, metres=25)
    assert len(model.magfilt.targets()) == 1
    assert 0.5 < model.noise / host.std() < 2
    with warnings.catch_warnings(action="ignore", category=MagfiltWarning):
        assert patchy.magfilt.invert(host_noise=False).misfit < 0.7 * model.misfit


def test_each_cell_may_have_its_own_noise(grid):
    noise = xr.where(grid.easting + 0 * grid.northing > 400, 40.0, 0.7)
    errors = np.random.default_rng(1).normal(0, noise.T.where(noise.T > 1, 0))
    spoiled = grid.copy(data=grid.values + errors)
    model = spoiled.magfilt.invert(noise=noise[::-1])
    assert_found(model, 0.1, rel=0.25, metres=20)
    assert (grid - model.magfilt.predict()).sel(easting=slice(400)).std() < 1
    lazy = spoiled.chunk(9).magfilt.invert(noise=noise.chunk(7))
    np.testing.assert_allclose(lazy, model, atol=1e-6)


def test_a_flat_grid_has_an_empty_model(grid):
    assert grid.copy(data=np.zeros(grid.shape)).magfilt.invert().max() == 0


def test_tiles_leave_no_seam_and_dask_gives_the_same(grid, monkeypatch, no_compute):
    for name, cells in {"TILE": 16, "HALO": 7, "FADE": 3}.items():
        monkeypatch.setattr(tiling, name, cells)
    assert len(tiling.tiles_of(grid.shape)) == 2
    tiled = grid.magfilt.invert()
    assert_found(tiled, 0.1, rel=0.25, metres=20)
    with no_compute():
        lazy = grid.chunk(10).magfilt.invert()
        predicted = lazy.magfilt.predict()
    assert "misfit" not in lazy.attrs
    both = xr.Dataset({"model": lazy, "predicted": predicted}).compute(scheduler="sync")
    np.testing.assert_allclose(both.model, tiled, atol=1e-7)
    np.testing.assert_allclose(both.predicted, tiled.magfilt.predict(), atol=1e-3)
    assert both.misfit.item() == pytest.approx(tiled.misfit.item())


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"depths": [100]}, ValueError, "two or more layers"),
        ({"depths": [-50, 50]}, ValueError, "below the datum"),
        ({"depths": [10, 20], "datum": 500}, ValueError, "in the air"),
        ({"bounds": (1, 0)}, ValueError, "then a higher one"),
        ({"bounds": 1}, TypeError, "a pair"),
        ({"bounds": (0, 1), "remanent": True}, ValueError, "no bounds"),
        ({"remanent": "yes"}, TypeError, "True or False"),
        ({"noise": 0}, ValueError, "positive"),
        ({"intensity": 50}, ValueError, "in nT"),
        ({"members": 1}, ValueError, "members"),
        ({"members": 2, "seed": -1}, ValueError, "seed"),
        ({"host_noise": "no"}, TypeError, "True or False"),
        ({"demagnetization": "yes"}, ValueError, "'auto', True or False"),
        ({"demagnetization": True, "remanent": True}, ValueError, "model of susceptibility"),
        ({"shape": "round"}, ValueError, "'smooth'"),
        ({"quantity": "tilt"}, ValueError, "'gravity'"),
    ],
)
def test_bad_options_are_refused(grid, options, error, words):
    with pytest.raises(error, match=words):
        grid.magfilt.invert(**options)


def test_a_datum_under_the_ground_cuts_off_the_top_and_says_so(grid):
    lazy, ground = grid.chunk(), float(grid.ground)
    lazy.magfilt.invert(datum=ground - 20)
    with pytest.warns(MagfiltWarning, match="begins at the datum.*Leave datum out"):
        lazy.magfilt.invert(datum=ground - 30)


def test_bad_data_are_refused(grid, model):
    few = grid.where((grid.northing < 60) & (grid.easting < 125))
    for bad, words in [
        (grid.assign_attrs(magfilt_kind="tilt"), "potential field"),
        (grid.assign_attrs(magfilt_order=2), "another derivative"),
        (grid.drop_attrs(), "quantity='gravity'"),
        (grid.drop_vars("upward"), "clearance"),
        (grid.assign_coords(ground=400.0), "under the ground"),
        (survey("mGal").assign_attrs(magfilt_gravity="observed"), "bouguer"),
        (few, "at least 12 cells"),
        (model, "already have"),
    ]:
        with pytest.raises(ValueError, match=words):
            bad.magfilt.invert()
    with pytest.raises(ValueError, match="no remanence"):
        survey("mGal").magfilt.invert(remanent=True)
    for bad, words in [
        (model.drop_attrs(), "model from invert"),
        (model.drop_vars("regional"), "netCDF"),
        (model[3], "a slice"),
        (model[::2], "layers are missing"),
    ]:
        with pytest.raises(ValueError, match=words):
            bad.magfilt.predict()


def test_a_job_that_cannot_fit_is_refused_at_once(no_compute):
    axis = 25.0 * np.arange(60_000)
    huge = xr.DataArray(np.broadcast_to(1.0, (60_000, 60_000)), {"y": axis, "x": axis})
    with pytest.raises(ValueError, match=r"GB of memory.*chunk"):
        huge.magfilt.invert(None, *FIELD, intensity=INTENSITY)
    with no_compute(), pytest.raises(ValueError, match=r"at most 1,024,000,000 cells.*window"):
        huge.copy(data=da.ones(huge.shape)).magfilt.invert(None, *FIELD, intensity=INTENSITY)
    lazy = huge[:400, :400].chunk(200)
    with no_compute(), pytest.raises(ValueError, match=r"GB of memory.*fewer depths"):
        lazy.magfilt.invert(np.linspace(1, 200, 50_000), *FIELD, intensity=INTENSITY)


def test_the_kimberlite_do27(surveys):
    grid = xmagfilt.open_stations(surveys / "do27_tmi.obs").magfilt.to_grid(40)
    first = grid.magfilt.invert().magfilt.targets().iloc[0]
    assert np.hypot(first.easting - 557_380, first.northing - 7_133_680) < 120
    assert 40 < first.top < 150
    assert 0.003 < first.strength < 0.04


@pytest.mark.filterwarnings("ignore:Remanence is likely")
def test_the_osborne_mine(surveys):
    import pyproj

    path = surveys / "osborne_lines.csv.xz"
    mine = pyproj.Transformer.from_crs(4326, 32754, always_xy=True).transform(140.57944, -22.09528)
    lines = xmagfilt.open_stations(path)
    near = (abs(lines.easting - mine[0]) < 1800) & (abs(lines.northing - mine[1]) < 1800)
    with warnings.catch_warnings(action="ignore", category=MagfiltWarning):
        grid = lines[near.values].magfilt.to_grid(50).magfilt.with_field(date=1990.5)
    first = grid.magfilt.with_ground(clearance=80).magfilt.invert().magfilt.targets().iloc[0]
    assert np.hypot(first.easting - mine[0], first.northing - mine[1]) < 900
    assert first.top < 150


def test_the_contrasts_under_gabbs_valley_are_those_of_rocks(surveys):
    grid = xmagfilt.open_grid(surveys / "gabbs_bouguer.tif")[:110, :110].assign_attrs(units="mGal")
    model = grid.magfilt.invert()
    # Single cells under the pimples that gridding left at the stations are stronger.
    assert 200 < abs(model).where(abs(model) > 50).quantile(0.99) < 900
    assert model.attrs["misfit"] < 0.02 * grid.std()
