"""A strength, logs, a reference model, cover and bounds, over a prism that is known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from prism_survey import PRISM, assert_found, blank, hole, lines, survey

from xmagfilt import MagfiltWarning
from xmagfilt.core.crs import with_crs

GRID, GRAVITY = survey(), survey("mGal", 600.0)
VOLUME = np.diff(PRISM.reshape(3, 2)).prod()


def volume(inside, outside=0.0):
    """The prism on cells of its own, whose depths count from 100 m above the ground."""
    axes = {
        "depth": np.r_[87.5:450:25],
        "northing": np.r_[-37.5:760:25],
        "easting": np.r_[-37.5:830:25],
    }
    values = xr.DataArray(np.full([len(at) for at in axes.values()], outside), axes, tuple(axes))
    values.loc[175:300, 250:400, 300:450] = inside
    return values.assign_coords(datum=100.0)[:, ::-1]


def at(model, east, north, depth):
    return model.sel(easting=east, northing=north, depth=depth, method="nearest").item()


def logged(model):
    assert at(model, 375, 330, 130) == pytest.approx(0.1)
    assert at(model, 375, 330, 40) == 0
    assert model.magfilt.targets().volume[0] == pytest.approx(VOLUME, rel=0.3)


def near_the_reference(model):
    body = model.sel(depth=slice(90, 180), northing=slice(270, 380), easting=slice(320, 430))
    assert abs(body - 0.1).mean() < 0.015


def covered(model):
    assert not model.sel(depth=slice(105), easting=slice(360)).any()
    assert model.sel(depth=slice(105), easting=slice(410, None)).any()


def bounded(model):
    assert not model.sel(depth=slice(70)).any() and not model.sel(easting=slice(290)).any()
    assert 0.05 <= at(model, 375, 330, 130) <= model.max() <= np.float32(0.12)


KNOWN = {
    logged: {"boreholes": hole()},
    near_the_reference: {"reference": volume(0.1)},
    covered: {
        "cover": xr.where(blank().easting > 380, 20.0, blank() + 110).reset_coords(drop=True)
    },
    bounded: {"bounds": (volume(0.06), volume(0.12))},
}
LOOSE = pytest.mark.filterwarnings("ignore:The data ask for more", "ignore:Remanence is likely")


@pytest.mark.parametrize("data", ["grid", "stations"])
@pytest.mark.parametrize(
    "check",
    [
        logged,
        near_the_reference,
        pytest.param(covered, marks=LOOSE),
        pytest.param(bounded, marks=LOOSE),
    ],
)
def test_knowledge_holds_in_memory_on_dask_and_in_a_replay(check, data, no_compute):
    data, options = (GRID, {}) if data == "grid" else (lines(), {"spacing": 25})
    model = data.magfilt.invert(**KNOWN[check], **options)
    check(model)
    assert_found(model, 0.1, rel=0.25, metres=25)
    np.testing.assert_array_equal(data.magfilt.replay(model.magfilt.recipe, **KNOWN[check]), model)
    if not options:
        with no_compute():
            lazy = data.chunk(10).magfilt.invert(**KNOWN[check])
        np.testing.assert_allclose(lazy, model, atol=1e-6)


def test_a_lazy_reference_in_grams_stays_lazy_and_is_converted(no_compute):
    reference = volume(0.6).assign_attrs(units="g/cm^3").chunk(depth=4)
    with no_compute():
        model = GRAVITY.chunk().magfilt.invert(reference=reference)
    assert at(model.compute(), 375, 330, 130) == pytest.approx(600, rel=0.15)


@pytest.mark.parametrize(("data", "truth"), [(GRID, 0.1), (GRAVITY, 600)])
def test_the_strength_settles_the_size(data, truth):
    right, double = (data.magfilt.invert(strength=n * truth).magfilt.targets() for n in (1, 2))
    assert right.strength[0] == pytest.approx(truth, rel=0.25)
    assert right.volume[0] == pytest.approx(VOLUME, rel=0.3)
    assert double.volume[0] < 0.8 * right.volume[0]


def test_a_log_of_density_in_a_slanting_hole_fixes_the_cells_that_it_passes():
    logs = hole(300, 330, "density_contrast", 600).assign(azimuth=90, dip=60)
    logs[["from", "to", "length"]] /= np.sin(np.pi / 3)
    model = GRAVITY.magfilt.invert(boreholes=logs)
    assert at(model, 375, 330, 130) == pytest.approx(600)
    assert at(model, 325, 330, 45) == 0


def test_cover_stays_empty_whatever_the_bounds():
    model = GRID.magfilt.invert(cover=50, bounds=(1e-5, None))
    assert model.sel(depth=slice(50)).max() == 0 < model.sel(depth=slice(60, None)).min()


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (GRAVITY, {"strength": 0.6}, "Multiply g/cm³"),
        (GRID, {"strength": -0.1}, "positive"),
        (GRID, {"strength": 100}, "Divide a reading"),
        (GRAVITY, {"bounds": (2400, 3200)}, "Subtract the host's"),
        (GRID, {"bounds": (volume(0.2), volume(0.1))}, "bounds"),
        (GRID, {"reference": 0.1}, "must be a volume"),
        (GRID, {"reference": volume(1).expand_dims(member=2)}, "one volume"),
        (GRID, {"reference": volume(1).assign_attrs(magfilt_kind="density")}, "holds density"),
        (with_crs(GRID, 32754), {"reference": with_crs(volume(1), 32753)}, "another map"),
        (GRID, {"reference": volume(1).assign_coords(datum=5000.0)}, "wholly outside"),
        (GRID, {"reference": volume(1), "remanent": True}, "no reference"),
        (GRID, {"cover": -5}, "cannot be -5 m"),
        (GRID.drop_vars("ground"), {"cover": 5}, "with_ground"),
        (GRID, {"cover": blank("m").assign_coords(easting=GRID.easting + 1e5)}, "outside"),
        (GRAVITY, {"boreholes": hole()}, "no log of density_contrast"),
        (GRID, {"boreholes": hole(value=100)}, "no rock has"),
        (GRID, {"boreholes": hole(east=9000)}, "No logged interval"),
    ],
)
def test_impossible_knowledge_is_refused(data, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        data.magfilt.invert(**options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"strength": 3300}, "looks like a density itself"),
        ({"bounds": (-0.5, 1)}, "Multiply g/cm³"),
        ({"boreholes": hole(log="density_contrast").assign(density_contrast=2800)}, "look like"),
        (
            {"boreholes": hole(0, 0, "density_contrast", 50).assign(elevation=150)},
            "'DD1' lie up to 150",
        ),
        (
            {
                "boreholes": pd.concat(
                    hole(x, 0, "density_contrast", 50, f"H{x}") for x in (0, 9000)
                )
            },
            "logs of 'H9000' lie outside",
        ),
    ],
)
def test_suspect_knowledge_is_warned_of_before_any_work(options, words, no_compute):
    with no_compute(), pytest.warns(MagfiltWarning, match=words):
        GRAVITY.chunk().magfilt.invert(**options)
