"""How the draped filters' errors depend on their constants, on seeds that heights.py leaves out.

python benchmarks/tuning/draped_layer.py [seeds]
"""

import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from heights import error, errors, hills_scene, truths
from mountains import Mountains
from tables import table

from xmagfilt.fourier import draped, draped_tiles, equivalent_sources
from xmagfilt.sources import draped as layer

#: The module, the constant, the values to try, and the relief on which it matters.
TRIALS = [
    (layer, "_DEPTH_PER_SLOPE", (1.5, 4.0, 6.5), 300),
    (layer, "_SERIES_TOLERANCE", (0.003, 0.01, 0.1), 300),
    (equivalent_sources, "_DAMPING", (1e-5, 1e-4, 1e-3), 120),
    (equivalent_sources, "_TOLERANCE", (1e-4, 1e-3, 1e-2), 120),
    (equivalent_sources, "_ACROSS_LINES", (0.4, 0.55, 0.8, 100), 120),
]


def rows(seeds):
    for module, name, values, relief in TRIALS:
        scenes = [hills_scene(seed, relief=relief) for seed in range(seeds)]
        walked = name == "_ACROSS_LINES"
        grids = [each.stations().magfilt.to_grid(10) if walked else each.grid() for each in scenes]
        cases = [(grid, *truths(scene, grid)) for scene, grid in zip(scenes, grids, strict=True)]
        for value in values:
            draped._latest_fit.clear()
            with mock.patch.object(module, name, value):
                yield name, value, *np.mean([errors(*case) for case in cases], axis=0).round(2)


def tile_rows():
    """The tiles' constants, on a grid that is cut into four."""
    filters = Mountains((400, 400)).grid().magfilt.with_drape().magfilt
    level, pole = filters.continue_to(310).values, filters.rtp().values
    trials = [("_HALO", each) for each in (32, 64, 128)] + [("_SMOOTHING", 0.5), ("_SMOOTHING", 4)]
    for name, value in trials:
        with mock.patch.multiple(draped_tiles, MAX_WHOLE_CELLS=5000, _SIDE=200, **{name: value}):
            found = error(filters.continue_to(310), level), error(filters.rtp(), pole)
        yield name, value, *np.round(found, 2)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found = rows(int(sys.argv[1]) if sys.argv[1:] else 3)
    table("Mean error, %", ["Constant", "Value", "continue_to", "rtp", "derivative"], found)
    table(
        "Tiles less one fit of the whole, %",
        ["Constant", "Value", "continue_to", "rtp"],
        tile_rows(),
    )
