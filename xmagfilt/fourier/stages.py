"""The transform in three stages, each on a slab: along rows, along columns, and back along rows.

A grid in memory and a dask array go through the same stages, and so give the same numbers. Each
stage works through its slab in blocks that fit the processor's cache.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..parallel.threads import in_parallel
from ..parallel.tiles import spans
from .padding import Padding
from .waves import Band, Response

#: Turns the same rows of each response's map, and of any further grids, into those of each result.
Combine = Callable[..., Sequence[np.ndarray]]

#: Dask's workers hand all freed memory back to the system, which then has to clear it anew. That
#: costs less in arrays so large that NumPy asks for huge pages.
_BLOCK_BYTES = 2**23 if "MALLOC_TRIM_THRESHOLD_" in os.environ else 2**21
#: The rings of a power spectrum, up to the Nyquist wavenumber of the coarser axis.
RINGS = 48


@dataclass(frozen=True)
class FilterBank:
    """What is to be made of a spectrum."""

    responses: Sequence[Response]
    combine: Combine | None = None
    results: int = 1


def forward(padding: Padding, values: np.ndarray, first: int = 0) -> np.ndarray:
    """The spectra of some padded rows, which start at row `first`."""
    width, length, plane = values.shape[1], padding.shape[1], padding.plane
    spectra = np.empty((len(values), length // 2 + 1), np.result_type(values, np.complex64))

    def block(rows: slice) -> None:
        padded = np.empty((rows.stop - rows.start, length), values.dtype)
        own = slice(first + rows.start, first + rows.stop)
        # In float64, so that a float32 grid with the main field in it loses no digits.
        regional = _regional(padding, own, width) if plane.tilted else np.float64(plane.level)
        np.subtract(values[rows], regional, out=padded[:, :width], casting="same_kind")
        padding.extend_rows(padded, own)
        spectra[rows] = scipy.fft.rfft(padded)

    in_parallel(block, _blocks(len(values), length * values.itemsize))
    return spectra


def respond(
    padding: Padding,
    bank: FilterBank,
    spectra: np.ndarray,
    out: Sequence[np.ndarray],
    first: int = 0,
    given: Any = None,
) -> None:
    """Filter some columns of the rows' spectra into `out`, whose last array may be `spectra`."""

    def block(columns: slice) -> None:
        band, whole = _columns(padding, spectra, columns, first, given)
        for response, target in zip(bank.responses, out, strict=True):
            gain = band.gain(response)
            if len(gain) == 1:
                np.multiply(spectra[:, columns], gain, out=target[:, columns], casting="same_kind")
                continue
            reuse = whole if target is out[-1] else np.empty_like(whole)
            product = np.multiply(whole, gain, out=reuse, casting="same_kind")
            target[:, columns] = scipy.fft.ifft(product, axis=0, overwrite_x=True)[: len(target)]

    in_parallel(block, _blocks(spectra.shape[1], padding.shape[0] * spectra.itemsize))


def backward(
    padding: Padding,
    bank: FilterBank,
    spectra: Sequence[np.ndarray],
    gaps: np.ndarray | None,
    others: Sequence[np.ndarray],
    first: int = 0,
) -> np.ndarray:
    """Some rows of each result, stacked, from those of each filtered spectrum."""
    width, length = padding.geometry.shape[1], padding.shape[1]
    results = np.empty((bank.results, len(spectra[0]), width), spectra[0].real.dtype)

    def maps(rows: slice) -> Iterator[np.ndarray]:
        own, plane = slice(first + rows.start, first + rows.stop), padding.plane
        slopes = np.array([plane.north, plane.east]) / padding.geometry.spacing
        for response, spectrum in zip(bank.responses, spectra, strict=True):
            values = scipy.fft.irfft(spectrum[rows], length)[:, :width]
            if response.level:
                regional = _regional(padding, own, width) if plane.tilted else plane.level
                values += response.level * regional
            if constant := float((slopes * response.slope).sum()):
                values += constant
            yield values

    def block(rows: slice) -> None:
        parts: Sequence[np.ndarray] = [*maps(rows), *(other[rows] for other in others)]
        for result, part in zip(
            results, bank.combine(*parts) if bank.combine else parts, strict=True
        ):
            result[rows] = part
            if gaps is not None:
                np.copyto(result[rows], np.nan, where=gaps[rows])

    in_parallel(block, _blocks(results.shape[1], length * results.itemsize))
    return results


def ring_sums(padding: Padding, spectra: np.ndarray, first: int = 0) -> np.ndarray:
    """For some columns of the rows' spectra: the power in each ring, and the number of waves."""
    ring = np.pi / max(padding.geometry.spacing) / RINGS

    def block(columns: slice) -> np.ndarray:
        band, whole = _columns(padding, spectra, columns, first, eased=False)
        k = np.hypot(band.waves.north[:-1], band.waves.east, dtype=float)
        rings = np.minimum(k / ring, RINGS).astype(int).ravel()
        power = abs(whole).astype(float).ravel() ** 2
        return np.array([np.bincount(rings, each, RINGS + 1)[:-1] for each in (power, None)])

    blocks = _blocks(spectra.shape[1], padding.shape[0] * spectra.itemsize)
    return np.sum(in_parallel(block, blocks), axis=0)


def _columns(
    padding: Padding,
    spectra: np.ndarray,
    columns: slice,
    first: int,
    given: Any = None,
    eased: bool = True,
) -> tuple[Band, np.ndarray]:
    """Some columns of the padded grid's 2-D spectrum, and their wavenumbers."""
    own = slice(first + columns.start, first + columns.stop)
    padded = np.empty((padding.shape[0], own.stop - own.start), spectra.dtype)
    padded[: len(spectra)] = spectra[:, columns]
    padding.extend_columns(padded, own)
    dtype, eased = spectra.real.dtype, eased and padding.eased
    band = Band(padding.shape, padding.geometry.spacing, own, dtype, eased, given)
    return band, scipy.fft.fft(padded, axis=0, overwrite_x=True)


def _regional(padding: Padding, rows: slice, width: int) -> np.ndarray:
    return padding.plane.at(np.arange(rows.start, rows.stop)[:, None], np.arange(width))


def _blocks(lines: int, line_bytes: int) -> list[slice]:
    return spans(lines, max(_BLOCK_BYTES // line_bytes // 8, 1) * 8)
