"""The row-column algorithm for a filter's 2-D FFT, in three stages that each work on a slab.

1. `forward` pads some rows, and transforms them.
2. `respond` pads some columns of those spectra, transforms them, multiplies them by each response,
   and transforms them back.
3. `backward` transforms some rows back, crops them, and combines the maps into results.

The padded grid thus never exists as a whole, and the rows of its padding are never transformed. A
grid in memory and a dask array go through the same stages, and so give the same numbers. Each stage
works through its slab in blocks that fit the processor's cache.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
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

#: A block and its temporaries stay in the last-level cache. Smaller ones cost more in Python's
#: overhead and in strided copies than they gain: 2 MB and 8 MB both take a tenth longer.
_BLOCK_BYTES = 2**22
#: The rings of a power spectrum, up to the Nyquist wavenumber of the coarser axis. They place the
#: cutoff of `downward` to 2 % of that, and each still holds some waves of a small grid.
RINGS = 48


@dataclass(frozen=True)
class FilterBank:
    """Several responses to one forward transform, and how their maps make `results` results."""

    responses: Sequence[Response]
    combine: Combine | None = None
    results: int = 1


def summary(padding: Padding, values: np.ndarray) -> np.ndarray:
    """What the padding needs to know of some rows."""
    # The rows are read once and not copied, so the blocks can be larger.
    blocks = _blocks(len(values), values[0].nbytes // 4)
    return np.vstack(in_parallel(lambda rows: padding.summary(values[rows]), blocks))


def forward(padding: Padding, values: np.ndarray, first: int = 0, out: Any = None) -> Any:
    """The spectra of some padded rows, which start at row `first`. They go into `out`, if given."""
    width, length, plane = values.shape[1], padding.shape[1], padding.plane
    if out is None:
        out = np.empty((len(values), length // 2 + 1), np.result_type(values, np.complex64))

    def block(rows: slice) -> None:
        padded = np.empty((rows.stop - rows.start, length), values.dtype)
        in_grid = slice(first + rows.start, first + rows.stop)
        # In float64, so that a float32 grid with the main field in it loses no digits.
        regional = _regional(padding, in_grid, width) if plane.tilted else np.float64(plane.level)
        np.subtract(values[rows], regional, out=padded[:, :width], casting="same_kind")
        padding.extend_rows(padded, in_grid)
        out[rows] = scipy.fft.rfft(padded)

    in_parallel(block, _blocks(len(values), length * values.itemsize))
    return out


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
            if len(gain) == 1:  # The same for every north wavenumber, so no transform is needed.
                np.multiply(spectra[:, columns], gain, out=target[:, columns], casting="same_kind")
                continue
            reuse = whole if target is out[-1] else np.empty_like(whole)
            product = np.multiply(whole, gain, out=reuse, casting="same_kind")
            target[:, columns] = scipy.fft.ifft(product, axis=0, overwrite_x=True)[: len(target)]

    in_parallel(block, _blocks(spectra.shape[1], padding.shape[0] * spectra.itemsize))


def backward(
    padding: Padding,
    bank: FilterBank,
    spectra: Sequence[Any],
    gaps: np.ndarray | None,
    others: Sequence[np.ndarray],
    results: np.ndarray,
    first: int = 0,
) -> np.ndarray:
    """Some rows of each result, from those of each filtered spectrum, stacked in `results`.

    A spectrum's rows are read before those of its result are written, so they may share memory.
    """
    width, length = padding.geometry.shape[1], padding.shape[1]
    plane = padding.plane
    slopes = np.array([plane.north, plane.east]) / padding.geometry.spacing
    constants = [float(slopes @ response.slope) for response in bank.responses]

    def filtered(number: int, rows: slice, out: np.ndarray | None = None) -> np.ndarray:
        """Some rows of one response's map, with what it makes of the regional plane."""
        values = scipy.fft.irfft(spectra[number][rows], length)[:, :width]
        offset: Any = constants[number]
        if level := bank.responses[number].level:
            in_grid = slice(first + rows.start, first + rows.stop)
            offset += level * (_regional(padding, in_grid, width) if plane.tilted else plane.level)
        elif out is None and not offset:
            return values
        return np.add(values, offset, out=values if out is None else out, casting="same_kind")

    def block(rows: slice) -> None:
        if bank.combine:
            maps = [filtered(number, rows) for number in range(len(spectra))]
            parts = bank.combine(*maps, *(other[rows] for other in others))
            for result, part in zip(results, parts, strict=True):
                result[rows] = part
        else:
            for number, result in enumerate(results):
                filtered(number, rows, result[rows])
        if gaps is not None:
            np.copyto(results[:, rows], np.nan, where=gaps[rows])

    # The blocks are smaller here, since `combine` holds many arrays of their size.
    in_parallel(block, _blocks(results.shape[1], 4 * length * results.itemsize))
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
    in_grid = slice(first + columns.start, first + columns.stop)
    padded = np.empty((padding.shape[0], in_grid.stop - in_grid.start), spectra.dtype)
    padded[: len(spectra)] = spectra[:, columns]
    padding.extend_columns(padded, in_grid)
    dtype, eased = spectra.real.dtype, eased and padding.eased
    band = Band(padding.shape, padding.geometry.spacing, in_grid, dtype, eased, given)
    return band, scipy.fft.fft(padded, axis=0, overwrite_x=True)


def _regional(padding: Padding, rows: slice, width: int) -> np.ndarray:
    return padding.plane.at(np.arange(rows.start, rows.stop)[:, None], np.arange(width))


def _blocks(lines: int, line_bytes: int) -> list[slice]:
    """Cut lines into blocks, in multiples of eight for the FFT's vector instructions."""
    return spans(lines, max(_BLOCK_BYTES // line_bytes // 8, 1) * 8)
