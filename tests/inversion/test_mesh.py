"""The mesh's interpolations, sums and blurs, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.morphology import reconstruction

from xmagfilt.inversion.compiled import fill_holes
from xmagfilt.inversion.geometry import bridged
from xmagfilt.inversion.mesh import Mesh, layer_faces, layers_between
from xmagfilt.sources import Layer

LAYERS = [Layer(0, -10), Layer(-10, -30), Layer(-30, -60, 2), Layer(-60, -100, 4)]
MESH = Mesh((20, 30), (10.0, 15.0), LAYERS, 8)
ROW, COLUMN = np.indices(MESH.period)


def test_a_plane_comes_back_from_every_layer():
    planes = np.array([n + 2 * ROW - 3 * n * COLUMN for n in range(4)], float)
    cells = MESH.from_layers(planes)
    np.testing.assert_allclose(MESH.on_grid(cells), planes[:, 8:28, 8:38], atol=1e-3)
    np.testing.assert_allclose(MESH.on_grid(MESH.from_layers(planes[2]))[3], planes[2, 8:28, 8:38])


def test_padding_continues_the_border_or_fills_the_margin():
    values = np.arange(600.0).reshape(20, 30)
    nearest = values[(ROW - 8).clip(0, 19), (COLUMN - 8).clip(0, 29)]
    np.testing.assert_array_equal(MESH.padded(values), nearest)
    assert MESH.padded(values, 0).sum() == values.sum()


def test_columns_keep_the_sum_and_its_place():
    cells = np.zeros(MESH.size, "f4")
    MESH.parts(cells)[2][1][0, 3, 5] = 7
    columns = MESH.columns(cells)
    assert columns.sum() == pytest.approx(7)
    assert ndimage.center_of_mass(columns) == pytest.approx((13.5, 21.5))


def test_the_largest_value_below_a_cell():
    largest = MESH.largest_below(MESH.per_layer(np.array([1, 5, 2, 3], "f4")))
    np.testing.assert_allclose(largest, MESH.per_layer([5, 5, 3, 3]))


def test_the_blur_is_a_gaussian_in_metres():
    cells, widths = np.random.default_rng(0).normal(size=MESH.size), np.array([8, 20, 30, 45.0])
    for (group, before), (_, after) in zip(
        MESH.parts(cells), MESH.parts(MESH.blurred(cells, widths)), strict=True
    ):
        for layer, found, width in zip(before, after, widths[group.layers], strict=True):
            sigma = width / group.width / np.array([10, 15])
            truth = ndimage.gaussian_filter(layer, sigma, mode="wrap")
            np.testing.assert_allclose(found, truth, atol=1e-3)


def test_layers_mix_by_their_distance_and_thickness():
    values, widths = np.array([1, 5, 2, 3.0]), np.array([30, 40, 50, 60.0])
    depths, thickness = np.array([5, 20, 45, 80]), np.array([10, 20, 30, 40])
    weights = np.exp(-(((depths[:, None] - depths) / widths[:, None]) ** 2) / 2) * thickness
    means = weights @ values / weights.sum(axis=1)
    mixed = MESH.mixed(MESH.from_layers(values[:, None, None] + ROW - 2 * COLUMN), widths)
    truth = (means[:, None, None] + ROW - 2 * COLUMN)[:, 12:24, 12:34]
    np.testing.assert_allclose(MESH.on_grid(mixed)[:, 4:-4, 4:-4], truth, atol=1e-3)


def test_layers_reach_their_depth_and_grow_only_far_from_the_sensor():
    faces = layer_faces([100], 60, 90, 10, 2000)
    assert faces[-1] <= 60 - 2000 < faces[-2]
    assert (np.diff(faces, 2) < 1e-9).all()
    layers = layers_between(faces, 90, 10)
    assert layers[-1].coarsening > 1
    assert all(one.coarsening == 1 or 90 - one.top > 30 * one.coarsening for one in layers)
    assert {one.coarsening for one in layers_between(faces, 90, 10, -900) if one.top > -900} == {1}


def test_hollows_fill_as_in_scikit_image():
    layers = np.random.default_rng(0).random((3, 25, 31)).astype("f4")
    for ground, water in zip(layers, fill_holes(layers), strict=True):
        flood = ground.copy()
        flood[1:-1, 1:-1] = 1
        cross = ndimage.generate_binary_structure(2, 1)
        np.testing.assert_array_equal(water, reconstruction(flood, ground, "erosion", cross))


def test_only_narrow_gaps_are_bridged():
    present = np.ones((9, 30), bool)
    present[:, 3:7] = present[:, 12:17] = present[:, 28:] = False
    assert np.flatnonzero(~bridged(present, 2)[4]).tolist() == [12, 13, 14, 15, 16, 28, 29]
