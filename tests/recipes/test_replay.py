"""Recipes: what they hold, where they survive, and what `replay` runs and refuses."""

import json
from pathlib import Path

import methods
import numpy as np
import pytest
import xarray as xr

import xmagfilt
from xmagfilt import MagfiltWarning

#: Written by the first release from `dipole()`. It must never be written again.
FORMAT_1 = Path(__file__).parents[1] / "data" / "recipe-format-1.nc"


def dipole():
    """The field at the pole of a dipole at easting 400, northing 330 and depth 90."""
    x, y = np.arange(32) * 25.0, np.arange(24) * 30.0
    square = (x - 400) ** 2 + (y[:, None] - 330) ** 2 + 90**2
    values = 1e8 * (3 * 90**2 / square - 1) / square**1.5
    coords = {"northing": y, "easting": x}
    return xr.DataArray(values, coords, tuple(coords), name="tmi", attrs={"units": "nT"})


def recipe_of(name, **parameters):
    return {"format": 1, "steps": [{"name": name, "parameters": parameters}]}


def steps(result):
    return json.loads(result.magfilt.recipe)["steps"]


def assert_same_bits(result, expected):
    assert result.values.tobytes() == expected.values.tobytes()
    xr.testing.assert_identical(result, expected)


@pytest.fixture(scope="module")
def survey():
    return methods.with_gaps(methods.survey())


def test_a_recipe_holds_versions_parameters_and_automatic_choices(survey):
    edges = (
        survey.magfilt.with_field(50, 30)
        .magfilt.rtp()
        .magfilt.canny(np.float32(1.5), thresholds="eshaghzadeh")
    )
    content = json.loads(edges.magfilt.recipe)
    assert (content["format"], content["version"]) == (1, xmagfilt.__version__)
    field, pole, canny = content["steps"]
    assert [field["name"], pole["name"], canny["name"]] == ["with_field", "rtp", "canny"]
    assert (pole["parameters"]["inclination"], pole["parameters"]["method"]) == (50, "fourier")
    assert {"inclination", "method"} <= set(pole["automatic"])
    assert (canny["parameters"]["sigma"], canny["automatic"]) == (1.5, ["thresholds"])
    assert steps(survey) == []


@pytest.mark.parametrize("name", methods.CALLS)
def test_every_method_replays_bit_for_bit(survey, name):
    grid = survey + 48000 * (name == "remove_igrf")
    result = methods.CALLS[name](grid.magfilt)
    result = result[list(result)[-1]] if isinstance(result, xr.Dataset) else result
    assert_same_bits(grid.magfilt.replay(result.magfilt.recipe), result)


def test_a_stabilized_reduction_replays_without_choosing(survey):
    with pytest.warns(MagfiltWarning):
        result = survey.astype("f4").magfilt.rtp(3, 30)
    assert_same_bits(survey.astype("f4").magfilt.replay(result.magfilt.recipe), result)


@pytest.mark.parametrize("ending", [".nc", ".zarr", ".tif"])
def test_a_recipe_survives_a_file(tmp_path, survey, ending):
    raised = survey.magfilt.rtp(50, 30).magfilt.upward(1 / 3)
    for result in (raised.magfilt.canny(), raised.magfilt.correlation_volume([60, 120.5])):
        path = result.magfilt.save(tmp_path / f"{result.name}{ending}")
        recipe = xmagfilt.open_grid(path).magfilt.recipe
        assert recipe == result.magfilt.recipe
        for form in (recipe, json.loads(recipe), path, str(path)):
            assert_same_bits(survey.magfilt.replay(form), result)


def test_a_recipe_survives_the_writers_of_xarray_and_rioxarray(tmp_path, survey):
    import rioxarray  # noqa: F401

    tilt = survey.magfilt.tilt()
    tilt.to_netcdf(tmp_path / "a.nc")
    tilt.to_zarr(tmp_path / "a.zarr", consolidated=False)
    tilt.rename(easting="x", northing="y").rio.to_raster(tmp_path / "a.tif")
    for name in ("a.nc", "a.zarr", "a.tif"):
        assert xmagfilt.open_grid(tmp_path / name).magfilt.recipe == tilt.magfilt.recipe


@pytest.mark.filterwarnings("ignore:The recipe was made with")
def test_a_file_of_format_1_still_replays():
    saved = xmagfilt.open_grid(FORMAT_1)
    names = ["with_field", "upward", "vertical_derivative", "correlation_volume"]
    assert [step["name"] for step in steps(saved)] == names
    volume = dipole().magfilt.replay(FORMAT_1)
    np.testing.assert_allclose(volume, saved, atol=0.02)  # a later release may pad otherwise
    assert volume.sel(easting=400, northing=330, depth=90) == volume.max() > 0.99


def test_steps_already_taken_are_not_repeated(survey):
    raised = survey.magfilt.upward(20)
    twice = raised.magfilt.upward(20)
    for start in (survey, raised, twice):
        assert_same_bits(start.magfilt.replay(twice.magfilt.recipe), twice)


def test_another_survey_can_choose_again(survey):
    def chain(grid):
        return grid.magfilt.rtp().magfilt.canny()

    recipe = chain(survey.assign_attrs(magfilt_inclination=50, magfilt_declination=30))
    other = (100 * survey).assign_attrs(magfilt_inclination=-60, magfilt_declination=5)
    assert_same_bits(other.magfilt.replay(recipe.magfilt.recipe, choose_again=True), chain(other))
    with pytest.warns(MagfiltWarning, match="recipe's field direction.*choose_again"):
        other.magfilt.replay(recipe.magfilt.recipe)


def test_a_step_with_other_automatic_choices_counts_as_taken(survey):
    first, second = (
        survey.assign_attrs(magfilt_inclination=dip, magfilt_declination=5).magfilt.rtp()
        for dip in (50, 70)
    )
    replayed = second.magfilt.replay(first.magfilt.tilt().magfilt.recipe, choose_again=True)
    assert_same_bits(replayed, second.magfilt.tilt())


def test_a_lazy_grid_replays_lazily(survey, no_compute):
    recipe = survey.magfilt.upward(20).magfilt.tilt().magfilt.recipe
    with no_compute():
        assert survey.chunk(32).magfilt.replay(recipe).chunks


def test_another_version_warns(survey):
    recipe = survey.magfilt.smooth().magfilt.recipe.replace(xmagfilt.__version__, "0.0.0")
    with pytest.warns(MagfiltWarning, match=r"made with xmagfilt 0\.0\.0"):
        survey.magfilt.replay(recipe)


@pytest.mark.parametrize(
    ("recipe", "cause"),
    [
        ({"format": 2, "stages": []}, "format 2.*newer.*Upgrade"),
        (recipe_of("euler"), "'euler' is not a filter"),
        *(
            (recipe_of(name), f"'{name}' is not a filter")
            for name in ("save", "replay", "plot", "open_grid", "pipe", "__class__", "os.getcwd")
        ),
        (recipe_of("upward"), "'upward' cannot run.*height"),
        (recipe_of("upward", height=5, colour="red"), "'upward' cannot run.*colour"),
        (recipe_of("upward", height=5, grid=1), "'upward' cannot run"),
        (recipe_of("edge_maps"), "'edge_maps' cannot be replayed.*output"),
        ('{"format": 1, "steps": [', "not valid JSON"),
        ("[]", "not an xmagfilt recipe"),
        ({"format": 1, "steps": ["tilt"]}, "not an xmagfilt recipe"),
    ],
)
def test_what_cannot_run_is_refused_by_name(recipe, cause):
    with pytest.raises(ValueError, match=cause):
        dipole().magfilt.replay(recipe)


def test_a_step_on_grids_of_angles_is_refused_before_any_work(survey):
    angles = (xr.ones_like(survey) * angle for angle in (50, 30))
    result = survey.magfilt.upward(5).magfilt.differential_rtp(*angles)
    with pytest.raises(ValueError, match="'differential_rtp' cannot be replayed: its inclination"):
        (survey * np.nan).magfilt.replay(result.magfilt.recipe)


def test_nothing_is_evaluated(tmp_path):
    code = f"open({str(tmp_path / 'touched')!r}, 'w')"
    for recipe in (code, recipe_of(code), recipe_of("upward", height=code)):
        with pytest.raises((ValueError, TypeError, OSError)):
            dipole().magfilt.replay(recipe)
    with pytest.raises((ValueError, TypeError), match="height"):
        dipole().magfilt.replay(recipe_of("upward", height="10 + 10"))
    assert not list(tmp_path.iterdir())


def test_files_without_a_recipe_are_named(tmp_path):
    with pytest.raises(ValueError, match=r"plain\.nc holds no recipe"):
        dipole().magfilt.replay(dipole().magfilt.save(tmp_path / "plain.nc"))
    with pytest.raises(FileNotFoundError, match=r"absent\.json"):
        dipole().magfilt.replay("absent.json")
    (tmp_path / "a.json").write_text(json.dumps(recipe_of("tilt"), indent=2), encoding="utf-16")
    assert dipole().magfilt.replay(tmp_path / "a.json").equals(dipole().magfilt.tilt())


def test_the_recipe_of_several_maps_in_one_file_is_not_guessed(tmp_path):
    path = dipole().magfilt.edge_maps(["tilt", "theta"]).magfilt.save(tmp_path / "maps.nc")
    with pytest.raises(ValueError, match=r"maps\.nc.*'tilt', 'theta'"):
        dipole().magfilt.replay(path)
