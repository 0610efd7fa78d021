"""Scan the constants of `despike`, `level_lines`, `to_grid` and `decorrugate`, one at a time.

The seeds are not those that ../readings.py reports on.
"""

import runpy
import sys
from pathlib import Path

import numpy as np

from xmagfilt.filters import decorrugation
from xmagfilt.stations import contrasts, neighbours, profiles, surface

SEEDS = range(4)


def scan(module, measure, columns, **choices):
    print(f"\n{module.__name__}, in %: {columns}")
    for name, values in choices.items():
        chosen = getattr(module, name)
        for value in sorted({chosen, *values}):
            setattr(module, name, value)
            shares = 100 * np.mean([np.fromiter(measure(seed), float) for seed in SEEDS], axis=0)
            print(f"{name} = {value}{' (chosen)' * (value == chosen)}: {shares.round(2)}")
        setattr(module, name, chosen)


def gridding(seed):
    """The errors of grids from every fourth column: of the crossing scene, and of a dike."""
    from scenes import scene

    blocks = scene("crossing", seed, (120, 121)).field(50, 4)
    across = (blocks.northing - 1500) * np.cos(seed / 4) + (blocks.easting - 1500) * np.sin(
        seed / 4
    )
    for truth in (blocks, 1 / (1 + (across / 60) ** 2)):
        lines = truth[:, ::4].stack(station=truth.dims).reset_index("station")
        yield (lines.magfilt.to_grid(25).values - truth.values).std() / truth.values.std()


def main():
    np.set_printoptions(suppress=True)
    folder = Path(__file__).parents[1]
    sys.path.insert(0, str(folder))
    scenes = runpy.run_path(str(folder / "readings.py"))
    scan(
        profiles,
        lambda seed: [*scenes["despiking"](seed, 1.5), *scenes["despiking"](seed, 6, 4)],
        "bad found, good lost, lost over the magnetite; the same on a coarse walk",
        SHORT_WINDOW=(7, 41),
        GROWTH_FROM_ONE_SIDE=(2, 30),
        GROWTH_FROM_BOTH_SIDES=(8, 1000),
        LONG_WINDOW=(51, 401),
        MAX_ONSET=(0, 0.8),
        MAX_ONSET_DEVIATIONS=(20, 400),
        MAX_VARIATION=(1.5, 10),
        MIN_JUMP=(0, 10),
        CLIFF=(3, 1e9),
    )
    levelling = (
        lambda seed: scenes["levelling"](seed, ties=False),
        "errors left, steps left, change to clean lines",
    )
    scan(contrasts, *levelling, ORDER=(2, 3))
    scan(neighbours, *levelling, INDEPENDENT_SECTIONS=(3, 24), MIN_GEOLOGY=(0.005, 0.1))
    scan(surface, gridding, "error over blocks, and over a dike", MAX_ANISOTROPY=(1, 8, 128))
    grids = [scenes["striped"](seed) for seed in SEEDS]
    scan(
        decorrugation,
        lambda seed: scenes["decorrugation"](*grids[seed]),
        "slope left, values left, change to a clean grid",
        CUTOFF=(4, 5, 8),
        ORDER=(2, 6),
        LENGTH=(15, 60),
        WIDTH=(0.1, 1),
        LIMIT=(2, 10),
        GEOLOGY_CELLS=(1, 15),
        MIN_WEIGHT=(0.05,),
        ITERATIONS=(2, 8),
    )


if __name__ == "__main__":
    main()
