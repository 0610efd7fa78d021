"""Score and fit the constants of the kriged padding, in `fourier/prior.py` and `kriging.py`.

    PYTHONPATH=benchmarks python -m tuning.padding [--fit]

Each constant is varied in turn. `--fit` keeps every change that helps, until none does.

The score is the geometric mean of our error over edge padding's, for RTP, continuation and the
vertical derivative. It is taken on prism scenes and, with XMAGFILT_SURVEYS, on windows of real
surveys. The benchmarks use other seeds.

The package's values are near this score's lowest point, not at it. No single change gains over 2 %
on the surveys. Three constants gain 6 to 10 % on the prisms, one of them in either direction, which
shows how far fifteen scenes can be trusted. Only the fall for broad anomalies matters much.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
from accuracy import DECLINATION, HEIGHT, SURVEYS, TARGETS, errors, filtered, modelled
from tables import table

import xmagfilt
from xmagfilt.fourier import kriging, prior, regional

PRIOR = "_CYCLES _SPECTRAL_EXPONENT _MAX_DEPTH _ISOTROPIC _QUIET _GROWTH"
PRIOR += " _LEAST_EXPONENT _CLARITY_PER_CELL"
KRIGING = "_NUGGET_FACTOR _EXACT_CELLS _INTERIOR_NUGGET _BLOCK_GROWTH _NODE_GROWTH _WAVE_GROWTH"
CONSTANTS = dict.fromkeys(PRIOR.split(), prior) | dict.fromkeys(KRIGING.split(), kriging)
CONSTANTS["_MIN_VARIANCE_RATIO"] = regional


def prisms(count=5):
    for target in TARGETS.values():
        for seed in range(count):
            scene = target.kind, target.inclination, target.noise, seed, (81, 101), (50, 50)
            yield *modelled(*scene), (target.inclination, DECLINATION), HEIGHT


def windows(folder, count=3, side=64):
    """Windows of real surveys, whose truth is the whole survey filtered."""
    random = np.random.default_rng(0)
    for name, angles in list(SURVEYS.items())[:4]:
        grid = xmagfilt.open_grid(Path(folder, name))
        height = 8 * xmagfilt.core.Grid.of(grid).spacing[0]
        whole, found = filtered(grid, angles, height), 0
        while found < count:
            first = random.integers(25, np.array(grid.shape) - side - 25)
            if grid[tuple(map(slice, first - 10, first + side + 10))].notnull().all():
                window, found = tuple(map(slice, first, first + side)), found + 1
                yield grid[window], [each[window] for each in whole], angles, height


def log_error(cases, pad="auto"):
    found = [errors(filtered(grid, *how, pad=pad), truths) for grid, truths, *how in cases]
    return np.log(np.concatenate(found)).mean()


def neighbours(value):
    for factor in 2 / 3, 1.5:
        if isinstance(value, tuple):
            yield (round(value[0] * factor, 3), value[1])
            yield (value[0], round(value[1] * factor, 3))
        else:
            yield round(value * factor, 3)


def search(sets, fit):
    baselines = np.array([log_error(cases, "edge") for cases in sets])

    def score():
        kriging.padded_axis.cache_clear()
        return np.exp([log_error(cases) for cases in sets] - baselines)

    best, improved = score(), True
    yield ["as in the package", "", *best.round(3), ""]
    while improved:
        improved = False
        for name, module in CONSTANTS.items():
            for value in neighbours(getattr(module, name)):
                before = getattr(module, name)
                setattr(module, name, value)
                found = score()
                better = found.prod() < 0.995 * best.prod()
                yield [name, f"{before} → {value}", *found.round(3), "better" * int(better)]
                if fit and better:
                    best, improved = found, True
                else:
                    setattr(module, name, before)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmagfilt.MagfiltWarning)
    sets = {"Prisms": list(prisms())}
    if folder := os.environ.get("XMAGFILT_SURVEYS"):
        sets["Surveys"] = list(windows(folder))
    rows = search(list(sets.values()), "--fit" in sys.argv)
    table("Error as a share of edge padding's", ["Constant", "Change", *sets, ""], rows)
