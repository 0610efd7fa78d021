"""Filters on a drape: their errors on the hills scene, and their speed.

python benchmarks/heights.py            `accuracy` and `rival`
python benchmarks/heights.py accuracy   errors against the forward model
python benchmarks/heights.py rival      the race with Harmonica, on the same readings
python benchmarks/heights.py rival 200  with one in each of 200 × 200 cells: 13 GB or more
python benchmarks/heights.py equator    errors of the reductions at an inclination of 5°
python benchmarks/heights.py osborne    time and memory on Osborne, found by XMAGFILT_SURVEYS
"""

import os
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from tables import table

import xmagfilt
from xmagfilt.core.record import unit_vector
from xmagfilt.synthetic.hills import CLEARANCE, SIDE, hills_scene

#: The constants were chosen on the seeds below 10.
SEEDS = range(100, 110)
COORDINATES = "easting", "northing", "upward"
RIVAL = {"depth": 80, "damping": 1}


def error(result, truth):
    return 100 * np.nanstd(np.asarray(result) - truth) / truth.std()


def truths(scene, grid):
    """A level 8 m above the top, the field there, and the pole and the derivative on the drape."""
    east, north = grid.easting.values, grid.northing.values[:, None]
    upward = scene.ground(east, north) + CLEARANCE
    down = scene.field(east, north, upward - 0.05) - scene.field(east, north, upward + 0.05)
    level, pole = upward.max() + 8, scene.field(east, north, upward, pole=True)
    return level, [scene.field(east, north, level), pole, down / 0.1]


def errors(grid, level, expected, draped=True):
    filters = (grid.magfilt.with_drape() if draped else grid.drop_vars("upward")).magfilt
    up = filters.continue_to(level) if draped else filters.upward(level - float(grid.upward.mean()))
    pole = filters.rtp() if grid.units == "nT" else expected[1]
    return list(map(error, (up, pole, filters.vertical_derivative()), expected))


def accuracy():
    rows = {}
    for seed in SEEDS:
        scene, gravity = hills_scene(seed), hills_scene(seed, gravity=True)
        cells, walked = scene.grid(), scene.stations().magfilt.to_grid(10)
        known = truths(scene, cells)
        for name, found in {
            "As if level": errors(cells, *known, draped=False),
            "A reading in every cell": errors(cells, *known),
            "Gridded from lines 40 m apart": errors(walked, *known),
            "Gravity": errors(gravity.grid(), *truths(gravity, cells)),
        }.items():
            rows.setdefault(name, []).append(found)
    table(
        "The hills scene: mean (and worst) error in %",
        ["", "continue_to", "rtp", "vertical_derivative"],
        (
            [
                name,
                *(f"{e.mean():.1f} ({e.max():.1f})" if e.any() else "" for e in np.array(found).T),
            ]
            for name, found in rows.items()
        ),
    )


def equator():
    import harmonica

    along, found = unit_vector(5, 4) * [1, 1, -1], []
    for seed in SEEDS:
        scene = hills_scene(seed)
        grid = scene.grid(15).drop_attrs().assign_attrs(units="nT")
        places = (*np.meshgrid(grid.easting, grid.northing), grid.upward.values)
        moments = tuple(np.outer(along, scene.magnetization))
        field = np.tensordot(along, harmonica.prism_magnetic(places, scene.prisms, moments, "b"), 1)
        field += np.random.default_rng(seed).normal(0, 0.005 * field.std(), field.shape)
        rtp, pole = (
            grid.copy(data=field).magfilt.with_drape().magfilt.rtp,
            truths(scene, grid)[1][1],
        )
        found.append([error(rtp(5, 4, method=each), pole) for each in ("damped", "layer")])
    row = [f"{e.mean():.0f} ({e.max():.0f})" for e in np.array(found).T]
    table("rtp on the drape at 5°: mean (and worst) error in %", ["damped", "layer"], [row])


def race(scene, readings, size):
    """Seconds and errors from the same `readings` to `size` × `size` cells on a level.

    Ours include the gridding of stations. Harmonica puts one source under each reading.
    """
    import harmonica

    level, spacing = float(readings.upward.max()) + 8, SIDE / (size - 1)
    start = time.perf_counter()
    grid = readings if readings.ndim == 2 else readings.magfilt.to_grid(spacing)
    ours = grid.magfilt.continue_to(level)
    middle = time.perf_counter()
    east, north = np.meshgrid(grid.easting, grid.northing)
    places = [readings[name].broadcast_like(readings).values for name in COORDINATES]
    sources = harmonica.EquivalentSources(**RIVAL).fit(places, readings.values)
    theirs = sources.predict((east, north, np.full_like(east, level)))
    seconds = middle - start, time.perf_counter() - middle
    errors = (error(each, scene.field(east, north, level)) for each in (ours, theirs))
    figures = *seconds, seconds[1] / seconds[0], *errors
    return "{} × {}".format(*grid.shape), *(f"{each:.2f}" for each in figures)


def rival(size=100):
    """Harmonica's time grows with the cube of the readings, and its memory with their square."""
    scene, size = hills_scene(SEEDS[0]), int(size)
    race(scene, scene.grid(30), 41)  # compiles
    walked, cells = scene.stations(), scene.grid(SIDE / (size - 1))
    table(
        "To a level, from the same readings: xmagfilt, and Harmonica's EquivalentSources",
        ["Readings", "Cells", "Seconds", "Harmonica's", "Ratio", "Error, %", "Harmonica's"],
        [
            (f"{walked.size:,} on walked lines", *race(scene, walked, 200)),
            (f"{cells.size:,}, one in each cell", *race(scene, cells, size)),
        ],
    )


def osborne():
    path = Path(os.environ["XMAGFILT_SURVEYS"], "osborne_lines.csv.xz")
    grid = xmagfilt.open_stations(path).magfilt.to_grid(50, tie_lines=False)
    start = time.perf_counter()
    grid.magfilt.continue_to()
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    row = "{} × {}".format(*grid.shape), f"{seconds:.1f}", f"{peak / 1e6:.2f}"
    table("continue_to on Osborne at 50 m", ["Cells", "Seconds", "GB, with gridding"], [row])


if __name__ == "__main__":
    warnings.simplefilter("once", xmagfilt.MagfiltWarning)
    name, *arguments = sys.argv[1:] or [None]
    for part in [globals()[name]] if name else [accuracy, rival]:
        part(*arguments)
