"""A second input is named by its checksum, and passed to `replay` by name."""

import functools
import hashlib
import json
import struct

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from methods import survey

import xmagfilt
from xmagfilt.core.checksums import checksum
from xmagfilt.core.crs import with_crs
from xmagfilt.core.recipe import STEPS, step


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


def test_a_lazy_input_that_cannot_be_verified_is_not_passed_in_silence(no_compute):
    lazy = survey().chunk(30).magfilt
    with no_compute():
        recipe = lazy.with_ground(terrain().chunk(30)).magfilt.smooth().magfilt.recipe
        lazy.replay(recipe, elevation=terrain().chunk(30))
        lazy.with_ground(terrain().chunk(30)).magfilt.replay(recipe)
        lazy.replay(recipe, choose_again=True, elevation=terrain(5).chunk(30))
    moved = terrain().chunk(30).assign_coords(easting=survey().easting + 1e-4)
    for other in terrain(5).chunk(30), terrain(5), moved:
        with pytest.warns(xmagfilt.MagfiltWarning, match="cannot tell whether this elevation"):
            lazy.replay(recipe, elevation=other)
    with pytest.warns(xmagfilt.MagfiltWarning, match="cannot tell whether this elevation"):
        lazy.with_ground(terrain(5).chunk(30)).magfilt.replay(recipe)


@pytest.fixture
def own_steps():
    before = dict(STEPS)
    yield
    STEPS.clear()
    STEPS.update(before)


def test_a_table_and_a_list_of_grids_are_named_by_checksums(own_steps):
    @step
    def tied(grid, wells, bounds):
        return grid.copy(data=grid.values + wells.depth.sum() + bounds[1].values)

    wells = pd.DataFrame({"hole": ["A", None], "depth": [10, 20]})
    result = tied(survey(), wells, (0, terrain()))
    replay = functools.partial(survey().magfilt.replay, result.magfilt.recipe)
    alike = wells[["depth", "hole"]].convert_dtypes().set_axis([5, 6])
    assert replay(wells=alike, bounds=[0, terrain()]).equals(result)
    for other in wells.assign(depth=[10, 21]), wells.rename(columns={"hole": "name"}), wells[:1]:
        with pytest.raises(ValueError, match="wells differs"):
            replay(wells=other, bounds=(0, terrain()))
    for other in (0, terrain(1)), (1, terrain()), terrain():
        with pytest.raises(ValueError, match="bounds differs"):
            replay(wells=wells, bounds=other)


def test_a_users_step_does_not_take_the_place_of_a_built_in_one(own_steps):
    @step
    def smooth(grid, size=3):
        return grid.copy(data=2 * grid.values)

    ours, theirs = survey().magfilt.smooth(), smooth(survey())
    assert not ours.equals(theirs)
    for result in ours, theirs:
        assert survey().magfilt.replay(result.magfilt.recipe).equals(result)


def test_a_step_on_several_grids_goes_on_from_the_first(own_steps):
    @step
    def summed(grids, scale=1):
        return grids[0].copy(data=scale * sum(grid.values for grid in grids))

    others = [terrain(), terrain(1)]
    result = summed([survey().magfilt.smooth(), *others], 2)
    assert survey().magfilt.replay(result.magfilt.recipe, grids=others).identical(result)
    with pytest.raises(ValueError, match="grids differs"):
        survey().magfilt.replay(result.magfilt.recipe, grids=others[::-1])
