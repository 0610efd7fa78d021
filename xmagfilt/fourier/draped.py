"""The transform on a draped grid: through equivalent sources, which a chain fits only once."""

from __future__ import annotations

import functools
import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import Array, Record
from ..core.checks import warn
from ..core.record import unit_vector
from ..core.values import no_valid_cell
from ..parallel.tiles import on_whole
from . import in_memory
from .equivalent_sources import DampedReduction, EquivalentSources, FlightLines, Step
from .padding import Padding
from .stages import FilterBank

#: From this inclination on, dipoles along the field can make waves of every direction.
_STEEP = 30.0
#: The latest fit is always kept, and earlier ones within these limits. A cell takes 50 bytes.
_KEPT_FITS, _KEPT_CELLS = 16, 2**23

#: The grids that a fit stands for: by their fingerprints, the steps that lead to them. A result
#: cannot carry its sources, so the next filter finds them by its values, heights and settings.
Derived = dict[bytes, tuple[Step, ...]]
_FITS: list[tuple[EquivalentSources, Derived]] = []


def source_directions(record: Record, asked: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
    """The directions of the sources: a reduction's own, or else those that a later one will ask."""
    steep = abs(record.inclination or 0) >= _STEEP and record.kind != "component"
    if not len(asked) and steep:
        asked = [unit_vector(record.inclination, record.declination or 0)] * 2
    return () if all(abs(vector[2]) == 1 for vector in asked) else asked


@dataclass(frozen=True)
class DrapedTransform:
    """The transform of one layer of values at the elevations `upward`. Both may be lazy."""

    padding: Padding
    lines: FlightLines | None

    def filtered(
        self, bank: FilterBank, values: Array, upward: Array, others: Sequence[Array], given: Array
    ) -> Array:
        """Each result at the stations' own elevations, stacked."""
        work, shape = functools.partial(self._filtered, bank), (bank.results, *values.shape)
        return on_whole(work, values, shape, upward, given, *others, dtype=values.dtype)

    def on_level(self, values: Array, upward: Array, elevation: Array) -> Array:
        """The field at one elevation."""
        return on_whole(self._on_level, values, values.shape, upward, elevation, dtype=values.dtype)

    def _filtered(
        self, bank: FilterBank, values: np.ndarray, upward: np.ndarray, given: Any, *others: Any
    ) -> np.ndarray:
        # Lazy heights may turn out to be level.
        if np.fmax.reduce(upward, None) == np.fmin.reduce(upward, None):
            return np.array(in_memory.transform(self.padding, bank, values, others, given))
        sources, before, derived = self._fitted(values, upward)
        maps = [*sources.filtered(before, bank.responses, given), *others]
        results = np.array(bank.combine(*maps) if bank.combine else maps, values.dtype)
        results[:, np.isnan(values)] = np.nan
        if not (bank.combine or isinstance(bank.responses[0], DampedReduction)):
            for result, response in zip(results, bank.responses, strict=True):
                # A reduction leaves sources that serve filters without directions of their own.
                for directions in {self.padding.geometry.directions, ()}:
                    key = self._fingerprint(directions, result, upward)
                    derived.setdefault(key, (*before, (response, given)))
        return results

    def _on_level(self, values: np.ndarray, upward: np.ndarray, elevation: float) -> np.ndarray:
        sources, before, _ = self._fitted(values, upward)
        if (depth := sources.layer.relief.highest - elevation) > sources.layer.depth / 5:
            warn(
                f"This level lies {depth:,.0f} m below the highest station, so the field was "
                "continued downward, and its finest detail dropped. It means nothing where the "
                "level runs through sources. Leave the elevation out for one above all stations."
            )
        level = sources.on_level(before, float(elevation))
        return np.where(np.isnan(values), np.nan, level).astype(values.dtype)

    def _fitted(
        self, values: np.ndarray, upward: np.ndarray
    ) -> tuple[EquivalentSources, tuple[Step, ...], Derived]:
        """The sources, the steps from their fit to `values`, and all grids that they stand for."""
        if np.isnan(values).all():
            raise no_valid_cell()
        key = self._fingerprint(self.padding.geometry.directions, values, upward)
        fit = next((fit for fit in _FITS.copy() if key in fit[1]), None)
        if fit is None:
            fit = EquivalentSources(self.padding, values, upward, self.lines), {key: ()}
            fits = [fit, *_FITS][:_KEPT_FITS]
            cells = np.cumsum([math.prod(sources.shape) for sources, _ in fits])
            _FITS[:] = fits[: max(int(np.sum(cells <= _KEPT_CELLS)), 1)]
        sources, derived = fit
        for message in () if derived[key] else sources.warnings:
            warn(message)
        return sources, derived[key], derived

    def _fingerprint(self, directions: Any, values: np.ndarray, upward: np.ndarray) -> bytes:
        padding = self.padding
        settings = type(padding), padding.geometry.spacing, values.shape, directions, self.lines
        digest = hashlib.sha256(repr(settings).encode())
        for part in values, upward:
            digest.update(np.ascontiguousarray(part).data)
        return digest.digest()
