"""Shells against the geometry of the bodies that they wrap, and their files as GDAL reads them."""

import numpy as np
import pandas as pd
import pyogrio
import pytest
import xarray as xr

from xmagfilt import MagfiltWarning
from xmagfilt.core.crs import with_crs

EAST, NORTH, DATUM = 500_000, 7_000_000, 400.0
#: Easting, northing and depth from the corner; radius; and the value in the middle.
BALLS = [(150, 200, 120, 70, 0.2), (420, 150, 90, 45, -0.1)]


@pytest.fixture
def model():
    """Two Gaussian bodies, which fall to half at their radius. The layers grow with depth."""
    depth = np.cumsum(np.linspace(6, 16, 24))
    at = xr.Dataset(coords={"depth": depth, "y": np.r_[400:0:-10.0], "x": np.r_[0:560:8.0]})
    values = sum(
        peak * 0.5 ** ((((at.depth - z) ** 2 + (at.y - y) ** 2 + (at.x - x) ** 2) / radius**2) ** 2)
        for x, y, z, radius, peak in BALLS
    )
    values = values.assign_coords(x=at.x + EAST, y=at.y + NORTH, datum=DATUM)
    return with_crs(values.rename("susceptibility"), 32754)


def assert_closed(faces):
    """Each edge is run once in each direction."""
    edges = [(a, b) for face in faces.tolist() for a, b in zip(face, np.roll(face, 1), strict=True)]
    assert len(set(edges)) == len(edges)
    assert set(edges) == {(b, a) for a, b in edges}


def enclosed(triangles):
    """The signed volume, as that of the prisms under the triangles."""
    (ax, ay, _), (bx, by, _) = (triangles[:, 1:] - triangles[:, :1]).transpose(1, 2, 0)
    return (ax * by - ay * bx) / 2 @ triangles[..., 2].mean(axis=1)


@pytest.mark.parametrize("ball", BALLS)
def test_a_level_gives_the_sphere_on_which_the_values_have_it(model, ball):
    x, y, z, radius, peak = ball
    (shell,) = model.chunk(20).magfilt.shells(peak / 2)
    distances = np.linalg.norm(shell.vertices - (EAST + x, NORTH + y, DATUM - z), axis=1)
    np.testing.assert_allclose(distances, radius, atol=0.5)
    assert shell.volume == pytest.approx(4 / 3 * np.pi * radius**3, rel=0.03)
    assert enclosed(shell.vertices[shell.faces]) == pytest.approx(shell.volume)
    (ring,) = shell.outlines - np.array([EAST + x, NORTH + y])
    np.testing.assert_allclose(np.hypot(*ring.T), radius, atol=1)
    assert ring[:-1, 0] @ ring[1:, 1] > ring[1:, 0] @ ring[:-1, 1]  # anticlockwise


def test_each_target_gets_its_shell(model):
    table, shells = model.magfilt.targets(), model.magfilt.shells()
    assert [shell.name for shell in shells] == ["target_1", "target_2"]
    for row, shell in zip(table.itertuples(), shells, strict=True):
        assert_closed(shell.faces)
        middle = (shell.vertices.min(axis=0) + shell.vertices.max(axis=0)) / 2
        np.testing.assert_allclose(middle, (row.easting, row.northing, row.elevation), 0, 3)
        assert shell.volume == pytest.approx(row.volume, rel=0.05)


@pytest.mark.parametrize("rounded", [False, True])
def test_ragged_bodies_are_closed_and_stay_in_the_rock(model, rounded):
    values = np.random.default_rng(0).uniform(0, 1, (9, 9, 9))
    values = np.round(2 * values) / 2 if rounded else values
    values[0] = values[4, ::2, ::3] = np.nan
    shells = model[:9, :9, :9].copy(data=values).magfilt.shells(0.5, limit=99)
    for shell in shells:
        assert_closed(shell.faces)
        assert len(np.unique(shell.vertices, axis=0)) == len(shell.vertices)
    assert shells[0].vertices[:, 2].max() == pytest.approx(DATUM - model.depth[:2].mean().item())


def test_a_geographic_volume_encloses_cubic_metres(model):
    degrees = model.drop_vars("spatial_ref").rename(x="longitude", y="latitude")
    degrees["longitude"] = (model.x.values - EAST) / 55_800
    degrees["latitude"] = 60 + (model.y.values - NORTH) / 111_412
    (shell,) = with_crs(degrees, 4326).magfilt.shells(0.1)
    assert shell.volume == pytest.approx(4 / 3 * np.pi * 70**3, rel=0.03)


@pytest.mark.filterwarnings("ignore:Non closed ring")  # GDAL says so of any 3DFACE
def test_the_files_hold_the_surfaces(model, tmp_path):
    shells = model.magfilt.shells()
    meta, _, shapes, fields = pyogrio.raw.read(shells.save(tmp_path / "ore.dxf"))
    layers = fields[list(meta["fields"]).index("Layer")]
    # In well-known binary, a triangle's ring of four points follows 13 bytes of heading.
    from_dxf = np.array([np.frombuffer(shape, "<f8", 9, 13).reshape(3, 3) for shape in shapes])
    obj = pd.read_csv(shells.save(tmp_path / "ore.obj"), sep=" ", comment="#", names=list("kabc"))
    rows = {key: part[list("abc")].to_numpy() for key, part in obj.groupby("k")}
    from_obj = rows["v"].astype(float)[rows["f"].astype(int) - 1]
    np.testing.assert_allclose(from_obj, from_dxf, 0, 1e-5)
    for shell in shells:
        np.testing.assert_allclose(
            from_dxf[layers == shell.name], shell.vertices[shell.faces], 0, 1e-5
        )
    info = pyogrio.read_info(shells.save(tmp_path / "ore.gpkg"), force_total_bounds=True)
    assert (info["geometry_type"], info["features"], info["crs"]) == ("Polygon", 2, "EPSG:32754")
    corners = np.reshape(info["total_bounds"], (2, 2)) - (EAST, NORTH)
    np.testing.assert_allclose(corners, [(80, 105), (465, 270)], atol=3)


def test_what_is_left_out_is_told(model):
    with pytest.warns(MagfiltWarning, match="2 bodies.*limit"):
        (largest,) = abs(model).magfilt.shells(0.05, limit=1)
    assert largest.vertices[:, 0].max() < EAST + 300
    with pytest.raises(ValueError, match=r"No value lies beyond 1: .* to 0\.2"):
        model.magfilt.shells(1)
    with pytest.raises(ValueError, match="probability"):
        model.expand_dims(member=2).magfilt.shells(0.1)
    with pytest.raises(ValueError, match="no datum"):
        model.drop_vars("datum").assign_coords(ground=300.0).magfilt.shells(0.1)
