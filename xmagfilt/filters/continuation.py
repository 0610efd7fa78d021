"""Upward and downward continuation. Each keeps the grid's units."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..core import Array, Grid, step
from ..core.checks import number, positive
from ..core.unit_hints import warn_of_long_length
from ..core.values import is_lazy
from ..fourier import Pad, Response, Waves, power_spectrum, transform
from ..parallel.tiles import on_whole
from .responses import continuation, extended_name, warn_unless_harmonic

#: Downward continuation never amplifies by more than about e to this power, or 160,000. The
#: rounding of single precision is then still only a per cent of the data.
MAX_LOG_GAIN = 12.0


@step
def upward(grid: xr.DataArray, height: float, *, pad: Pad = "auto") -> xr.DataArray:
    """Continue the field upward, with the response exp(−k h). It damps noise and shallow sources.

    The coordinates stay as they are. The height gained is recorded, so that later depths are
    still measured from the survey's own level.

    Parameters
    ----------
    height
        In metres above the grid's present level.

    Returns
    -------
    xarray.DataArray
        The field on the higher surface, in the grid's units.

    References
    ----------
    Blakely 1995

    Examples
    --------
    >>> higher = grid.magfilt.upward(50)
    >>> bool(higher.max() < grid.max()), higher.attrs["magfilt_height"]
    (True, 50.0)
    """
    source = Grid.of(grid)
    height = _distance("height", height, "downward")
    warn_unless_harmonic(source.record, "upward")
    values = continued_up(source, height, pad)
    record = source.record.but(height=source.record.height + height)
    return source.result(
        values, "upward_continued", extended_name(grid, f"{height:g} m up"), record=record
    )


@step
def downward(
    grid: xr.DataArray, depth: float, *, cutoff: float | None = None, pad: Pad = "auto"
) -> xr.DataArray:
    """Continue the field downward, toward its sources. It is meaningless below their tops.

    The plain response exp(k h) amplifies noise without bound. This one is divided by
    1 + (k/c)⁸ exp(2 (k − c) h), which halves it at the wavenumber c of the cutoff.

    Parameters
    ----------
    depth
        In metres below the grid's present level.
    cutoff
        The strength of the regularization: the wavelength, in metres, below which detail is
        dropped. By default it is put where the continued spectrum stops falling, which is where
        noise takes over.

    Returns
    -------
    xarray.DataArray
        The field on the lower surface, in the grid's units.

    References
    ----------
    Blakely 1995

    Emami 2014

    Examples
    --------
    >>> bool(grid.magfilt.downward(20).max() > grid.max())
    True
    """
    source = Grid.of(grid)
    depth = _distance("depth", depth, "upward")
    source.record.require_harmonic("downward")
    values, cutoffs = continued_down(source, depth, cutoff, pad)
    chosen = {"cutoff": cutoffs.item()} if cutoffs.size == 1 and not is_lazy(cutoffs) else None
    record = source.record.but(height=source.record.height - depth)
    long_name = extended_name(grid, f"{depth:g} m down")
    return source.result(values, "downward_continued", long_name, record=record, chosen=chosen)


def continued_up(grid: Grid, height: float, pad: Pad) -> Array:
    warn_of_long_length("height", height, grid.y, grid.x)
    return transform(grid, [continuation(height)], pad)[0]


def continued_down(grid: Grid, depth: float, cutoff: float | None, pad: Pad) -> tuple[Array, Array]:
    """The values, and the cutoff that each layer was given."""
    warn_of_long_length("depth", depth, grid.y, grid.x)
    shape = (*grid.values.shape[:-2], 1)
    if cutoff is None:
        cutoffs = on_whole(_cutoffs, power_spectrum(grid, pad), shape, depth, max(grid.spacing))
    else:
        cutoffs = np.full(shape, positive("cutoff", cutoff))
        if 2 * np.pi * depth / cutoff > 2.5 * MAX_LOG_GAIN:
            raise ValueError(
                f"A cutoff of {cutoff:g} m at {depth:g} m down would amplify rounding errors "
                f"beyond the data. Use one above {depth / 2:g} m, or leave it out."
            )

    def gain(waves: Waves) -> np.ndarray:
        k, corner = waves.k.astype(float), 2 * np.pi / waves.given[0]
        damping = np.logaddexp(0, 8 * np.log(k / corner) + 2 * (k - corner) * depth)
        return np.exp(k * depth - damping)

    return transform(grid, [Response(gain, 1)], pad, given=cutoffs)[0], cutoffs


def _cutoffs(power: np.ndarray, depth: float, cell: float) -> np.ndarray:
    """For each spectrum in rings: the wavelength at which it is weakest, once continued."""
    rings = power.shape[-1]
    k = np.pi / cell * (np.arange(rings) + 0.5) / rings
    # A ring's share of the variance grows with k. Rings that hold no wave are skipped.
    level = np.log(np.where(power > 0, power * k, np.inf)) + 2 * k * depth
    smoothed = (level[..., :-2] + 2 * level[..., 1:-1] + level[..., 2:]) / 4
    weakest = k[1:-1][smoothed.argmin(axis=-1, keepdims=True)]
    # Still falling at Nyquist: nothing needs to be dropped.
    weakest = np.where((weakest > k[-4]) | (depth == 0), 4 * np.pi / cell, weakest)
    return 2 * np.pi / np.minimum(weakest, MAX_LOG_GAIN / max(depth, 1e-9))


def _distance(name: str, value: float, opposite: str) -> float:
    distance = number(name, value)
    if distance < 0:
        raise ValueError(
            f"{name} must not be negative, but is {distance:g}. "
            f"To go the other way, use {opposite}({-distance:g})."
        )
    return distance
