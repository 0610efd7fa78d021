"""The same target in every member: matching the members' bodies to each other.

Members differ, so that one's body is two in another, or is missing. Their bodies are therefore
averaged, and a watershed of that mean cuts the ground into basins. A body claims the basin that
holds most of it, and any other whose peak it covers. Each basin that is claimed is a target. Its
confidence is the fraction of the members that claim it, each counted by how far its body stands
clear of the noise.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ..core import Volume
from ..core.recipe import steps_of
from .cells import Cells, join_summits, largest_piece, summits
from .drilled import Drilled
from .model import LEAST_SADDLE, Body, model_bodies
from .site import Site

#: Each member's own draw of the noise makes bodies that no other has. A target needs two members,
#: and this confidence before its doubts count.
LEAST_CONFIDENCE = 0.1
#: A host's strongest patches stand far clearer of its field than Gaussian noise would. A body is
#: as likely as not one of them at this signal, in deviations, and the odds go as this power of the
#: signal: a logistic regression, from benchmarks/tuning/ranges.py.
EVEN_ODDS, STEEPNESS = 17.0, 4.0
#: Beside a far stronger body, the model's own errors matter more than the host. The odds are then
#: even at this fraction of the strongest signal.
EVEN_FRACTION = 0.02
#: What is left of the confidence in a body with these doubts. An induced model imitates a remanent
#: body with false ones beside it, and a regional field with large ones in its lower corners. Hardly
#: any hole then hits. The factor for a poor fit is a judgement: its causes are too many to count.
DOUBTED = [({"remanence"}, 0.2), ({"at the border", "at the bottom"}, 0.2), ({"poor fit"}, 0.7)]
#: A logged hole that cuts a body proves it. Until one does, each that passes through it barren
#: leaves this much: a model can always bend round a hole, but the body may not be there at all.
MISSED = 0.5
#: Members may list this much fainter bodies than one model does, as each gets its confidence.
LENIENCY = 1.5
#: So many bodies of each member are matched, which is more than any list is read for.
MOST_BODIES = 200


@dataclass(frozen=True)
class Target:
    #: The cells that at least half as many members agree on as on its heart, with their mean
    #: values.
    cells: Cells
    bodies: list[Body]  #: one from each member that has it
    confidence: float
    measured: bool  #: whether its strength was given or logged


@dataclass(frozen=True)
class Ensemble:
    site: Site  #: of the first member
    #: Those with a confidence of 0.5 or more come first, each group in the order of its anomalies.
    targets: list[Target]

    @classmethod
    def of(cls, members: Volume, kind: str, progress: bool | None) -> Ensemble:
        sites = Site.read([one for _, one in members.each()], progress)
        found = [
            list(itertools.islice(model_bodies(*each, kind, LENIENCY), MOST_BODIES))
            for each in sites
        ]
        signals = [max((body.signal for body in bodies), default=0) for bodies in found]
        even = math.hypot(EVEN_ODDS, EVEN_FRACTION * np.nan_to_num(np.median(signals), posinf=0))

        site, targets = sites[0][0], []
        drilled, steps = Drilled.of(site), steps_of(members.source)
        given = any(
            step["parameters"].get("strength") for step in steps if step["name"] == "invert"
        )
        for bodies in (each for each in _matched(found) if len(each) > 1):
            cells = _consensus(bodies)
            confidence = sum(1 / (1 + (even / body.signal) ** STEEPNESS) for body in bodies)
            confidence /= len(found)
            hits, misses = drilled.outcome(cells)
            if hits or confidence >= LEAST_CONFIDENCE:
                why = set(site.describe(cells)["doubtful"].split(", "))
                doubts = [left for reasons, left in DOUBTED if reasons <= why]
                confidence *= min(doubts, default=1) * MISSED**misses
                targets.append(
                    Target(cells, bodies, 1.0 if hits else confidence, given or hits > 0)
                )
        targets.sort(key=lambda one: (one.confidence < 0.5, -sum(b.size for b in one.bodies)))
        return cls(site, targets)


def _matched(found: list[list[Body]]) -> list[list[Body]]:
    """For each basin, the part that each of its members has in it."""
    if not any(found):
        return []
    mean, _ = _summed([body.cells for bodies in found for body in bodies])
    basin, matched = join_summits(mean, summits(mean), LEAST_SADDLE), defaultdict(list)
    for bodies in found:
        parts = defaultdict(list)
        for body in bodies:
            at = mean.flat.searchsorted(body.cells.flat)
            owner, sizes = basin[at], np.abs(body.cells.values)
            owner = np.where(np.isin(owner, at), owner, np.bincount(owner, sizes).argmax())
            for number in np.unique(owner):
                part = sizes[owner == number].sum() / sizes.sum()
                cells, mass, size = body.cells[owner == number], part * body.mass, part * body.size
                parts[number].append(replace(body, cells=cells, mass=mass, size=size))
        for number, own in parts.items():
            cells = _summed([body.cells for body in own])[0]
            mass, size = sum(body.mass for body in own), sum(body.size for body in own)
            matched[number].append(Body(cells, mass, size, max(body.signal for body in own)))
    return list(matched.values())


def _consensus(bodies: list[Body]) -> Cells:
    total, counts = _summed([body.cells for body in bodies])
    cells = replace(total, values=total.values / counts)[2 * counts >= counts.max()]
    return cells[largest_piece(cells)]


def _summed(parts: list[Cells]) -> tuple[Cells, np.ndarray]:
    """Every cell that a part has, with the sum of its values, and how many parts have it."""
    flat, at = np.unique(np.concatenate([part.flat for part in parts]), return_inverse=True)
    values = np.bincount(at, np.concatenate([part.values for part in parts]))
    return Cells(parts[0].shape, flat, values), np.bincount(at)
