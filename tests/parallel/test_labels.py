import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

from xmagfilt.parallel.labels import keep_connected


def grown(weak, strong):
    return ndimage.binary_propagation(strong & weak, np.ones((3,) * weak.ndim), weak)


@pytest.mark.parametrize(
    ("shape", "chunks", "density"),
    [
        ((200,), 7, 0.9),
        ((40, 50), (9, 13), 0.4),
        ((9, 30), (1, 11), 0.4),
        ((40, 50), -1, 0.4),
        ((9, 14, 15), (3, 5, 4), 0.1),
    ],
)
def test_chunks_do_not_change_what_is_connected(shape, chunks, density, no_compute):
    random = np.random.default_rng(len(shape))
    weak, strong = random.random(shape) < density, random.random(shape) < 0.02
    expected = grown(weak, strong)
    assert 0 < expected.sum() < weak.sum()
    np.testing.assert_array_equal(keep_connected(weak, strong), expected)
    with no_compute():
        lazy = keep_connected(da.from_array(weak, chunks), da.from_array(strong, chunks))
    assert lazy.chunks == da.from_array(weak, chunks).chunks
    np.testing.assert_array_equal(lazy.compute(), expected)


@pytest.mark.parametrize("flip", [1, -1])
def test_a_diagonal_crosses_the_corners_of_chunks(flip):
    weak = np.eye(12, dtype=bool)[::flip]
    strong = weak & (np.arange(12) == 0)
    np.testing.assert_array_equal(keep_connected(da.from_array(weak, 4), strong), weak)


def test_an_empty_mask_stays_empty():
    nothing = da.zeros((8, 8), dtype=bool, chunks=4)
    assert not keep_connected(nothing, ~nothing).compute().any()
