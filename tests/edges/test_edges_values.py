"""Edges, their strengths and worms, scored against the outlines of the prisms that cause them."""

import numpy as np
import pytest
from scenes import scene
from scores import hold


def off_the_outlines(model, east, north):
    """Each point's distance from the nearest side of a prism."""
    west, right, south, top = model.prisms.T[:4, :, None]
    x, y = np.maximum(west - east, east - right), np.maximum(south - north, north - top)
    return np.where(np.maximum(x, y) < 0, -np.maximum(x, y), np.hypot(x.clip(0), y.clip(0))).min(0)


@pytest.mark.parametrize(
    ("kind", "noise", "sigma"),
    [("crossing", 0, 1), ("crossing", 0.03, 1), ("contained", 0.003, 0.7), ("crossing", 0.1, 1.5)],
)
def test_ranked_edges(kind, noise, sigma):
    model = scene(kind, 321, (120, 130), (35, 30))
    east, north, _ = model.points()
    grid = model.field(90, 0, noise=noise).where(np.hypot(east - 1500, north - 2500) > 250)
    strength = grid.magfilt.edge_strength(sigma).values
    on = strength > 0
    off = off_the_outlines(model, east[on], north[on])
    hold(f"edges {noise}", 1e-4, cells=on.sum(), off=off.mean(), strength=strength[on].mean())
    assert np.median(off) < 35


def test_worms():
    model = scene("crossing", 322, (80, 90), (45, 40))
    lines = model.field(90, 0, noise=0.01).magfilt.worms([0, 80])
    off = off_the_outlines(model, *np.concatenate(list(lines)).T)
    means = {
        name: np.mean([line[name] for line in lines.properties])
        for name in ("length", "strength", "gradient")
    }
    hold("worms", 1e-4, lines=len(lines), off=off.mean(), **means)
    assert np.median(off) < 45


@pytest.mark.filterwarnings("ignore::xmagfilt.MagfiltWarning")
def test_edges_of_many_scenes():
    found = []
    for seed in range(24):
        random = np.random.default_rng([323, seed])
        kind, shape = ("crossing", "contained")[seed % 2], random.integers(50, 110, 2)
        model = scene(kind, 400 + seed, shape, random.uniform(20, 60, 2))
        model.strength *= random.lognormal(0, 1.2, model.strength.size)
        grid = model.field(90, 0, noise=10 ** random.uniform(-4, -0.8))
        grid = grid.round() if seed % 5 == 0 else grid
        grid = grid.where(random.random(shape) > 0.02 * (seed % 3))
        east, north, _ = model.points()
        strength = grid.magfilt.edge_strength(random.uniform(0.7, 2)).values
        on = strength > 0
        off = off_the_outlines(model, east[on], north[on])
        found.append((on.sum(), off.mean(), strength[on].mean(), np.median(off)))
    cells, off, strength, typical = np.mean(found, axis=0)
    hold("varied edges", 1e-4, cells=cells, off=off, strength=strength)
    assert typical < 50
