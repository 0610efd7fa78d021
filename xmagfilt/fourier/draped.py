"""Fourier filters and continuation to a level on a draped grid, through equivalent sources.

A small grid is fitted whole (`equivalent_sources`). A large one is filtered as if level, and
corrected in tiles (`draped_tiles`). Either way each filter fits the very grid that it is given, so
that its result is the same whether that grid was just made or was read from a file.
"""

from __future__ import annotations

import copy
import functools
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core import Array, Record
from ..core.checks import warn
from ..core.record import unit_vector
from ..core.values import no_valid_cell
from ..parallel.tiles import on_whole
from . import in_memory
from .draped_tiles import DrapedFilter, correction, is_large
from .equivalent_sources import EquivalentSources, FitQuality, FlightLines
from .padding import Padding
from .relief_error import checked_maps
from .stages import FilterBank
from .waves import Response

#: From this inclination on, dipoles along the field show waves of every direction at a quarter
#: (sin²) or more of their strength. Nearer the equator, point masses fit the data better.
_STEEP = 30.0
#: The latest fit, under the checksum of all that it was made from. Several maps of one grid then
#: cost one fit. It only saves time: fitted again, the sources would be the same to the last bit.
_latest_fit: dict[bytes, EquivalentSources] = {}


def source_directions(record: Record, asked: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
    """The directions of the sources: a reduction's own, or else the recorded field's."""
    steep = abs(record.inclination or 0) >= _STEEP and record.kind != "component"
    if not len(asked) and steep:
        asked = [unit_vector(record.inclination, record.declination or 0)] * 2
    return () if all(abs(vector[2]) == 1 for vector in asked) else asked


@dataclass(frozen=True)
class DrapedTransform:
    """The transform of one layer of values at the elevations `upward`. Both may be lazy."""

    padding: Padding
    lines: FlightLines | None
    #: `in_memory.transform` or `chunked.transform`, as suits the values.
    level_transform: Callable[..., list[Array]]

    def filtered(
        self, bank: FilterBank, values: Array, upward: Array, others: Sequence[Array], given: Array
    ) -> list[Array]:
        """Each result at the stations' own elevations."""
        if is_large(values.shape):
            maps = functools.partial(_at_stations, bank.responses)
            return self._in_tiles(maps, bank, values, upward, others, given, None)
        work, shape = functools.partial(self._filtered, bank), (bank.results, *values.shape)
        return list(on_whole(work, values, shape, upward, given, *others, dtype=values.dtype))

    def on_level(self, values: Array, upward: Array, elevation: Array) -> Array:
        """The field at one elevation."""
        if not is_large(values.shape):
            work = self._on_level
            return on_whole(work, values, values.shape, upward, elevation, dtype=values.dtype)
        # The nearest level filter continues the grid upward from the stations' mean height.
        known = np.isfinite(upward)
        mean = np.where(known, upward, 0).sum() / np.maximum(known.sum(), 1)
        given = np.stack([elevation + 0 * mean, np.maximum(elevation - mean, 0)])
        bank = FilterBank([Response(lambda waves: np.exp(-float(waves.given[1]) * waves.k), 1)])
        return self._in_tiles(_at_elevation, bank, values, upward, (), given, elevation)[0]

    def _in_tiles(
        self,
        maps: Callable[..., Any],
        bank: FilterBank,
        values: Array,
        upward: Array,
        others: Sequence[Array],
        given: Array,
        elevation: Array | None,
    ) -> list[Array]:
        wanted = DrapedFilter(maps, bank.responses, self.padding.geometry, self.lines)
        corrections, quality = correction(wanted, values, upward, given)
        # The correction takes off a level map that is eased, whatever the padding.
        padding = copy.copy(self.padding)
        padding.eased = True
        corrected = replace(bank, combine=functools.partial(_corrected, bank))
        results = self.level_transform(padding, corrected, values, [*corrections, *others], given)
        return checked_maps(results, _check, quality, elevation)

    def _filtered(
        self, bank: FilterBank, values: np.ndarray, upward: np.ndarray, given: Any, *others: Any
    ) -> np.ndarray:
        # Lazy heights may turn out to be level.
        if np.fmax.reduce(upward, None) == np.fmin.reduce(upward, None):
            padding = copy.copy(self.padding)
            return np.array(in_memory.transform(padding, bank, values, others, given))
        sources = self._fitted(values, upward)
        _warn_of(sources.quality, None)
        maps = [*sources.filtered(bank.responses, given), *others]
        results = np.array(bank.combine(*maps) if bank.combine else maps, values.dtype)
        results[:, np.isnan(values)] = np.nan
        return results

    def _on_level(self, values: np.ndarray, upward: np.ndarray, elevation: float) -> np.ndarray:
        sources = self._fitted(values, upward)
        _warn_of(sources.quality, elevation)
        level = sources.on_level(float(elevation))
        return np.where(np.isnan(values), np.nan, level).astype(values.dtype)

    def _fitted(self, values: np.ndarray, upward: np.ndarray) -> EquivalentSources:
        if np.isnan(values).all():
            raise no_valid_cell()
        settings = type(self.padding), self.padding.geometry, self.lines, values.dtype
        digest = hashlib.sha256(repr(settings).encode())
        for part in values, upward:
            digest.update(np.ascontiguousarray(part).data)
        if (sources := _latest_fit.get(digest.digest())) is None:
            _latest_fit.clear()
            sources = EquivalentSources(copy.copy(self.padding), values, upward, self.lines)
            _latest_fit[digest.digest()] = sources
        return sources


def _at_stations(responses: Sequence[Response], sources: EquivalentSources, given: Any) -> Any:
    return sources.filtered(responses, given)


def _at_elevation(sources: EquivalentSources, given: np.ndarray) -> list[np.ndarray]:
    return [sources.on_level(given[0])]


def _corrected(bank: FilterBank, *rows: np.ndarray) -> Sequence[np.ndarray]:
    """The bank's results, from rows of each level map, each correction and any other grids."""
    count = len(bank.responses)
    maps = [*map(np.add, rows[:count], rows[count : 2 * count]), *rows[2 * count :]]
    return bank.combine(*maps) if bank.combine else maps


def _check(quality: np.ndarray, elevation: float | None) -> None:
    if quality[0] is not None:
        _warn_of(quality[0], elevation)


def _warn_of(quality: FitQuality, elevation: float | None) -> None:
    """Warn of a poor fit, and of a level that lies so low that the gain is limited."""
    for message in quality.warnings():
        warn(message)
    # At a fifth of the layer's depth, the shortest wave that it holds is amplified 2.5 times.
    drape = quality.drape
    if elevation is not None and (depth := drape.highest - elevation) > drape.depth / 5:
        warn(
            f"This level lies {depth:,.0f} m below the highest station, so the field was "
            "continued downward, and its finest detail dropped. It means nothing where the "
            "level runs through sources. Leave the elevation out for one above all stations."
        )
