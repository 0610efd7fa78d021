"""The transform on dask: slabs of rows, then of columns, then of rows again.

No kernel is cut off, so the result is that of the grid in memory. Tasks gather only a few dozen
numbers for each row, from which the padding is predicted, and a coarse copy for filling gaps.
"""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np

from ..core import Array
from ..core.values import recut
from ..parallel.slabs import in_slabs, starts, turned
from ..parallel.threads import one_thread
from ..parallel.tiles import cut, rechunked
from . import stages
from .fill import fill_gaps
from .padding import BORDER, Padding
from .stages import FilterBank


def transform(
    padding: Padding, bank: FilterBank, values: Array, others: Sequence[Array], given: Array
) -> list[Array]:
    values = in_slabs(values)
    fitted, spectra = _by_columns(padding, values)
    rows, count = values.chunks[0], len(bank.responses)
    given = np.zeros(1) if given is None else given
    filtered = da.map_blocks(
        functools.partial(_respond, bank),
        fitted,
        spectra,
        starts(spectra, 1),
        da.asarray(given).rechunk(-1).reshape(1, -1),
        new_axis=0,
        chunks=((count,), *spectra.chunks),
        meta=np.empty((0, 0, 0), spectra.dtype),
    )
    filtered = turned(filtered, rows, filtered.shape[-1:])
    bytes_wide = math.ceil(values.shape[1] / 8)
    gaps = values.map_blocks(_packed_gaps, chunks=(rows, bytes_wide), meta=np.empty((0, 0), "u1"))
    results = da.map_blocks(
        functools.partial(_backward, bank),
        filtered,
        fitted,
        gaps,
        starts(values, 0),
        *(recut(da.asarray(other), values.chunks) for other in others),
        chunks=((bank.results,), *values.chunks),
        meta=np.empty((0, 0, 0), values.dtype),
    )
    return [results[index] for index in range(bank.results)]


def ring_sums(padding: Padding, values: Array) -> Array:
    fitted, spectra = _by_columns(padding, in_slabs(values))
    options = {"chunks": (2, stages.RINGS), "meta": np.empty((0, 0))}
    sums = da.map_blocks(_ring_sums, spectra, fitted, starts(spectra, 1), **options)
    return sums.reshape(2, -1, stages.RINGS).sum(axis=1).rechunk(-1)


def _by_columns(padding: Padding, values: Array) -> tuple[Array, Array]:
    """The fitted padding, in a 1 × 1 array, and the rows' spectra in slabs of columns."""
    rows, columns = values.chunks[0], padding.shape[1] // 2 + 1
    filled = rechunked(fill_gaps(values, padding.geometry.spacing), *values.chunks)
    width = padding.summary(np.zeros((1, values.shape[1]))).shape[1]
    summary = filled.map_blocks(padding.summary, chunks=(rows, width), meta=np.empty((0, 0)))
    borders = da.concatenate([filled[:BORDER], filled[-BORDER:]])
    fitted = da.map_blocks(
        functools.partial(_fit, padding),
        summary.rechunk(-1),
        borders.rechunk(-1),
        chunks=(1, 1),
        meta=np.empty((0, 0), object),
    )
    meta = np.empty((0, 0), np.result_type(values.dtype, np.complex64))
    spectra = da.map_blocks(
        _forward, filled, fitted, starts(filled, 0), chunks=(rows, columns), meta=meta
    )
    return fitted, turned(spectra, spectra.shape[:1], cut(columns, math.ceil(columns / len(rows))))


@one_thread()
def _fit(padding: Padding, summary: np.ndarray, borders: np.ndarray) -> np.ndarray:
    fitted = copy.copy(padding)
    fitted.fit(summary, borders)
    return np.full((1, 1), fitted, object)


@one_thread()
def _forward(values: np.ndarray, fitted: Any, first: Any) -> np.ndarray:
    return stages.forward(fitted.item(), values, first.item())


@one_thread()
def _respond(
    bank: FilterBank, fitted: Any, spectra: np.ndarray, first: Any, given: Any
) -> np.ndarray:
    filtered = np.empty((len(bank.responses), *spectra.shape), spectra.dtype)
    stages.respond(fitted.item(), bank, spectra, list(filtered), first.item(), given[0])
    return filtered


@one_thread()
def _backward(
    bank: FilterBank,
    filtered: np.ndarray,
    fitted: Any,
    packed: np.ndarray,
    first: Any,
    *others: np.ndarray,
) -> np.ndarray:
    padding, gaps = fitted.item(), None
    if packed.any():
        gaps = np.unpackbits(packed, axis=1, count=padding.geometry.shape[1]).view(bool)
    return stages.backward(padding, bank, list(filtered), gaps, others, first.item())


@one_thread()
def _ring_sums(spectra: np.ndarray, fitted: Any, first: Any) -> np.ndarray:
    return stages.ring_sums(fitted.item(), spectra, first.item())


def _packed_gaps(values: np.ndarray) -> np.ndarray:
    return np.packbits(np.isnan(values), axis=1)
