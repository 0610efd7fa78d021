"""The transform on a draped grid: through equivalent sources, which a chain fits only once."""

from __future__ import annotations

import collections
import functools
import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core import Array, Record
from ..core.checks import warn
from ..core.record import unit_vector
from ..core.values import is_lazy, no_valid_cell
from ..parallel.threads import one_thread
from . import in_memory
from .equivalent_sources import EquivalentSources, Step
from .padding import Padding
from .stages import FilterBank

#: From this inclination on, dipoles along the field can make waves of every direction.
_STEEP = 30.0
#: The latest fits, each with the grids that it stands for: by their fingerprints, the steps that
#: lead from the fitted grid to them.
_FITS: collections.deque[tuple[EquivalentSources, dict[bytes, tuple[Step, ...]]]]
_FITS = collections.deque(maxlen=3)


def source_directions(record: Record, asked: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
    """The directions of the sources: a reduction's own, or else those that a later one will ask."""
    steep = abs(record.inclination or 0) >= _STEEP and record.kind != "component"
    if not len(asked) and steep:
        asked = [unit_vector(record.inclination, record.declination or 0)] * 2
    return () if all(abs(vector[2]) == 1 for vector in asked) else asked


def transform(
    padding: Padding,
    bank: FilterBank,
    values: Array,
    upward: Array,
    others: Sequence[Array],
    given: Array,
) -> Array:
    """Each result at the stations' own elevations, stacked."""
    work = functools.partial(_filtered, padding, bank)
    return _gathered(work, (bank.results, *values.shape), values, upward, given, *others)


def to_level(padding: Padding, values: Array, upward: Array, elevation: Array) -> Array:
    """The field at one elevation."""
    return _gathered(functools.partial(_on_level, padding), values.shape, values, upward, elevation)


def _filtered(
    padding: Padding,
    bank: FilterBank,
    values: np.ndarray,
    upward: np.ndarray,
    given: Any,
    *others: np.ndarray,
) -> np.ndarray:
    if np.fmax.reduce(upward, None) == np.fmin.reduce(upward, None):
        return np.array(in_memory.transform(padding, bank, values, others, given))
    sources, before, known = _fitted(padding, values, upward)
    maps = [*sources.filtered(before, bank.responses, given), *others]
    results = np.array(bank.combine(*maps) if bank.combine else maps, values.dtype)
    results[:, np.isnan(values)] = np.nan
    if not bank.combine:
        for result, response in zip(results, bank.responses, strict=True):
            # A reduction leaves sources that serve filters without directions of their own.
            for directions in {padding.geometry.directions, ()}:
                key = _fingerprint(padding, directions, result, upward)
                known.setdefault(key, (*before, (response, given)))
    return results


def _on_level(
    padding: Padding, values: np.ndarray, upward: np.ndarray, elevation: float
) -> np.ndarray:
    sources, before, _ = _fitted(padding, values, upward)
    if (depth := sources.layer.relief.highest - elevation) > sources.layer.depth / 5:
        warn(
            f"This level lies {depth:.3g} m below the highest station, so the field was continued "
            "downward, and its finest detail dropped. It means nothing where the level runs "
            "through sources. Leave the elevation out for a level above all stations."
        )
    level = sources.on_level(before, float(elevation))
    return np.where(np.isnan(values), np.nan, level).astype(values.dtype)


def _fitted(
    padding: Padding, values: np.ndarray, upward: np.ndarray
) -> tuple[EquivalentSources, tuple[Step, ...], dict[bytes, tuple[Step, ...]]]:
    """The sources, the steps from their fit to `values`, and all the grids that they stand for."""
    if np.isnan(values).all():
        raise no_valid_cell()
    key = _fingerprint(padding, padding.geometry.directions, values, upward)
    fit = next((fit for fit in list(_FITS) if key in fit[1]), None)
    if fit is None:
        _FITS.append(fit := (EquivalentSources(padding, values, upward), {key: ()}))
    sources, known = fit
    if not known[key]:
        for message in sources.warnings:
            warn(message)
    return sources, known[key], known


def _fingerprint(
    padding: Padding, directions: Any, values: np.ndarray, upward: np.ndarray
) -> bytes:
    digest = hashlib.sha256(
        repr((type(padding), values.shape, padding.geometry.spacing, directions)).encode()
    )
    for part in values, upward:
        digest.update(np.ascontiguousarray(part).data)
    return digest.digest()


def _gathered(function: Callable[..., np.ndarray], shape: tuple[int, ...], *parts: Any) -> Array:
    """`function(*parts)`, which has `shape`. If the first part is lazy, it is one task."""
    if not is_lazy(parts[0]):
        return function(*(np.asarray(part) if is_lazy(part) else part for part in parts))
    import dask
    import dask.array as da

    task = dask.delayed(one_thread()(function))(*parts)
    return da.from_delayed(task, shape, parts[0].dtype)
