"""A call of every public method that turns a grid into maps, for the tests that cover them all."""

import functools

import numpy as np
import xarray as xr
from scenes import Scene

from xmagfilt.core.crs import with_crs

CALLS = {
    "with_field": lambda m: m.with_field(50, 4),
    "igrf": lambda m: m.igrf(2015.5),
    "remove_igrf": lambda m: m.remove_igrf(2015.5),
    "rtp": lambda m: m.rtp(50, 30),
    "rtp-damped": lambda m: m.rtp(50, 30, method="damped", damping=0.7),
    "rtp-pseudo": lambda m: m.rtp(50, 30, method="pseudo_inclination", pseudo_inclination=60),
    "rtp-layer": lambda m: m.rtp(50, 30, method="layer"),
    "differential_rtp": lambda m: m.with_field(date=2015.5).magfilt.differential_rtp(),
    "rte": lambda m: m.rte(50, 30),
    "pseudogravity": lambda m: m.pseudogravity(50, 30),
    "upward": lambda m: m.upward(40),
    "downward": lambda m: m.downward(20),
    "trend": lambda m: m.trend(3),
    "detrend": lambda m: m.detrend(2),
    "lowpass": lambda m: m.lowpass(300),
    "highpass": lambda m: m.highpass(300),
    "bandpass": lambda m: m.bandpass(100, 600),
    "fill_gaps": lambda m: m.fill_gaps(),
    "vertical_derivative": lambda m: m.vertical_derivative(),
    "horizontal_derivative": lambda m: m.horizontal_derivative(30),
    "horizontal_derivative-differences": lambda m: m.horizontal_derivative(
        30, 3, method="differences"
    ),
    "horizontal_gradient": lambda m: m.horizontal_gradient(),
    "analytic_signal": lambda m: m.analytic_signal(1),
    "tilt": lambda m: m.tilt(),
    "theta": lambda m: m.theta(),
    "hyperbolic_tilt": lambda m: m.hyperbolic_tilt(),
    "tilt_gradient": lambda m: m.tilt_gradient(),
    "tdx": lambda m: m.tdx(),
    "tahg": lambda m: m.tahg(),
    "edge_maps": lambda m: m.edge_maps(),
    "components": lambda m: m.components(50, 30),
    "gradient_tensor": lambda m: m.gradient_tensor(50, 30),
    "magnitude": lambda m: m.magnitude(50, 30),
    "e_transform": lambda m: m.e_transform(50, 30),
    "r_transform": lambda m: m.r_transform(50, 30),
    "source_strength": lambda m: m.source_strength(50, 30),
    "smooth": lambda m: m.smooth(),
    "sobel": lambda m: m.sobel(30),
    "prewitt": lambda m: m.prewitt(),
    "roberts": lambda m: m.roberts(),
    "laplacian": lambda m: m.laplacian(),
    "canny": lambda m: m.canny(),
    "correlation_volume": lambda m: m.correlation_volume([60, 120], 50, 30),
    "residual": lambda m: m.residual(200),
    "with_ground": lambda m: m.with_ground(300, clearance=80),
    "gain_control": lambda m: m.gain_control(300),
    "with_drape": lambda m: m.with_drape(80),
    "continue_to": lambda m: m.with_drape(80).magfilt.continue_to(120),
    "decorrugate": lambda m: m.decorrugate(20, 100),
    "edge_strength": lambda m: m.edge_strength(),
}
#: Methods that take stations or return no map. Their own test files cover them.
OTHERS = {
    *("despike", "remove_diurnal", "remove_drift", "crossovers", "level_lines", "to_grid"),
    *(
        "remove_tide",
        "free_air",
        "bouguer",
        "basement",
        "invert",
        "predict",
        "targets",
        "probability",
        "plan_holes",
        "shells",
        "peaks",
        "bodies",
    ),
    *("tilt_depth", "euler", "contacts", "power_spectrum", "spectral_depth", "edge_lines", "worms"),
    *("plot", "plot_section", "plot_isosurface", "save", "recipe", "replay"),
}


def run(name, grid):
    """The maps that a call makes."""
    if name == "remove_igrf":
        grid = grid.copy(
            data=grid.data + (grid.data.dtype.type(48000) if grid.dtype.kind == "f" else 0)
        )
    result = CALLS[name](grid.magfilt)
    return list(result.data_vars.values()) if isinstance(result, xr.Dataset) else [result]


@functools.cache
def _survey():
    prisms = np.array(
        [
            [400.0, 700, 500, 900, -300, -90],
            [1100, 1300, 1000, 1600, -400, -120],
            [1500, 2100, 100, 400, -350, -150],
        ]
    )
    scene = Scene(np.arange(72) * 25.0, np.arange(60) * 30.0, prisms, np.array([1, 2, -1.0]), 0)
    grid = scene.field(50, 30, noise=0.002)
    grid = grid.assign_coords(easting=grid.easting + 454_000, northing=grid.northing + 7_500_000)
    return with_crs(grid, "EPSG:32754").assign_attrs(survey="test")


def survey():
    """A grid that is not square, of cells that are not square, in UTM coordinates."""
    return _survey().copy()


def with_gaps(grid):
    """The grid with a ragged corner, a hole and a dropped line."""
    row, column = np.indices(grid.shape) / np.array(grid.shape)[:, None, None]
    gaps = row + column + 0.05 * np.sin(40 * row) < 0.4
    gaps |= np.hypot(row - 0.7, column - 0.3) < 0.08
    gaps[grid.shape[0] // 2] = True
    return grid.where(~gaps)


def misfit(result, expected):
    """The largest difference, as a share of the expected peak. Gaps must match."""
    result, expected = np.asarray(result, float), np.asarray(expected, float)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(expected))
    return np.nanmax(abs(result - expected)) / np.nanmax(abs(expected))


def rms(result, expected):
    """The rms difference, as a share of the expected rms. Gaps must match."""
    result, expected = np.asarray(result, float), np.asarray(expected, float)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(expected))
    return np.sqrt(np.nanmean((result - expected) ** 2) / np.nanmean(expected**2))
