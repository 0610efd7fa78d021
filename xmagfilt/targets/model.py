"""The bodies of a model, ranked by the anomaly that each causes.

A watershed gives each cell to a peak, and peaks with a high saddle between them are joined. A body
is the connected part of such a basin above half of its core's value: its full width at half
maximum. It is listed if its field stands clear of the noise.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..inversion.forward import Physics
from ..inversion.model import DEFAULT_INTENSITY
from ..sources import Kernel
from .cells import Cells, join_summits, largest_piece, summits
from .site import LEAST_SIGNAL_TO_NOISE, Site

# benchmarks/tuning/targets.py chose these four.
#: Two peaks are one body if the model between them keeps this share of the lower one.
LEAST_SADDLE = 0.5
#: A body ends where the model falls to this share of its core's value.
OUTLINE = 0.5
#: A target's anomaly has at least this share of that of stronger bodies in the same place.
LEAST_LOCAL_SHARE = 0.2
#: And this share of the first target's, by the root of their sums of squares.
LEAST_SHARE = 0.01
#: A body's core holds this share of its mass. A few extreme cells do not set the outline.
CORE = 0.1
#: Cells below this share of the core's value are the background, and belong to no body.
BACKGROUND = 0.1
#: A part that is so many times as strong as the rest, and shows in the anomaly, is a body itself.
#: It is not tuned: the ore scenes give the same score from 1 to 8. At 2, a dike can lose its end.
OWN_BODY = 4.0
#: In deviations of the noise, host rock included. Below it, most bodies are patches of the host.
#: benchmarks/tuning/targets.py scores it.
LEAST_SIGNAL = 12.0


@dataclass(frozen=True)
class Body:
    cells: Cells  #: within its outline
    mass: float  #: the integral of the model over it and its fringe
    size: float  #: of its anomaly: the root of its sum of squares over the grid
    signal: float  #: that anomaly in deviations of the noise. Infinite if that is not known


def model_bodies(site: Site, cells: Cells, kind: str, leniency: float = 1.0) -> Iterator[Body]:
    """A model's bodies, by the size of their anomaly. `leniency` lowers the least signal."""
    stronger, first = np.zeros(site.gaps.shape, np.float32), 0.0
    least = 0 if "signal" in site.maps else LEAST_SIGNAL_TO_NOISE * site.noise
    for body, window, anomaly in (
        _ranked(site, cells, kind, LEAST_SIGNAL / leniency) if cells.flat.size else ()
    ):
        first = first or body.size
        if body.size <= max(LEAST_SHARE * first, least):
            return
        # An inversion mends what its cells cannot fit of a strong anomaly with specks around it.
        power = anomaly**2
        if (power**2).sum() >= LEAST_LOCAL_SHARE**2 * (power * stronger[window] ** 2).sum():
            yield body
        stronger[window] += anomaly


def _ranked(
    site: Site, cells: Cells, kind: str, least: float
) -> Iterator[tuple[Body, Any, np.ndarray]]:
    """Each body that stands clear of the noise, with a window and its anomaly there.

    This is a best-first search. No anomaly is larger than the sum of its cells' own, so only few
    have to be computed.
    """
    masses = np.abs(cells.values) * site.sides(cells).prod(axis=0)
    distances = site.centres(cells)[0] - site.sensor[cells.index[1:]]
    distances = distances.clip(site.spacing.min() / 4) + site.record.height
    # Parseval's theorem gives a point source's sum of squares.
    kernel = _kernel(site, kind)
    factor, power = 2 * math.pi * kernel.scale, len(kernel.directions) - 1
    point = np.sqrt(math.gamma(2 * power + 2) / (2 * distances) ** (2 * power + 2) / (2 * math.pi))
    bounds = factor * masses * point / math.sqrt(site.spacing.prod())
    signals = np.full(bounds.size, np.inf)
    if "signal" in site.maps:
        # The model knows the signal of each column, which its cells share as they do its field.
        column = cells.flat % site.gaps.size
        signals = site.maps["signal"].flat[column] * bounds / np.bincount(column, bounds)[column]
    summit, numbers = summits(cells), itertools.count()
    waiting: list[tuple[Any, ...]] = []

    def enter(members: np.ndarray) -> None:
        owner = join_summits(cells[members], members.searchsorted(summit[members]), LEAST_SADDLE)
        order = np.argsort(owner, kind="stable")
        members, starts = members[order], np.unique(owner[order], return_index=True)[1]
        sums = np.add.reduceat(bounds[members], starts)
        ends = np.append(starts[1:], members.size)
        for at in np.flatnonzero(np.add.reduceat(signals[members], starts) >= least):
            heapq.heappush(waiting, (-sums[at], next(numbers), members[starts[at] : ends[at]]))

    enter(np.arange(summit.size))
    while waiting:
        _, number, *found = heapq.heappop(waiting)
        if len(found) > 1:
            yield found[0], found[1], found[2]
            continue
        members = found[0]
        sizes = np.abs(cells.values[members])
        core = _core(sizes, masses[members], bounds[members])
        outlined = members[sizes >= OUTLINE * core]
        outlined = outlined[largest_piece(cells[outlined])]
        # A peak that lies outside the outline is another body, which touches this one.
        own = np.isin(summit[members], summit[outlined])
        if not own.all():
            enter(members[~own])
        whole = members[own & (sizes >= BACKGROUND * core)]
        if (signal := float(signals[whole].sum())) >= least:
            window, anomaly = _anomaly(site, cells[whole], kind)
            mass = masses[members[own]].sum() * np.sign(cells.values[whole[0]])
            body = Body(cells[outlined], float(mass), float(np.linalg.norm(anomaly)), signal)
            heapq.heappush(waiting, (-body.size, number, body, window, anomaly))


def _core(sizes: np.ndarray, masses: np.ndarray, fields: np.ndarray) -> float:
    """The value of a body's core, from its cells' values, masses and the sizes of their fields."""

    def by(weights: np.ndarray) -> float:
        return np.quantile(sizes, 1 - CORE, weights=weights, method="inverted_cdf")

    # A small, strong body must not vanish in the mass of a large, faint one below it.
    core, shallow = by(masses), by(fields)
    return by(masses * (sizes >= OUTLINE * shallow)) if shallow > OWN_BODY * core else core


def _anomaly(site: Site, body: Cells, kind: str) -> tuple[tuple[slice, slice], np.ndarray]:
    """A window of the map, and the body's field in it, in nT or mGal.

    A ranking needs no more than a level sensor, and magnetization along the field.
    """
    layers, rows, columns = body.index
    sensor = np.average(site.sensor[rows, columns], weights=np.abs(body.values))
    faces = (site.edges[0] - sensor).clip(0) + site.record.height
    depth = np.average(faces[layers + 1], weights=np.abs(body.values))
    window = site.around(body, 4 * depth)
    gaps = site.gaps[window]
    more = np.minimum(np.ceil(4 * depth / site.spacing).astype(int), gaps.shape)
    shape = [scipy.fft.next_fast_len(int(size), real=True) for size in gaps.shape + more]
    cycles = np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1])
    north, east = (2 * np.pi * each / step for each, step in zip(cycles, site.spacing, strict=True))
    k = np.maximum(np.hypot(north[:, None], east), 1e-12)
    spectrum = np.zeros(k.shape, complex)
    for layer in np.unique(layers):
        sheet, own = np.zeros(shape), layers == layer
        sheet[rows[own] - window[0].start, columns[own] - window[1].start] = body.values[own]
        slab = (np.exp(-k * faces[layer]) - np.exp(-k * faces[layer + 1])) / k
        spectrum += scipy.fft.rfft2(sheet) * slab
    spectrum *= _kernel(site, kind).spectrum(north, east)
    anomaly = scipy.fft.irfft2(spectrum, shape)[: gaps.shape[0], : gaps.shape[1]]
    return window, np.where(gaps, 0, anomaly)


def _kernel(site: Site, kind: str) -> Kernel:
    """The field in nT or mGal of one unit of the model. An unknown main field is vertical."""
    record, known = site.record, site.record.inclination is not None
    angles = {} if known else {"inclination": 90.0, "declination": 0.0}
    record = record.but(kind=kind, intensity=record.intensity or DEFAULT_INTENSITY, **angles)
    physics = Physics(record, "mGal" if kind == "density" else "nT")
    return physics.kernel(None if kind == "density" else physics.direction)
