"""Tiles with halos, against the same work on the whole array."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

from xmagfilt.parallel.slabs import in_slabs
from xmagfilt.parallel.tiles import cut, map_tiles, pieces, rechunked, tiles

VALUES = np.random.default_rng(0).normal(size=(45, 38))


def test_a_tile_knows_its_cells_and_its_halo():
    found = tiles([cut(45, 20), cut(38, 30)], (3, 5))
    assert [tile.index for tile in found] == list(np.ndindex(3, 2))
    assert found[3].own == np.s_[20:40, 30:38]
    assert found[3].outer == np.s_[17:43, 25:38]
    assert found[3].inner == np.s_[3:23, 5:13]


def test_pieces_join_into_their_box():
    lazy, box = da.from_array(VALUES, (7, 11)), np.s_[5:22, 11:30]
    rows = pieces(lazy.chunks, box)
    joined = np.block([[lazy.blocks[at].compute()[part] for at, part in row] for row in rows])
    np.testing.assert_array_equal(joined, VALUES[box])


@pytest.mark.parametrize("chunks", [None, (2, 17), (23, 3), -1])
def test_tiles_give_what_the_whole_does(chunks):
    def work(first, second):
        return ndimage.maximum_filter(first * second, (7, 9), mode="constant")

    values = VALUES if chunks is None else da.from_array(VALUES, chunks)
    found = map_tiles(work, values, VALUES[::-1], halo=(3, 4), size=(10, 8))
    np.testing.assert_array_equal(found, work(VALUES, VALUES[::-1]))


@pytest.mark.parametrize("wrap", [np.asarray, lambda values: da.from_array(values, 12)])
def test_inputs_and_results_may_be_coarser(wrap):
    def doubled(fine, coarse):
        return coarse.repeat(2, 0).repeat(2, 1)[: len(fine), : fine.shape[1]]

    options = {"halo": (2, 4), "size": (6, 6)}
    coarse = map_tiles(lambda tile: tile[::2, ::2], wrap(VALUES), shape=(23, 19), **options)
    np.testing.assert_array_equal(coarse, VALUES[::2, ::2])
    fine = map_tiles(doubled, wrap(VALUES), coarse, **options)
    np.testing.assert_array_equal(fine, doubled(VALUES, VALUES[::2, ::2]))


def test_a_stack_is_rechunked_along_its_last_axes():
    stack = np.array([VALUES, -VALUES])
    found = rechunked(da.from_array(stack, (2, 10, -1)), (45,), (30, 8))
    assert found.chunks == ((2,), (45,), (30, 8))
    np.testing.assert_array_equal(found, stack)


@pytest.mark.parametrize(
    ("size", "chunk", "slabs"), [(4096, 1024, 4), (8192, 1024, 16), (640, 320, 8)]
)
def test_slabs_are_few_and_of_bounded_size(size, chunk, slabs):
    assert in_slabs(da.zeros((size, size), chunks=chunk)).numblocks == (slabs, 1)


def test_a_grid_of_too_many_slabs_is_refused():
    with pytest.raises(ValueError, match="17 billion"):
        in_slabs(da.zeros((131_073, 131_072), chunks=2**15))
