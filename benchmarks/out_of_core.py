"""Work larger than memory, from Zarr to Zarr, on a LocalCluster of two limited workers.

python benchmarks/out_of_core.py                      # every job, at three sizes
python benchmarks/out_of_core.py volume --sizes 8192
"""

import argparse
import contextlib
import logging
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
import xarray as xr
from distributed import Client, LocalCluster

import xmagfilt

CHUNK, SPACING = 1024, 25.0


@dataclass
class Job:
    title: str
    work: Callable[[xr.DataArray], xr.DataArray]
    worker_memory: str
    sizes: tuple[int, ...]


def volume(depths):
    return lambda grid: xmagfilt.correlation_volume(grid, 50.0 * np.arange(1, depths + 1), 50, 4)


def chain(grid):
    return grid.magfilt.rtp(50, 4).magfilt.upward(100).magfilt.tilt()


JOBS = {
    "volume": Job("Volume, 16 depths", volume(16), "1.5GB", (2048, 4096, 8192)),
    "small-workers": Job("Volume, 24 depths", volume(24), "700MB", (2048, 4096)),
    "chain": Job("`rtp → upward → tilt`", chain, "1.5GB", (4096, 8192, 16384)),
}


def write_survey(path, size):
    """A float32 grid of waves at many scales, with noise."""
    axis = SPACING * np.arange(size)
    north, east = da.meshgrid(*[da.from_array(axis, CHUNK)] * 2, indexing="ij")
    values = da.random.default_rng(0).standard_normal((size, size), chunks=CHUNK)
    for length in 300, 1700, 9000, 47_000:
        values += length**0.5 * np.sin(north / length + 1) * np.cos(1.3 * east / length)
    grid = xr.DataArray(values.astype("float32"), {"northing": axis, "easting": axis})
    grid.rename("anomaly").assign_attrs(units="nT").to_zarr(path, consolidated=False)


@contextlib.contextmanager
def watch(cluster):
    """Yield the peak resident memory of every worker process, by its id, as it is sampled."""
    peaks, finished = {}, threading.Event()

    def sample():
        while True:
            for pid in filter(None, [nanny.pid for nanny in cluster.workers.values()]):
                with contextlib.suppress(psutil.Error):
                    peaks[pid] = max(peaks.get(pid, 0), psutil.Process(pid).memory_info().rss)
            if finished.wait(0.02):
                return

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield peaks
    finally:
        finished.set()
        sampler.join()


def on_cluster(work, folder, worker_memory="1.5GB"):
    """`work` from ``in.zarr`` to ``out.zarr`` in a folder, on two new workers.

    The time counts from opening the grid to the last chunk written.
    """
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit=worker_memory,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=str(folder),
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster),
        watch(cluster) as peaks,
    ):
        start = time.perf_counter()
        result = work(opened(folder / "in.zarr"))
        result.to_zarr(folder / "out.zarr", mode="w", consolidated=False)
        seconds, tasks = time.perf_counter() - start, cluster.scheduler.n_tasks
    if not np.isfinite(opened(folder / "out.zarr")[..., -8:, -8:]).all():
        raise RuntimeError("The last chunk was left unwritten.")
    return {
        "result_bytes": result.nbytes,
        "seconds": seconds,
        "peak_bytes": max(peaks.values()),
        "tasks": tasks,
        "restarts": len(peaks) - 2,
    }


def opened(path):
    (grid,) = xr.open_zarr(path, consolidated=False).data_vars.values()
    return grid


def measure(job, size):
    with tempfile.TemporaryDirectory() as name:
        write_survey(Path(name, "in.zarr"), size)
        return on_cluster(job.work, Path(name), job.worker_memory)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(JOBS)}; by default all")
    parser.add_argument("--sizes", nargs="+", type=int, help="cells along the grid's side")
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(JOBS):
        parser.error(f"unknown jobs {sorted(unknown)}: choose from {', '.join(JOBS)}")
    print("| Job | Grid | Result | Worker limit | Time | Peak worker memory | Tasks | Restarts |")
    print("|---|---|---|---|---|---|---|---|")
    for job in (JOBS[name] for name in arguments.jobs or JOBS):
        for size in arguments.sizes or job.sizes:
            row = measure(job, size)
            print(
                f"| {job.title} | {size} × {size} | {row['result_bytes'] / 1e9:.2f} GB "
                f"| {job.worker_memory} | {row['seconds']:.1f} s "
                f"| {row['peak_bytes'] / 1e6:,.0f} MB | {row['tasks']:,} | {row['restarts']} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
