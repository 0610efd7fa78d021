"""Vary each threshold of `euler` and `contacts` in turn, on seeds that no benchmark reports.

    PYTHONPATH=benchmarks python -m tuning.depths [a threshold's name ...]

Where several values do about as well, the one that drops fewer picks was taken: on real ground
most fitted indices lie well below a contact's.
"""

import functools
import importlib
import sys
from unittest import mock

import numpy as np
from depths import compact_sources, contact, contact_errors, euler_scores, lens, noisy
from tables import table

from xmagfilt.depths import picking
from xmagfilt.synthetic import Body, Model, ore_scene

euler, contacts = (importlib.import_module(f"xmagfilt.depths.{m}") for m in ("euler", "contacts"))
TRIED = {
    euler: {
        "LEAST_INDEX": (-2.5, -1.5, -1.1),
        "INDEX_SLACK": (0.5, 1.5, 3),
        "MAX_DEPTH_IN_REACHES": (2, 3, 5),
        "LEAST_GRADIENT": (0.03, 0.1, 0.3),
    },
    contacts: {
        "MAX_CHANGE_ALONG": (0.2, 0.35, 0.6),
        "MAX_GRADIENT_ALONG": (0.15, 0.3, 0.6),
        "MAX_DIKE_DEPTH": (1.5, 2.5, 5),
        "MAX_OVERSHOOT": ((1.25,) * 4, (1.25, 1.25, 1.3, 1.4), (1.5,) * 4, (100,) * 4),
    },
}
SEEDS = range(6)


def long_source(seed):
    """A dike or a contact whose top is 100 m deep, and which leaves the survey at both ends."""
    random, axis = np.random.default_rng(seed), 25.0 * np.arange(64)
    width, turn = (10, 40_000)[seed % 2], random.uniform(0, np.pi)
    centre = 800 + width / 2 * np.array([np.cos(turn), -np.sin(turn)])
    body = Body.prism(
        centre, (width, 90_000), (100, 30_000), azimuth=np.degrees(turn), magnetization=1
    )
    return Model(axis, axis, [body], 60, 0).anomaly(noise=0.001 * (1 + seed), seed=seed)


@functools.cache
def scenes():
    compact = [compact_sources(seed, gravity=seed % 2) for seed in SEEDS]
    return {
        "compact": [(model, model.anomaly(noise=0.05)) for model in compact],
        "long": [long_source(seed) for seed in range(2 * len(SEEDS))],
        "ore": [ore_scene(seed, kind) for seed in SEEDS for kind in ("plain", "gravity")],
        "lenses": [lens(seed) for seed in range(4 * len(SEEDS))],
        "contacts": [
            (noisy(model.anomaly(), 0.005, seed), truth)
            for seed in SEEDS
            for model, *truth in [contact(seed)]
        ],
    }


def euler_columns():
    scores = [euler_scores(model, grid.magfilt.euler()) for model, grid in scenes()["compact"]]
    errors = np.concatenate([each for each, _ in scores])
    long = np.concatenate([grid.magfilt.euler().depth for grid in scenes()["long"]])
    shares = []
    for scene in scenes()["ore"]:
        for pick in scene.grid.magfilt.euler().itertuples():
            apart = [
                np.hypot(b.easting - pick.easting, b.northing - pick.northing) for b in scene.bodies
            ]
            shares.append(pick.depth / scene.bodies[np.argmin(apart)].top)
    return (
        f"{np.count_nonzero(errors < 0.1)} of {4 * len(scores)}",
        sum(stray for _, stray in scores),
        f"{np.count_nonzero(abs(long - 100) > 15)} of {long.size}",
        f"{np.count_nonzero(np.less(shares, 0.5))} of {len(shares)}",
    )


def contacts_columns():
    depth, _, dip = np.hstack(
        [contact_errors(grid.magfilt.contacts(), *truth) for grid, truth in scenes()["contacts"]]
    )
    compact = sum(len(g.magfilt.contacts()) for _, g in scenes()["compact"])
    lenses = sum(len(grid.magfilt.contacts()) for grid in scenes()["lenses"])
    return dip.size, np.count_nonzero((depth > 0.15) | (dip > 10)), compact, lenses


def rows(module, columns):
    known = {}

    def continued(grid, *options):
        """No threshold changes the transforms, so they are made once."""
        key = grid.values.tobytes(), options
        if key not in known:
            known[key] = list(picking.continued(grid, *options))
        return known[key]

    for name, values in TRIED[module].items():
        for value in values if name in (sys.argv[1:] or [name]) else ():
            with mock.patch.multiple(module, continued=continued, **{name: value}):
                yield name, value, *columns()


if __name__ == "__main__":
    header = ["Compact: within 10 %", "Stray", "Long: 15 % off", "Ore: above half of the top"]
    table("euler", ["Threshold", "Value", *header], rows(euler, euler_columns))
    header = ["Picks", "15 % or 10° off", "On compact sources", "On lenses"]
    table("contacts", ["Threshold", "Value", *header], rows(contacts, contacts_columns))
