"""The accuracy, time and memory of `invert`.

python benchmarks/inversion.py                          # the ore scenes, on five seeds
python benchmarks/inversion.py scenes --seeds 20
python benchmarks/inversion.py kinds --seeds 8          # every family of scenes
python benchmarks/inversion.py simpeg --families lenses --python ENV/bin/python   # ENV has simpeg
python benchmarks/inversion.py osborne                  # needs XMAGFILT_SURVEYS
python benchmarks/inversion.py osborne --workers 2
"""

import argparse
import contextlib
import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import families
import numpy as np
import pandas as pd
import psutil
import xarray as xr
from ore_scores import scores, summary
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


def kinds(options):
    """The families of `families`, from their stations. The held-out ones come last."""

    def row(name):
        scores, false, seconds = [], 0, []
        for seed in range(FIRST_SEED, FIRST_SEED + options.seeds):
            scene, start = families.scene(name, seed), time.perf_counter()
            model = scene.stations.magfilt.invert(spacing=scene.spacing, **scene.options)
            seconds.append(time.perf_counter() - start)
            scores.append(families.score_model(scene, model))
            rows = families.match(scene, model.magfilt.targets())
            false += ((rows.body < 0) & ~rows.duplicate).sum()
        found = pd.concat(scores)
        errors = f"{found.top.abs().median():.0%}", f"{found.dip.median():.0f}°".replace("nan°", "")
        return name, f"{found.overlap.mean():.2f}", *errors, false, f"{np.median(seconds):.1f} s"

    header = "Family", "Overlap", "Top's error", "Dip's error", "False rows", "Time"
    table(f"Families of scenes, {options.seeds} seeds", header, map(row, options.families))


def simpeg(options):
    """On level surveys of held-out families, in separate processes. SimPEG is told the noise."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "survey.npz"), Path(folder, "model.npz")
        for family in options.families:
            scenes = (families.scene(family, seed) for seed in itertools.count(FIRST_SEED))
            scene = next(
                s for s in scenes if not np.ptp(s.stations.ground.values) and s.survey.clearance > 2
            )
            stations = scene.stations[:: options.thin]
            given = {
                name: stations[name].values for name in ("easting", "northing", "upward", "ground")
            }
            given |= {"values": stations.values, "noise": np.hypot(scene.noise, scene.clutter)}
            np.savez(source, field=scene.survey.angles, spacing=scene.spacing, **given)
            commands = {
                "xmagfilt": [sys.executable, __file__, "one", "--files"],
                "SimPEG": [options.python, Path(__file__).with_name("simpeg_rival.py")],
            }
            for name, command in commands.items():
                memory = _peak_memory([*command, source, target], subprocess.DEVNULL)
                found = dict(np.load(target))
                axes = {axis: found[axis] for axis in ("depth", "northing", "easting")}
                model = xr.DataArray(found["model"], axes)
                model.coords["elevation"] = "depth", given["ground"][0] - found["depth"]
                scored = _scored([families.score_model(scene, model)[["overlap", "top"]].values])
                rows.append(
                    (family, name, *scored, f"{found['seconds']:.1f} s", f"{memory / 1e9:.2f} GB")
                )
    table("Side by side", ("Family", "", "Overlap", "Top's error", "Time", "Memory"), rows)


def one(options):
    """Our side of `simpeg`."""
    given = np.load(options.files[0])
    places = {
        name: ("station", given[name]) for name in ("easting", "northing", "upward", "ground")
    }
    stations, start = xr.DataArray(given["values"], places, "station"), time.perf_counter()
    *angles, intensity = given["field"]
    model = xmagfilt.invert(stations, None, *angles, intensity=intensity, spacing=given["spacing"])
    axes = {name: model[name] for name in model.dims}
    np.savez(options.files[1], model=model, seconds=time.perf_counter() - start, **axes)


def osborne(options):
    """The whole survey at 50 m. Gridding is not timed, and its memory does not count."""
    with tempfile.TemporaryDirectory() as folder:
        lines = xmagfilt.open_stations(Path(os.environ["XMAGFILT_SURVEYS"], "osborne_lines.csv.xz"))
        with warnings.catch_warnings(action="ignore", category=xmagfilt.MagfiltWarning):
            grid = lines.magfilt.to_grid(50).magfilt.with_field(date=1990.5)
        source, target = Path(folder, "grid.nc"), Path(folder, "model.zarr")
        grid.magfilt.with_ground(clearance=80).magfilt.save(source)
        del lines
        command = [sys.executable, __file__, "file", "--workers", str(options.workers)]
        command += [*["--no-demagnetization"] * options.no_demagnetization, "--files"]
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
        linear = {"demagnetization": False} if options.no_demagnetization else {}
        grid.magfilt.invert(**linear).magfilt.save(options.files[1])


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
    jobs = {job.__name__: job for job in (scenes, kinds, simpeg, osborne, one, file)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("job", nargs="?", default="scenes", choices=jobs)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--kinds", nargs="+", default=KINDS, choices=KINDS)
    parser.add_argument("--families", nargs="+", default=families.TUNING + families.HELD_OUT)
    parser.add_argument("--no-demagnetization", action="store_true", help="for Osborne")
    parser.add_argument("--python", default=sys.executable, help="one that has SimPEG")
    parser.add_argument(
        "--thin", type=int, default=1, help="take every nth reading, for a quick try"
    )
    parser.add_argument("--workers", type=int, default=0, help="of dask; by default in memory")
    parser.add_argument("--files", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    jobs[options.job](options)
