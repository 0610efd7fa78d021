"""Edges, their strengths and worms, scored against the outlines of the prisms that cause them."""

import numpy as np
import pytest
from scenes import scene, turned


def off_the_outlines(model, east, north):
    """Each point's distance from the nearest side of a prism."""
    west, right, south, top = model.prisms.T[:4, :, None]
    x, y = np.maximum(west - east, east - right), np.maximum(south - north, north - top)
    return np.where(np.maximum(x, y) < 0, -np.maximum(x, y), np.hypot(x.clip(0), y.clip(0))).min(0)


def found_share(model, east, north):
    """The share of the middles of the prisms' sides, on the map, that have an edge within 80 m."""
    west, right, south, top = model.prisms.T[:4]
    x = np.concatenate([west, right, *[(west + right) / 2] * 2])
    y = np.concatenate([*[(south + top) / 2] * 2, south, top])
    shown = (x > 0) & (x < model.easting[-1]) & (y > 0) & (y < model.northing[-1])
    return np.mean(np.hypot(x[:, None] - east, y[:, None] - north).min(axis=1)[shown] < 80)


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
    assert np.average(off, weights=strength[on]) < 35
    assert found_share(model, east[on], north[on]) > (0.5 if noise > 0.05 else 0.65)


def test_worms():
    model = scene("crossing", 322, (80, 90), (45, 40))
    lines = model.field(90, 0, noise=0.01).magfilt.worms([0, 80])
    points = np.concatenate(list(lines)).T
    assert off_the_outlines(model, *points).mean() < 39
    assert found_share(model, *points) > 0.72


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
        found.append((off.mean(), found_share(model, east[on], north[on])))
    off, share = np.mean(found, axis=0)
    assert off < 36
    assert share > 0.48


@pytest.mark.parametrize("thresholds", ["auto", (0.1, 0.3)])
def test_edges_follow_the_map_when_it_is_turned_scaled_and_negated(thresholds):
    grid = scene("crossing", 324, (70, 80), (35, 30)).field(90, 0, noise=0.01)
    strength = grid.magfilt.edge_strength(thresholds=thresholds)
    other = (-8 * turned(grid, 4)).magfilt.edge_strength(thresholds=thresholds)
    # A tie between two cells may fall the other way.
    assert abs(other - turned(strength, 4)).sum() < 0.05 * strength.sum()
