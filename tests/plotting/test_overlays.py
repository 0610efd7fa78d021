"""Terrain, boreholes, ranked edges, targets and profiles, checked by their geometry."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from matplotlib.text import Text
from methods import survey, with_gaps

from xmagfilt import MagfiltWarning
from xmagfilt.synthetic import hills_scene

HOLES = pd.DataFrame(
    {
        "Hole ID": ["A$1", "A$1", "B", "far"],
        "Easting": [200, None, 700, 500],
        "Northing": [500, None, 540, 900],
        "Azimuth": [90, None, 270, 0],
        "Dip": [-60, None, 45, 90],
        "From (m)": [0, 100, 20, 0],
        "To (m)": [100, 200, 60, 50],
        "Lithology": ["cover", "_ore", "_ore", "cover"],
    }
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def model():
    """Under ground that rises eastward from 900 m, with the datum at 1,000 m."""
    axes = {"depth": np.arange(10.0, 400, 20), "y": np.arange(0.0, 1001, 50)}
    at = xr.Dataset(coords=axes | {"x": np.arange(0.0, 1001, 50)})
    ground = 900 + at.x / 10 + 0 * at.y
    body = 0.2 * np.exp(-((at.depth - 200) ** 2 + (at.y - 500) ** 2 + (at.x - 300) ** 2) / 1e4)
    body = body.where(1000 - at.depth < ground).assign_coords(ground=ground, datum=1000.0)
    return body.assign_attrs(magfilt_kind="susceptibility", units="SI")


def texts(artist):
    artist.figure.canvas.draw()
    return {text.get_text() for text in artist.figure.findobj(Text)}


def test_a_section_draws_the_ground_and_elevations(model):
    mesh = model[:, ::-1].magfilt.plot_section((1000, 500), (0, 500))
    (ground,) = (line for line in mesh.axes.lines if line.get_gid() == "ground")
    np.testing.assert_allclose(ground.get_ydata(), ground.get_xdata() / 10, atol=1e-6)
    assert "Elevation (m)" in texts(mesh)
    assert min(mesh.axes.child_axes[0].get_ylim()) == 600
    assert mesh.get_clim() == pytest.approx((0, float(model.max())))


def test_boreholes_start_at_the_ground_and_follow_azimuth_and_dip(model):
    mesh = model.magfilt.plot_section((0, 500), (1000, 500), boreholes=HOLES)
    a, _, ore, b, _ = (line.get_xydata() for line in mesh.axes.lines[2:])
    np.testing.assert_allclose(a[[0, -1]], [[200, 80], [300, 80 + 100 * 3**0.5]])
    np.testing.assert_allclose(ore[0], [250, 80 + 50 * 3**0.5])
    np.testing.assert_allclose(b[-1], [700 - 60 / 2**0.5, 30 + 60 / 2**0.5])
    assert {"A$1", "B\n40 m off", "_ore", "cover"} <= texts(mesh)
    assert "far" not in texts(mesh)


def test_a_hole_with_its_own_elevation_stands_in_an_isosurface(model):
    hole = {"x": [300], "y": [400], "rl": [950], "azimuth": [0], "dip": [30], "length_ft": [1000]}
    surface = model.magfilt.plot_isosurface(boreholes=hole)
    trace = np.transpose(surface.axes.lines[-1].get_data_3d())
    np.testing.assert_allclose(trace, [[300, 400, 50], [300, 400 + 152.4 * 3**0.5, 202.4]])
    assert "Isosurface at 0.05" in texts(surface)


@pytest.mark.parametrize(
    ("holes", "cause"),
    [
        (HOLES.drop(columns="Easting"), "needs easting and northing"),
        (HOLES.assign(Dip=270), "not swapped"),
        (HOLES.drop(columns="Azimuth"), "azimuth unless it is vertical"),
        (HOLES.assign(Dip="steep"), "'steep', which is no number"),
        (HOLES.drop(columns="To (m)"), "a length or intervals"),
    ],
)
def test_a_bad_table_of_holes_is_explained(model, holes, cause):
    with pytest.raises(ValueError, match=cause):
        model.magfilt.plot_section((0, 500), (1000, 500), boreholes=holes)
    assert not plt.get_fignums()


def test_holes_elsewhere_warn(model):
    with pytest.warns(MagfiltWarning, match="No borehole"):
        model.magfilt.plot_section((0, 0), (1000, 0), boreholes=HOLES)


def test_targets_are_marked_by_rank(model):
    table = pd.DataFrame({"easting": [300, 800], "northing": [500, 100]})
    image = model.magfilt.plot(depths=210, targets=table)
    assert {mark.get_text(): mark.xy for mark in image.axes.texts} == {
        "1": (300, 500),
        "2": (800, 100),
    }


def test_profiles_show_what_a_step_did():
    raw = hills_scene().stations()
    figure = (raw + 5).magfilt.plot(lines=[3, "10"], before=raw)
    before, now = figure.axes[1].lines
    np.testing.assert_array_equal(now.get_xdata(), raw.northing[raw.line == 10])
    np.testing.assert_allclose(now.get_ydata() - 5, before.get_ydata(), atol=1e-9)
    np.testing.assert_array_equal(before.get_ydata(), raw[raw.line == 10])
    assert {"Line 3", "Line 10", "Northing (m)"} <= texts(figure.axes[0])
    with pytest.raises(ValueError, match="survey's lines: 0, 1, 2"):
        raw.magfilt.plot(lines=99)


def test_a_dropout_does_not_flatten_a_profile():
    clean = hills_scene().stations()
    curve = clean.magfilt.plot(lines=0, before=clean.where(clean.northing != 500, -48000))
    assert np.ptp(curve.axes.get_ylim()) <= 3.001 * np.ptp(curve.get_ydata())


def test_a_base_stations_record_is_a_curve():
    time = np.arange(8, 12).astype("m8[h]").astype("m8[ns]")
    curve = xr.DataArray([1.0, 3, 2, 4], {"time": time}).magfilt.plot()
    assert curve.get_xydata().tolist() == [[8, 1], [9, 3], [10, 2], [11, 4]]


def test_a_log_lies_beside_its_hole_on_the_models_scale(model):
    hole = {"easting": 300, "northing": 500, "from": [0, 100], "to": [100, 160]}
    mesh = model.magfilt.plot_section(
        (0, 500), (1000, 500), boreholes=hole | {"susceptibility (1e-3 SI)": [1, 150]}
    )
    (log,) = (each for each in mesh.axes.collections if each.get_gid() == "log")
    np.testing.assert_allclose(log.get_segments()[1], [[300, 170], [300, 230]])
    np.testing.assert_allclose(log.to_rgba(log.get_array()), mesh.to_rgba(np.array([0.001, 0.15])))


def test_a_faulty_log_does_not_hide_its_hole(model):
    with pytest.warns(MagfiltWarning, match="without their logs.* 450 SI"):
        mesh = model.magfilt.plot_section(
            (0, 500), (1000, 500), boreholes=HOLES.assign(susceptibility=450)
        )
    assert "A$1" in texts(mesh)


def test_a_map_shows_a_planned_hole_from_above(model):
    plan = {"hole": ["P1"], "easting": 300, "northing": 400, "azimuth": 0, "dip": 60}
    plan |= {"length": 300, "from": 100, "to": 200, "target": 1, "chance": 0.7}
    image = model.magfilt.plot(depths=210, boreholes=pd.DataFrame(plan))
    trace, expected = (line.get_xydata() for line in image.axes.lines)
    np.testing.assert_allclose([trace[:, 1], expected[:, 1]], [[400, 550], [450, 500]])
    assert {"P1", "expected"} <= texts(image)


def test_members_are_drawn_as_their_mean(model):
    members = xr.concat([model, 3 * model], "member").assign_attrs(model.attrs)
    mesh = members.magfilt.plot_section((0, 500), (1000, 500))
    assert mesh.get_array().max() == pytest.approx(2 * float(model.max()))
    for axes in mesh.axes, members.magfilt.plot_isosurface().axes:
        assert "Mean of 2 members" in axes.get_title()
    assert "mean of 2" in members.magfilt.plot(depths=210).axes.get_title()
    assert members.magfilt.plot().get_suptitle() == "Mean of 2 members"


def test_a_probability_is_coloured_from_0_to_1(model):
    chance = model.assign_attrs(magfilt_kind="probability", units="1")
    assert chance.magfilt.plot(depths=210).get_clim() == (0, 1)


def test_a_geotiff_holds_each_cells_colour_in_its_place(tmp_path):
    grid = with_gaps(survey())[::-1]
    image = grid.magfilt.plot(geotiff=tmp_path / "plain.tif")
    grid.magfilt.plot(hillshade=True, geotiff=tmp_path / "shaded.tif")
    east, north = np.meshgrid(grid.easting, grid.northing)
    with (
        rasterio.open(tmp_path / "plain.tif") as plain,
        rasterio.open(tmp_path / "shaded.tif") as s,
    ):
        assert plain.crs == "EPSG:32754"
        assert [band.name for band in plain.colorinterp] == ["red", "green", "blue"]
        rows, columns = rasterio.transform.rowcol(plain.transform, east.ravel(), north.ravel())
        rows, columns = np.array([rows, columns], int)  # Older rasterio gives floats.
        colours, shaded = (file.read()[:, rows, columns].T.astype(int) for file in (plain, s))
        known = s.read_masks(1)[rows, columns] > 0
    np.testing.assert_array_equal(known, grid.notnull().values.ravel())
    expected = image.to_rgba(grid.values.ravel(), bytes=True)[known, :3]
    np.testing.assert_allclose(colours[known], expected, atol=3)
    assert np.abs(shaded - colours)[known].mean() > 10
