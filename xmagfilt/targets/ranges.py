"""A target's measures, each with a range that holds the truth four times in five.

A measure's centre is its mean over the members. Members still share the mesh and the form of the
prior, so their scatter s is less than the true error. The range is therefore

    centre ± 1.28 √(k² s² + e²),

where e is the error that they share. Both k and e were fitted on synthetic surveys, so that the
ranges hold as often as they claim to. Volume and mass are treated by their logarithms.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .cells import Cells
from .ensemble import Target
from .site import Site

#: The normal quantile of 0.9.
WIDTH = 1.2816
#: k, from benchmarks/tuning/ranges.py, as are all these constants.
SCATTER = 1.08
#: Without a measured strength, no volume's logarithm is surer than this: the default strength's
#: own error on synthetic surveys. Members can agree more closely, if the data push them all alike.
UNKNOWN_STRENGTH = 0.53
#: An outline at half of the core's value leaves out a fringe, so volumes are raised by this.
FRINGE = 1.1
#: A member's body has random bumps, so its top is where this fraction of its volume lies above.
CAP = 0.01
#: e, from benchmarks/tuning/ranges.py. That of the top is a fraction of its distance from the
#: sensor, and that of the bottom is one of the body's height. The dip's is in degrees, for a body
#: as thick as it is wide, and shrinks with its thickness.
SHARED_ERROR = {"top": 0.12, "bottom": 0.35, "volume": 0.16, "dip": 14.0, "mass": 0.12}


def ranged_columns(kind: str) -> list[str]:
    measures = [name for name in SHARED_ERROR if name != "mass" or kind == "density"]
    limits = [f"{name}_{end}" for name in measures for end in ("low", "high")]
    return ["confidence", "dip", "dip_direction", *measures[4:], *limits]


def ranged_row(site: Site, target: Target, kind: str) -> dict[str, Any]:
    """The row of a target's consensus, with its members' measures."""
    row = site.describe(target.cells) | {"confidence": target.confidence}
    bodies = [body.cells for body in target.bodies]
    surface = site.edges[0][target.cells.index[0].max() + 1] - row["bottom"]
    tops = np.array(
        [max(site.top(cells, surface), _cap(site, cells) - surface) for cells in bodies]
    )
    bottoms = np.array([site.edges[0][cells.index[0].max() + 1] for cells in bodies]) - surface
    volumes = np.array([site.sides(cells).prod(axis=0).sum() for cells in bodies])
    dips, row["dip_direction"], roundness = _dips(site, bodies)
    row["strength"] = float(np.median([cells.values.mean() for cells in bodies]))

    def centred(name: str, values: np.ndarray, scale: float = 1.0, least: float = 0) -> np.ndarray:
        """The centre, and the low and the high end."""
        error = max(math.hypot(SCATTER * values.std(ddof=1), SHARED_ERROR[name] * scale), least)
        return values.mean() + WIDTH * error * np.array([0, -1, 1])

    distance = max(row["distance"] + tops.mean() - row["top"], 2 * site.spacing.min())
    unknown = 0 if target.measured else UNKNOWN_STRENGTH
    measures = {
        "top": centred("top", tops, distance).clip(0),
        "bottom": centred("bottom", bottoms, (bottoms - tops).mean()).clip(tops.mean()),
        "volume": np.exp(centred("volume", np.log(FRINGE * volumes), least=unknown)),
    }
    # A range that passes the vertical, or the level, is reflected there.
    dip, low, high = centred("dip", dips, roundness)
    if dip > 90 or dip < 0:
        row["dip_direction"] = (row["dip_direction"] + 180) % 360
    ends = [90 - abs(90 - abs(each)) for each in (dip, low, high)]
    measures["dip"] = np.array(
        [ends[0], 0 if low < 0 else min(ends), 90 if high > 90 else max(ends)]
    )
    if kind == "density":
        masses = np.log([abs(body.mass) for body in target.bodies])
        sign = np.sign(row["strength"])
        measures["mass"] = (
            sign * np.exp(centred("mass", masses))[[0, 1, 2] if sign > 0 else [0, 2, 1]]
        )
    for name, values in measures.items():
        row |= dict(zip((name, f"{name}_low", f"{name}_high"), map(float, values), strict=True))
    return row | {"intercept": max(row["intercept"], row["top"])}


def _cap(site: Site, body: Cells) -> float:
    """The depth above which the fraction `CAP` of a body's volume lies."""
    volumes = np.bincount(body.index[0], site.sides(body).prod(axis=0), site.edges[0].size - 1)
    return float(np.interp(CAP * volumes.sum(), np.cumsum([0, *volumes]), site.edges[0]))


def plane_of(site: Site, bodies: list[Cells]) -> tuple[np.ndarray, float]:
    """The upward normal (down, north, east) of the bodies' best plane, and their roundness.

    That is their least principal axis, and its length over that of the middle one.
    """
    tensors = []
    for cells in bodies:
        sides = site.sides(cells)
        weights = sides.prod(axis=0) * np.abs(cells.values)
        spread = np.cov(site.centres(cells), aweights=weights, bias=True)
        spread += np.diag(np.average(sides**2, axis=1, weights=weights) / 12)
        tensors.append(spread / np.trace(spread))
    moments, axes = np.linalg.eigh(np.mean(tensors, axis=0))
    return -axes[:, 0] * math.copysign(1, axes[0, 0]), math.sqrt(moments[0] / moments[1])


def _dips(site: Site, bodies: list[Cells]) -> tuple[np.ndarray, float, float]:
    """Each body's dip toward their common direction, that direction, and their roundness."""
    normal, roundness = plane_of(site, bodies)
    normals = np.array([plane_of(site, [cells])[0] for cells in bodies])
    normals *= np.where(normals @ normal < 0, -1, 1)[:, None]
    azimuth = math.atan2(normal[2], normal[1])
    toward = normals[:, 1:] @ [math.cos(azimuth), math.sin(azimuth)]
    return np.degrees(np.arctan2(toward, -normals[:, 0])), math.degrees(azimuth) % 360, roundness
