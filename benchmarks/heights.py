"""Filters on a drape: their errors on the hills scene, and their speed.

python benchmarks/heights.py            errors, and the time against Harmonica on 60 × 60 cells
python benchmarks/heights.py rival 200  only that race. At 200 × 200 Harmonica needs 13 GB or more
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
from xmagfilt.synthetic.hills import CLEARANCE, SIDE, hills

#: The constants were chosen on the seeds below 10.
SEEDS = range(100, 110)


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
        scene, gravity = hills(seed), hills(seed, gravity=True)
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


def rival(size=60):
    import harmonica

    scene = hills(SEEDS[0])
    grid = scene.grid(SIDE / (int(size) - 1))
    east, north = np.meshgrid(grid.easting, grid.northing)
    level = float(grid.upward.max()) + 8
    truth = scene.field(east, north, level)

    def theirs(window):
        places = east[window], north[window], grid.upward.values[window]
        sources = harmonica.EquivalentSources(depth=80, damping=1).fit(places, grid.values[window])
        return sources.predict((*places[:2], np.full_like(places[2], level)))

    def timed(name, function):
        function(np.s_[:30, :30])
        start = time.perf_counter()
        result = function(np.s_[:, :])
        return name, f"{time.perf_counter() - start:.2f}", f"{error(result, truth):.2f}"

    rivals = {"xmagfilt": lambda part: grid[part].magfilt.continue_to(level), "Harmonica": theirs}
    title = f"To a level, from {size} × {size} cells"
    table(title, ["", "Seconds", "Error, %"], (timed(*each) for each in rivals.items()))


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
