"""Each mistake gets an error that names its cause."""

import numpy as np
import pytest
import xarray as xr
from methods import CALLS, run, survey

import xmagfilt


def moved(grid, index, to):
    easting = grid.easting.values.copy()
    easting[index] = to(easting)
    return grid.assign_coords(easting=easting)


BAD_GRIDS = {
    "unevenly spaced": lambda g: g.drop_isel(easting=[10]),
    "repeated values": lambda g: moved(g, 5, lambda e: e[4]),
    "out of order": lambda g: g.roll(easting=3, roll_coords=True),
    "Cannot identify": lambda g: g.rename(easting="a", northing="b"),
    "no valid cell": lambda g: g * np.nan,
    "infinite": lambda g: g.where(g < g.max(), np.inf),
    "too few cells": lambda g: g[:1],
    "real numbers": lambda g: g * 1j,
}


@pytest.mark.parametrize("cause", BAD_GRIDS)
def test_every_method_refuses_a_bad_grid(cause):
    # with_field only records angles, which it does on stations too.
    for name in sorted(CALLS.keys() - {"with_field"}):
        with pytest.raises((ValueError, TypeError), match=cause):
            run(name, BAD_GRIDS[cause](survey()))


@pytest.mark.parametrize("cause", ["no valid cell", "infinite"])
@pytest.mark.parametrize("name", ["tilt", "trend", "rtp-layer"])
def test_bad_lazy_values_are_refused_once_computed(cause, name):
    (result,) = run(name, BAD_GRIDS[cause](survey()).chunk(30))
    with pytest.raises(ValueError, match=cause):
        result.compute()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: m.rtp(), "with_field"),
        (lambda m: m.rtp(50), "both"),
        (lambda m: m.rtp(91, 0), "between -90"),
        (lambda m: m.rtp(np.nan, 0), "finite"),
        (lambda m: m.rtp("50", 4), "single number"),
        (lambda m: m.rtp(50, 4, magnetization_inclination=20), "magnetization_declination"),
        (lambda m: m.rtp(50, 4, method="magic"), "'layer'"),
        (lambda m: m.rtp(50, 4, damping=0.1), "method='damped'"),
        (lambda m: m.rtp(0, 4, method="fourier"), "divides by zero"),
        (lambda m: m.rtp(50, 4, pad="reflect"), "'edge'"),
        (lambda m: m.rtp(50, 4, padding=None), "It takes inclination"),
        (lambda m: m.tilt().magfilt.rtp(50, 4), "result of tilt"),
        (lambda m: m.tilt().magfilt.downward(10), "result of tilt"),
        (lambda m: m.rtp(50, 4).magfilt.rtp(50, 4), "already reduced"),
        (lambda m: m.rtp(50, 4).magfilt.differential_rtp(50, 4), "already reduced"),
        (lambda m: m.components(50, 4).east.magfilt.rtp(), "one component"),
        (lambda m: m.canny().magfilt.upward(10), "edge map"),
        (lambda m: m.upward(-5), r"downward\(5\)"),
        (lambda m: m.downward(-5), r"upward\(5\)"),
        (lambda m: m.downward(500, cutoff=10), "amplify"),
        (lambda m: m.lowpass(0), "positive"),
        (lambda m: m.bandpass(600, 100), "Swap"),
        (lambda m: m.trend(1.5), "whole number"),
        (lambda m: m.analytic_signal(-1), "between 0"),
        (lambda m: m.edge_maps(["tilt", "tlit"]), "tlit"),
        (lambda m: m.edge_maps([]), "empty"),
        (lambda m: m.with_field(), "date"),
        (lambda m: m.differential_rtp(), "date"),
        (lambda m: m.differential_rtp(np.ones((3, 3)), 0), "shape"),
        (lambda m: m.differential_rtp(survey()[5:] * 0 + 50, 0), "grid's cells"),
        (lambda m: m.differential_rtp(survey() * 0 + 95, 0), "between -90"),
        (lambda m: m.igrf(1850), "outside the IGRF"),
        (lambda m: m.igrf("2077-01-01"), "outside the IGRF"),
        (lambda m: m.igrf("03/04/2020"), "not a date"),
        (lambda m: m.igrf(None), "date is not known"),
        (lambda m: m.correlation_volume([0, 10], 50, 4), "positive"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call(survey().magfilt)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: m.tilt().magfilt.upward(10), "enhancement only"),
        (lambda m: m.magnitude(50, 4).magfilt.tilt(), "enhancement only"),
        (lambda m: m.lowpass(2), "in metres"),
        (lambda m: m.rtp(10, 4, method="fourier"), "unstable"),
        (lambda m: m.remove_igrf(2015), "removed already"),
        (lambda m: m.with_field(50, 4, date=2015), "from the IGRF"),
    ],
)
def test_doubtful_steps_warn(call, cause):
    with pytest.warns(xmagfilt.MagfiltWarning, match=cause):
        call(survey().magfilt)


def test_other_types_are_refused():
    with pytest.raises(TypeError, match="Dataset"):
        xmagfilt.tilt(survey().to_dataset())
    with pytest.raises(TypeError, match="ndarray"):
        xmagfilt.tilt(survey().values)
    with pytest.raises(ValueError, match="Cannot identify"):
        xr.DataArray(survey().values, dims=("y", "x")).magfilt.tilt()


def test_a_grid_that_cannot_fit_is_refused_with_the_way_out(monkeypatch):
    monkeypatch.setattr("xmagfilt.parallel.memory.free_memory", lambda: 10**8)
    axis = np.arange(3000.0)
    with pytest.raises(ValueError, match=r"100 MB are free.*chunk"):
        xr.DataArray(np.broadcast_to(1.0, (3000, 3000)), {"y": axis, "x": axis}).magfilt.tilt()
