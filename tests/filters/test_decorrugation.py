"""`decorrugate` on stripes that are known."""

import numpy as np
import pytest
import xarray as xr
from readings import decorrugation, striped

import xmagfilt


def waves(wavelength, azimuth=0.0):
    """Stripes of amplitude 1 along `azimuth`, on cells of 20 by 25 m."""
    axes = {"northing": np.arange(150) * 20.0, "easting": np.arange(160) * 25.0}
    east, north = np.meshgrid(axes["easting"], axes["northing"])
    across = east * np.cos(np.radians(azimuth)) - north * np.sin(np.radians(azimuth))
    return xr.DataArray(np.sin(2 * np.pi * across / wavelength), axes, attrs={"units": "nT"})


def kept(grid, *arguments, **options):
    inner = (slice(30, -30),) * 2
    return float(grid.magfilt.decorrugate(*arguments, **options)[inner].std() / grid[inner].std())


@pytest.mark.parametrize("azimuth", [0, 15])
def test_most_of_the_stripes_go_and_a_clean_grid_stays(azimuth):
    slope, values, change = decorrugation(*striped(20, azimuth), azimuth)
    assert (slope < 0.4, values < 0.85, change < 0.012) == (True,) * 3


@pytest.mark.parametrize("azimuth", [0, 35, 90, -50])
def test_only_stripes_along_the_lines_go(azimuth):
    assert kept(waves(200, azimuth), azimuth, 100) < 0.02
    assert kept(waves(200, azimuth), azimuth + 180, 100) < 0.02
    assert kept(waves(200, azimuth + 30), azimuth, 100) > 0.98


def test_the_cut_lies_at_six_line_spacings():
    shares = [kept(waves(wavelength), 0, 50) for wavelength in (240, 300, 400)]
    np.testing.assert_allclose(shares, [1 / (1 + 1.25**8), 0.5, 1 / (1 + 0.75**8)], atol=0.02)


def test_length_and_limit():
    grid = waves(200)
    assert abs(grid.magfilt.decorrugate(0, 100, limit=0.3) - grid).max() == pytest.approx(0.3)
    uneven = grid * np.sin(2 * np.pi * grid.northing / 1500)
    assert kept(uneven, 0, 100, length=200) < 0.25 < 0.9 < kept(uneven, 0, 100)
    assert kept(uneven, 0, 50) == kept(uneven, 0, 50, length=1500)


@pytest.mark.parametrize(("wavelength", "length"), [(20_000, 2250), (1000, 225)])
def test_steps_that_come_and_go_shorten_the_default_length(wavelength, length):
    grid = waves(75)
    grid = grid * np.cos(2 * np.pi * grid.northing / wavelength)
    for turned, azimuth in ((grid, 0), (grid.rename(easting="northing", northing="easting"), 90)):
        chosen, given = (turned.magfilt.decorrugate(azimuth, 75, length=n) for n in (None, length))
        np.testing.assert_allclose(chosen, given, atol=1e-9)


@pytest.mark.parametrize(("noise", "spacing"), [(0, 100), (0.05, 100), (1, 100), (0, 50)])
def test_geology_noise_and_coarse_cells_are_not_taken_for_short_stripes(noise, spacing):
    grid = waves(400 if spacing == 100 else 75)
    grid = grid * np.cos(2 * np.pi * grid.northing / 1000)
    grid += noise * np.random.default_rng(0).normal(size=grid.shape)
    assert kept(grid, 0, spacing) == pytest.approx(1, abs=0.05)


def test_oblique_lines_keep_the_default_length():
    grid = waves(75, 1)
    grid = grid * np.cos(2 * np.pi * grid.northing / 1000)
    assert kept(grid, 1, 75) == kept(grid, 1, 75, length=2250)


def test_a_strong_dike_along_the_lines_loses_no_more_than_the_limit():
    grid = waves(200)
    dike = 500 * np.exp(-(((grid.easting - 2000) / 60) ** 2))
    assert abs((grid + dike).magfilt.decorrugate(0, 50) - dike).max() < 8


def test_the_lines_come_from_the_record():
    grid = waves(200, 35)
    with pytest.raises(ValueError, match="does not record its lines"):
        grid.magfilt.decorrugate()
    for options, cause in (
        ({"line_spacing": 1e6}, "only 5,000 m across"),
        ({"length": 1}, "a cell"),
    ):
        with pytest.raises(ValueError, match=cause):
            grid.magfilt.decorrugate(0, **{"line_spacing": 100} | options)
    with pytest.raises(ValueError, match=r"in metres.*line_spacing=25"):
        grid.magfilt.decorrugate(0, 0.2)
    result = grid.assign_attrs(
        magfilt_line_azimuth=35, magfilt_line_spacing=90
    ).magfilt.decorrugate()
    assert result.equals(grid.magfilt.decorrugate(35, 90))
    assert result.magfilt_change.startswith(
        f"Removed stripes of {np.sqrt(((grid - result) ** 2).mean()):.3g} nT rms"
    )


def test_a_real_grid_loses_its_corrugation(surveys):
    grid = xmagfilt.open_grid(surveys / "mississippi_tmi.tif").squeeze()[250:450, 90:290]
    result = grid.magfilt.decorrugate(90, 3000)
    before, after = (np.nanmedian(np.abs(np.diff(each, 2, axis=0))) for each in (grid, result))
    assert after < 0.4 * before and abs(result - grid).max() < 0.15 * grid.std()
