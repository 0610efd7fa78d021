"""Block models, directions, members and planned holes in files, read by other readers."""

import numpy as np
import pandas as pd
import pyogrio
import pytest
import xarray as xr

from xmagfilt import open_boreholes, open_grid
from xmagfilt.core.crs import parse_crs, with_crs
from xmagfilt.io.writing.shells import Shell, Shells

ANGLES = "magnetization_inclination", "magnetization_declination"


@pytest.fixture
def model():
    """Remanent, with uneven layers and a cell of air. Each value tells its cell's place."""
    at = xr.Dataset(
        coords={"depth": [5.0, 20, 50], "y": 7e6 + np.array([60, 30, 0]), "x": 5e5 + np.r_[0:80:20]}
    )
    model = (at.depth + 100 * (at.y - 7e6) + 1e4 * (at.x - 5e5)).rename("magnetization")
    model[0, 0, 0] = np.nan
    angles = dict(zip(ANGLES, (model.variable / 1e4, -model.variable / 1e4 - 80), strict=True))
    model = model.assign_coords(angles | {"datum": 400.0, "thickness": ("depth", [10.0, 20, 40])})
    return with_crs(model, 32754)


@pytest.fixture
def plan():
    columns = ["hole", "target", "easting", "northing", "elevation", "azimuth", "dip", "length"]
    rows = [["P1", 1, 5e5, 7e6, 400.0, 90.0, 60.0, 300.0], ["P2", 2, 500_400, 7e6, 410, 0, 90, 90]]
    table = pd.DataFrame(rows, columns=columns)
    table = table.assign(**{"from": [100.0, 20], "to": [250.0, 70], "chance": [0.9, 0.4]})
    table.attrs = {"crs": "EPSG:32754", "geographic": False}
    return table


@pytest.mark.parametrize("lazy", [False, True])
def test_a_block_model_has_each_cell_of_rock_in_its_place(model, tmp_path, lazy):
    blocks = pd.read_csv((model.chunk(2) if lazy else model).magfilt.save(tmp_path / "blocks.csv"))
    place = 400 - blocks.elevation + 100 * (blocks.northing - 7e6) + 1e4 * (blocks.easting - 5e5)
    np.testing.assert_allclose(blocks.magnetization, place)
    np.testing.assert_allclose(blocks[ANGLES[1]], -place / 1e4 - 80)
    assert (blocks.dx * blocks.dy * blocks.dz).sum() == 80 * 90 * 70 - 20 * 30 * 10


def test_ubc_models_of_the_directions_lie_beside_the_model(model, tmp_path):
    model.magfilt.save(tmp_path / "m.msh")
    size, dip, azimuth = (
        np.loadtxt(tmp_path / f"{name}.mod") for name in ("m", *(f"m_{a}" for a in ANGLES))
    )
    np.testing.assert_allclose(dip, np.where(size == -100, -100, size / 1e4))
    np.testing.assert_allclose(azimuth, np.where(size == -100, -100, 280 - size / 1e4))


@pytest.mark.parametrize("ending", ["nc", "zarr"])
def test_members_come_back_with_their_directions(model, tmp_path, ending):
    members = xr.concat([model, 2 * model], "member", coords=list(ANGLES), compat="equals")
    back = open_grid(members.magfilt.save(tmp_path / f"members.{ending}"))
    assert back.dims == members.dims
    for name in ANGLES:
        np.testing.assert_array_equal(back[name], members[name])
    np.testing.assert_array_equal(back, members)


@pytest.mark.parametrize("ending", ["tif", "vtr", "msh", "csv"])
def test_a_format_without_room_for_members_says_what_to_save(model, tmp_path, ending):
    with pytest.raises(ValueError, match=r"\.nc.*probability"):
        model.expand_dims(member=2).magfilt.save(tmp_path / f"members.{ending}")
    assert not list(tmp_path.iterdir())


def test_planned_holes_come_back_from_their_tables(plan, tmp_path):
    parts = "collars", "surveys", "intervals"
    paths = [plan.magfilt.save(tmp_path / f"{part}.csv", part=part) for part in parts]
    assert pd.read_csv(paths[0]).chance.tolist() == [0.9, 0.4]
    assert pd.read_csv(paths[1]).to_numpy().tolist()[:2] == [["P1", d, 90, -60] for d in (0, 300)]
    shared = plan.columns.drop(["target", "chance"])
    for back in open_boreholes(*paths), open_boreholes(plan.magfilt.save(tmp_path / "one.csv")):
        pd.testing.assert_frame_equal(back[shared], plan[shared], check_dtype=False)


def test_planned_holes_are_lines_in_a_gis(plan, tmp_path):
    path = plan.magfilt.save(tmp_path / "plan.gpkg", part="traces", layer="holes")
    info = pyogrio.read_info(path, "holes")
    assert (info["geometry_type"], info["crs"]) == ("LineString", "EPSG:32754")
    assert "chance" in info["fields"]
    np.testing.assert_allclose(pyogrio.read_bounds(path)[1][:, 0], [5e5, 7e6, 500_150, 7e6])


@pytest.mark.parametrize(
    ("code", "unit", "foot"), [(2229, "ftUS", 1200 / 3937), (2222, "ft", 0.3048)]
)
def test_a_mine_in_feet_gets_its_files_in_feet(plan, model, tmp_path, code, unit, foot):
    plan.attrs["crs"] = f"EPSG:{code}"
    parts = "collars", "surveys", "intervals"
    paths = [plan.magfilt.save(tmp_path / f"{part}.csv", part=part) for part in parts]
    np.testing.assert_allclose(pd.read_csv(paths[0])[f"northing_{unit}"], 7e6 / foot, rtol=1e-12)
    shared, whole = plan.columns.drop(["target", "chance"]), plan.magfilt.save(tmp_path / "one.csv")
    for back in open_boreholes(*paths, crs=code), open_boreholes(whole):
        pd.testing.assert_frame_equal(back[shared], plan[shared], check_dtype=False, rtol=1e-9)

    blocks = pd.read_csv(with_crs(model, code).magfilt.save(tmp_path / "blocks.csv"))
    assert blocks[f"easting_{unit}"].min() == pytest.approx(5e5, abs=1e-3)
    assert blocks[f"dz_{unit}"].min() == pytest.approx(10 / foot)

    corners = foot * (np.eye(3) + 7e6)
    shell = Shell("ore", corners, np.array([[0, 1, 2]]), 0.0, [])
    path = Shells([shell], parse_crs(code), geographic=False).save(tmp_path / "ore.obj")
    saved = np.loadtxt(path, usecols=(1, 2, 3), skiprows=2, max_rows=3)
    np.testing.assert_allclose(saved, np.eye(3) + 7e6, rtol=0, atol=1e-3)
