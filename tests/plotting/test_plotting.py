"""Figures are checked by what they show: rendered pixels, labels and geometry."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.text import Text

import xmagfilt


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def grid():
    """A high to the north-east and a low to the south-west."""
    coords = {"y": 7_500_000 + 100.0 * np.arange(41), "x": 450_000 + 50.0 * np.arange(121)}
    zero = xr.DataArray(np.zeros((41, 121)), coords, ("y", "x"))
    high, low = (
        np.exp(-((zero.y - y) ** 2 + (zero.x - x) ** 2) / 600**2)
        for x, y in ((454_500, 7_503_000), (451_500, 7_501_000))
    )
    return (300 * high - 200 * low).rename("tmi").assign_attrs(units="nT")


@pytest.fixture
def volume():
    """A ball centred at (1200, 700), 400 m deep, whose 0.5 surface has a radius of 200 m."""
    axes = {"depth": np.arange(25.0, 900, 25), "y": np.arange(0.0, 1600, 25)}
    zero = xr.Dataset(coords=axes | {"x": np.arange(0.0, 2000, 25)})
    squared = (zero.depth - 400) ** 2 + (zero.y - 700) ** 2 + (zero.x - 1200) ** 2
    ball = (1 / (1 + squared / 200**2)).rename("correlation")
    return ball.assign_attrs(magfilt_kind="correlation", units="1")


def pixels(artist):
    artist.figure.canvas.draw()
    return np.array(artist.figure.canvas.buffer_rgba())[..., :3].astype(int)


def colour_at(artist, x, y):
    picture = pixels(artist)
    column, row = artist.axes.transData.transform((x, y))
    return picture[len(picture) - 1 - int(row), int(column)]


def texts(artist):
    artist.figure.canvas.draw()
    return [text.get_text() for text in artist.figure.findobj(Text)]


def counted(array, chunks):
    """A lazy copy, and the list to which each chunk adds its index when it is computed."""
    seen = []

    def note(block, block_id=None):
        seen.append(block_id)
        return block

    lazy = array.chunk(chunks)
    return lazy.copy(data=lazy.data.map_blocks(note, meta=np.empty((0,) * array.ndim))), seen


def test_north_is_up_and_scales_are_equal_in_any_layout(grid):
    image = grid.magfilt.plot()
    (red, _, blue), low = colour_at(image, 454_500, 7_503_000), colour_at(image, 451_500, 7_501_000)
    assert red > blue + 50
    assert low[2] > low[0] + 50
    right, up = np.diff(image.axes.transData.transform([(0, 0), (1000, 1000)]), axis=0)[0]
    assert right == pytest.approx(up)
    assert up > 0
    in_km = grid.assign_coords({dim: (dim, grid[dim].data / 1e3, {"units": "km"}) for dim in "xy"})
    awkward = in_km[::-1, ::-1].T.expand_dims("band").chunk(20)
    assert np.abs(pixels(awkward.magfilt.plot()) - pixels(grid.magfilt.plot())).mean() < 0.05


def test_labels_give_whole_coordinates_and_units(grid):
    assert {"Easting (km)", "7502", "452", "tmi (nT)"} <= set(texts(grid.magfilt.plot()))
    assert {"Northing (m)", "7500200"} <= set(texts(grid[:9, :19].magfilt.plot()))
    assert "48100" in texts((grid + 48_000).magfilt.plot())
    assert "Four-neighbour Laplacian (nT/m²)" in texts(grid.magfilt.laplacian().magfilt.plot())


def test_degrees_are_drawn_at_their_length_on_the_ground(grid):
    coords = {"lon": np.linspace(299, 301, 121), "lat": np.linspace(-60.5, -59.5, 41)}
    image = grid.rename(x="lon", y="lat").assign_coords(coords).magfilt.plot()
    assert image.axes.get_aspect() == pytest.approx(2, rel=0.01)
    assert {"60.0°W", "60.0°S"} <= set(texts(image))


def test_the_scale_suits_the_values(grid):
    spiked = grid.copy()
    spiked[5, 5:9] = 1e6
    low, high = spiked.magfilt.plot().get_clim()
    assert 200 < -low == high < 300
    positive = abs(grid).magfilt.plot()
    assert (positive.get_cmap().name, positive.get_clim()[0] >= 0) == ("viridis", True)
    tilt = (grid / 5).assign_attrs(magfilt_kind="tilt")
    assert tilt.magfilt.plot().get_clim() == (-90, 90)
    assert grid.magfilt.plot(vmax=50).get_clim() == (-50, 50)
    lopsided = grid.magfilt.plot(vmin=-20, vmax=300)
    assert min(lopsided.to_rgba(0.0)) > 0.95


def test_gaps_differ_from_zero_and_no_data_values_are_gaps(grid):
    image = grid.where(grid.x < 455_500, -9999).assign_attrs(_FillValue=-9999).magfilt.plot()
    assert colour_at(image, 455_800, 7_500_500).tolist() == [204] * 3
    assert colour_at(image, 455_000, 7_500_500).min() > 240


def test_equalizing_gives_each_colour_the_same_area(grid):
    skewed = grid.copy(data=np.random.default_rng(0).lognormal(0, 2, grid.shape))
    image = skewed.magfilt.plot(equalize=True)
    counts, _ = np.histogram(image.norm(skewed.values).clip(0, 1), 5)
    np.testing.assert_allclose(counts, grid.size / 5, rtol=0.06)
    assert len(image.colorbar.get_ticks()) >= 5


@pytest.mark.parametrize(("azimuth", "east", "north"), [(315, -300, 300), (90, 400, 0)])
def test_the_slope_that_faces_the_light_is_brighter(grid, azimuth, east, north):
    image = grid[::-1].magfilt.plot(hillshade=True, azimuth=azimuth)
    lit, dark = (colour_at(image, 454_500 + s * east, 7_503_000 + s * north) for s in (1, -1))
    assert lit.sum() > dark.sum() + 150


@pytest.mark.parametrize("level", [0.0, 48_000.0])
def test_a_flat_grid_draws(grid, level):
    image = (0 * grid + level).magfilt.plot(hillshade=True, equalize=True)
    low, high = image.get_clim()
    assert low < level < high
    pixels(image)


def test_users_text_stays_text(grid, volume):
    attrs = {"long_name": r"a $\nosuch{$ b", "units": "$^$"}
    odd, title = grid.assign_attrs(attrs), r"$\frac$"
    assert r"a $\nosuch{$ b ($^$)" in texts(odd.magfilt.plot(title=title))
    assert title in texts(xmagfilt.plot(xr.Dataset({"a": odd, "b": odd}), title=title))
    assert "$_$ $^$" in texts(grid.expand_dims({"$_$": ["$^$", "b"]}).magfilt.plot())
    odd = volume.assign_attrs(attrs)
    assert title in texts(odd.magfilt.plot_section((0, 0), (900, 900), title=title))
    assert title in texts(odd.magfilt.plot_isosurface(title=title))


def test_edges_cover_a_map_without_changing_it(grid):
    edges = xr.zeros_like(grid, bool)
    edges[10:30, 60] = True
    image = grid.magfilt.plot()
    image.axes.set_xlim(452_000, 455_000)
    before = colour_at(image, 454_500, 7_503_000)
    lines = edges[::-1].magfilt.plot(ax=image.axes, linewidth=4)
    assert colour_at(lines, 453_000, 7_502_000).max() < 30
    np.testing.assert_array_equal(colour_at(lines, 454_500, 7_503_000), before)
    assert (lines.axes.get_xlim(), len(image.figure.axes)) == ((452_000, 455_000), 2)
    (path,) = grid.magfilt.plot(edges=edges).axes.collections[0].get_paths()
    assert np.nanmin(path.vertices, axis=0).tolist() == [453_000, 7_501_000]
    pixels(xr.zeros_like(edges).magfilt.plot())


def test_stations_are_dots_at_their_positions(grid):
    stations = grid[::2, ::2].stack(station=("y", "x")).reset_index("station")
    dots = stations.magfilt.plot()
    red, _, blue = colour_at(dots, 454_500, 7_503_000)
    assert red > blue + 50
    assert dots.colorbar.ax.get_ylabel() == "tmi (nT)"


def test_a_dataset_is_one_panel_and_shares_its_computation(grid):
    lazy, seen = counted(grid, {"x": 61})
    maps = xr.Dataset({"a": lazy, "b": lazy.magfilt.sobel(), "c": lazy > 100, "crs": 0})
    figure = xmagfilt.plot(maps)
    assert isinstance(figure, Figure)
    assert {"a", "Sobel gradient", "c", "nT", "nT/m"} <= set(texts(figure))
    assert len(seen) == 2


def test_given_axes_are_used_without_pyplot(grid, volume):
    left, right = Figure().subplots(1, 2)
    assert grid.magfilt.plot(ax=left).axes is left
    assert volume.magfilt.plot(ax=right).axes is right
    assert not plt.get_fignums()
    _, current = plt.subplots()
    assert grid.magfilt.plot().axes is current
    assert grid.magfilt.plot().axes is not current


def test_a_huge_grid_is_averaged_in_place():
    x = np.arange(7001.0)
    wide = xr.DataArray(np.tile(x, (4, 1)), {"y": 1000 * x[:4], "x": x}, ("y", "x"))
    image = wide.chunk(x=1000).magfilt.plot()
    row, (west, east, *_) = image.get_array()[0], image.get_extent()
    assert row.size <= 2500
    np.testing.assert_allclose(row, west + (np.arange(row.size) + 0.5) * 3, atol=0.5)
    assert east - west == pytest.approx(3 * row.size)


def test_slices_share_a_scale_and_compute_only_their_depths(volume):
    lazy, seen = counted(volume, {"depth": 1})
    figure = lazy.magfilt.plot(depths=[105, 400])
    assert {"Depth 100 m", "Depth 400 m"} <= set(texts(figure))
    assert sorted(index[0] for index in seen) == [3, 15]
    assert [ax.images[0].get_clim() for ax in figure.axes[:2]] == [(-1, 1)] * 2
    assert sum(len(ax.images) for ax in volume.magfilt.plot().axes) == 6
    assert volume.sel(depth=400).magfilt.plot().axes.get_title() == "Depth 400 m"


def test_uneven_nodes_stay_in_place(volume):
    mesh = volume.isel(x=[0, 5, 10, 46, 48, 50, 79]).magfilt.plot(depths=400)
    assert colour_at(mesh, 1200, 700).sum() < 150


@pytest.mark.parametrize(
    "layout", [lambda v: v, lambda v: v[::-1, ::-1].T], ids=["plain", "turned"]
)
def test_a_section_holds_the_values_along_its_line(volume, layout):
    mesh = layout(volume).magfilt.plot_section((400, 100), (2400, 1600))
    corners = mesh.get_coordinates()
    along, depth = ((corners[1:, 1:] + corners[:-1, :-1]) / 2).transpose(2, 0, 1)
    truth = 1 / (1 + ((along - 1000) ** 2 + (depth - 400) ** 2) / 200**2)
    values = mesh.get_array().filled(np.nan)
    np.testing.assert_allclose(values[along < 1950], truth[along < 1950], atol=0.01)
    assert np.isnan(values[along > 2000]).all()
    assert mesh.axes.yaxis_inverted()
    assert {"SW", "NE"} <= set(texts(mesh))


def test_a_section_computes_only_its_chunks_and_states_its_exaggeration(volume):
    lazy, seen = counted(volume[:6], {"x": 20, "y": 16})
    mesh = lazy.magfilt.plot_section((0, 700), (1975, 700))
    assert sorted(seen) == [(0, 1, column) for column in range(4)]
    assert mesh.axes.get_aspect() == 3
    assert "exaggeration × 3" in mesh.axes.get_xlabel()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_isosurface_is_the_ball(volume, sign, monkeypatch):
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    drawn, original = [], Poly3DCollection.set_verts
    monkeypatch.setattr(
        Poly3DCollection,
        "set_verts",
        lambda self, verts, *rest: (drawn.append(verts), original(self, verts, *rest)),
    )
    signed = (sign * volume).where(volume.x > 300)[:, ::-1].chunk(x=30)
    surface = signed.magfilt.plot_isosurface(sign * 0.5, survey=volume[0].drop_vars("depth"))
    radii = np.linalg.norm(drawn[0].reshape(-1, 3) - (1200, 700, 400), axis=1)
    np.testing.assert_allclose(radii, 200, rtol=0.01)
    assert surface.axes.zaxis_inverted()
    pixels(surface)


def test_bad_requests_leave_no_figure(grid, volume):
    m, v = grid.magfilt, volume.magfilt
    for error, message, call in [
        (ValueError, "Leave depths out", lambda: m.plot(depths=[100])),
        (ValueError, "vmin the smaller", lambda: m.plot(vmin=5, vmax=1)),
        (ValueError, "nosuch", lambda: m.plot(cmap="nosuch")),
        (TypeError, "plt.subplots", lambda: m.plot(ax=Figure())),
        (TypeError, "canny", lambda: m.plot(edges=grid)),
        (ValueError, "outside the map", lambda: m.plot(edges=volume[0] > 0.1)),
        (ValueError, "no valid cell", lambda: (grid * np.nan).chunk().magfilt.plot()),
        (ValueError, "Pick some", lambda: grid.expand_dims(time=30).magfilt.plot()),
        (ValueError, "from 25 m to 875 m", lambda: v.plot(depths=[5000])),
        (ValueError, "one for each map", lambda: v.plot(depths=[50, 75], ax=Figure().subplots())),
        (ValueError, "correlation_volume", lambda: m.plot_section((0, 0), (1, 1))),
        (ValueError, "misses the volume", lambda: v.plot_section((5e3, 0), (6e3, 0))),
        (ValueError, "same point", lambda: v.plot_section((5, 5), (5, 5))),
        (TypeError, "a pair", lambda: v.plot_section(0, 100)),
        (ValueError, "no further than 1", lambda: v.plot_isosurface(1.5)),
        (TypeError, "projection='3d'", lambda: v.plot_isosurface(ax=Figure().subplots())),
    ]:
        with pytest.raises(error, match=message):
            call()
    assert not plt.get_fignums()


def test_three_square_maps_stand_in_one_row(grid):
    square = grid.isel(x=slice(81))
    figure = xr.Dataset(dict.fromkeys("abc", square)).magfilt.plot()
    assert figure.axes[0].get_gridspec().get_geometry() == (1, 3)


def test_a_colour_bar_is_as_tall_as_its_map_in_a_compressed_layout(grid):
    figure, axes = plt.subplots(1, 2, figsize=(10, 6), layout="compressed")
    images = [grid.magfilt.plot(ax=ax, vmin=-400, vmax=400) for ax in axes]
    figure.draw_without_rendering()
    for image in images:
        bar, ax = image.colorbar.ax.get_position(), image.axes.get_position()
        assert bar.height == pytest.approx(ax.height, rel=0.05)
