"""`invert` on readings at their own places and heights, each with its own noise."""

import numpy as np
import pytest
from prism_survey import PRISM, assert_found, lines, prism_field, survey

import xmagfilt
from xmagfilt import MagfiltWarning

STATIONS = lines()
NOISE = 0.01 * STATIONS.values.std()


def test_uneven_heights_are_fitted_to_the_noise():
    model = STATIONS.magfilt.invert(spacing=30)
    assert_found(model, 0.1)
    assert np.diff(model.easting)[0] == np.diff(model.northing)[0] == 30
    assert 0.8 < model.noise / NOISE < 2.5
    assert model.misfit < 1.5 * NOISE
    assert model.misfit == pytest.approx(
        float((STATIONS - model.magfilt.predict(STATIONS)).std()), 0.02
    )
    np.testing.assert_array_equal(STATIONS.magfilt.replay(model.magfilt.recipe), model)
    assert "to_grid" not in model.magfilt.recipe
    np.testing.assert_allclose(STATIONS.chunk(99).magfilt.invert(spacing=30), model, atol=1e-6)


def test_scattered_gravity_stations_get_cells_finer_than_their_spacing():
    stations = lines("mGal", 600.0)[np.random.default_rng(0).permutation(728)[:150]]
    model = stations.drop_vars("line").magfilt.invert()
    assert_found(model, 600, rel=0.2, metres=25)
    assert np.diff(model.easting)[0] < 45
    assert len(model.magfilt.targets()) == 1


@pytest.mark.parametrize("stated", ["noise", "uncertainty"])
def test_readings_count_by_their_own_noise(stated):
    deviation = np.where(STATIONS.line % 3 == 0, 40, NOISE)
    errors = np.random.default_rng(1).normal(0, 40 * (deviation == 40))
    stations = STATIONS.copy(data=STATIONS.values + errors)
    if stated == "noise":
        model = stations.magfilt.invert(spacing=30, noise=deviation)
    else:
        model = stations.assign_coords(uncertainty=("station", deviation)).magfilt.invert(
            spacing=30
        )
    assert_found(model, 0.1)
    assert np.std(model.magfilt.predict(stations) - prism_field(PRISM, [0.1], stations)) < 2
    assert model.noise == pytest.approx(np.sqrt(np.mean(deviation**2)), rel=0.4)


def test_readings_without_a_value_or_a_height_are_borne():
    stations = STATIONS.where(np.arange(728) % 7 > 0)
    stations = stations.assign_coords(upward=stations.upward.where(np.arange(728) % 31 > 0))
    noise = np.where(stations.isnull(), np.nan, 2 * NOISE)
    with pytest.warns(MagfiltWarning, match="heights in 'upward' are lost"):
        assert_found(stations.magfilt.invert(spacing=30, noise=noise), 0.1)


@pytest.mark.filterwarnings("ignore:The model explains little")
@pytest.mark.parametrize("units", ["nT", "mGal"])
@pytest.mark.parametrize("gridded", [False, True])
def test_pure_noise_gives_no_target(units, gridded):
    data = lines(units).copy(data=np.random.default_rng(2).normal(0, 0.2, 728))
    model = (
        data.magfilt.to_grid(25).magfilt.invert() if gridded else data.magfilt.invert(spacing=25)
    )
    assert model.magfilt.targets().empty


def test_stations_in_degrees_give_a_model_that_replays():
    stations = STATIONS.assign_coords(
        longitude=140 + STATIONS.easting / 111_320, latitude=STATIONS.northing / 110_574
    ).drop_vars(["easting", "northing"])
    model = stations.magfilt.invert(spacing=30)
    assert model.misfit < 2 * NOISE
    np.testing.assert_array_equal(xmagfilt.replay(stations, model.magfilt.recipe), model)


def test_doubtful_heights_are_mentioned():
    doubted = survey().drop_vars(["upward", "ground"]).assign_attrs(height_doubt="Pass height=.")
    with pytest.warns(MagfiltWarning, match="to be level. Pass height="):
        doubted.chunk().magfilt.invert()


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (survey(), {"spacing": 25}, "spacing is for stations"),
        (survey(), {"noise": np.ones((32, 24))}, "one for each value"),
        (survey(), {"noise": abs(survey()[1:])}, "other coordinates"),
        (survey(), {"noise": np.eye(24, 32)}, "744 of its values"),
        (STATIONS, {"noise": [1, 2]}, "one for each value"),
        (STATIONS, {"noise": np.full(728, np.nan)}, "positive wherever"),
        (STATIONS, {"spacing": -1}, "spacing"),
    ],
)
def test_bad_spacing_and_noise_are_refused(data, options, words):
    with pytest.raises(ValueError, match=words):
        data.magfilt.invert(**options)
