"""Errors against forward models and real surveys, beside the edge-padding baseline."""

import functools
import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scenes import error, scene
from tables import table

import xmagfilt


@dataclass(frozen=True)
class Target:
    kind: str
    inclination: float
    noise: float
    limits: tuple[float, ...]  #: for RTP, upward continuation and the vertical derivative


TARGETS = {
    "Crossing, I 50°": Target("crossing", 50, 0, (0.65, 0.6, 0.4)),
    "Contained, I 50°": Target("contained", 50, 0, (1, 1, 1)),
    "Contained, I 25°, 1 % noise": Target("contained", 25, 0.01, (1.25,)),
}
GAP_LIMIT = 1.4
DECLINATION, HEIGHT = 4, 200
#: The padding's constants were fitted on seeds below 200.
SEEDS = range(200, 212)
LAYOUTS = [((160, 200), (25, 25)), ((230, 140), (20, 30)), ((81, 101), (50, 50))]
#: Each real survey's field direction.
SURVEYS = {
    "blanca_rtp.gxf": (65, 10),
    "mississippi_tmi.tif": (63, -4),
    "wittichica.grd": (75, 23),
    "ne_brazil_lonlat.grd": (-21, -22),
    "osborne_lines.csv.xz": (-53, 7),
}


@functools.cache
def modelled(kind, inclination, noise, seed, shape, spacing):
    """A survey, and the truth for each of `filtered`."""
    model = scene(kind, seed, shape, spacing)
    truths = [model.field(90, 0)]
    if not noise:
        truths += [
            model.field(inclination, DECLINATION, height=HEIGHT),
            model.derivative(inclination, DECLINATION),
        ]
    return model.field(inclination, DECLINATION, noise=noise), truths


def filtered(grid, angles, height=HEIGHT, **options):
    filters = grid.magfilt
    return [
        filters.rtp(*angles, **options),
        filters.upward(height, **options),
        filters.vertical_derivative(**options),
    ]


def errors(results, truths):
    pairs = enumerate(zip(results, truths, strict=False))
    return np.array([error(result, truth, level=index == 0) for index, (result, truth) in pairs])


def mean_errors(target, seeds, shape, spacing, change=lambda grid: grid, **options):
    found = []
    for seed in seeds:
        grid, truths = modelled(target.kind, target.inclination, target.noise, seed, shape, spacing)
        results = filtered(change(grid), (target.inclination, DECLINATION), **options)
        found.append(errors(results, truths))
    return np.mean(found, axis=0)


def ratios(row, *where):
    """Our errors as shares of the baseline's."""
    return mean_errors(TARGETS[row], *where) / mean_errors(TARGETS[row], *where, pad="edge")


def without_a_fifth(grid):
    """The grid without a corner, a round hole and a dropped line."""
    y, x = np.indices(grid.shape) / np.array(grid.shape)[:, None, None]
    return grid.where(
        (x + y > 0.52) & (np.hypot(x - 0.6, y - 0.55) > 0.12) & (abs(y - 0.8) > 0.011)
    )


def gap_ratios(*where):
    target = TARGETS["Crossing, I 50°"]
    return mean_errors(target, *where, without_a_fifth) / mean_errors(target, *where)


def real_windows(path, angles, count=12):
    """Windows of a survey against the same cells of the whole: our errors, and the baseline's."""
    if path.suffix == ".xz":
        grid = xmagfilt.open_stations(path).magfilt.to_grid(50, tie_lines=False)
    else:
        grid = xmagfilt.open_grid(path)
    height = 8 * xmagfilt.core.Grid.of(grid).spacing[0]
    whole, random, found = filtered(grid, angles, height), np.random.default_rng(200), []
    while len(found) < count:
        sizes = (random.uniform(0.15, 0.45, 2) * min(grid.shape)).astype(int)
        first = random.integers(25, np.array(grid.shape) - sizes - 25)
        window = tuple(map(slice, first, first + sizes))
        if grid[tuple(map(slice, first - 10, first + sizes + 10))].notnull().all():
            truths = [each[window] for each in whole]
            results = (filtered(grid[window], angles, height, pad=pad) for pad in ("auto", "edge"))
            found.append([errors(each, truths) for each in results])
    return np.mean(found, axis=0)


def low_latitudes(seeds):
    cases = [("contained", 5), ("contained", 0), ("crossing", 5)]
    for method in "damped", "pseudo_inclination", "layer":
        row = [f"`{method}`"]
        for kind, inclination in cases:
            pairs = [modelled(kind, inclination, 0.01, seed, *LAYOUTS[0]) for seed in seeds]
            found = [
                error(grid.magfilt.rtp(inclination, DECLINATION, method=method), pole, level=True)
                for grid, (pole,) in pairs
            ]
            row.append(f"{np.mean(found):.1f}")
        yield row


def varying_field(seeds):
    found = []
    for seed in seeds:
        model = xmagfilt.synthetic.varying_field(seed)
        grid, angles = model.anomaly().magfilt, (model.inclination, model.declination)
        poles = [grid.differential_rtp(*angles, order=order) for order in range(4)]
        found.append([error(pole, model.pole(), level=True) for pole in poles])
    return [["Error", *(f"{each:.1f}" for each in np.mean(found, axis=0))]]


def cells(values, form="{:.2f}"):
    return [form.format(value) for value in values] + [""] * (3 - len(values))


def main():
    warnings.simplefilter("ignore", xmagfilt.MagfiltWarning)
    filters = ["RTP", "Upward", "∂/∂z"]
    rows, gaps = [], []
    for name, target in TARGETS.items():
        rows.append([name, "target", *cells(target.limits)])
        for shape, spacing in LAYOUTS:
            label = "{} × {} cells of {} × {} m".format(*shape, *spacing)
            rows.append(["", label, *cells(ratios(name, SEEDS, shape, spacing))])
            if target.kind == "crossing":
                gaps.append([label, *cells(gap_ratios(SEEDS, shape, spacing))])
    table("Error as a share of the baseline's", ["Scene", "Grid", *filters], rows)
    table("Error with a fifth missing, over that without gaps", ["Grid", *filters], gaps)
    if folder := os.environ.get("XMAGFILT_SURVEYS"):
        rows = []
        for name, angles in SURVEYS.items():
            ours, baseline = real_windows(Path(folder, name), angles)
            rows.append(
                [name, *(f"{a:.1f} ({b:.1f})" for a, b in zip(ours, baseline, strict=True))]
            )
        table("Windows of real surveys: error in % (the baseline's)", ["Survey", *filters], rows)
    header = ["Method", "Contained, I 5°", "Contained, I 0°", "Crossing, I 5°"]
    table("RTP near the equator with 1 % noise: error in %", header, low_latitudes(SEEDS))
    header = ["Order", "0", "1", "2", "3"]
    table("Differential RTP on the 25-prism scene: error in %", header, varying_field(range(4)))


if __name__ == "__main__":
    main()
