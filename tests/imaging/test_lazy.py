"""Lazy volumes: chunks change nothing, and no task holds the whole grid."""

import threading

import dask
import numpy as np
import psutil
import pytest
import xarray as xr
from dask.callbacks import Callback
from imaging_truth import QUANTITIES, as_grid, dipoles, draped, random_grid, random_stations

from xmagfilt import MagfiltWarning

#: The sums must hold for the extreme depths and windows that users are warned off, too.
pytestmark = pytest.mark.filterwarnings("ignore:depths reach|The deepest nodes|The windows of")

DEPTHS = [8.0, 150.0, 1200.0, 20_000.0]
NODES = {"easting": np.linspace(-20, 520, 8), "northing": np.array([390.0, 200, 60, 5])}


def agree(lazy, eager, share=1e-6):
    """Equal at each depth to a share of that depth's peak."""
    assert lazy.chunks is not None
    assert (lazy.dims, lazy.dtype) == (eager.dims, eager.dtype)
    peak = abs(eager).max(["northing", "easting"])
    xr.testing.assert_allclose(lazy.compute() / peak, eager / peak, rtol=0, atol=share)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_chunks_do_not_change_the_volume(quantity, gaps, no_compute):
    grid = random_grid((130, 190), gaps=gaps)
    options = {
        "quantity": quantity,
        "magnetization_inclination": -20,
        "magnetization_declination": 70,
    }
    with no_compute():
        lazy = grid.chunk(northing=43, easting=64).magfilt.correlation_volume(
            DEPTHS, 50, 4, **options
        )
    assert lazy.chunks[1:] == ((43, 43, 43, 1), (64, 64, 62))
    assert lazy.attrs["datum"] == 0
    agree(lazy, grid.magfilt.correlation_volume(DEPTHS, 50, 4, **options))


@pytest.mark.parametrize("seed", range(6))
def test_random_chunks_of_noise_and_spikes(seed):
    random = np.random.default_rng(seed)
    values = random.standard_cauchy(random.integers(60, 160, 2))
    grid = as_grid(values, random.uniform(10, 50, 2))[:: random.choice([-1, 1])]
    grid = grid.T if seed % 2 else grid
    chunks = {dim: int(random.integers(25, 70)) for dim in (*grid.dims, "depth")}
    arguments = 10 ** random.uniform(0, 4, 3), random.uniform(-90, 90), random.uniform(-180, 180)
    window = random.uniform(100, 2000) if seed % 3 == 0 else None
    lazy = grid.magfilt.correlation_volume(*arguments, window=window, chunks=chunks)
    assert [sizes[0] for sizes in lazy.chunks[1:]] == [
        min(chunks[d], grid[d].size) for d in grid.dims
    ]
    agree(lazy, grid.magfilt.correlation_volume(*arguments, window=window))


@pytest.mark.parametrize("chunks", [-1, "auto", (9, 10), [1, 9, 10], {"depth": 2}])
def test_forms_of_chunks_on_layers_of_float32(chunks):
    layers = [random_grid(), random_grid(seed=1, gaps=True), random_grid() * np.nan]
    grid = xr.concat(layers, "time").astype("float32").transpose("northing", "time", "easting")
    lazy = grid.magfilt.correlation_volume(DEPTHS, 50, 4, chunks=chunks)
    agree(lazy, grid.magfilt.correlation_volume(DEPTHS, 50, 4))


@pytest.mark.parametrize("window", [None, 120])
@pytest.mark.parametrize(
    ("data", "nodes"),
    [
        (draped(random_grid(gaps=True))[::-1], {}),
        (draped(random_grid(gaps=True)), NODES),
        (random_grid(gaps=True), NODES),
        (random_grid().assign_coords(upward=random_grid() * 0 + 80), {}),
        (random_stations(), NODES),
    ],
    ids=["draped", "draped nodes", "nodes", "constant upward", "stations"],
)
def test_the_direct_path_and_lazy_heights_stay_lazy(data, nodes, window, no_compute):
    def volume(data, **options):
        return data.magfilt.correlation_volume(DEPTHS, 50, 4, window=window, **nodes, **options)

    chunked = data.chunk(150 if data.ndim == 1 else 9)
    with no_compute():
        lazy = [volume(chunked), volume(data.copy(data=chunked.data)), volume(data, chunks=5)]
    for each in lazy:
        agree(each, volume(data))


def test_lazy_level_heights_take_the_fft_path(monkeypatch):
    monkeypatch.setattr("xmagfilt.imaging.direct.each_row", None)
    grid = random_grid((51, 50))
    grid = grid.assign_coords(upward=grid * 0 + 80).chunk(30)
    assert grid.magfilt.correlation_volume(DEPTHS, 50, 4).compute().datum == 80


@pytest.mark.parametrize("window", [None, 300])
def test_no_task_holds_the_whole_grid(window):
    grid = random_grid((450, 450), spacing=(20, 20)).chunk(150)
    grid = grid.copy(data=grid.data.map_blocks(np.negative))
    fed, made = [], []

    def size(part):
        return part.size if isinstance(part, np.ndarray) else 0

    def before(key, graph, state):
        fed.append(sum(size(state["cache"].get(other)) for other in state["dependencies"][key]))

    volume = grid.magfilt.correlation_volume([100], 50, 4, window=window)
    with Callback(pretask=before, posttask=lambda key, result, *_: made.append(size(result))):
        volume.max().compute(scheduler="sync")
    assert 150**2 < max(fed) < grid.size
    assert max(made) < 0.6 * grid.size


def test_lazy_checks_wait_for_the_data(no_compute):
    grid = random_grid().chunk(10)
    with no_compute():
        main_field = (grid + 48_000).magfilt.correlation_volume(DEPTHS, 50, 4)
        empty = (grid * np.nan).magfilt.correlation_volume(DEPTHS, 50, 4)
    with pytest.warns(MagfiltWarning, match="main field"):
        main_field.compute()
    with pytest.raises(ValueError, match="no valid cell"):
        empty.compute()


def test_different_volumes_do_not_share_tasks():
    grid = random_grid().chunk(10)
    volumes = [grid.magfilt.correlation_volume([50], dip, 4) for dip in (50, -20)]
    for together, volume in zip(dask.compute(*volumes), volumes, strict=True):
        xr.testing.assert_equal(together, volume.compute())


@pytest.mark.parametrize("surface", [lambda grid: grid, draped])
def test_tasks_start_no_threads(surface, monkeypatch):
    monkeypatch.setattr("xmagfilt.sources.correlator._PIECE", 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(4), raising=False)
    grid, started = surface(random_grid()), []
    start = threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: started.append(self) or start(self))
    grid.magfilt.correlation_volume(DEPTHS, 50, 4, chunks=10).compute(scheduler="sync")
    assert not started
    grid.magfilt.correlation_volume(DEPTHS, 50, 4)
    assert started


def test_a_volume_survives_the_loss_of_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    grid = dipoles(as_grid(np.zeros((200, 240))), [(1000, 900, 150, 1e7), (3000, 4500, 300, -4e7)])
    lazy = grid.chunk(50).magfilt.correlation_volume([150, 300], 50, 4)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        # The survivor may try to fetch from the lost worker for this long.
        dask.config.set({"distributed.comm.timeouts.connect": "6s"}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        gate = distributed.Event("go on")

        def hold(block, block_id=None):
            """Keep the run unfinished, with one worker inside a task."""
            if block_id == (0, 2, 2):
                distributed.Variable("holder").set(distributed.get_worker().address)
                distributed.Event("go on").wait(60)
            return block

        running = client.compute(
            lazy.copy(data=lazy.data.map_blocks(hold, meta=np.empty((0,) * 3)))
        )
        holder = distributed.Variable("holder").get(timeout=60)
        (nanny,) = (each for each in cluster.workers.values() if each.worker_address == holder)
        assert not running.done()
        psutil.Process(nanny.pid).kill()
        gate.set()
        volume = running.result(timeout=60)
        assert holder not in client.scheduler_info()["workers"]
        found = lazy.magfilt.peaks(threshold=0.3)
    eager = grid.magfilt.correlation_volume([150, 300], 50, 4)
    xr.testing.assert_allclose(volume, eager, rtol=0, atol=1e-7)
    np.testing.assert_allclose(found, eager.magfilt.peaks(threshold=0.3), atol=1e-7)
