"""Peaks and bodies against SciPy's filters and labels, in memory and in chunks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from imaging_truth import as_grid, dipoles, random_grid
from scipy import ndimage

CHUNKS = [{"depth": 3, "northing": 7, "easting": 10}, {"depth": 1}, {"easting": 4}]


def as_volume(values):
    steps = {"depth": 10.0, "northing": 30.0, "easting": 20.0}
    pairs = zip(steps.items(), values.shape, strict=True)
    return xr.DataArray(values, {dim: step * np.arange(1, n + 1) for (dim, step), n in pairs})


def random_volume(seed=0):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(7, 16, 21)), 0.8)
    values[:, 5:8, 6:11] = np.nan
    return as_volume(values / np.nanmax(abs(values)))


@pytest.mark.parametrize("interior", [False, True])
def test_peaks_are_the_local_extremes_of_both_signs(interior):
    volume, rows = random_volume(), []
    beyond = np.inf if interior else -np.inf
    for sign in 1, -1:
        values = sign * volume.values
        filled = np.where(np.isnan(values), beyond, values)
        highest = ndimage.maximum_filter(filled, 3, mode="constant", cval=beyond)
        for k, j, i in np.argwhere((values == highest) & (values >= 0.2)):
            rows.append((20 * (i + 1), 30 * (j + 1), 10 * (k + 1), volume.values[k, j, i]))
    found = volume.magfilt.peaks(threshold=0.2, interior=interior)
    assert list(found.columns) == ["easting", "northing", "depth", "correlation"]
    np.testing.assert_allclose(found, sorted(rows, key=lambda row: -abs(row[3])))


def test_bodies_are_the_connected_parts_of_both_signs():
    volume, rows = random_volume(), []
    for sign in 1, -1:
        labels, count = ndimage.label(sign * volume.values >= 0.2)
        for body in range(1, count + 1):
            k, j, i = (index + 1 for index in np.nonzero(labels == body))
            peak = sign * abs(volume.values[labels == body]).max()
            centre = 20 * i.mean(), 30 * j.mean(), 10 * k.mean()
            rows.append((*centre, peak, 10 * k.min() - 5, 10 * k.max() + 5, 6000 * k.size))
    found = volume.magfilt.bodies(0.2)
    assert " ".join(found.columns) == "easting northing depth correlation top bottom volume"
    np.testing.assert_allclose(found, sorted(rows, key=lambda row: -abs(row[3])))


@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize("ties", [False, True])
def test_chunks_and_orientation_change_no_table(chunks, ties):
    volume = random_volume(1).round(1) if ties else random_volume(1)
    turned = volume[[1, 0, 2, 3, 4, 6, 5], ::-1].transpose("easting", "depth", "northing")
    turned = turned.assign_coords(easting=(turned.easting / 1000).assign_attrs(units="km"))
    for name, options in (
        ("peaks", {}),
        ("peaks", {"interior": True}),
        ("bodies", {"threshold": 0.2}),
    ):
        expected = getattr(volume.magfilt, name)(**options)
        for other in volume.chunk(chunks), turned:
            pd.testing.assert_frame_equal(getattr(other.magfilt, name)(**options), expected)


def test_equal_neighbours_are_one_peak():
    values = np.zeros((4, 6, 6))
    values[1:3, 2:4, 2:4] = -0.7
    for volume in as_volume(values), as_volume(values).chunk(3):
        assert volume.magfilt.peaks().correlation.tolist() == [-0.7]


@pytest.mark.parametrize("chunks", [None, 3])
def test_nothing_found_gives_empty_tables(chunks):
    volume = as_volume(np.zeros((4, 6, 6)))
    volume = volume.chunk(chunks) if chunks else volume
    assert volume.magfilt.peaks().shape == (0, 4)
    assert volume.magfilt.bodies().shape == (0, 7)


def test_uneven_nodes_weigh_by_their_cells():
    volume = as_volume(np.ones((3, 2, 3))).assign_coords(depth=[10, 20, 60], easting=[0, 10, 50])
    body = volume.magfilt.bodies().iloc[0]
    assert (body.top, body.bottom, body.volume) == (5, 80, 75 * 60 * 75)
    assert body.depth == pytest.approx((10 * 10 + 20 * 25 + 60 * 40) / 75)


def test_slices_sections_and_layers():
    grid = dipoles(as_grid(np.zeros((30, 40))), [(300, 450, 80, 1e6)])
    both = xr.concat([grid, -grid], xr.DataArray([1990, 2020], dims="year", name="year"))
    volume = both.magfilt.correlation_volume([40, 80, 120], 50, 4)
    expected = [[300, 450, 80, 1, 1990], [300, 450, 80, -1, 2020]]
    for part in volume, volume.sel(depth=80), volume.sel(northing=450):
        np.testing.assert_allclose(part.magfilt.peaks().head(2), expected)
    assert volume.sel(depth=80).magfilt.bodies(0.9).volume.isna().tolist() == [True, True]


def test_a_geographic_body_has_degrees_and_cubic_metres():
    volume = as_volume(np.ones((2, 4, 4))).rename(northing="lat", easting="lon")
    volume = volume.assign_coords(lat=60 + np.arange(4) / 1e3, lon=10 + np.arange(4) / 1e3)
    body = volume.magfilt.bodies().iloc[0]
    assert (body.easting, body.northing) == pytest.approx((10.0015, 60.0015))
    assert body.volume == pytest.approx(20 * 4 * 111.412 * 4 * 55.8, rel=1e-3)


def test_bad_requests():
    with pytest.raises(ValueError, match="correlation_volume"):
        random_grid().magfilt.peaks()
    for threshold in 0, -0.5, 50:
        with pytest.raises(ValueError, match="between 0 and 1"):
            random_volume().magfilt.bodies(threshold)
