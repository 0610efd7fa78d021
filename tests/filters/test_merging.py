"""`merge_grids`, against forward models of the whole area."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest
import scipy
import xarray as xr
from merging import pair
from methods import survey
from scenes import error, scene

from xmagfilt import MagfiltWarning, merge_grids
from xmagfilt.core.crs import crs_of, with_crs


@pytest.fixture(scope="module")
def prisms():
    return scene("contained", shape=(61, 81), spacing=(50, 50))


def test_two_heights_and_levels_become_one_field_without_a_seam(prisms):
    low, high = pair(prisms)
    merged, truth = merge_grids([low, high]), prisms.field(50, 4, height=60)
    assert merged.upward == 60
    assert error(merged, truth) < 1.5
    seam = (merged.magfilt.tilt() - truth.magfilt.tilt()).sel(easting=slice(1400, 2600))
    assert np.abs(seam).median("northing").max() < 3
    xr.testing.assert_identical(low.magfilt.replay(merged.magfilt.recipe, grids=[high]), merged)


def test_a_narrow_overlap_tells_the_slope(prisms):
    assert error(merge_grids(pair(prisms, overlap=400)), prisms.field(50, 4, height=60)) < 3


def test_errors_in_the_overlaps_do_not_tilt_a_chain_of_level_surveys():
    """Each survey errs by 1 nT, smoothly. Its slope in an overlap is chance, and must stay."""
    random, x = np.random.default_rng(0), 25.0 * np.arange(332)
    field = xr.DataArray(100 * np.sin(x / 200 + x[:200, None] / 300), {"y": x[:200], "x": x})
    errors = scipy.ndimage.gaussian_filter(random.normal(size=(8, 200, 52)), (0, 3, 3))
    parts = [field[:, 40 * n : 40 * n + 52] + errors[n] / errors.std() for n in range(8)]
    assert np.std(merge_grids(parts).values - field.values) < 2


def test_a_fine_inset_keeps_its_detail_and_its_plane_is_told():
    whole = survey()
    whole = whole.assign_coords(northing=7.5e6 + 25.0 * np.arange(60))
    fine = whole[12:48, 12:60] + 0.5 * (-1.0) ** np.arange(48)
    tilted = fine + 50 + 0.02 * (fine.easting - fine.easting.mean())
    merged = merge_grids([whole[::2, ::2], (1000 * tilted).assign_attrs(units="pT")])
    inner = fine[10:-10, 10:-10]
    np.testing.assert_allclose(merged.sel(inner.indexes), inner, atol=0.1)
    assert "level of 50 nT and a slope of 20" in merged.magfilt_change


def test_a_survey_in_degrees_joins_one_in_metres(prisms):
    truth = prisms.field(50, 4, height=100)
    zone = pyproj.Proj("EPSG:32754")
    longitude, latitude = np.arange(141.016, 141.042, 6e-4), np.arange(-27.094, -27.123, -6e-4)
    east, north = zone(*np.meshgrid(longitude, latitude))
    scattered = replace(prisms)
    scattered.points = lambda **_: (east - 5e5, north - 7e6, np.full(east.shape, 100.0))
    scattered.easting, scattered.northing = longitude, latitude
    angles = scattered.field(50, 4).rename(easting="lon", northing="lat") - 300
    metres = truth.assign_coords(easting=truth.easting + 5e5, northing=truth.northing + 7e6)
    merged = merge_grids([with_crs(metres[:, :48], 32754), angles])
    assert crs_of(merged) == "EPSG:32754"
    assert error(merged.sel(metres.indexes), truth) < 1


def test_grids_that_abut_are_levelled_and_those_apart_warn(prisms):
    truth = prisms.field(50, 4, height=100)
    assert error(merge_grids([truth[:, :40], truth[:, 40:] + 500]), truth) < 5
    with pytest.warns(MagfiltWarning, match="Grid 2 touches none"):
        assert merge_grids([truth[:, :30], truth[:, 50:]])[:, 30:50].isnull().all()


def test_doubts_warn():
    with pytest.warns(MagfiltWarning, match="Grid 2 has no coordinate 'upward'"):
        merge_grids([survey().assign_coords(upward=80), survey()])
    with pytest.warns(MagfiltWarning, match="Grid 2 differs"):
        merge_grids([survey(), -survey()])


@pytest.mark.parametrize(
    ("grids", "cause"),
    [
        (lambda grid: grid, "list of grids"),
        (lambda grid: [grid, grid.assign_attrs(units="mGal")], "magfilt_physics"),
        (lambda grid: [grid, grid.magfilt.rtp(50, 30)], "magfilt_reduced"),
        (lambda grid: [grid, grid.magfilt.upward(50)], "with_drape"),
        (lambda grid: [grid, grid.expand_dims(time=2)], "Grid 2 .* not one map"),
    ],
)
def test_what_cannot_be_merged_is_named(grids, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        merge_grids(grids(survey()))
