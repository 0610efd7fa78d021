"""Which picks are kept among prisms that interfere, and how far they lie from the prisms' tops."""

import numpy as np
import pytest
import scipy
import xarray as xr
from scenes import scene, turned


def check(picks, model, fewest, off_limit, depth_limit):
    """The median pick is within so many metres of a prism's outline, and that share of its top."""
    west, east, south, north, _, top = model.prisms.T[:, :, None]
    x, y = picks.easting.to_numpy(), picks.northing.to_numpy()
    x, y = np.maximum(west - x, x - east), np.maximum(south - y, y - north)
    off = abs(np.maximum(x, y))
    errors = abs(picks.depth / -top[off.argmin(axis=0), 0] - 1)
    assert len(picks) >= fewest
    assert np.median(off.min(axis=0)) < off_limit
    assert errors.median() < depth_limit


def prisms(seed):
    model = scene("crossing", seed, (110, 120), (40, 35))
    model.prisms[:, 4] -= 1500
    model.prisms[::2, 3] += 900
    return model


@pytest.mark.parametrize(
    ("seed", "noise", "limits"), [(331, 0, (7, 48, 0.35)), (332, 0.01, (8, 26, 0.2))]
)
def test_euler(seed, noise, limits):
    model = prisms(seed)
    picks = model.field(60, 20, noise=noise).magfilt.euler()
    check(picks, model, *limits)


@pytest.mark.parametrize(
    ("seed", "noise", "limits"), [(331, 0, (35, 5, 0.13)), (332, 0.01, (30, 12, 0.15))]
)
def test_contacts(seed, noise, limits):
    model = prisms(seed)
    picks = model.field(60, 20, noise=noise).magfilt.contacts(60, 20)
    check(picks, model, *limits)


@pytest.mark.parametrize(
    ("seed", "noise", "limits"), [(331, 0, (150, 29, 0.3)), (332, 0.01, (110, 31, 0.44))]
)
def test_tilt_depth(seed, noise, limits):
    model = prisms(seed)
    pole = model.field(90, 0, noise=noise).magfilt.with_field(90, 0)
    picks = pole.magfilt.upward(30).magfilt.tilt_depth()
    check(picks, model, *limits)


@pytest.mark.parametrize("layers", [{150: 1}, {900: 60, 120: 1}])
def test_spectral_depths_of_random_layers(layers):
    random, axis = np.random.default_rng(333), 40.0 * np.arange(256)
    k = 2 * np.pi * np.hypot(np.fft.fftfreq(256, 40)[:, None], np.fft.rfftfreq(256, 40))
    values = random.normal(0, 1e-3, (256, 256)) + 1e-4 * (axis - 2 * axis[:, None])
    for depth, size in layers.items():
        sources = np.fft.rfft2(random.normal(0, size, values.shape))
        values += np.fft.irfft2(sources * np.exp(-k * depth))
    grid = xr.DataArray(values, {"northing": axis, "easting": axis})[:200, :230]
    table = grid.magfilt.spectral_depth()
    np.testing.assert_allclose(table.depth, list(layers), rtol=0.05)
    assert (abs(table.depth - list(layers)) < 3 * table.depth_error).all()


@pytest.mark.parametrize(("inclination", "limit"), [(10, 0.18), (70, 0.36)])
def test_picks_among_dikes_plugs_and_blocks(inclination, limit):
    model, random = scene("crossing", 334, (130, 140), (25, 25)), np.random.default_rng(334)
    centres, top = random.uniform(100, 3200, (2, 40)), -random.uniform(50, 160, 40)
    halves = random.choice([15, 40, 300, 700], (2, 40))
    (west, south), (east, north) = centres - halves, centres + halves
    model.prisms = np.column_stack(
        [west, east, south, north, top - random.choice([60, 900], 40), top]
    )
    model.strength *= 100 / halves.min(axis=0) ** 0.7
    grid = model.field(inclination, 5, noise=0.003).magfilt
    check(grid.euler(), model, 20, 15, limit)
    check(grid.contacts(inclination, 5), model, 10, 19, limit)


@pytest.mark.parametrize(("method", "arguments"), [("contacts", []), ("euler", [0])])
def test_the_top_of_a_block_under_a_slope(method, arguments):
    model = scene("contained", 335, (70, 80), (20, 20))
    model.prisms, model.strength = np.array([[800.0, 9000, -9000, 9000, -9000, -90]]), np.ones(1)
    east, north, _ = model.points()
    upward = 50 * np.tanh((east - 800) / 200) + 5 * np.sin(north / 200)
    grid = model.field(90, 0, height=upward).magfilt.with_field(90, 0).magfilt.with_drape(upward)
    picks = getattr(grid.magfilt, method)(*arguments)
    np.testing.assert_allclose(picks[["easting", "elevation"]].median(), [800, -90], atol=8)


@pytest.mark.filterwarnings("ignore::xmagfilt.MagfiltWarning")
@pytest.mark.parametrize("seed", range(8))
def test_picks_in_gravity_derivatives_and_continued_grids_with_gaps(seed):
    random = np.random.default_rng([336, seed])
    model = scene("contained", 340 + seed, (90, 100), random.uniform(20, 30, 2))
    block, plug = [1300, 9000, -9000, 9000, -6000, -100], [450, 530, 900, 980, -400, -90]
    model.prisms, model.strength = np.array([block, plug], float), np.array([0.3, 5])
    grid = model.gravity() if seed % 2 else model.field(70, 30).magfilt.with_field(70, 30)
    grid += np.diff(grid).std() * random.normal(0, 10 ** random.uniform(-3, -1.7), grid.shape)
    grid[60:66, 20 : 20 + 5 * seed] = np.nan
    grid = grid.magfilt.upward(25) if seed % 3 else grid
    grid = grid.magfilt.vertical_derivative() if seed % 4 > 1 else grid
    check(grid.magfilt.euler(), model, 4, 9, 0.33 if seed % 2 else 0.08)
    check(grid.magfilt.contacts(), model, 45, 3.5, 0.035)


@pytest.mark.filterwarnings("ignore::xmagfilt.MagfiltWarning")
def test_spectral_depths_of_many_grounds():
    errors = []
    for seed in range(30):
        random = np.random.default_rng([337, seed])
        k = 2 * np.pi * np.hypot(np.fft.fftfreq(160, 40)[:, None], np.fft.rfftfreq(160, 40))
        depths = random.uniform(60, 200) * np.cumprod([1, *random.uniform(1.5, 5, seed % 3)])
        values = random.normal(0, 10 ** random.uniform(-4, -1.5), (160, 160))
        for depth in depths:
            size = (depth / depths[0]) ** random.uniform(1, 3)
            sources = np.fft.rfft2(random.normal(0, size, values.shape))
            values += np.fft.irfft2(sources * np.exp(-k * depth))
        axis, (north, east) = 40.0 * np.arange(160), random.integers(60, 150, 2)
        grid = xr.DataArray(values, {"northing": axis, "easting": axis})[:north, :east]
        grid[:9, : 2 * seed * (seed % 2)] = np.nan
        table = grid.magfilt.spectral_depth()
        errors.extend(abs(np.log(table.depth.values[:, None] / depths)).min(axis=1))
    assert len(errors) >= 36
    assert np.mean(errors) < 0.125


@pytest.mark.parametrize("method", ["euler", "contacts", "tilt_depth"])
def test_picks_follow_the_map_when_it_is_turned_scaled_and_amplified(method):
    grid = prisms(331).field(90, 0).magfilt.with_field(90, 0)
    larger = (8 * turned(grid, 4)).assign_attrs(grid.attrs)  # Older xarray drops the attributes.
    picks, other = (getattr(each.magfilt, method)() for each in (grid, larger))
    own = np.column_stack([4 * picks.northing + 5e4, 7e4 - 4 * picks.easting, 4 * picks.depth])
    apart, _ = scipy.spatial.KDTree(own).query(other[["easting", "northing", "depth"]])
    assert len(other) == pytest.approx(len(picks), rel=0.1)
    assert np.median(apart / other.depth) < 0.02
