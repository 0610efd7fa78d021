"""A second input is named by its checksum, and passed to `replay` by name."""

import hashlib
import json
import struct

import numpy as np
import pytest
import xarray as xr
from methods import survey

import xmagfilt
from xmagfilt.core.checksums import checksum
from xmagfilt.core.crs import with_crs


def terrain(rise=0.0):
    return (survey() / 7 + 123.456 + rise).assign_attrs(units="m")


@pytest.fixture(scope="module")
def result():
    return survey().magfilt.with_ground(terrain()).magfilt.smooth()


def test_a_recipe_names_its_input_and_holds_none_of_its_values(result, tmp_path):
    named = json.loads(result.magfilt.recipe)["steps"][0]["parameters"]["elevation"]
    assert named == {"unsaved": "DataArray", "shape": [60, 72], "sha256": checksum(terrain())}
    path = result.magfilt.save(tmp_path / "result.nc")
    for given in terrain(), terrain().chunk(17):
        xr.testing.assert_identical(survey().magfilt.replay(path, elevation=given), result)


def test_the_checksum_is_the_manuals():
    record = xr.DataArray([1.5, -np.nan], {"time": np.array([0, 1], "M8[s]").astype("M8[ns]")})
    content = b"nT" + b"2" + struct.pack("<2d", 1.5, np.nan) + b"2" + struct.pack("<2q", 0, 10**9)
    assert checksum(record.assign_attrs(units="nT")) == hashlib.sha256(content).hexdigest()
    grid = with_crs(xr.DataArray([[1, 2], [3, 4]], {"x": [0, 25], "y": [40, 10]}), 32754)
    content = (
        b"32754,10.000000,40.000000,0.000000,25.000000" + b"2,2" + struct.pack("<4d", 2, 4, 1, 3)
    )
    assert checksum(grid) == hashlib.sha256(content).hexdigest()


def test_a_grid_is_the_same_however_it_is_stored_but_not_in_another_crs(tmp_path):
    grid = with_crs(terrain(), 32754)
    stored = xmagfilt.open_grid(grid.magfilt.save(tmp_path / "terrain.tif"))
    assert checksum(stored) == checksum(grid.T) == checksum(grid)
    assert checksum(with_crs(terrain(), 20254)) != checksum(grid)


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        (dict, r"'with_ground' cannot be replayed: its elevation.*elevation=\.\.\."),
        (lambda: {"elevation": terrain(1e-9)}, "elevation differs.*checksum"),
        (lambda: {"elevation": terrain().assign_attrs(units="ft")}, "elevation differs"),
        (lambda: {"elevation": terrain().assign_coords(easting=np.arange(72))}, "differs"),
        (lambda: {"elevation": terrain()[1:]}, r"shape is \(59, 72\), not \(60, 72\)"),
        (lambda: {"elevation": terrain(), "base": 1}, "no input called 'base'. It takes elevation"),
    ],
)
def test_a_missing_or_different_input_is_named(result, inputs, cause):
    with pytest.raises(ValueError, match=cause):
        survey().magfilt.replay(result.magfilt.recipe, **inputs())


def test_another_survey_brings_its_own(result):
    other = survey().magfilt.replay(result.magfilt.recipe, choose_again=True, elevation=terrain(5))
    np.testing.assert_allclose(other.ground, terrain(5), atol=1e-6)


def test_a_step_already_taken_needs_no_input(result):
    begun = survey().magfilt.with_ground(terrain())
    xr.testing.assert_identical(begun.magfilt.replay(result.magfilt.recipe), result)


@pytest.mark.parametrize("choose_again", [False, True])
def test_an_input_that_comes_too_late_is_not_ignored(result, choose_again):
    begun, recipe = survey().magfilt.with_ground(terrain()).magfilt, result.magfilt.recipe
    assert begun.replay(recipe, choose_again=choose_again, elevation=terrain()).equals(result)
    with pytest.raises(ValueError, match="already been through 'with_ground'"):
        begun.replay(recipe, choose_again=choose_again, elevation=terrain(5))


@pytest.mark.parametrize("given", ["terrain.tif", xr.Dataset()])
def test_an_input_is_an_array(result, given):
    with pytest.raises(TypeError, match="elevation must be an array"):
        survey().magfilt.replay(result.magfilt.recipe, elevation=given)


def test_two_inputs_of_one_name_are_numbered(result):
    recipe = result.magfilt.with_ground(terrain(5)).magfilt.recipe
    with pytest.raises(ValueError, match="elevation_2="):
        survey().magfilt.replay(recipe, elevation=terrain())
    again = survey().magfilt.replay(recipe, elevation=terrain(), elevation_2=terrain(5))
    assert again.magfilt.recipe == recipe


def test_angles_by_row_replay():
    dips = 50 + (survey().northing - survey().northing.mean()) / 300
    reduced = survey().magfilt.differential_rtp(dips, 30)
    assert survey().magfilt.replay(reduced.magfilt.recipe, inclination=dips).identical(reduced)
