"""The mesh, the misfit, the regularization, the solver and the tiles, each on its own."""

import dask.array as da
import numpy as np
import pytest
import scipy
import xarray as xr

from xmagfilt import MagfiltWarning
from xmagfilt.core import Grid
from xmagfilt.core.statistics import white_noise
from xmagfilt.inversion import diagnosis, tiling
from xmagfilt.inversion.extent import Extent
from xmagfilt.inversion.fitting import Problem
from xmagfilt.inversion.forward import Forward
from xmagfilt.inversion.mesh import Mesh, layer_faces, layers_between
from xmagfilt.inversion.misfit import Misfit, estimate_noise
from xmagfilt.inversion.regularization import CellPrior, Regularization
from xmagfilt.inversion.solver import Solver
from xmagfilt.sources import DOWN, EAST, Kernel, Layer

KERNELS = [Kernel.dipole(DOWN, DOWN), Kernel.dipole(DOWN, EAST)]


def small_mesh():
    return Mesh((6, 8), [Layer(-15, 10, 1, 2), Layer(-25, 10, 1, 2), Layer(-40, 20, 2, 2)])


def test_layers_grow_thicker_and_coarser():
    faces = layer_faces([0], 0, 30, 10, 1000)
    np.testing.assert_allclose(
        faces[:12], [0, -5, -10, -15, -20, -30, -40, -50, -60, -70, -80, -91]
    )
    assert faces[-1] <= -1000 < faces[-2]
    assert layer_faces([2400], 0, 2, 10, 50)[1] == 2300
    layers = layers_between(np.array([0, -119, -120, -240, -480, -5000, -6000]), 0, 10, 3)
    assert [layer.coarsening for layer in layers] == [1, 1, 2, 4, 8, 8]
    assert layers[2] == Layer(-180, 120, 2, 3)


@pytest.mark.parametrize(
    ("shape", "depth", "margin"),
    [((80, 100), 300, 24), ((2000, 900), 1200, 48), ((8, 8), 40, 8), ((10, 240), 300, 24)],
)
def test_the_mesh_reaches_as_far_as_the_survey_sees(shape, depth, margin):
    axes = {"y": 10.0 * np.arange(shape[0]), "x": 10.0 * np.arange(shape[1])}
    grid = xr.DataArray(np.ones(shape), axes).assign_coords(upward=120.0, ground=100.0)
    extent = Extent.of(Grid.of(grid), None, None)
    assert extent.faces[-1] <= 100 - depth < extent.faces[-2]
    assert (extent.datum, extent.margin, extent.depths[0]) == (100, margin, 2.5)


def test_neighbours_and_interpolation_keep_a_plane():
    mesh = small_mesh()
    planes = []
    for layer in mesh.layers:
        rows, columns = mesh.centres(layer)
        planes.append(np.add.outer(10 * rows, columns).ravel() + 1000 * len(planes))
    model, truth = np.concatenate(planes), np.add.outer(10 * np.arange(6), np.arange(8))
    np.testing.assert_allclose(list(mesh.on_grid(model)), [truth, truth + 1000, truth + 2000])
    steps = [mesh.split(other - model)[1][4, 5] for other in mesh.neighbours(model)]
    np.testing.assert_allclose(steps, [-1000, 1000, -10, 10, -1, 1])
    inside = mesh.split(mesh.sample([truth] * 3, -1))[0]
    np.testing.assert_array_equal(inside[1:9, 1:11], np.pad(truth, 1, constant_values=-1))


def test_the_adjoint_and_the_sensitivity():
    random, mesh = np.random.default_rng(0), small_mesh()
    forward = Forward(mesh, (10, 12), random.uniform(-5, 0, mesh.shape), KERNELS)
    model, data = random.normal(size=(2, mesh.starts[-1])), random.normal(size=mesh.shape)
    assert np.vdot(forward.field(model), data) == pytest.approx(
        np.vdot(model, forward.adjoint(data)), rel=1e-3
    )
    cell, weights = mesh.starts[1] + 5 * mesh.period[1] + 6, random.uniform(1, 2, mesh.shape)
    units = np.zeros((2, *model.shape))
    units[0, 0, cell] = units[1, 1, cell] = 1
    expected = np.sqrt(np.mean([np.sum((weights * forward.field(unit)) ** 2) for unit in units]))
    everywhere = np.ones(mesh.starts[-1], bool)
    assert forward.sensitivity(weights, everywhere)[cell] == pytest.approx(expected, rel=0.08)


def test_no_layer_under_a_hill_is_cheaper_than_it_should_be():
    upward = 120 * np.exp(-((np.indices((40, 40)) - 20) ** 2).sum(axis=0) / 200)
    mesh = Mesh(upward.shape, [Layer(elevation, 10, 1, 8) for elevation in (15, -5, -15, -25)])
    forward, cells = Forward(mesh, (10, 10), upward, KERNELS[:1]), np.arange(mesh.starts[-1])
    found = forward.sensitivity(np.ones(upward.shape), cells >= 0)
    for layer in mesh.split(cells):
        field = forward.field((cells == layer[28, 28])[None])
        assert found[layer[28, 28]] == pytest.approx(np.linalg.norm(field), rel=0.015)


def test_the_solver_agrees_with_bounded_least_squares():
    random, mesh = np.random.default_rng(1), small_mesh()
    forward, size = Forward(mesh, (10, 12), 0.0, KERNELS[:1]), mesh.starts[-1]
    data = random.normal(0, 30, mesh.shape)
    data[2, 3] = np.nan
    misfit = Misfit(data, random.uniform(5, 10, mesh.shape))
    mean, variance = random.uniform(0.05, 0.3, (2, 1, size)).astype("float32")
    prior = CellPrior(mean, variance[0], np.float32(0), np.float32(0.5))
    model, field = Solver(forward).solve(misfit, prior, 60, 1e-4)
    rows, columns = np.nonzero(misfit.present)
    matrix = np.transpose([forward.field(unit[None])[rows, columns] for unit in np.eye(size)])
    weights = misfit.weights[rows, columns]
    top = weights[:, None] * np.column_stack([matrix, rows, columns, np.ones(rows.size)])
    system = np.vstack([top, np.eye(size, size + 3) / np.sqrt(variance.T)])
    wanted = np.append(weights * data[rows, columns], mean / np.sqrt(variance))
    bounds = [0] * size + [-np.inf] * 3, [0.5] * size + [np.inf] * 3
    expected = scipy.optimize.lsq_linear(system, wanted, bounds, "bvls").x[:size]
    assert 10 < np.isin(expected, (0, 0.5)).sum() < size / 2
    np.testing.assert_allclose(model[0], expected, atol=1e-3)
    np.testing.assert_allclose(field, forward.field(model))


def test_the_noise_and_its_floors():
    rows, columns = np.indices((120, 120))
    noise, waves = np.random.default_rng(0).normal(0, 3, rows.shape), 100 * np.sin(columns / 20)
    assert white_noise(noise + waves) == pytest.approx(3, rel=0.03)
    np.testing.assert_allclose(estimate_noise(noise + waves + 50 * rows), 3, rtol=0.03)
    ripple = np.where(columns > 90, 1000 * np.sin(columns * np.pi / 2), 0.0)
    found = estimate_noise(ripple)
    assert found[60, 20] == pytest.approx(0.01 * ripple.std(), rel=0.01)
    assert found[60, 105] == pytest.approx(0.02 * 1000 / np.sqrt(2), rel=0.01)
    found = estimate_noise(ripple + noise * 0.003 * ripple.std() / 3)
    assert found[60, [20, 105]] == pytest.approx([0.005 * ripple.std(), 10 / np.sqrt(2)], rel=0.01)


def test_an_outlier_counts_by_its_size():
    data, deviation = np.zeros((100, 100)), np.full((100, 100), 2.0)
    data[50, 50], data[10, 10] = 600, 5
    weights = Misfit(data, deviation).forgiving(0.0).weights
    np.testing.assert_allclose([weights[50, 50], weights[10, 10]], [0.05, 0.5], rtol=1e-3)


@pytest.mark.parametrize(
    ("kind", "edge"), [("susceptibility", 0.57), ("magnetization", 0.7), ("density", 0.85)]
)
def test_the_priors_inside_an_even_body(kind, edge):
    mesh = small_mesh()
    ones = np.ones(mesh.starts[-1], "float32")
    rock = np.arange(ones.size) > 0
    regularization, model = Regularization(mesh, 4 * ones, rock, kind, 25), 2 * ones[None]
    np.testing.assert_allclose(regularization.smooth(model).variance, rock * 2.0002 / 4, rtol=1e-5)
    prior, ties = regularization.compact(model, np.ones(mesh.shape)), 12 * 0.1 / (0.1 * 2)
    precision = (1 + edge**2.5) / 2 + ties
    np.testing.assert_allclose(prior.variance, rock / (4 * precision), rtol=1e-3)
    np.testing.assert_allclose(prior.mean[0], rock * 2 * ties / precision, rtol=1e-3)
    assert np.vdot(regularization.first(50).variance, 16 * ones) == pytest.approx(50)


@pytest.mark.parametrize(
    ("misfit", "noise", "given", "excess", "words"),
    [
        (10.1, 5.0, None, 0.5, "cannot fit.*remanent=True"),
        (9.9, 1.0, None, 0.5, None),
        (19.9, 10.0, None, 0.94, None),
        (2.1, 1.0, 1.0, 0.5, "raise noise"),
        (1.0, 1.0, None, 0.96, "Remanence"),
    ],
)
def test_when_a_fit_is_warned_of(misfit, noise, given, excess, words):
    problem = Problem(
        KERNELS[:1], "susceptibility", (1, 1), np.arange(2), 1, 0, 0, (0, None), True, given
    )
    maps = np.reshape([misfit, noise, 100, excess], (4, 1, 1)) * np.ones((3, 3))
    if words:
        with pytest.warns(MagfiltWarning, match=words):
            diagnosis.assess(maps, problem, "nT")
    else:
        assert diagnosis.assess(maps, problem, "nT") == pytest.approx((misfit, noise))


def test_tiles_are_even_and_fade_into_each_other():
    assert len(tiling.tiles_of((416, 416))) == 1
    assert [tile.outer[1] for tile in tiling.tiles_of((5, 417))] == [slice(0, 256), slice(160, 417)]
    values = np.random.default_rng(0).normal(size=(700, 450)).astype("float32")

    def function(window):
        return np.stack([window, np.full_like(window, window.shape[0])])

    same, heights = tiling.blend_tiles(function, 2, values)
    np.testing.assert_allclose(same, values, atol=1e-5)
    np.testing.assert_allclose(heights[[216, 249], 9], [281, 329])
    assert heights[232, 9] + heights[233, 9] == pytest.approx(281 + 329)
    assert abs(np.diff(heights, axis=0)).max() == pytest.approx(48 * np.pi / 64, rel=0.01)
    lazy = tiling.blend_tiles(function, 2, da.from_array(values, 300))
    np.testing.assert_array_equal(lazy, [same, heights])
