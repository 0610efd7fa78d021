"""How the ranges and odds change with each of their constants, on the families kept for tuning.

python benchmarks/tuning/ranges.py                    # all of them: about half an hour
python benchmarks/tuning/ranges.py SCATTER OFFSET
"""

import importlib
import sys
import warnings
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[1]))

import families
import pandas as pd
from odds import MEASURES, held, judged, members_of, percent
from tables import table

import xmagfilt
from xmagfilt.inversion import members
from xmagfilt.targets import ensemble, ranges

NAMES, SEEDS = ("quiet", "noisy", "gravity", "boxes", "slabs", "dense_boxes"), range(3)
#: Each constant's module, and the values to compare with its own.
TRIALS = {
    "SCATTER": (ranges, (1, 1.3)),
    "SHARED_ERROR": (ranges, (dict.fromkeys(MEASURES, 0),)),
    "FRINGE": (ranges, (1, 1.25)),
    "UNKNOWN_STRENGTH": (ranges, (0, 0.7)),
    "CAP": (ranges, (1e-9, 0.03)),
    "EVEN_ODDS": (ensemble, (10, 25)),
    "STEEPNESS": (ensemble, (2, 8)),
    "EVEN_FRACTION": (ensemble, (0, 0.05)),
    "OFFSET": (importlib.import_module("xmagfilt.targets.odds"), (0.01, 0.2)),
    "STRENGTH_SPREAD": (members, (0.2, 0.6)),
    "EXPONENT_SPREAD": (members, (0, 0.8)),
    "FIELD_SPREAD": (members, (0, 0.6)),
}


def rows(names):
    scenes = [families.scene(name, seed) for name in NAMES for seed in SEEDS]
    usual = [members_of(scene) for scene in scenes]
    for name in names:
        module, others = TRIALS[name]
        for value in (getattr(module, name), *others):
            with mock.patch.object(module, name, value):
                drawn = map(members_of, scenes) if module is members else usual
                found = pd.concat(map(judged, scenes, drawn))
            real, holes = found[found.body >= 0], found.dropna(subset="chance")
            yield (
                name,
                value,
                *(percent(held(real, measure)) for measure in MEASURES),
                f"{(real.volume_high / real.volume_low).median():.1f}",
                f"{((holes.chance - holes.hit) ** 2).mean():.3f}",
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmagfilt.MagfiltWarning)
    header = "Constant", "Value", *MEASURES, "Range of volume", "Brier score of the chance"
    table("The first row of each is the one in use", header, rows(sys.argv[1:] or TRIALS))
