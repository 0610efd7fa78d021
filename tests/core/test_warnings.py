"""A warning from inside a task reaches the caller, wherever and however the task is run."""

import contextlib
import warnings

import dask
import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pytest
from distributed import Client
from methods import survey

import xmagfilt
from xmagfilt.core.checks import checked_by, warn

LOCAL = {"n_workers": 1, "dashboard_address": "127.0.0.1:0", "set_as_default": False}
PLACES = {
    "one thread": lambda: contextlib.nullcontext("sync"),
    "threads": lambda: contextlib.nullcontext("threads"),
    "cluster of threads": lambda: Client(processes=False, **LOCAL),
    "cluster of processes": lambda: Client(host="127.0.0.1", **LOCAL),
}
WAYS = {
    "compute": lambda volume: volume.compute(),
    "values": lambda volume: volume.values,
    "persist": lambda volume: volume.persist().values,
    "a sum": lambda volume: float(volume.sum()),
    "peaks": lambda volume: volume.magfilt.peaks(),
    "bodies": lambda volume: volume.magfilt.bodies(),
    "targets": lambda volume: volume.magfilt.targets(),
    "shells": lambda volume: volume.magfilt.shells(),
    "plot": lambda volume: (volume.magfilt.plot(depths=[120]), plt.close("all")),
}
ENDINGS = [".nc", ".zarr", ".tif", ".vtr", ".vti", ".vtk", ".msh", ".csv"]


@pytest.fixture(scope="module", params=PLACES)
def place(request):
    with PLACES[request.param]() as scheduler:
        yield scheduler


@pytest.fixture
def heard(place):
    """The messages that have reached this process."""
    with dask.config.set(scheduler=place), warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        yield lambda: [str(w.message) for w in said if w.category is xmagfilt.MagfiltWarning]


@pytest.fixture(scope="module")
def image():
    return survey()[::3, ::3].magfilt.correlation_volume([60, 120, 180, 240, 300], 50, 30)


def doubted(volume, **options):
    return volume.copy(data=checked_by(volume.chunk(12).data, warn, "Doubt it.", **options))


@pytest.mark.parametrize("way", [*WAYS, *ENDINGS])
def test_every_way_of_computing_gives_the_warning(way, image, heard, tmp_path):
    volume = doubted(image, every_block=False)
    assert not heard()
    if way in ENDINGS:
        xmagfilt.save(volume, tmp_path / f"volume{way}")
    else:
        WAYS[way](volume)
    assert "Doubt it." in heard()


def test_a_slice_warns_once_and_keeps_its_values(image, heard):
    np.testing.assert_array_equal(doubted(image)[:2, :3, :3], image[:2, :3, :3])
    assert heard() == ["Doubt it."]


def test_a_lazy_filter_warns_as_it_does_in_memory(heard):
    hills = xmagfilt.synthetic.hills_scene().grid(40)
    hills.magfilt.vertical_derivative()
    (in_memory,) = heard()
    hills.chunk(20).magfilt.vertical_derivative().to_numpy()
    assert heard() == [in_memory] * 2


def test_a_warning_can_be_made_an_error(image, place):
    """A cluster's workers need the filter too, as docs/conventions.md says."""
    strict = "error", xmagfilt.MagfiltWarning
    with dask.config.set(scheduler=place), warnings.catch_warnings():
        warnings.simplefilter(*strict)
        if isinstance(place, Client):
            place.run(warnings.simplefilter, *strict)
        try:
            with pytest.raises(xmagfilt.MagfiltWarning, match="Doubt it"):
                doubted(image).compute()
        finally:
            if isinstance(place, Client):
                place.run(warnings.simplefilter, "default", xmagfilt.MagfiltWarning)


@pytest.mark.parametrize("every_block", [True, False])
def test_a_check_of_all_the_values_makes_no_block_twice(every_block):
    made, seen = [], []
    values = da.ones((4, 6), chunks=2).map_blocks(
        lambda x: made.append(1) or x, meta=np.empty((0, 0))
    )
    checked = checked_by(values, seen.append, values.sum(), every_block=every_block)
    assert checked.compute().sum() == 24
    assert seen == [24] and len(made) == 6
