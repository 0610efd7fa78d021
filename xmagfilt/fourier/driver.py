"""The one driver behind every Fourier filter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core import Array, Grid
from ..core.checks import one_of
from ..parallel.memory import require_memory
from . import stages
from .fill import fill_gaps
from .padding import BORDER, PADDINGS, Pad, Padding
from .prior import Geometry
from .stages import Combine, FilterBank
from .waves import Response


def transform(
    grid: Grid,
    responses: Sequence[Response],
    pad: Pad,
    *,
    combine: Combine | None = None,
    results: int | None = None,
    directions: Sequence[np.ndarray] = (),
    others: Sequence[Array] = (),
    given: Array = None,
) -> list[Array]:
    """Filter `grid` by each response, from one forward transform. Results are in standard form.

    `combine` gets matching rows of each filtered map, then of each 2-D array in `others`, and
    returns those of `results` maps. `directions` are the field's and the magnetization's, which
    improve the padding. `given` is an array, perhaps lazy, that reaches the responses as
    `Waves.given`: a 1-D one for each layer, stacked like the values.
    """
    bank = FilterBank(responses, combine, results or (1 if combine else len(responses)))
    layers = iter(np.ndindex(grid.values.shape[:-2]))

    def layer(values: Array) -> Sequence[Array]:
        index = next(layers)
        padding = _padding(grid, pad, directions)
        own = None if given is None else given[index]
        if grid.lazy:
            from . import chunked

            return chunked.transform(padding, bank, values, others, own)
        return _in_memory(padding, bank, values, [np.asarray(other) for other in others], own)

    if not grid.lazy:
        spectra = 1.3 * len(responses) * grid.values.itemsize * grid.y.size * grid.x.size
        require_memory(
            spectra + bank.results * grid.values.nbytes,
            f"Filtering a {grid.y.size:,} × {grid.x.size:,} grid",
            "Work out of core: use grid.chunk(2048), or open it with chunks=2048.",
        )
    return grid.each_layer(layer)


def power_spectrum(grid: Grid, pad: Pad) -> Array:
    """Each layer's mean power in `stages.RINGS` rings, up to the coarser axis's Nyquist."""

    def layer(values: Array) -> list[Array]:
        padding = _padding(grid, pad, ())
        if grid.lazy:
            from . import chunked

            power, count = chunked.ring_sums(padding, values)
        else:
            power, count = stages.ring_sums(padding, _forward(padding, values)[0])
        return [power / np.maximum(count, 1)]

    return grid.each_layer(layer)[0]


def _padding(grid: Grid, pad: Pad, directions: Sequence[np.ndarray]) -> Padding:
    vectors = tuple((float(east), float(north), float(down)) for east, north, down in directions)
    return PADDINGS[one_of("pad", pad, PADDINGS)](Geometry(grid.shape, grid.spacing, vectors))


def _forward(padding: Padding, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The rows' spectra, and the gaps if there are any."""
    gaps = None
    if np.isnan(values.min()):
        gaps = np.isnan(values)
        values = fill_gaps(values, padding.geometry.spacing)
    padding.fit(padding.summary(values), values[np.r_[:BORDER, -BORDER:0]])
    return stages.forward(padding, values), gaps


def _in_memory(
    padding: Padding, bank: FilterBank, values: np.ndarray, others: Sequence[np.ndarray], given: Any
) -> list[np.ndarray]:
    spectra, gaps = _forward(padding, values)
    filtered = [*(np.empty_like(spectra) for _ in bank.responses[1:]), spectra]
    stages.respond(padding, bank, spectra, filtered, given=given)
    return list(stages.backward(padding, bank, filtered, gaps, others))
