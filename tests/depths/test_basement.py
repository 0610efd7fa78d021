"""`basement`, against basins of Harmonica's prisms."""

import numpy as np
import pytest
import xarray as xr
from basins import CONTRAST, basin, error, surveyed, wells

from xmagfilt import MagfiltWarning
from xmagfilt.depths.basin import Fill, basin_gravity

SIZE = 32


@pytest.mark.parametrize("decay", [None, 1500])
def test_the_forward_model_is_that_of_prisms(decay):
    floor, gravity = basin("bowl", decay, SIZE)
    computed = basin_gravity(floor.values, Fill(CONTRAST, decay), (500, 500), 0)
    assert np.abs(computed - gravity).max() < 0.01 * np.abs(gravity).max()


@pytest.mark.parametrize(("name", "decay"), [("bowl", None), ("bowl", 1500), ("half graben", None)])
def test_a_floor_is_found_under_noise_a_regional_field_and_a_gap(name, decay):
    floor, gravity = basin(name, decay, SIZE)
    survey = surveyed(gravity).where(gravity.easting + gravity.northing > 3000)
    depth = survey.magfilt.basement(CONTRAST, decay=decay)
    assert error(depth, floor) < 4
    assert (depth.isnull() == survey.isnull()).all()
    assert depth.units == "m"


@pytest.mark.parametrize("tie", [wells, lambda floor: floor == 0])
def test_wells_or_outcrop_fix_a_curved_regional_field(tie):
    floor, gravity = basin("open trough", None, SIZE)
    survey, known = surveyed(gravity, curved=True), tie(floor)
    with pytest.warns(MagfiltWarning, match="at the border"):
        survey.magfilt.basement(CONTRAST)
    depth = survey.magfilt.basement(CONTRAST, known=known)
    assert error(depth, floor) < 4
    xr.testing.assert_equal(survey.magfilt.replay(depth.magfilt.recipe, known=known), depth)


def test_units_layout_height_and_chunks_change_nothing(no_compute):
    floor, gravity = basin("bowl", None, SIZE)
    awkward = (1000 * gravity[::-1].T).assign_attrs(units="µGal").chunk(10)
    with no_compute():
        depth = awkward.magfilt.basement(CONTRAST)
    assert error(depth, floor) < 1
    assert error(gravity.magfilt.upward(400).magfilt.basement(CONTRAST), floor) < 2


@pytest.mark.parametrize(("contrast", "decay"), [(400, None), (-80, None), (-400, 300)])
def test_a_contrast_that_cannot_explain_the_anomaly_warns(contrast, decay):
    with pytest.warns(MagfiltWarning, match="cannot explain"):
        surveyed(basin("bowl", None, SIZE)[1]).magfilt.basement(contrast, decay=decay)


def test_a_contrast_that_the_wells_contradict_warns():
    floor, gravity = basin("bowl", None, SIZE)
    with pytest.warns(MagfiltWarning, match="weaker"):
        surveyed(gravity).magfilt.basement(2 * CONTRAST, known=wells(floor, 30))


@pytest.mark.parametrize(
    ("units", "contrast", "known", "cause"),
    [
        ("nT", -400, None, "gravity anomaly"),
        ("mGal", -0.4, None, "kg/m³"),
        ("mGal", -400, {"x": [5], "y": [5]}, "easting, northing and depth"),
        ("mGal", -400, {"x": [5], "y": [5], "depth": [-90]}, "positive down"),
        ("mGal", -400, {"x": [5e5], "y": [5], "depth": [90]}, "same coordinates"),
    ],
)
def test_mistakes_are_named(units, contrast, known, cause):
    gravity = basin("bowl", None, SIZE)[1].assign_attrs(units=units)
    with pytest.raises(ValueError, match=cause):
        gravity.magfilt.basement(contrast, known=known)
