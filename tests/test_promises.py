"""Programs and files from the last release keep working.

The files in ``data`` were written by commit bc8b48d, and must never be written again.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import rioxarray  # noqa: F401
import signatures
from methods import misfit, survey

import xmagfilt

DATA = Path(__file__).parent / "data"
RELEASED = json.loads((DATA / "released.json").read_text("utf-8"))
#: Defaults that gave wrong results: the IGRF was taken at sea level, whatever ``upward`` said.
CORRECTED = {(f"xmagfilt.{name}", "height") for name in ("with_field", "igrf", "remove_igrf")}
#: None now stands for the old default wherever that could be used.
CORRECTED |= {("xmagfilt.plot_isosurface", "level")}


@pytest.fixture(scope="module")
def today():
    return signatures.signatures()


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_released_call_means_what_it_did(name, today):
    old, new = RELEASED["signatures"][name] or [], today[name] or []
    now = {parameter: (kind, default) for parameter, kind, default in new}
    for place, (parameter, kind, default) in enumerate(old):
        assert now[parameter][0] == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or new[place][0] == parameter
        assert default in (None, now[parameter][1]) or (name, parameter) in CORRECTED
    for parameter in now.keys() - {each[0] for each in old}:
        assert now[parameter][1] is not None or now[parameter][0].startswith("VAR_")


def test_released_flags_and_columns_stay():
    for command, flags in signatures.flags().items():
        assert set(RELEASED["flags"][command]) <= set(flags)
    assert signatures.columns() == RELEASED["columns"]


@pytest.mark.filterwarnings("ignore:The recipe was made with")
@pytest.mark.parametrize("ending", ["nc", "zarr", "tif", "json"])
@pytest.mark.parametrize("name", ["tilt", "volume"])
def test_files_of_format_1_open_and_replay(name, ending):
    path = DATA / "format-1" / f"{name}.{ending}"
    saved = xmagfilt.open_grid(path.with_suffix(".nc") if ending == "json" else path)
    assert json.loads(saved.magfilt.recipe) == json.loads(path.with_suffix(".json").read_text())
    assert saved.rio.crs == "EPSG:32754"
    assert saved.magfilt_reduced == "pole"
    again = xmagfilt.open_grid(path.with_name("survey.nc")).magfilt.replay(path)
    saved = saved.sortby(list(saved.dims[-2:]))
    for ours, theirs in zip(again.dims, saved.dims, strict=True):
        np.testing.assert_allclose(again[ours], saved[theirs])
    assert misfit(again, saved) < 1e-5
    assert saved.magfilt.replay(path).equals(saved)  # its steps count as taken


def as_released(result):
    """The recipe that 0.1.0 wrote for the same calls."""
    recipe = json.loads(result.magfilt.recipe.replace(xmagfilt.__version__, "0.1.0"))
    for step in recipe["steps"]:
        old = RELEASED["signatures"][f"xmagfilt.{step['name']}"][1:]
        step["parameters"] = {name: step["parameters"][name] for name, *_ in old}
        step["parameters"] |= {"height": 0} if step["name"] == "with_field" else {}
    return json.dumps(recipe)


@pytest.mark.filterwarnings("ignore:The recipe was made with")
def test_steps_taken_in_one_release_are_not_repeated_in_the_other():
    begun = survey().magfilt.with_field(50, 4).magfilt.upward(20)
    result = begun.magfilt.vertical_derivative()
    assert begun.magfilt.replay(as_released(result)).equals(result)
    earlier = begun.assign_attrs(magfilt_recipe=as_released(begun))
    assert earlier.magfilt.replay(result.magfilt.recipe).equals(result)


def test_a_released_recipe_grids_the_spikes_that_it_did():
    stations = xmagfilt.synthetic.hills_scene().stations()
    stations[500] += 1e5
    kept = stations.magfilt.to_grid(40, keep_spikes=True)
    with pytest.warns(xmagfilt.MagfiltWarning, match="made with xmagfilt 0.1.0"):
        assert stations.magfilt.replay(as_released(kept)).equals(kept)


def test_a_filter_written_as_the_released_manual_showed_works(monkeypatch):
    from xmagfilt._checks import positive
    from xmagfilt.core.recipe import STEPS
    from xmagfilt.fourier import Pad, Response, transform
    from xmagfilt.grid import Grid, step

    monkeypatch.setitem(STEPS, "butterworth", None)

    @step
    def butterworth(grid, wavelength, *, pad: Pad = "auto"):
        source = Grid.of(grid)
        corner = 2 * np.pi / positive("wavelength", wavelength)
        response = Response(lambda waves: 1 / (1 + (waves.k / corner) ** 8), level=1)
        (values,) = transform(source, [response], pad)
        return source.result(values, "butterworth", "low-pass filtered")

    expected = survey().magfilt.lowpass(400, kind="butterworth")
    assert misfit(butterworth(survey(), 400), expected) < 1e-9
