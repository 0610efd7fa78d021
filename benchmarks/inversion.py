"""The accuracy, time and memory of `invert`.

python benchmarks/inversion.py                          # the ore scenes, on five seeds
python benchmarks/inversion.py scenes --seeds 20
python benchmarks/inversion.py hills                    # the hills scene, on cells of 20 and 10 m
python benchmarks/inversion.py simpeg --python ENV/bin/python   # an environment with simpeg, choclo
python benchmarks/inversion.py osborne                  # needs XMAGFILT_SURVEYS
python benchmarks/inversion.py osborne --workers 2
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
from ore_scores import likeness, scores, summary
from tables import table

import xmagfilt
from xmagfilt.synthetic.ore import KINDS, ore_scene

#: The constants were tuned on seeds below 10.
FIRST_SEED = 100


def scenes(options):
    def row(kind):
        found, seconds, misfits = [], [], []
        for seed in range(FIRST_SEED, FIRST_SEED + options.seeds):
            scene = ore_scene(seed, kind)
            start = time.perf_counter()
            model = xmagfilt.invert(scene.grid, remanent=kind == "remanent")
            seconds.append(time.perf_counter() - start)
            found.append(scores(scene, model))
            misfits.append(model.attrs["misfit"] / scene.noise)
        return kind, *_scored(found), f"{np.median(misfits):.2f}", f"{np.median(seconds):.1f} s"

    header = "Scene", "Overlap", "Top's error", "Misfit / noise", "Time"
    table(f"The ore scene, {options.seeds} seeds", header, map(row, options.kinds))


def hills(options):
    def row(spacing):
        found = []
        for seed in range(FIRST_SEED, FIRST_SEED + options.seeds):
            scene = xmagfilt.synthetic.hills_scene(seed)
            grid = scene.stations().magfilt.to_grid(spacing).magfilt.with_ground(clearance=2)
            found.append(likeness(scene, grid.magfilt.invert()))
        correlation, strength = np.transpose(found)
        return spacing, f"{correlation.mean():.2f}", f"{strength.min():.1f} to {strength.max():.1f}"

    header = "Cell, m", "Correlation with the truth", "Strongest cell / truth"
    table(f"The hills scene from lines, {options.seeds} seeds", header, map(row, (20, 10)))


def simpeg(options):
    """Each in a process of its own, whose memory includes Python's. SimPEG is told the noise."""
    scene = ore_scene(FIRST_SEED)
    grid = scene.grid[:: options.thin, :: options.thin]
    commands = {
        "xmagfilt": [sys.executable, __file__, "one", "--files"],
        "SimPEG": [options.python, Path(__file__).with_name("simpeg_rival.py")],
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "survey.npz"), Path(folder, "model.npz")
        axes = {name: grid[name].values for name in ("northing", "easting")}
        np.savez(source, values=grid.values, upward=grid.upward, noise=scene.noise, **axes)
        for name, command in commands.items():
            memory = _peak_memory([*command, source, target], subprocess.DEVNULL)
            found = dict(np.load(target))
            model = xr.DataArray(found["model"], {"depth": found["depth"], **axes})
            model = model.reindex({a: scene.grid[a] for a in axes}, method="nearest")
            scored = _scored([scores(scene, model.assign_coords(datum=0.0))])
            rows.append((name, *scored, f"{found['seconds']:.1f} s", f"{memory / 1e9:.2f} GB"))
    table("Side by side", ("", "Overlap", "Top's error", "Time", "Memory"), rows)


def one(options):
    """Our side of `simpeg`."""
    given = np.load(options.files[0])
    grid = xr.DataArray(given["values"], {name: given[name] for name in ("northing", "easting")})
    start = time.perf_counter()
    grid = grid.assign_coords(upward=given["upward"], ground=0.0)
    model = xmagfilt.invert(grid, None, 50, 4, intensity=50_000)
    np.savez(options.files[1], model=model, depth=model.depth, seconds=time.perf_counter() - start)


def osborne(options):
    """The whole survey at 50 m. Gridding is not timed, and its memory does not count."""
    with tempfile.TemporaryDirectory() as folder:
        lines = xmagfilt.open_stations(Path(os.environ["XMAGFILT_SURVEYS"], "osborne_lines.csv.xz"))
        with warnings.catch_warnings(action="ignore", category=xmagfilt.MagfiltWarning):
            grid = lines.magfilt.to_grid(50).magfilt.with_field(date=1990.5)
        source, target = Path(folder, "grid.nc"), Path(folder, "model.zarr")
        grid.magfilt.with_ground(clearance=80).magfilt.save(source)
        del lines
        command = [sys.executable, __file__, "file", "--workers", str(options.workers), "--files"]
        start = time.perf_counter()
        memory = _peak_memory([*command, source, target])
        seconds = time.perf_counter() - start
        model = xr.open_dataarray(target, engine="zarr").load()
    fit = f"{model.misfit.item():.1f} nT", f"{model.noise.item():.1f} nT"
    row = f"{model.size:,}", options.workers, *fit, f"{seconds:.0f} s", f"{memory / 1e9:.2f} GB"
    table("Osborne", ("Cells", "Workers", "Misfit", "Noise", "Time", "Largest process"), [row])
    print(model.magfilt.targets().head(10).to_string())


def file(options):
    """Invert a file, in memory or on workers of 1.5 GB."""
    grid = xmagfilt.open_grid(options.files[0]).load()
    with contextlib.ExitStack() as stack:
        if options.workers:
            from distributed import Client

            limits = {"threads_per_worker": 1, "memory_limit": "1.5GB", "dashboard_address": None}
            stack.enter_context(Client(n_workers=options.workers, **limits))
            grid = grid.chunk(256)
        grid.magfilt.invert().magfilt.save(options.files[1])


def _scored(found):
    overlap, top = summary(found)
    return f"{overlap:.2f}", f"{100 * top:.0f} %"


def _peak_memory(command, output=None):
    """Run a command. The most bytes that it, or one of its children, held."""
    process, peak = psutil.Popen(command, stdout=output), 0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = process, *process.children(recursive=True)
            peak = max(peak, *(each.memory_info().rss for each in family))
        time.sleep(0.05)
    if process.returncode:
        raise SystemExit(f"{command} failed.")
    return peak


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (scenes, hills, simpeg, osborne, one, file)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("job", nargs="?", default="scenes", choices=jobs)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--kinds", nargs="+", default=KINDS, choices=KINDS)
    parser.add_argument("--python", default=sys.executable, help="one that has SimPEG")
    parser.add_argument("--thin", type=int, default=1, help="take every nth cell, for a quick try")
    parser.add_argument("--workers", type=int, default=0, help="of dask; by default in memory")
    parser.add_argument("--files", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    jobs[options.job](options)
