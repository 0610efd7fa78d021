"""Programs and files from every release keep working.

The files in ``data`` must never be written again. Those in ``data/0.2.0`` were written by commit
9503b60, and the rest by commit bc8b48d, which was 0.1.0. Each ``report-*.zip`` is that version's
report, with its pictures cut short.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import signatures
from methods import misfit, rms, survey

import xmagfilt

DATA = Path(__file__).parent / "data"
RELEASES = {
    version: json.loads((folder / "released.json").read_text("utf-8"))
    for version, folder in {"0.1.0": DATA, "0.2.0": DATA / "0.2.0"}.items()
}
#: The centre of the prism under the surveys of 0.2.0. It is 120 m wide and 110 m high.
PRISM = {"easting": 454_300, "northing": 7_550_260, "elevation": 195}
MODELS = "plain", "remanent", "gravity"
#: Defaults that gave wrong results: the IGRF was taken at sea level, whatever ``upward`` said.
CORRECTED = {(f"xmagfilt.{name}", "height") for name in ("with_field", "igrf", "remove_igrf")}
#: None now stands for the old default wherever that could be used.
CORRECTED |= {("xmagfilt.plot_isosurface", "level")}


@pytest.fixture(scope="module")
def today():
    return signatures.signatures()


@pytest.mark.parametrize(
    ("version", "name"),
    [(version, name) for version, release in RELEASES.items() for name in release["signatures"]],
)
def test_a_released_call_means_what_it_did(version, name, today):
    old, new = RELEASES[version]["signatures"][name] or [], today[name] or []
    now = {parameter: (kind, default) for parameter, kind, default in new}
    for place, (parameter, kind, default) in enumerate(old):
        assert now[parameter][0] == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or new[place][0] == parameter
        corrected = version == "0.1.0" and (name, parameter) in CORRECTED
        assert default in (None, now[parameter][1]) or corrected
    for parameter in now.keys() - {each[0] for each in old}:
        assert now[parameter][1] is not None or now[parameter][0].startswith("VAR_")


def test_released_flags_and_columns_stay():
    flags, columns = signatures.flags(), signatures.columns()
    for release in RELEASES.values():
        for command, released in release["flags"].items():
            assert set(released) <= set(flags[command])
        assert release["columns"].items() <= columns.items()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A folder with what 0.2.0 saved. Its Zarr stores are kept zipped, being many small files."""
    folder = shutil.copytree(DATA / "0.2.0", tmp_path_factory.mktemp("released") / "files")
    shutil.unpack_archive(folder / "zarr.zip", folder)
    return folder


@pytest.mark.parametrize("ending", ["nc", "zarr", "tif"])
@pytest.mark.parametrize("name", MODELS)
def test_a_released_model_opens_predicts_and_gives_its_target(saved, name, ending):
    model = xmagfilt.open_grid(saved / f"{name}.{ending}")
    assert model.rio.crs == "EPSG:32754"
    assert json.loads(model.magfilt.recipe)["steps"][-1]["name"] == "invert"
    first = model.magfilt.targets().iloc[0]
    assert first[list(PRISM)].to_dict() == pytest.approx(PRISM, abs=40)  # one cell
    if ending != "tif":  # which never held the heights
        observed = xmagfilt.open_grid(saved / f"{name}-survey.nc")
        assert rms(model.magfilt.predict(), observed) < 0.03  # the noise is 1 %


@pytest.mark.parametrize("name", MODELS)
def test_a_released_inversion_replays_and_says_that_its_version_differs(saved, name):
    observed = xmagfilt.open_grid(saved / f"{name}-survey.nc")
    with pytest.warns(xmagfilt.MagfiltWarning) as said:
        model = observed.magfilt.replay(saved / f"{name}.nc")
    assert "made with xmagfilt 0.2.0" in str(said[0].message)
    np.testing.assert_array_equal(model.depth, xmagfilt.open_grid(saved / f"{name}.nc").depth)


@pytest.mark.parametrize("ending", ["nc", "zarr", "csv"])
def test_released_stations_open_whole(saved, ending):
    stations = xmagfilt.open_stations(saved / f"stations.{ending}")
    raw = pd.read_csv(saved / "readings.csv", parse_dates=["time"])
    raw = raw.rename(columns={"elevation": "upward", "dem": "ground"})
    for name in "easting", "northing", "upward", "ground", "time", "line":
        np.testing.assert_array_equal(stations[name], raw[name])
    np.testing.assert_allclose(stations, pd.read_csv(saved / "stations.csv")["anomaly (nT)"])
    assert stations.units == "nT"
    if ending != "csv":
        readings = xmagfilt.open_stations(saved / "readings.csv", crs=stations.rio.crs)
        with pytest.warns(xmagfilt.MagfiltWarning, match="made with xmagfilt 0.2.0"):
            again = readings.magfilt.replay(saved / f"stations.{ending}")
        np.testing.assert_allclose(again, stations, atol=0.01)


def test_a_released_table_of_targets_opens(saved):
    (target,) = xmagfilt.open_stations(saved / "targets.csv", value="strength")
    found = target.easting, target.northing, target.upward
    np.testing.assert_allclose(found, list(PRISM.values()), rtol=0, atol=40)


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
        old = RELEASES["0.1.0"]["signatures"][f"xmagfilt.{step['name']}"][1:]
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
