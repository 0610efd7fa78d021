"""Terrain, boreholes, ranked edges, targets and profiles, checked by their geometry."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text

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
