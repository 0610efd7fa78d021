"""Which picks are kept among prisms that interfere, and how far they lie from the prisms' tops."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scenes import scene
from scores import hold

CASES = [(331, 0), (332, 0.01)]


def hold_picks(name, picks, model, limit, *columns):
    """Each pick is compared with the top of the prism whose outline is nearest."""
    west, east, south, north, _, top = model.prisms.T[:, :, None]
    x, y = picks.easting.to_numpy(), picks.northing.to_numpy()
    x, y = np.maximum(west - x, x - east), np.maximum(south - y, y - north)
    off = abs(np.maximum(x, y))
    errors = abs(picks.depth / -top[off.argmin(axis=0), 0] - 1)
    means = picks[list(columns)].mean()
    hold(name, 1e-3, picks=len(picks), off=off.min(axis=0).mean(), error=errors.mean(), **means)
    assert errors.median() < limit


def prisms(seed):
    model = scene("crossing", seed, (110, 120), (40, 35))
    model.prisms[:, 4] -= 1500
    model.prisms[::2, 3] += 900
    return model


@pytest.mark.parametrize(("seed", "noise"), CASES)
def test_euler(seed, noise):
    model = prisms(seed)
    picks = model.field(60, 20, noise=noise).magfilt.euler()
    hold_picks(f"euler {seed}", picks, model, 0.6, "structural_index", "depth_error")


@pytest.mark.parametrize(("seed", "noise"), CASES)
def test_contacts(seed, noise):
    model = prisms(seed)
    picks = model.field(60, 20, noise=noise).magfilt.contacts(60, 20)
    hold_picks(f"contacts {seed}", picks, model, 0.3, "dip", "misfit")


@pytest.mark.parametrize(("seed", "noise"), CASES)
def test_tilt_depth(seed, noise):
    model = prisms(seed)
    pole = model.field(90, 0, noise=noise).magfilt.with_field(90, 0)
    picks = pole.magfilt.upward(30).magfilt.tilt_depth()
    hold_picks(f"tilt_depth {seed}", picks, model, 0.5, "misfit")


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
    np.testing.assert_allclose(table.depth, list(layers), rtol=0.2)
    hold(f"spectral_depth {len(layers)}", 1e-4, **table.drop(columns="elevation").mean())


@pytest.mark.parametrize("inclination", [10, 70])
def test_picks_among_dikes_plugs_and_blocks(inclination):
    model, random = scene("crossing", 334, (130, 140), (25, 25)), np.random.default_rng(334)
    centres, top = random.uniform(100, 3200, (2, 40)), -random.uniform(50, 160, 40)
    halves = random.choice([15, 40, 300, 700], (2, 40))
    (west, south), (east, north) = centres - halves, centres + halves
    model.prisms = np.column_stack(
        [west, east, south, north, top - random.choice([60, 900], 40), top]
    )
    model.strength *= 100 / halves.min(axis=0) ** 0.7
    grid = model.field(inclination, 5, noise=0.003).magfilt
    hold_picks(f"euler at {inclination}", grid.euler(), model, 0.6, "structural_index")
    hold_picks(f"contacts at {inclination}", grid.contacts(inclination, 5), model, 0.6, "dip")


@pytest.mark.parametrize(("method", "arguments"), [("contacts", []), ("euler", [0])])
def test_the_top_of_a_block_under_a_slope(method, arguments):
    model = scene("contained", 335, (70, 80), (20, 20))
    model.prisms, model.strength = np.array([[800.0, 9000, -9000, 9000, -9000, -90]]), np.ones(1)
    east, north, _ = model.points()
    upward = 50 * np.tanh((east - 800) / 200) + 5 * np.sin(north / 200)
    grid = model.field(90, 0, height=upward).magfilt.with_field(90, 0).magfilt.with_drape(upward)
    picks = getattr(grid.magfilt, method)(*arguments)
    hold(f"{method} on a slope", 1e-3, picks=len(picks), **picks[["easting", "elevation"]].mean())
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
    hold_picks(f"varied euler {seed}", grid.magfilt.euler(), model, 0.6, "structural_index")
    hold_picks(f"varied contacts {seed}", grid.magfilt.contacts(), model, 0.3, "dip", "misfit")


@pytest.mark.filterwarnings("ignore::xmagfilt.MagfiltWarning")
def test_spectral_depths_of_many_grounds():
    errors, rows = [], []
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
        rows.append(table.drop(columns="elevation"))
    means = pd.concat(rows).mean()
    hold("varied spectral_depth", 1e-4, rows=len(errors), miss=np.mean(errors), **means)
    assert np.median(errors) < 0.2
