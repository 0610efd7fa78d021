"""Filters on a draped grid, against the forward model of the hills scene."""

import functools
import pickle
import re
import warnings

import cloudpickle
import numpy as np
import pytest
import xarray as xr
from methods import misfit, with_gaps

import xmagfilt
from xmagfilt import MagfiltWarning, continue_to, with_drape
from xmagfilt.fourier import draped
from xmagfilt.parallel import progress
from xmagfilt.synthetic import hills_scene

SEED = 21
scene = functools.cache(hills_scene)


@functools.cache
def survey(noise=0.0, seed=SEED, **options):
    """Cells of 15 m northward and 12.5 m eastward."""
    model, north, east = scene(seed, **options), np.arange(81) * 15.0, np.arange(97) * 12.5
    upward = model.ground(east, north[:, None]) + 2
    values = model.field(east, north[:, None], upward)
    values += np.random.default_rng(0).normal(0, noise * values.std(), values.shape)
    attrs = model.grid(400).attrs
    grid = xr.DataArray(values, {"northing": north, "easting": east}, name="anomaly", attrs=attrs)
    return grid.assign_coords(upward=(grid.dims, upward))


@functools.cache
def truth(east=0.0, north=0.0, up=0.0, *, at=None, pole=False, **options):
    grid = survey(**options)
    upward = grid.upward.values + up if at is None else at
    places = grid.easting.values + east, grid.northing.values[:, None] + north, upward
    return scene(SEED, **options).field(*places, pole=pole)


def slope(axis, **options):
    return truth(**{axis: 0.5}, **options) - truth(**{axis: -0.5}, **options)


def error(result, expected):
    """In % of the truth's standard deviation, apart from a constant."""
    return 100 * np.nanstd(np.asarray(result) - expected) / np.std(expected)


@pytest.fixture
def fits(monkeypatch):
    """A list that gains an entry with each fit."""
    made, fit = [], draped.EquivalentSources
    draped._latest_fit.clear()
    monkeypatch.setattr(draped, "EquivalentSources", lambda *given: made.append(1) or fit(*given))
    return made


def test_the_hills_scene_meets_its_targets_from_walked_lines():
    model = scene(SEED)
    grid = model.stations().magfilt.to_grid(10)
    east, north = grid.easting.values, grid.northing.values[:, None]
    upward = model.ground(east, north) + 2
    level = continue_to(grid, upward.max() + 8)
    assert error(level, model.field(east, north, upward.max() + 8)) < 1.5
    filters = with_drape(grid).magfilt
    assert error(filters.rtp(), model.field(east, north, upward, pole=True)) < 3
    down = model.field(east, north, upward - 0.5) - model.field(east, north, upward + 0.5)
    assert error(filters.vertical_derivative(), down) < 7


def test_derivatives_are_those_at_a_fixed_height():
    filters = with_drape(survey()).magfilt
    east, north, down = slope("east"), slope("north"), -slope("up")
    assert error(filters.vertical_derivative(), down) < 1
    assert error(filters.horizontal_derivative(30), east / 2 + north * 0.75**0.5) < 1
    assert error(filters.analytic_signal(), np.sqrt(east**2 + north**2 + down**2)) < 1
    assert error(filters.theta(), np.cos(np.arctan2(down, np.hypot(east, north)))) < 12
    across = (truth(east=12.5) - truth(east=-12.5)) / 25
    assert error(filters.horizontal_derivative(90, method="differences"), across) < 1.5


def test_continuation_moves_the_whole_drape():
    filters = with_drape(survey()).magfilt
    assert error(filters.upward(40), truth(up=40)) < 0.5
    assert error(filters.downward(10), truth(up=-10)) < 1


def test_reductions_honour_the_heights():
    filters, pole = with_drape(survey()).magfilt, truth(pole=True)
    assert error(filters.rtp(), pole) < 1
    assert error(filters.differential_rtp(50, 4), pole) < 1
    assert error(filters.rtp(method="layer"), pole) < 4
    assert error(filters.pseudogravity(density_ratio=300), truth(gravity=True)) < 4


def low_latitude(inclination, **options):
    """The survey under a shallow field, and its field at the pole."""
    import harmonica

    grid, model = survey(**options), scene(SEED, **options)
    along = xmagfilt.core.record.unit_vector(inclination, 4) * [1, 1, -1]
    points = (*np.meshgrid(grid.easting, grid.northing), grid.upward.values)
    moments = tuple(np.outer(along, model.magnetization))
    vector = harmonica.prism_magnetic(points, model.prisms, moments, "b", parallel=False)
    grid = grid.copy(data=np.tensordot(along, vector, 1)).drop_attrs().assign_attrs(units="nT")
    return with_drape(grid), truth(pole=True, **options)


@pytest.mark.parametrize(("inclination", "relief", "limit"), [(3, 120, 8), (-8, 250, 18)])
def test_the_layer_follows_the_drape_near_the_equator(inclination, relief, limit):
    grid, pole = low_latitude(inclination, relief=relief)
    assert error(grid.magfilt.rtp(inclination, 4, method="damped"), pole) > 30
    assert error(grid.magfilt.rtp(inclination, 4, method="layer"), pole) < limit


def test_the_draped_layer_takes_gaps_bands_and_chunks(no_compute):
    grid = with_gaps(low_latitude(3)[0][:24, :30])
    pole = grid.magfilt.rtp(3, 4, method="layer")
    np.testing.assert_array_equal(pole.isnull(), grid.isnull())
    both = xr.concat([grid, grid.copy(data=2 * grid.values + 48000)], "band")
    with no_compute():
        lazy = both.T.chunk(16).magfilt.rtp(3, 4, method="layer")
    expected = [pole, 2 * pole + 48000]
    np.testing.assert_allclose(lazy.T, expected, rtol=0, atol=1e-3 * float(pole.std()))


def test_the_draped_layer_reports_lost_heights():
    grid = low_latitude(3)[0][:24, :30].copy()
    grid.upward.values[5:20:3, 7] -= 100
    with pytest.warns(MagfiltWarning, match="too steep or too rough"):
        grid.magfilt.rtp(3, 4, method="layer")


def test_a_fit_shows_its_progress(fits, monkeypatch, capsys):
    options = progress.progress_options
    monkeypatch.setattr(progress, "progress_options", lambda label, _: options(label, True))
    continue_to(survey()[:30, :30])
    assert "Fitting sources to the drape" in capsys.readouterr().err


def test_the_remanence_transforms_honour_the_heights():
    import harmonica

    grid, model = survey(), scene(SEED)
    along = xmagfilt.core.record.unit_vector(50, 4) * [1, 1, -1]
    points = (*np.meshgrid(grid.easting, grid.northing), grid.upward.values)
    moments = tuple(np.outer(along, model.magnetization))
    vector = harmonica.prism_magnetic(points, model.prisms, moments, "b", parallel=False)
    assert error(with_drape(grid).magfilt.components().down, -vector[2]) < 1
    assert error(with_drape(grid).magfilt.magnitude(), np.linalg.norm(vector, axis=0)) < 3


def test_gravity_works_alike():
    grid = survey(gravity=True)
    assert error(with_drape(grid).magfilt.vertical_derivative(), -slope("up", gravity=True)) < 2
    assert error(continue_to(grid, 1130), truth(at=1130, gravity=True)) < 2


def test_mountains_are_honoured_and_cliffs_are_reported():
    steep = with_drape(survey(relief=300)).magfilt
    assert error(steep.rtp(), truth(pole=True, relief=300)) < 3
    with pytest.warns(MagfiltWarning) as caught:
        with_drape(survey(relief=900)[::2, ::2]).magfilt.rtp()
    assert any("too steep" in str(each.message) for each in caught)


def test_a_relief_of_eighty_cells_is_honoured():
    east = np.arange(160) * 10.0
    upward = 400 * np.sin(east / 600 - 1.3) + 0 * east[:60, None]

    def dipole(upward, along=(0, 0, 1)):
        offset = np.stack(np.broadcast_arrays(east - 800, east[:60, None] - 300, -90 - upward))
        squared = (offset**2).sum(axis=0)
        return (3 * np.tensordot(along, offset, 1) ** 2 / squared - 1) / squared**1.5

    values = dipole(upward, xmagfilt.core.record.unit_vector(60, 0))
    filters = with_drape(xr.DataArray(values, {"y": east[:60], "x": east}), upward).magfilt
    assert error(filters.rtp(60, 0), dipole(upward)) < 3
    # Both give up some of the waves across the declination, and no more.
    assert 3 < error(filters.rtp(60, 0, method="damped", damping=0.9), dipole(upward)) < 20
    steeper = filters.rtp(60, 0, method="pseudo_inclination", pseudo_inclination=80)
    assert 3 < error(steeper, dipole(upward)) < 20


@pytest.mark.filterwarnings("ignore:The field or the magnetization", "ignore:The sources fitted")
@pytest.mark.parametrize("method", ["rtp", "pseudogravity"])
def test_a_damped_reduction_on_gentle_relief_is_the_level_one(method):
    grid = survey(relief=0.1).drop_attrs()[::2, ::2]
    level, on_drape = (getattr(each.magfilt, method)(0, 0) for each in (grid, with_drape(grid)))
    assert error(on_drape, level.values) < 0.5


def test_derivatives_drop_white_noise_and_other_filters_keep_it():
    noisy = with_drape(survey(0.02))
    assert error(noisy.magfilt.vertical_derivative(), -slope("up")) < 7
    assert misfit(noisy.magfilt.upward(0), noisy) < 1e-9
    assert misfit(noisy.magfilt.residual(100) + noisy.magfilt.upward(100), noisy) < 1e-9


def test_a_fit_that_leaves_much_of_the_data_says_so():
    with_drape(survey(0.08)).magfilt.tilt()
    with pytest.warns(MagfiltWarning, match="leave 1[1-4] % of the data unexplained"):
        with_drape(survey(0.13)).magfilt.tilt()


def test_rough_heights_count_as_far_as_the_data_show_them():
    grid, model = survey(), scene(SEED)
    stripes = 3 + 3 * np.sin(grid.easting.values / 11 + np.sin(grid.northing.values / 90)[:, None])
    upward = grid.upward.values + stripes
    places = grid.easting.values, grid.northing.values[:, None], upward
    rough = with_drape(grid.copy(data=model.field(*places)), upward)
    assert error(continue_to(rough, 1135), truth(at=1135)) < 1
    down = model.field(*places[:2], upward - 0.5) - model.field(*places[:2], upward + 0.5)
    assert error(rough.magfilt.vertical_derivative(), down) < 3
    noisy = grid.upward.values + np.random.default_rng(1).normal(0, 3, grid.shape)
    assert error(with_drape(grid, noisy).magfilt.vertical_derivative(), -slope("up")) < 3


def test_a_lost_height_changes_nothing_and_wild_heights_are_reported():
    grid, lost = survey(), survey().upward.values.copy()
    lost[40, 50], lost[10:15, 60:64] = 0, np.nan
    for each in grid.assign_coords(upward=(grid.dims, lost)), grid:
        with pytest.warns(MagfiltWarning, match="dummies"):
            down = with_drape(each, lost if each is grid else None).magfilt.vertical_derivative()
        assert error(down, -slope("up")) < 1
    wild = grid.upward.values + np.random.default_rng(1).normal(0, 20, grid.shape)
    with pytest.warns(MagfiltWarning) as caught:
        with_drape(grid, wild).magfilt.rtp()
    assert any("too rough" in str(each.message) for each in caught)


def test_continue_to_gives_a_level_grid_just_above_the_highest_station():
    level = continue_to(with_drape(survey()))
    assert level.upward == np.floor(survey().upward.max()) + 1
    assert level.magfilt_height == 0
    assert "magfilt_heights" not in level.attrs
    assert error(level, truth(at=float(level.upward))) < 0.7
    assert abs(np.mean(level.values - truth(at=float(level.upward)))) < 0.03 * level.std()
    raised = continue_to(with_drape(survey()).magfilt.upward(30))
    assert raised.upward == level.upward + 30
    assert error(raised, truth(at=float(raised.upward))) < 1


def test_continue_to_a_lower_level_warns():
    top = float(survey().upward.max())
    with pytest.warns(MagfiltWarning, match="15 m below the highest station"):
        assert error(continue_to(survey(), top - 15), truth(at=top - 15)) < 1


def test_continue_to_moves_a_level_grid_up_or_down():
    level = survey().assign_coords(upward=100.0)
    np.testing.assert_array_equal(continue_to(level, 130), level.magfilt.upward(30))
    np.testing.assert_array_equal(continue_to(level, 90), level.magfilt.downward(10))
    higher = level.magfilt.upward(20)
    np.testing.assert_array_equal(continue_to(higher, 130), higher.magfilt.upward(10))
    assert continue_to(higher).upward == 120


def test_a_chain_stays_accurate_and_maps_of_one_grid_share_a_fit(fits):
    grid = with_drape(survey())
    grid.magfilt.theta(), grid.magfilt.magnitude()
    pole = grid.magfilt.rtp()
    assert len(fits) == 1
    chain = pole.magfilt.upward(20).magfilt.vertical_derivative()
    assert error(chain, truth(up=19.5, pole=True) - truth(up=20.5, pole=True)) < 1.5
    assert error(continue_to(pole, 1130), truth(at=1130, pole=True)) < 2


def test_changed_values_or_heights_are_fitted_anew(fits):
    grid = with_drape(survey())
    first = grid.magfilt.upward(20)
    grid.values *= 2
    assert misfit(grid.magfilt.upward(20), 2 * first) < 1e-6
    with_drape(grid, grid.upward.values / 2).magfilt.upward(20)
    assert len(fits) == 3


def test_gaps_the_main_field_and_a_regional_slope_change_nothing_else():
    grid = with_gaps(survey())
    grid = with_drape(grid, grid.upward.where(grid.notnull()).values)
    pole = grid.magfilt.rtp()
    assert (pole.isnull() == grid.isnull()).all()
    assert error(pole, truth(pole=True)) < 6
    assert misfit(grid.copy(data=grid + 48000).magfilt.rtp() - 48000, pole) < 1e-5
    plane = (0 * survey() + 50 * survey().easting).values + 48000
    sloping = with_drape(survey().copy(data=survey() + plane))
    assert error(continue_to(sloping, 1130) - plane, truth(at=1130)) < 15
    eastward = sloping.magfilt.upward(1).magfilt.horizontal_derivative(90)
    assert float(eastward.mean()) == pytest.approx(50, abs=0.05)


@pytest.mark.parametrize(
    "call",
    [lambda grid: grid.magfilt.downward(5).magfilt.tilt(), continue_to],
    ids=["filters", "continue_to"],
)
def test_layout_chunks_layers_and_replay_change_nothing(call, no_compute):
    grid = with_gaps(survey(0.005))[::2, ::2]
    expected = call(with_drape(grid))
    np.testing.assert_array_equal(call(with_drape(grid[::-1].T)).T[::-1], expected)
    stack = call(with_drape(xr.concat([grid, 2 * grid], "time", coords="minimal", compat="equals")))
    assert misfit(stack[0], expected) < 1e-9
    assert call(with_drape(grid.astype("f4"))).dtype == np.float32
    with no_compute():
        lazy = call(with_drape(grid.chunk(20)))
    draped._latest_fit.clear()
    np.testing.assert_array_equal(grid.magfilt.replay(expected.magfilt.recipe), expected)
    arrived = pickle.loads(cloudpickle.dumps(lazy))
    assert arrived.chunks == grid.chunk(20).chunks
    assert error(arrived, expected.fillna(0).values) < 2


def test_heights_may_be_a_grid_of_their_own_or_level():
    bare = survey().drop_vars("upward")
    sensor = scene(SEED).terrain(2.5, margin=0) + 2
    np.testing.assert_allclose(with_drape(bare, sensor).upward, survey().upward)
    np.testing.assert_array_equal(with_drape(bare, 80).magfilt.tilt(), bare.magfilt.tilt())
    for step in with_drape, continue_to:
        with pytest.raises(ValueError, match="no coordinate 'upward'"):
            step(bare)


@pytest.mark.parametrize("spacing", [15, 5])
def test_without_with_drape_the_warning_gives_the_error(spacing):
    model = scene(SEED)
    grid = model.grid(spacing, noise=0)[:130]
    for method in "rtp", "vertical_derivative":
        with pytest.warns(MagfiltWarning, match="with_drape") as caught:
            level = getattr(grid.magfilt, method)()
        stated = float(re.search(r"about (\d+) %", str(caught[0].message))[1])
        real = error(level, getattr(with_drape(grid).magfilt, method)().values)
        assert 0.7 < stated / real < 1.4


def test_the_warning_is_quiet_where_the_error_is_small():
    gentle = survey(0.005, relief=20)
    assert error(gentle.magfilt.rtp(), truth(pole=True, relief=20)) < 4
    gentle.magfilt.tilt(), with_gaps(gentle).magfilt.magnitude()
    survey().magfilt.upward(2), survey().magfilt.highpass(100), survey().magfilt.sobel()
    survey().drop_vars("upward").magfilt.tilt()
    with pytest.warns(MagfiltWarning, match="with_drape"):
        survey(relief=70).magfilt.tilt()


def test_every_way_of_filtering_warns(no_compute):
    with no_compute():
        lazy = survey().chunk(40).magfilt.tilt()
    small = survey()[::3, ::3].magfilt
    for call in (
        lazy.compute,
        lambda: small.rtp(method="layer"),
        lambda: small.horizontal_derivative(0, method="differences"),
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            call()
        assert sum("with_drape" in str(each.message) for each in caught) == 1


def test_a_drape_that_has_lost_its_heights_is_reported():
    lost = with_drape(survey()).drop_vars("upward")
    with pytest.warns(MagfiltWarning, match="has been lost"):
        result = lost.magfilt.tilt()
    np.testing.assert_array_equal(with_drape(lost, 0).magfilt.tilt(), result)


@pytest.mark.parametrize("azimuth", [0, 30])
def test_derivatives_drop_the_ripple_between_lines(azimuth):
    grid = survey().assign_attrs(magfilt_line_spacing=60.0, magfilt_line_azimuth=azimuth)
    turn = np.radians([azimuth, azimuth + 60])[:, None, None]
    across = grid.easting.values * np.cos(turn) - grid.northing.values[:, None] * np.sin(turn)
    clean = with_drape(grid).magfilt.vertical_derivative()
    shares = []
    for wave in np.cos(2 * np.pi * np.array([across[0] / 60, across[1] / 60, across[0] / 150])):
        change = with_drape(grid.copy(data=grid + wave)).magfilt.vertical_derivative() - clean
        shares.append(float(change[10:-10, 10:-10].std() / wave.std()) / 2 / np.pi)
    assert np.multiply(shares, [60, 60, 150]) == pytest.approx([0, 1, 1], abs=0.08)
