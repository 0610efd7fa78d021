"""How the inversion's scores change with each of its constants, on the families kept for tuning.

python benchmarks/tuning/inversion.py                 # all of them: about twenty minutes
python benchmarks/tuning/inversion.py PASSES RAMP
"""

import sys
import warnings
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[1]))

import families
import pandas as pd
from drilling import drilled
from tables import table

import xmagfilt
from xmagfilt.inversion import constraints, fitting, mesh, noise, nonlinear, weights

SEEDS = range(3)
USUAL, GRAVITY = ("quiet", "noisy", "boxes", "slabs"), ("gravity", "dense_boxes")
#: Each constant's module, the families that show it, and the values to compare with its own.
TRIALS = {
    "THRESHOLD": (weights, USUAL, (1.5, 3.2)),
    "RAMP": (weights, USUAL, (1.5, 4.5)),
    "IN_BODY": (weights, USUAL, ((8, 12), (30, 45))),
    "NEIGHBOURHOOD": (weights, USUAL, ((0.25, 0.2), (0.5, 0.45))),
    "WINDOW": (weights, USUAL, (0.35, 0.7)),
    "PILOT_POWER": (weights, (*USUAL, *GRAVITY), ((0, 0.2), (1, 1.2))),
    "PILOT_ENERGY": (weights, USUAL, (40, 1000)),
    "PILOT_BLUR": (weights, (*USUAL, *GRAVITY), ((0.3, 0.2),)),
    "STRENGTH_RATIO": (weights, (*USUAL, *GRAVITY), (14, 28)),
    "LEAST_RATIO": (weights, (*USUAL, *GRAVITY), ((1.5, 3), (4, 6.5))),
    "VECTOR_RATIO": (weights, ("remanent",), (1, 3)),
    "WALL": (weights, USUAL, (0.07, 0.3)),
    "FLOOR": (weights, USUAL, (0.3, 1)),
    "WALL_GAP": (weights, USUAL, (0, 0.9)),
    "DEPTH_EXPONENT": (weights, (*USUAL, *GRAVITY), ((0, 0), (-0.7, -0.5))),
    "SAG_EXPONENT": (weights, USUAL, (0, 12)),
    "HOST_GAIN": (noise, USUAL, (1, 3)),
    "LONG_OVER_SHORT": (noise, USUAL, (0.5, 5)),
    "LOCAL_FLOOR": (noise, USUAL, (0.01, 0.05)),
    "CELLS_TO_SENSOR": (mesh, USUAL, (4, 8)),
    "PASSES": (fitting, (*USUAL, *GRAVITY), (8,)),
    "STEPS": (fitting, (*USUAL, *GRAVITY), (40,)),
    "MASSIVE": (nonlinear, ("iron",), ((5, 9),)),
    "OVER_RELAXATION": (nonlinear, ("iron",), (1, 3)),
    "MEASURED_SHARPNESS": (weights, ("drilled",), (1, 2)),
    "LOG_REACH": (constraints, ("drilled",), (0.7, 2.5)),
    "LOG_PULL": (constraints, ("drilled",), (0, 1.5)),
    "LOG_PUSH": (constraints, ("drilled",), (0, 3)),
}


def scored(name, seed):
    scene = families.scene(name.replace("drilled", "quiet"), seed)
    options = {"boreholes": drilled(scene)} if name == "drilled" else scene.options
    return families.score_model(
        scene, scene.stations.magfilt.invert(spacing=scene.spacing, **options)
    )


def rows(names):
    for name in names:
        module, kinds, others = TRIALS[name]
        for value in (getattr(module, name), *others):
            with mock.patch.object(module, name, value):
                found = pd.concat(scored(kind, seed) for kind in kinds for seed in SEEDS)
            errors = f"{found.top.abs().mean():.0%}", f"{found.dip.median():.0f}°"
            yield name, value, f"{found.overlap.mean():.3f}", *errors


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmagfilt.MagfiltWarning)
    header = "Constant", "Value", "Overlap", "Top's mean error", "Dip's median error"
    table("The first row of each is the one in use", header, rows(sys.argv[1:] or TRIALS))
