"""How the inversion's scores change with each of its constants, on the seeds kept for tuning.

python benchmarks/tuning/inversion.py                 # all of them: about a quarter of an hour
python benchmarks/tuning/inversion.py REACH EVENNESS
"""

import sys
import warnings
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from ore_scores import likeness, scores, summary
from tables import table

import xmagfilt
from xmagfilt.inversion import fitting, forward, mesh, regularization

SEEDS = range(4)
#: Each constant's module, the kind of scene that shows it, and the values to compare with its own.
TRIALS = {
    "STEEPNESS": (regularization, "plain", (2, 3)),
    "REACH": (regularization, "plain", (2, 6)),
    "PREFERENCE": (regularization, "plain", (0, 0.3)),
    "EVENNESS": (regularization, "plain", (0, 0.25)),
    "SOFTNESS": (regularization, "plain", (0.05, 0.3)),
    "SMOOTHING": (regularization, "plain", (0.05, 0.14)),
    "FAIR_MISFIT": (regularization, "regional", (1.2, 2.5)),
    "LOWEST_EDGE": (regularization, "regional", (0.6, 1)),
    "CONTRASTS": (regularization, "gravity", ((700, 250), (2000, 250))),
    "COMPACT_PASSES": (fitting, "regional", (7, 24)),
    "STEPS": (fitting, "regional", (4, 16)),
    "LEAST_SENSITIVITY": (forward, "regional", (0, 0.15)),
    "CELLS_TO_SENSOR": (mesh, "plain", (4, 8)),
    "THIN_LAYERS": (mesh, "plain", (0, 12)),
}


def scored(kind):
    scenes = [xmagfilt.synthetic.ore_scene(seed, kind) for seed in SEEDS]
    found = [scores(s, xmagfilt.invert(s.grid, remanent=kind == "remanent")) for s in scenes]
    overlap, top = summary(found)
    return kind, f"{overlap:.2f}", f"{100 * top:.0f} %", *over_hills()


def over_hills():
    """Here the cells are small beside the bodies, which shows a model that is too compact."""
    scenes = [xmagfilt.synthetic.hills_scene(seed) for seed in SEEDS[:2]]
    grids = [scene.grid(20).magfilt.with_ground(clearance=2) for scene in scenes]
    found = list(map(likeness, scenes, map(xmagfilt.invert, grids)))
    return (f"{score:.2f}" for score in np.mean(found, axis=0))


def rows(names):
    for name in names:
        if name == "EDGES":
            kinds = "plain", "remanent", "gravity"
            for (model, own), kind in zip(regularization.EDGES.items(), kinds, strict=True):
                for value in (own, own - 0.1, own + 0.1):
                    with mock.patch.dict(regularization.EDGES, {model: value}):
                        yield name, f"{value:.2f}", *scored(kind)
            continue
        module, kind, others = TRIALS[name]
        for value in (getattr(module, name), *others):
            with mock.patch.object(module, name, value):
                yield name, value, *scored(kind)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmagfilt.MagfiltWarning)
    header = "Constant", "Value", "Scene", "Overlap", "Top's error", "Hills: likeness", "Strength"
    table(
        "The first row of each is the one in use", header, rows(sys.argv[1:] or ["EDGES", *TRIALS])
    )
