"""Awkward inputs give the clean grid's volume; bad or misleading ones are named."""

import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from imaging_truth import as_grid, dipoles, direct_sum, draped, random_grid, random_stations
from pyproj import Geod

import xmagfilt
from xmagfilt import MagfiltWarning

DEPTHS = [20.0, 60.0, 150.0]
NODES = {"easting": np.linspace(40, 460, 8), "northing": np.array([50.0, 200, 350])}


def image(data, depths=DEPTHS, **options):
    return xmagfilt.correlation_volume(data, depths, 50, -35, **options)


def in_km(data):
    scaled = {dim: data[dim].variable / 1000 for dim in ("easting", "northing")}
    data = data.assign_coords(scaled)
    data.easting.attrs["units"] = data.northing.attrs["units"] = "km"
    return data


def in_degrees(data):
    """At latitude −30°, with the lengths of a degree from pyproj."""
    geod = Geod(ellps="WGS84")
    north = geod.inv(0, -30.0005, 0, -29.9995)[2] * 1000
    east = geod.inv(0, -30, 0.001, -30)[2] * 1000
    middle = (data.northing.min() + data.northing.max()).item() / 2
    return data.assign_coords(
        easting=140 + data.easting.variable / east,
        northing=-30 + (data.northing.variable - middle) / north,
    ).rename(easting="lon", northing="lat")


def in_float32_utm(grid):
    shifted = {"easting": grid.easting + 450_000.3, "northing": grid.northing + 7_500_000.3}
    return grid.assign_coords({dim: at.astype("float32") for dim, at in shifted.items()})


#: How to disguise a grid, and how to bring its volume's values back.
DISGUISES = {
    "descending y": (lambda grid: grid[::-1], lambda values: values[:, ::-1]),
    "descending x": (lambda grid: grid[:, ::-1], lambda values: values[..., ::-1]),
    "x before y": (lambda grid: grid.T, lambda values: values.swapaxes(1, 2)),
    "band": (lambda grid: grid.expand_dims(band=[1]), lambda values: values[0]),
    "upper case": (lambda grid: grid.rename(easting="X", northing="Y"), np.asarray),
    "float32 UTM": (in_float32_utm, np.asarray),
    "km": (in_km, np.asarray),
    "degrees": (in_degrees, np.asarray),
    "fill value": (lambda grid: grid.fillna(-9999).assign_attrs(_FillValue=-9999), np.asarray),
    "int16": (lambda grid: grid.fillna(999).astype("int16").assign_attrs(nodata=999), np.asarray),
    "float32": (lambda grid: grid.astype("float32"), np.asarray),
}


@pytest.mark.parametrize("chunks", [None, 14])
@pytest.mark.parametrize("surface", [lambda grid: grid, draped], ids=["level", "draped"])
@pytest.mark.parametrize("name", DISGUISES)
def test_an_awkward_grid_gives_the_clean_volume(name, surface, chunks):
    disguise, restore = DISGUISES[name]
    clean = surface((100 * random_grid(gaps=True)).round())
    grid = disguise(clean)
    before = grid.copy(deep=True)
    volume = image(grid.chunk(chunks) if chunks else grid).compute()
    np.testing.assert_allclose(
        restore(volume.values), direct_sum(clean, DEPTHS, field=(50, -35)), atol=1e-7, rtol=0
    )
    assert volume.dtype == (np.float32 if name == "float32" else np.float64)
    assert volume.dims == (*grid.dims[:-2], "depth", *grid.dims[-2:])
    for dim in grid.dims:
        xr.testing.assert_identical(volume[dim].variable, grid[dim].variable)
    xr.testing.assert_identical(grid, before)


@pytest.mark.parametrize("data", [random_stations(), random_grid()], ids=["stations", "grid"])
def test_nodes_are_metres_on_kilometres_and_degrees_on_degrees(data):
    ends = [data.northing.min().item(), 200, data.northing.max().item()]
    nodes = xr.Dataset(coords={"easting": NODES["easting"], "northing": ends})
    expected = direct_sum(data, DEPTHS, nodes=(NODES["easting"], ends), field=(50, -35))
    volume = image(in_km(data), easting=NODES["easting"], northing=ends)
    np.testing.assert_allclose(volume, expected, atol=1e-9)
    np.testing.assert_allclose(volume.easting, NODES["easting"] / 1000)
    nodes = in_degrees(nodes)
    volume = image(in_degrees(data), easting=nodes.lon, northing=nodes.lat)
    np.testing.assert_allclose(volume, expected, atol=1e-7)


def test_a_volume_keeps_its_crs_and_saves(tmp_path):
    grid = random_grid(gaps=True).rename(easting="x", northing="y").rio.write_crs(32754)
    volume = image(grid[::-1].assign_attrs(survey="A", valid_range=[-9, 9]), window=500)
    assert (volume.survey, volume.units) == ("A", "1")
    assert "valid_range" not in volume.attrs
    volume.to_netcdf(tmp_path / "volume.nc")
    volume.rio.to_raster(tmp_path / "volume.tif")
    with xr.open_dataarray(tmp_path / "volume.nc") as saved:
        assert saved.rio.crs == 32754
        assert saved.magfilt.peaks().equals(volume.magfilt.peaks())


@pytest.mark.parametrize("window", [None, 200])
@pytest.mark.parametrize("surface", [lambda grid: grid, draped], ids=["level", "draped"])
def test_zeros_give_zeros(surface, window):
    volume = image(surface(0 * random_grid()), window=window)
    assert not volume.any()
    assert volume.magfilt.peaks().empty


@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_the_unit_does_not_matter_in_float32(scale):
    grid = random_grid(gaps=True)
    for window in None, 200:
        scaled = image((scale * grid).astype("float32"), window=window)
        np.testing.assert_allclose(scaled, image(grid, window=window), atol=1e-6)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (random_grid() + 48_000, {}, "main field"),
        (9000 * random_grid() + 30_000, {}, "main field"),
        (random_stations() + 48_000, NODES, "main field"),
        (20 * random_grid() - 120, {"quantity": "gravity"}, "regional level"),
        (random_grid(), {"depths": [0.1, 0.5, 1.5]}, "depths are in metres"),
        (random_grid(), {"datum": 350}, "above the highest station"),
        (random_grid().assign_attrs(magfilt_height=-30.0).rename("a"), {}, "continued down"),
        (random_grid(), {"window": 100}, "over empty ground"),
        (random_stations(12), NODES | {"window": 150}, "fewer than 8 stations"),
        (random_stations(), {"easting": [5e5, 5.001e5], "northing": [9.0]}, "unit and origin"),
        (random_grid().assign_coords(height=random_grid()), {}, "'height' is not used"),
        (random_grid().assign_attrs(magfilt_order=1.0), {"quantity": "total_field"}, "record"),
    ],
)
def test_a_misleading_volume_comes_with_a_warning(data, options, message):
    with pytest.warns(MagfiltWarning, match=message):
        image(data, **options)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (random_grid(), {"depths": [0, 10]}, "must be positive"),
        (random_grid(), {"depths": []}, "not empty"),
        (random_grid(), {"depths": [10, np.nan]}, "finite"),
        (random_grid(), {"depths": [10, 10]}, "repeated"),
        (random_grid(), {"depths": "deep"}, "numbers"),
        (random_grid(), {"quantity": "tilt"}, "'gravity_gradient'"),
        (random_grid(), {"window": 5}, "too few cells"),
        (random_grid(), {"window": -5}, "positive"),
        (random_grid(), {"magnetization_inclination": 5}, "magnetization_declination"),
        (random_grid(), {"chunks": 0}, "chunks"),
        (random_grid(), {"chunks": {"z": 5}}, "dimensions are"),
        (random_grid(), {"easting": [5, 90, 20]}, "ascend or descend"),
        (random_grid() * np.nan, {}, "no valid cell"),
        (random_grid().assign_attrs(magfilt_kind="tilt"), {}, "result of tilt"),
        (random_grid().assign_attrs(units="nT/m^2"), {}, "order 2"),
        (random_grid().expand_dims(depth=[1]), {}, "already have"),
        (random_grid().assign_coords(upward=random_grid(gaps=True)), {}, "'upward' is not finite"),
        (random_stations(), {}, "easting= and northing="),
        (random_stations(2).assign_coords(easting=("station", [1, np.nan])), NODES, "position"),
    ],
)
def test_a_bad_request_is_named(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        image(data, **options)


def test_the_field_needs_a_direction():
    with pytest.raises(ValueError, match="with_field"):
        random_grid().magfilt.correlation_volume(DEPTHS)
    with pytest.raises(ValueError, match="swapped"):
        random_grid().magfilt.correlation_volume(DEPTHS, 120, 4)


def test_a_volume_that_cannot_fit_is_refused_with_chunks_that_work(no_compute):
    grid, depths = random_grid((600, 600)), np.arange(1.0, 2e6)
    with pytest.raises(ValueError, match=r"5,7\d\d.\d GB.*chunks=1024"):
        image(grid, depths)
    far = {"easting": np.linspace(0, 500, 10**6), "northing": np.linspace(0, 400, 10**6)}
    with pytest.raises(ValueError, match=r"GB.*chunks="):
        image(random_stations(), **far)
    with no_compute():
        assert image(grid, depths[:5000], chunks=1024).shape == (5000, 600, 600)


@pytest.mark.parametrize("lazy", [False, True])
def test_hours_of_work_are_announced_first(lazy):
    # The suite turns the warning into an error, so the work never starts.
    grid = draped(as_grid(np.resize([1.0, -1.0], (2000, 2000))))
    with pytest.raises(MagfiltWarning, match=r"hours.*FFT path"):
        image(grid.chunk(1000) if lazy else grid, 10.0 * np.arange(1, 21), easting=grid.easting)


@pytest.mark.parametrize("data", [random_grid(), draped(random_grid())], ids=["FFT", "direct"])
def test_progress_shows_and_can_be_silenced(data, capsys):
    volume = image(data, progress=True)
    assert "Imaging" in capsys.readouterr().err
    volume.chunk(10).magfilt.bodies(progress=True)
    assert "Bodies" in capsys.readouterr().err
    image(data, progress=False).chunk(10).magfilt.peaks(progress=False)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("chunks", [None, 50])
@pytest.mark.parametrize(
    ("first", "gradient"),
    [
        ("rtp", False),
        ("rtp", True),
        ("with_field", False),
        ("with_field", True),
        ("pseudogravity", True),
    ],
)
def test_depths_stay_below_the_survey_through_a_chain(first, gradient, chunks):
    grid = dipoles(as_grid(np.zeros((90, 120))), [(1200, 1350, 100, -1e7)], (50, -35))
    grid = grid.assign_coords(upward=420.0)
    grid = getattr((grid.chunk(chunks) if chunks else grid).magfilt, first)(50, -35)
    grid = grid.magfilt.upward(60)
    grid = grid.magfilt.vertical_derivative() if gradient else grid
    volume = grid.magfilt.correlation_volume(np.arange(60, 200, 10))
    assert volume.datum == 420
    np.testing.assert_allclose(volume.magfilt.peaks().iloc[0], [1200, 1350, 100, -1], atol=1e-3)


@pytest.mark.filterwarnings("error")
def test_nodes_just_beside_the_survey_are_no_mistake():
    stations = random_stations()
    east = stations.easting.max().item() + np.array([50.0, 100.0])
    volume = stations.magfilt.correlation_volume([100.0], 50, 4, easting=east, northing=[9.0, 59.0])
    assert np.isfinite(volume).all()
