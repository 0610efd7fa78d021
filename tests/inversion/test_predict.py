"""The field of a model, on its own grid and elsewhere, against Harmonica's prisms."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from prism_survey import PRISM, blank, cell_prisms, lines, places, prism_field, survey

from xmagfilt import MagfiltWarning
from xmagfilt.core import Record
from xmagfilt.core.crs import with_crs
from xmagfilt.inversion.forward import Physics, field_of
from xmagfilt.sources import Points


@pytest.fixture(scope="module")
def model():
    return survey().magfilt.invert()


@pytest.fixture(scope="module")
def sloping(model):
    """The model, with a plane for its regional field."""
    return model.assign_coords(regional=(model.regional.dims, plane(model.observed)))


def plane(data):
    east, north, _ = places(data)
    return 7 + 0.02 * east - 0.03 * north


def truth(model, at):
    return prism_field(*cell_prisms(model), at) + plane(at)


@pytest.mark.parametrize("units", ["nT", "mGal"])
def test_the_field_of_cells_has_its_true_level_far_outside_them_too(units):
    record = Record.of(survey(units)).but(kind="density" if units == "mGal" else "susceptibility")
    layers, at = np.zeros((1, 3, 6, 8)), lines(units)
    layers[0, 0, 1:3, 2:6], layers[0, 2, 4, 1] = 2, -5
    prisms = [[237.5, 337.5, 315, 375, -90, -60], [212.5, 237.5, 405, 435, -200, -130]]
    points = Points((at.northing.values - 300) / 30, (at.easting.values - 200) / 25, places(at)[2])
    faces = np.array([-60.0, -90, -130, -200])
    field = field_of(Physics(record, units), layers, faces, (30, 25), points, False)
    expected = prism_field(prisms, [2, -5], at)
    assert abs(field - expected).max() < 0.005 * abs(expected).max()
    assert abs(np.mean(field - expected)) < 1e-4 * abs(expected).max()


def test_an_edited_model_gives_the_field_of_what_is_left(model):
    edited = model.copy(data=np.where(model > 0.02, 2 * model, 0))
    expected = prism_field(*cell_prisms(edited), survey()) + model.regional.values
    np.testing.assert_allclose(edited.magfilt.predict(), expected, atol=1e-3 * expected.max())
    assert model.regional.values.std() < 0.03 * model.observed.values.std()


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_a_saved_model_predicts_the_same(model, tmp_path, suffix):
    model.magfilt.save(tmp_path / f"model.{suffix}")
    with xr.open_dataarray(tmp_path / f"model.{suffix}") as opened:
        np.testing.assert_allclose(opened.magfilt.predict(), model.magfilt.predict(), atol=1e-4)


def test_stations_at_their_own_heights_and_beyond_the_border(model, sloping, no_compute):
    at = lines()
    at = at.assign_coords(easting=1.3 * at.easting - 100, upward=2 * at.upward)
    found = sloping.magfilt.predict(at)
    assert (found.dims, found.units) == (at.dims, "nT")
    np.testing.assert_allclose(found, truth(sloping, at), atol=0.3)
    with no_compute():
        lazy = sloping.copy(data=sloping.chunk(depth=3).data).magfilt.predict(at)
    np.testing.assert_allclose(lazy, found, atol=1e-3)
    unseen = lines()
    assert np.std(model.magfilt.predict(unseen) - prism_field(PRISM, [0.1], unseen)) < 1


def test_a_grid_of_any_layout_takes_the_surveys_heights_if_it_has_none(sloping):
    at = blank(shape=(9, 7), spacing=(70.0, 110.0))[::-1].T
    found = sloping.magfilt.predict(at.drop_vars("upward"))
    assert found.dims == at.dims
    np.testing.assert_allclose(found, truth(sloping, at), atol=0.3)


@pytest.mark.parametrize("crs", [4326, 32753])
def test_stations_and_grids_on_another_map(sloping, crs):
    origin = np.array([210_000, 7_550_000])
    moved = {"easting": sloping.easting + origin[0], "northing": sloping.northing + origin[1]}
    placed = with_crs(sloping.assign_coords(moved), 32754)
    project = pyproj.Transformer.from_crs(32754, crs, always_xy=True).transform
    x, y = np.linspace(project(*origin), project(*origin + 700), 8).T
    east, north = project(*np.meshgrid(x, y), direction="INVERSE") - origin[:, None, None]
    at = lines()[:64]
    at = at.assign_coords(easting=("station", east.ravel()), northing=("station", north.ravel()))
    names = ("latitude", "longitude") if crs == 4326 else ("northing", "easting")
    grid = xr.DataArray(0 * east, dict(zip(names, (y, x), strict=True)), names)
    grid = with_crs(grid.assign_coords(upward=(names, at.upward.values.reshape(8, 8))), crs)
    np.testing.assert_allclose(
        placed.magfilt.predict(grid).values.ravel(), truth(sloping, at), 0, 0.3
    )
    stations = grid.stack(station=names).reset_index("station")
    np.testing.assert_allclose(placed.magfilt.predict(stations), truth(sloping, at), atol=0.3)


def test_places_far_from_the_model_get_no_value(model):
    at = lines()
    astray = at.assign_coords(easting=at.easting + 1e5 * (at.line == 2))
    with pytest.warns(MagfiltWarning, match="56 places lie too far"):
        np.testing.assert_array_equal(model.magfilt.predict(astray).isnull(), at.line == 2)
    with pytest.raises(ValueError, match="right CRS"):
        model.magfilt.predict(at.assign_coords(easting=at.easting + 1e5))
    with pytest.raises(ValueError, match="one grid"):
        model.magfilt.predict(survey().expand_dims(year=2))
