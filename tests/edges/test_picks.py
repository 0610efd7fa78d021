"""Lines against known shapes."""

import json

import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from scipy import ndimage

TILT = {"magfilt_kind": "tilt", "units": "degree"}


def blank(dy=20.0, dx=25.0, shape=(90, 100), west=0.0, south=0.0):
    coords = {"y": south + dy * np.arange(shape[0]), "x": west + dx * np.arange(shape[1])}
    return xr.DataArray(np.zeros(shape), coords, ("y", "x"), "tilt")


def ring(zero, radius):
    """A tilt whose zero contour is a circle about the grid's middle."""
    distance = np.hypot(zero.y - zero.y.mean(), zero.x - zero.x.mean())
    return (80 * np.tanh(1 - distance / radius)).assign_attrs(TILT)


@pytest.mark.parametrize(("canny", "error"), [(False, 0.5), (True, 20)])
def test_a_circle_is_one_closed_line(canny, error):
    tilt = ring(blank(), 500)[::-1].T
    lines = (tilt.magfilt.canny() if canny else tilt).magfilt.edge_lines()
    (line,) = lines
    np.testing.assert_array_equal(line[0], line[-1])
    np.testing.assert_allclose(np.hypot(*(line - (1237.5, 890)).T), 500, atol=error)
    (feature,) = json.loads(json.dumps(lines.__geo_interface__))["features"]
    assert feature["geometry"] == {"type": "LineString", "coordinates": line.tolist()}
    assert feature["properties"]["length"] == pytest.approx(1000 * np.pi, rel=0.07)


def test_lines_stop_at_gaps_and_split_at_forks():
    tilt = ring(blank(), 500)
    assert len(tilt.where(abs(tilt.x - 1200) > 60).magfilt.edge_lines()) == 2
    fork = blank().astype(bool)
    fork[10, 10:51] = fork[10:41, 20] = fork[70, 70] = True
    lines = fork.magfilt.edge_lines()
    ends = [{tuple(line[0]), tuple(line[-1])} for line in lines]
    assert len(lines) == 3
    assert set.union(*ends) - set.intersection(*ends) == {(1250, 200), (500, 800), (250, 200)}
    assert len(fork.magfilt.edge_lines(min_length=300)) == 2


@pytest.mark.parametrize("seed", range(3))
def test_lines_step_from_edge_cell_to_edge_cell_and_miss_none(seed):
    rough = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(90, 100)), 2)
    edges = blank(1, 1).copy(data=rough).magfilt.canny(thresholds=(0.1, 0.2))
    lines, visited = edges.magfilt.edge_lines(), np.zeros(edges.shape, bool)
    for line in lines:
        assert (np.abs(np.diff(line, axis=0)).max(axis=1).round() == 1).all()
        visited[tuple(line.round().astype(int).T[::-1])] = True
    assert not (visited & ~edges).any()
    labels, _ = ndimage.label(edges, np.ones((3, 3)))
    long = edges.values & (np.bincount(labels.ravel())[labels] > 4)
    assert ndimage.binary_dilation(visited, np.ones((3, 3)))[long].all()


def test_bad_input():
    with pytest.raises(ValueError, match="canny"):
        blank().rename("tmi").magfilt.edge_lines()
    with pytest.raises(ValueError, match="min_length"):
        ring(blank(), 500).magfilt.edge_lines(min_length=-1)
