"""The bodies of a model, ranked by the anomaly that each causes."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from ..core.record import unit_vector
from ..fourier import Waves
from .targets_cells import Cells, join_summits, summits
from .targets_site import Site

# benchmarks/tuning/targets.py chose these four.
#: Two peaks are one body if the model between them keeps this share of the lower one.
LEAST_SADDLE = 0.5
#: A body ends where the model falls to this share of its core's value.
OUTLINE = 0.5
#: A target's anomaly has at least this share of that of stronger bodies in the same place.
LEAST_LOCAL_SHARE = 0.15
#: And this share of the first target's, by the root of their sums of squares.
LEAST_SHARE = 0.005
#: A body's core holds this share of its mass. A few extreme cells do not set the outline.
CORE = 0.1
#: Cells below this share of the core's value are the background, and belong to no body.
BACKGROUND = 0.1


def model_targets(site: Site, cells: Cells, gravity: bool) -> Iterator[dict[str, Any]]:
    """The rows of a model's bodies, the one with the largest anomaly first."""
    stronger, first = np.zeros(site.gaps.shape, np.float32), 0.0
    for size, body, window, anomaly in _ranked(site, cells, gravity):
        first = first or size
        if size <= LEAST_SHARE * first:
            return
        # An inversion mends what its cells cannot fit of a strong anomaly with specks around it.
        power = anomaly**2
        if (power**2).sum() >= LEAST_LOCAL_SHARE**2 * (power * stronger[window] ** 2).sum():
            yield site.describe(body)
        stronger[window] += anomaly


def _ranked(site: Site, cells: Cells, gravity: bool) -> Iterator[tuple[Any, ...]]:
    """Each body's size of anomaly, its cells, and the anomaly with its window; the largest first.

    No anomaly is larger than the sum of its cells' own, so only few have to be computed.
    """
    owner = np.unique(join_summits(cells, summits(cells), LEAST_SADDLE), return_inverse=True)[1]
    masses = np.abs(cells.values) * site.sides(cells).prod(axis=0)
    distances = site.centres(cells)[0] - site.sensor[cells.index[1:]]
    distances = distances.clip(site.spacing.min() / 4)
    # Parseval's theorem gives a point source's sum of squares, in the units of `_anomaly`.
    point = 1 / distances if gravity else math.sqrt(1.5) / distances**2
    bounds = np.bincount(owner, masses * point) / math.sqrt(8 * math.pi * site.spacing.prod())
    order, ends = np.argsort(owner, kind="stable"), np.append(0, np.bincount(owner).cumsum())
    waiting: list[tuple[Any, ...]] = [(-bound, number) for number, bound in enumerate(bounds)]
    heapq.heapify(waiting)
    while waiting:
        size, number, *found = heapq.heappop(waiting)
        if found:
            yield -size, *found
            continue
        members = order[ends[number] : ends[number + 1]]
        own = cells[members]
        sizes = np.abs(own.values)
        core = np.quantile(sizes, 1 - CORE, weights=masses[members], method="inverted_cdf")
        window, anomaly = _anomaly(site, own[sizes >= BACKGROUND * core], gravity)
        body = own[sizes >= OUTLINE * core]
        heapq.heappush(waiting, (-np.linalg.norm(anomaly), number, body, window, anomaly))


def _anomaly(site: Site, body: Cells, gravity: bool) -> tuple[tuple[slice, slice], np.ndarray]:
    """A window of the map, and the body's field in it, but for a constant factor.

    A ranking needs no more than a level sensor, and magnetization along the field.
    """
    layers, rows, columns = body.index
    sensor = np.average(site.sensor[rows, columns], weights=np.abs(body.values))
    faces = (site.edges[0] - sensor).clip(0)
    depth = np.average(faces[layers + 1], weights=np.abs(body.values))
    window = site.around(body, 4 * depth)
    gaps = site.gaps[window]
    more = np.minimum(np.ceil(4 * depth / site.spacing).astype(int), gaps.shape)
    shape = [scipy.fft.next_fast_len(int(size), real=True) for size in gaps.shape + more]
    north, east = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])[None]
    waves = Waves(2 * np.pi * north / site.spacing[0], 2 * np.pi * east / site.spacing[1])
    spectrum = np.zeros(waves.k.shape, complex)
    for layer in np.unique(layers):
        sheet, own = np.zeros(shape), layers == layer
        sheet[rows[own] - window[0].start, columns[own] - window[1].start] = body.values[own]
        slab = np.exp(-waves.k * faces[layer]) - np.exp(-waves.k * faces[layer + 1])
        spectrum += scipy.fft.rfft2(sheet) * slab
    if gravity:
        spectrum /= waves.k
    else:
        spectrum *= waves.theta(field_direction(site)) ** 2
        spectrum[0, 0] = 0
    anomaly = scipy.fft.irfft2(spectrum, shape)[: gaps.shape[0], : gaps.shape[1]]
    return window, np.where(gaps, 0, anomaly)


def field_direction(site: Site) -> np.ndarray:
    """The recorded field's unit vector, or else a vertical one."""
    record = site.record
    return unit_vector(
        90 if record.inclination is None else record.inclination, record.declination or 0
    )
