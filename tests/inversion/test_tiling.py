"""Tiles fade into each other alike on maps and at points, in memory and on dask."""

import dask.array as da
import numpy as np
import pytest

from xmagfilt.inversion.tiling import FADE, HALO, TILE, blend_maps, blend_points, tiles_of
from xmagfilt.sources import Points

SIDE = TILE + 2 * HALO + 2
VALUES = np.random.default_rng(0).normal(size=(SIDE + TILE, SIDE)).astype("f4")


def marked(origin, maps):
    """The window itself, and a level that differs from tile to tile."""
    return np.stack([maps["values"], np.full_like(maps["values"], maps["values"][0, 0])])


def test_two_tiles_fade_into_each_other_along_a_sine():
    assert len(tiles_of((SIDE - 2, SIDE - 2))) == 1
    columns = np.tile(np.arange(SIDE, dtype="f4"), (4, 1))
    (blended,) = blend_maps(lambda at, maps: 0 * maps["x"][None] + at[1], 1, {"x": columns})
    weight = (1 + np.sin(np.pi / 2 * np.clip((columns - (SIDE - 1) / 2) / FADE, -1, 1))) / 2
    np.testing.assert_allclose(blended[0], (SIDE / 2 - HALO) * weight, atol=1e-3)


def test_each_variant_is_put_together_again_on_dask_as_in_memory(no_compute):
    values = np.where(VALUES > 2, np.nan, VALUES)
    variants = np.negative, np.positive
    eager = blend_maps(marked, 2, {"values": values}, variants)
    np.testing.assert_allclose([each[0] for each in eager], [-values, values], atol=1e-5)
    with no_compute():
        lazy = blend_maps(marked, 2, {"values": da.from_array(values, 300)}, variants)
    np.testing.assert_array_equal(da.stack(lazy), eager)


@pytest.mark.parametrize("lazy", [False, True])
def test_points_at_nodes_get_the_values_of_the_map(lazy):
    def at_points(points, maps):
        return marked(None, maps).sum(axis=0)[points.row.astype(int), points.column.astype(int)]

    row, column = np.random.default_rng(1).integers(0, VALUES.shape, (3000, 2)).T
    maps = {"values": da.from_array(VALUES, 300) if lazy else VALUES}
    found = blend_points(at_points, Points(1.0 * row, 1.0 * column, 0.0 * row), maps)
    truth = blend_maps(marked, 2, {"values": VALUES})[0].sum(axis=0)[row, column]
    np.testing.assert_allclose(found, truth, atol=1e-5)
