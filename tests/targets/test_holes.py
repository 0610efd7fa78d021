"""Planned holes, followed by trigonometry through bodies that are known."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyogrio
import pytest
from built_members import CELLS, box, members, sheet, sheet_axes

import xmagfilt
from xmagfilt import MagfiltWarning
from xmagfilt.core.crs import with_crs
from xmagfilt.inversion.knowledge import DRILLED

MAIN, SIDE = box(120, 240, 200, 400, 80, 200), box(480, 600, 100, 200, 60, 140)


def followed(hole, along):
    """The easting, northing and depth at distances along a hole."""
    dip, azimuth = np.radians([hole.dip, hole.azimuth])
    east = hole.easting + along * np.cos(dip) * np.sin(azimuth)
    north = hole.northing + along * np.cos(dip) * np.cos(azimuth)
    return east, north, 500 - hole.elevation + along * np.sin(dip)


def ground(east, north):
    return 499 - 0.05 * east - 0.02 * north


@pytest.mark.parametrize(
    ("dip", "direction", "flattest"), [(70, 60, 50), (85, 200, 60), (20, 300, 50), (88, 90, 20)]
)
def test_a_hole_starts_on_the_ground_and_crosses_a_sheet(dip, direction, flattest):
    volume = members(*[sheet(dip, direction)] * 2, ground=ground(CELLS.easting, CELLS.northing))
    holes = volume.magfilt.plan_holes(flattest=flattest)
    assert (
        " ".join(holes)
        == "hole target easting northing elevation azimuth dip length from to chance"
    )
    ((_, hole),) = holes.iterrows()
    assert hole.elevation == pytest.approx(ground(hole.easting, hole.northing), abs=0.5)
    assert flattest <= hole.dip <= 90
    along = np.arange(0, hole.length)
    strike, down, across = sheet_axes(*followed(hole, along), dip, direction)
    cut = along[(abs(strike) < 150) & (abs(down) < 100) & (abs(across) < 20)]
    assert (hole["from"], hole["to"]) == pytest.approx((cut[0], cut[-1]), abs=25)
    assert cut[0] < (hole["from"] + hole["to"]) / 2 < cut[-1]
    assert cut[-1] + 5 < hole.length < cut[-1] + 100
    assert abs(across[1] - across[0]) > np.sin(np.radians(min(33, 178 - dip - flattest)))
    assert hole.chance > 0.85


def test_the_chance_is_that_of_the_members():
    volume = members(MAIN + SIDE, MAIN + SIDE, MAIN, MAIN)
    holes = volume.magfilt.plan_holes(flattest=90)
    assert holes[["hole", "target", "dip"]].values.tolist() == [["P1", 0, 90], ["P2", 1, 90]]
    assert holes.chance.tolist() == pytest.approx([0.95, 0.47], abs=0.05)
    np.testing.assert_allclose(holes[["from", "to"]], [[80, 200], [60, 140]], atol=5)


def test_further_holes_go_round_the_targets_and_keep_apart():
    volume = members(MAIN + SIDE, MAIN + SIDE)
    assert volume.magfilt.plan_holes(1).target.tolist() == [0]
    holes = volume.magfilt.plan_holes(5, flattest=90)
    assert holes.target.tolist() == [0, 1, 0, 1, 0]
    collars = holes.easting.values + 1j * holes.northing.values
    assert abs(collars[:, None] - collars)[np.triu_indices(5, 1)].min() > 20
    with pytest.warns(MagfiltWarning, match="and not for 500"):
        volume.magfilt.plan_holes(500, flattest=90)


def test_a_drilled_hole_is_not_planned_again():
    volume = members(MAIN, MAIN)
    first = volume.magfilt.plan_holes().iloc[0]
    east, north, depth = followed(first, np.linspace(0, first.length, 200))
    path = np.column_stack([east, north, 500 - depth])
    second = volume.assign_attrs(
        {DRILLED: json.dumps({"DD1": {"path": path[[0, -1]].tolist()}})}
    ).magfilt.plan_holes()
    second = second.iloc[0]
    east, north, depth = followed(second, (second["from"] + second["to"]) / 2)
    assert np.linalg.norm(path - [east, north, 500 - depth], axis=1).min() > 12


def test_degrees_give_the_same_hole():
    volume = members(*[sheet(70, 60)] * 2)
    degrees = {
        "lat": 60 + (CELLS.northing.values - 300) / 111_412,
        "lon": 10 + CELLS.easting.values / 55_800,
    }
    turned = volume.rename(northing="lat", easting="lon").assign_coords(degrees)
    hole = turned.magfilt.plan_holes().iloc[0].copy()
    hole["easting"], hole["northing"] = (
        (hole.easting - 10) * 55_800,
        (hole.northing - 60) * 111_412 + 300,
    )
    across = sheet_axes(*followed(hole, np.array([hole["from"], hole["to"]])), 70, 60)[2]
    assert sorted(across) == pytest.approx([-20, 20], abs=8)


def test_holes_go_into_a_section_a_csv_and_a_gis(tmp_path):
    volume = with_crs(members(*[sheet(70, 90)] * 2), 32754)
    holes = volume.magfilt.plan_holes(2)
    north = holes.northing[0]
    plt.figure()
    mesh = volume.magfilt.probability().magfilt.plot_section(
        (6, north), (714, north), boreholes=holes
    )
    assert any("P1" in text.get_text() for text in mesh.axes.texts)
    plt.close("all")
    opened = xmagfilt.open_boreholes(holes.magfilt.save(tmp_path / "holes.csv"))
    columns = ["easting", "northing", "elevation", "azimuth", "dip", "length", "from", "to"]
    pd.testing.assert_frame_equal(opened[columns], holes[columns], atol=0.01)
    info = pyogrio.read_info(holes.magfilt.save(tmp_path / "holes.gpkg"), layer=0)
    assert (info["crs"], info["features"]) == ("EPSG:32754", 2)


def test_unknown_ground_and_bad_requests():
    volume = members(MAIN, MAIN)
    with pytest.warns(MagfiltWarning, match="ground is not known"):
        assert volume.drop_vars("ground").magfilt.plan_holes().elevation[0] == pytest.approx(530)
    for options in {"count": 0}, {"flattest": -60}, {"flattest": 91}:
        with pytest.raises(ValueError, match=next(iter(options))):
            volume.magfilt.plan_holes(**options)
