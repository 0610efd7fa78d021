"""`plan_holes`: the straight hole that is most likely to cut each target.

It is a search. Holes in every direction that a rig can drill are aimed at the target's likeliest
cells, and each is tried against the bodies of up to 64 members, at each of a few offsets (see
`odds.py`). A hole's chance is the fraction of those trials in which it cuts the body.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..core import documented
from ..core.checks import integer, number, warn
from ..core.tables import build_table
from .drilled import Drilled
from .ensemble import Target
from .odds import offset_of
from .ranges import plane_of
from .site import Site
from .table import ensemble_of

COLUMNS = {
    "hole": str,
    "target": int,
    **dict.fromkeys(("easting", "northing", "elevation", "azimuth", "dip", "length"), float),
    **dict.fromkeys(("from", "to", "chance"), float),
}
#: The number of cells that are aimed at, and the steps of azimuth and dip in degrees.
AIMS, AZIMUTH_STEP, DIP_STEP = 24, 30, 10
#: A body is flat if its roundness is under this. A hole then meets its plane at this many degrees
#: or more, if the rig allows, so that the intercept says how thick it is.
FLAT, LEAST_ANGLE = 0.7, 35.0
#: Between holes of nearly equal chance, these weigh for one that crosses the body squarely, and
#: for one that is shorter.
FOR_SQUARE, FOR_SHORT = 0.04, 0.04
#: No hole is surer than this: the members know nothing of what the method leaves out.
SUREST = 0.97
#: A cube's corners and its centre, which have a standard deviation of 1 along each axis.
_OFFSETS = np.vstack([[0, 0, 0], list(itertools.product((-1, 1), repeat=3))]) * math.sqrt(9 / 8)


@documented
def plan_holes(
    members: xr.DataArray,
    count: int | None = None,
    *,
    flattest: float = 50.0,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Plan the holes that are most likely to cut the targets.

    Each hole starts on the ground, crosses a dipping body instead of running down it, and ends
    beyond the body in nine members of ten. None repeats a hole that `invert` was given.

    Parameters
    ----------
    members
        From ``invert(members=...)``. Lazy ones are computed, once.
    count
        The number of holes. By default each row of `targets` gets one, in that order. Further
        holes go round the targets again, each aimed where the earlier ones may miss.
    flattest
        The least dip that the rig can drill, in degrees. 90 gives vertical holes.

    Returns
    -------
    pandas.DataFrame
        A borehole table, for `plot_section` and ``.magfilt.save``, in metres and degrees:

        - ``hole``: its name. ``target``: the index of its row in `targets`.
        - ``easting``, ``northing``, ``elevation``: the collar.
        - ``azimuth`` from grid north, ``dip`` below the horizontal, and ``length``.
        - ``from``, ``to``: where along the hole the body is expected.
        - ``chance``: that the hole cuts the body, from 0 to 1.

    Examples
    --------
    >>> members = grid.magfilt.with_ground(clearance=0).magfilt.invert(intensity=50_000, members=4)
    >>> hole = members.magfilt.plan_holes().iloc[0]
    >>> hole.hole, bool(hole["from"] < 100 < hole["to"])
    ('P1', True)
    """
    count = None if count is None else integer("count", count, 1)
    if not 10 <= (flattest := number("flattest", flattest)) <= 90:
        raise ValueError(f"flattest is a dip from 10° to 90°, positive down, but is {flattest:g}.")
    ensemble = ensemble_of(members, "plan_holes", progress)
    site, targets = ensemble.site, ensemble.targets[: count or 20]
    if site.volume.ground is None:
        warn(
            "The ground is not known, so the collars are put at the sensor's height. Invert data "
            "that have it, from with_ground(elevation) or with_ground(clearance=...)."
        )
    drilled = Drilled.of(site)
    plans = [_holes_for(site, target, flattest, drilled) for target in targets]
    rounds = itertools.zip_longest(*plans)
    rows = (
        row | {"target": index}
        for holes in (rounds if count else itertools.islice(rounds, 1))
        for index, row in enumerate(holes)
        if row
    )
    names = (f"P{n}" for n in itertools.count(1) if f"P{n}" not in drilled.paths)
    named = [row | {"hole": next(names)} for row in itertools.islice(rows, count)]
    if lacking := sorted(set(range(len(targets))) - {row["target"] for row in named}):
        warn(
            f"No hole is planned for the targets {lacking}: they have been drilled already, or no "
            "collar for them lies within the survey."
        )
    elif count and len(named) < count:
        warn(f"The targets have room for {len(named)} holes, and not for {count}.")
    table = pd.DataFrame(named, columns=list(COLUMNS)).astype(COLUMNS)
    return build_table(
        members, [({}, table)], geographic=site.volume.geographic, depth_from="collar"
    )


def _holes_for(
    site: Site, target: Target, flattest: float, drilled: Drilled
) -> Iterator[dict[str, Any]]:
    """The best hole for one target, then the best of those that are left, and so on.

    This is greedy maximum coverage: each hole hits most of the trials that the earlier ones missed.
    Positions are rows of depth, northing and easting in metres.
    """
    trials, step = Trials(site, target, flattest), float(site.spacing.min()) / 2
    aims, ways = trials.likeliest(AIMS, drilled.clear), _directions(flattest)
    if not aims.size:
        return
    aims, ways = np.repeat(aims, len(ways), axis=0), np.tile(ways, (len(aims), 1))
    above = _distance_to_ground(site, aims, ways, step)
    aims, ways, above = (each[np.isfinite(above)] for each in (aims, ways, above))
    normal, roundness = plane_of(site, [body.cells for body in target.bodies])
    square = abs(ways @ normal)
    if not square.size:
        return
    allowed = (roundness > FLAT) | (
        square >= min(math.sin(math.radians(LEAST_ANGLE)), square.max())
    )
    along = np.arange(-trials.reach, trials.reach, max(step, trials.reach / 40))
    cuts = trials.cuts(aims[:, None] + along[:, None] * ways[:, None])
    hits = trials.by_member(np.bitwise_or.reduce(cuts, axis=2))
    # Where all trials hit, a hole through the body's heart is better than one through its side.
    heart = trials.by_member(cuts[0]).mean(axis=-1).max(axis=1)
    tie_break = FOR_SQUARE * (square * (1 - roundness) + heart) - FOR_SHORT * above / above.mean()
    missed = np.ones(hits[:, 0].shape)
    while allowed.any():
        gain = np.einsum("ohm,om->h", hits, missed) / missed.sum()
        best = np.where(allowed, gain + tie_break, -np.inf).argmax()
        # What this hole would have found counts little for the next.
        missed *= 1 - 0.8 * hits[:, best]
        collar = aims[best] - above[best] * ways[best]
        row = _row(site, trials, collar, ways[best], above[best] + trials.reach)
        allowed &= drilled.clear(aims, np.array([collar, collar + row["length"] * ways[best]]))
        yield row | {"chance": round(SUREST * target.confidence * float(hits[:, best].mean()), 2)}


class Trials:
    """A target's bodies in a box of cells. A cell holds a bit for each member that has it."""

    def __init__(self, site: Site, target: Target, flattest: float) -> None:
        self._site, self._target, bodies = site, target, target.bodies[:64]
        index = np.hstack([body.cells.index for body in bodies])
        self._start, stop = index.min(axis=1), index.max(axis=1) + 1
        self._edges = [
            edges[a : b + 1] for edges, a, b in zip(site.edges, self._start, stop, strict=True)
        ]
        self._bits = np.uint64(1) << np.arange(len(bodies), dtype=np.uint64)
        # The box has an empty cell beyond each face.
        self._box = np.zeros(stop - self._start + 2, np.uint64)
        for bit, body in zip(self._bits, bodies, strict=True):
            self._box[*(body.cells.index - self._start[:, None] + 1)] |= bit
        self._offsets = offset_of(site, target) * _OFFSETS
        #: How far a hole has to be followed from a point in the target.
        self.reach = float(
            np.ptp(self._edges[0]) / math.sin(math.radians(flattest)) + 2 * offset_of(site, target)
        )

    def likeliest(self, count: int, free: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Some `free` places in the consensus's likeliest half, by farthest-point sampling."""
        cells = self._target.cells
        cells = cells[free(self._site.centres(cells).T)]
        votes = self.by_member(self._box).sum(axis=-1).astype(float)
        votes = scipy.ndimage.gaussian_filter(votes, 1)[*(cells.index - self._start[:, None] + 1)]
        places = self._site.centres(cells).T[
            np.argsort(-votes, kind="stable")[: max(votes.size // 2, count)]
        ]
        chosen, apart = [], np.full(len(places), np.inf)
        for _ in range(min(count, len(places))):
            chosen.append(places[(apart * np.linspace(1, 0.3, len(places))).argmax()])
            apart = np.minimum(apart, np.linalg.norm(places - chosen[-1], axis=1))
        return np.array(chosen)

    def cuts(self, points: np.ndarray) -> np.ndarray:
        """For each offset, the bits of the members whose body holds each point."""
        found = []
        for offset in self._offsets:
            axes = zip(self._edges, np.moveaxis(points + offset, -1, 0), strict=True)
            found.append(self._box[tuple(edges.searchsorted(at) for edges, at in axes)])
        return np.array(found)

    def by_member(self, bits: np.ndarray) -> np.ndarray:
        """The bits as booleans, along a last axis."""
        return (bits[..., None] & self._bits) > 0


def _directions(flattest: float) -> np.ndarray:
    """Unit vectors down the holes that a rig can drill."""
    dips, azimuths = np.meshgrid(np.arange(flattest, 85, DIP_STEP), np.arange(0, 360, AZIMUTH_STEP))
    dip, azimuth = np.radians([np.r_[90, dips.ravel()], np.r_[0, azimuths.ravel()]])
    return np.column_stack(
        [np.sin(dip), np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth)]
    )


def _distance_to_ground(site: Site, aims: np.ndarray, ways: np.ndarray, step: float) -> np.ndarray:
    """How far back along each hole it leaves the ground. NaN if that is not under the survey."""
    back = np.linspace(0, ((aims[:, 0] - site.surface.min()) / ways[:, 0]).max() + step, 100)
    points = aims[:, None] - back[:, None] * ways[:, None]
    axes = zip(site.volume.positions[1:], site.volume.scales[1:], points.T[1:], strict=True)
    index = np.array(
        [np.interp(at.T, nodes * scale, np.arange(nodes.size), -9, -9) for nodes, scale, at in axes]
    )
    below = points[..., 0] - scipy.ndimage.map_coordinates(
        site.surface, index, order=1, mode="nearest"
    )
    holes, out = np.arange(len(aims)), (below <= 0).argmax(axis=1).clip(1)
    deep, high = below[holes, out - 1].clip(1e-9), below[holes, out].clip(max=0)
    row, column = np.rint(index[:, holes, out - 1]).astype(int)
    surveyed = (row >= 0) & (column >= 0) & ~site.gaps[row.clip(0), column.clip(0)]
    return np.where(surveyed, back[out - 1] + back[1] * deep / (deep - high), np.nan)


def _row(
    site: Site, trials: Trials, collar: np.ndarray, way: np.ndarray, longest: float
) -> dict[str, Any]:
    along = np.linspace(0, longest, 400)
    inside = trials.by_member(trials.cuts(collar + along[:, None] * way)).swapaxes(1, 2)
    inside = inside[inside.any(axis=-1)]
    entries, exits = along[inside.argmax(axis=1)], along[-1 - inside[:, ::-1].argmax(axis=1)]
    return {
        "easting": collar[2] / site.volume.scales[2],
        "northing": collar[1] / site.volume.scales[1],
        "elevation": (site.volume.datum or 0) - collar[0],
        "azimuth": round(math.degrees(math.atan2(way[2], way[1])), 6) % 360,
        "dip": round(math.degrees(math.atan2(way[0], math.hypot(*way[1:]))), 6),
        "length": math.ceil(np.quantile(exits, 0.9) + site.spacing.min()),
        "from": round(float(np.median(entries)), 1),
        "to": round(float(np.median(exits) + along[1]), 1),
    }
