"""Score and fit the constants of Canny's automatic rule, `Tuning` in `edges/ridges.py`.

    PYTHONPATH=benchmarks python -m tuning.ridges [--layouts 100] [--fit]

Each constant is varied in turn. `--fit` keeps every change that helps, until none does.

The layouts' seeds lie below those that `benchmarks/edges.py` reports on. The score is the share
that passes, with both limits softened so that small gains show. Layouts alone would let busy ground
fill with edges, so a change must not add to the edges of a random field either.

The package's values come from 900 layouts, where they lie on a plateau: on fewer, most changes that
seem better are chance. `sharp` is also held down by the tests of broad, curved edges, and
`start_far` held up by that of the trough around a body.
"""

import argparse
from dataclasses import asdict, replace

import edges as benchmark
import numpy as np
import scipy
from tables import table

from xmagfilt.edges.canny import automatic
from xmagfilt.edges.ridges import Detector, Tuning

BUSY = scipy.ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 200)), 3)


def scenes(count):
    """Noise of 5 % of each reading, and in every ninth layout of the standard deviation."""
    for seed in range(count):
        model, noise_of = benchmark.layout(seed), "reading" if seed % 9 else "std"
        anomaly = model.anomaly(noise=0.05, noise_of=noise_of, seed=seed)
        yield model, anomaly.magfilt.magnitude().values


def score(tuning, cases):
    """The soft score, the share that passes, and the share of busy ground that is edges."""
    detector = Detector(1, (10, 10), tuning)
    scores = [benchmark.score(automatic(detector, values)[1], model) for model, values in cases]
    found, stray = np.transpose([(found.min(), stray) for found, stray in scores])
    soft = scipy.special.expit((found - 0.8) / 0.04) * scipy.special.expit((0.2 - stray) / 0.02)
    passed = (found >= 0.8) & (stray <= 0.2)
    return np.array([soft.mean(), passed.mean(), automatic(detector, BUSY)[1].mean()])


def search(cases, fit):
    tuning, improved = Tuning(), True
    best = first = score(tuning, cases)
    yield ["as in the package", "", *best.round(3), ""]
    while improved:
        improved = False
        for name, value in asdict(tuning).items():
            for factor in 0.75, 1.33:
                trial = replace(tuning, **{name: round(value * factor, 4)})
                found = score(trial, cases)
                better = found[0] > best[0] + 0.003 and found[2] <= 1.02 * first[2]
                change = f"{value:g} → {getattr(trial, name):g}"
                yield [name, change, *found.round(3), "better" * int(better)]
                if fit and better:
                    tuning, best, improved = trial, found, True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--layouts", type=int, default=100)
    parser.add_argument("--fit", action="store_true")
    arguments = parser.parse_args()
    rows = search(list(scenes(min(arguments.layouts, benchmark.FRESH))), arguments.fit)
    table("Canny on Ta", ["Constant", "Change", "Score", "Passed", "Busy ground", ""], rows)
