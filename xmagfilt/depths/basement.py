"""`basement`: the floor of a basin from its gravity, by Bott's (1960) iteration.

Each round computes the gravity of the fill so far, and deepens every column by the thickness of
the endless slab that would explain what is left there:

    h ← h + (observed − regional − computed) / (2π γ ρ(h))

The regional field is estimated anew in each round. Short waves converge last, so stopping once
the misfit is down to the noise regularizes the floor (the discrepancy principle). `invert` cannot
do this job: it knows neither the contrast nor that the fill hangs from the ground.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..core import Grid, Record, step
from ..core.change import rounded
from ..core.checks import number, positive, warn
from ..core.gaps import nearest_filled
from ..core.statistics import white_noise
from ..core.units import unit_size
from ..parallel.tiles import on_whole
from .basin import Fill, basin_gravity
from .basin_regional import Kriging, Ties, border_of, border_trend, quadratic_terms

#: The iteration ends after this many rounds, or when one changes the misfit by less than this.
MAX_ROUNDS, LEAST_GAIN = 60, 0.01
#: Below this many times `decay`, a fading contrast is down to 5 %, and the floor cannot be seen.
MAX_DECAYS = 3
#: A part of the anomaly, or of the greatest depth, that is worth a warning: twice the error that
#: the method has on clean basins.
NOTABLE = 0.1


@step
def basement(
    grid: xr.DataArray,
    density_contrast: float,
    *,
    decay: float | None = None,
    known: pd.DataFrame | xr.DataArray | None = None,
) -> xr.DataArray:
    """Find the depth of a basin's floor from its gravity.

    The whole anomaly, less a smooth regional field, is put down to fill that reaches from a level
    ground to the basement. The depth scales inversely with the contrast. A warning comes if that
    cannot explain the anomaly. On dask, the grid is gathered in one task.

    Parameters
    ----------
    grid
        A Bouguer anomaly, in mGal unless it says otherwise.
    density_contrast
        Of the fill at the ground against the basement, in kg/m³. It is negative for sediments.
    decay
        The depth in metres at which compaction has brought the contrast down to 1/e, or 37 %. By
        default it does not fade.
    known
        Wells and outcrop, to which the regional field is tied: a table with ``easting``,
        ``northing`` and ``depth``, which is 0 on outcrop. Or a grid, of depths with NaN where
        they are unknown, or of True on outcrop. By default the border is taken as outcrop.

    Returns
    -------
    xarray.DataArray
        The depth below the ground, in metres.

    References
    ----------
    Bott (1960). The use of rapid digital computing methods for direct gravity interpretation of
    sedimentary basins. Geophysical Journal of the Royal Astronomical Society 3(1).

    Cordell (1973). Gravity analysis using an exponential density-depth function: San Jacinto
    Graben, California. Geophysics 38(4).

    Jachens and Moring (1990). Maps of the thickness of Cenozoic deposits and the isostatic residual
    gravity over basement for Nevada. U.S. Geological Survey Open-File Report 90-404.

    Examples
    --------
    >>> axis = np.arange(-20e3, 20e3, 500)
    >>> low = -5 * np.exp(-(axis**2 + axis[:, None] ** 2) / 6e3**2)
    >>> bouguer = xr.DataArray(low, {"northing": axis, "easting": axis}, attrs={"units": "mGal"})
    >>> round(float(bouguer.magfilt.basement(-400).max()), -2)
    300.0
    """
    source = Grid.of(grid)
    _require_gravity(source)
    if abs(contrast := number("density_contrast", density_contrast)) < 10:
        raise ValueError(
            f"density_contrast is {contrast:g}. Give it in kg/m³, such as -400 for sediments."
        )
    fill = Fill(contrast, None if decay is None else positive("decay", decay))
    ties = None if known is None else Ties.of(known, source)
    clearance = source.record.height
    if source.upward is not None and source.ground is not None:
        clearance = clearance + np.nanmean(source.upward - source.ground)

    def layer(values: np.ndarray) -> list[np.ndarray]:
        gravity = values.astype(float) * unit_size(source.units())
        options = fill, ties, source.spacing, clearance
        return [on_whole(_floor, gravity, source.shape, *options).astype(values.dtype)]

    (depth,) = source.each_layer(layer)
    record = Record(kind="basement")
    return source.result(depth, "basement", "depth to basement", units="m", record=record)


def _require_gravity(grid: Grid) -> None:
    record = grid.record
    if record.physics == "magnetic" or record.kind != "field" or record.order:
        raise ValueError(
            f"basement needs a gravity anomaly, but these values are {grid.source.name!r} in "
            f"{grid.units()}. Apply it to the Bouguer anomaly itself. For magnetic basement, use "
            "spectral_depth() or euler()."
        )
    if record.gravity in ("observed", "free_air"):
        warn("These values still hold the pull of the terrain. Apply bouguer() first.")


def _floor(
    gravity: np.ndarray,
    fill: Fill,
    ties: Ties | None,
    spacing: tuple[float, float],
    clearance: float,
) -> np.ndarray:
    """The depth under one map. Inside, gravity has the sign that makes the fill's positive."""
    sign, valid = np.sign(fill.contrast), ~np.isnan(gravity)
    fill, border = Fill(abs(fill.contrast), fill.decay), border_of(valid)
    # Data without noise still have the forward model's error.
    noise = max(white_noise(gravity), 1e-3 * np.nanstd(gravity), 1e-9)
    observed = nearest_filled(sign * gravity)
    kriging, buried = None, np.ones(gravity.shape, bool)
    if ties is not None:
        kriging, buried[ties.outcrop] = Kriging(ties, gravity.shape, spacing), False
    # Nor can a floor be seen that lies deeper than the survey is wide.
    limit = min(np.multiply(gravity.shape, spacing).max(), MAX_DECAYS * (fill.decay or np.inf))
    slab, computed, misfit = np.zeros(gravity.shape), np.zeros(gravity.shape), np.inf
    for _ in range(MAX_ROUNDS):
        lack = nearest_filled(np.where(valid, observed - computed, np.nan))
        regional = border_trend(slab + lack, border, noise)
        if ties is not None and kriging is not None:
            regional += kriging(
                ties.sample(_deepened(slab, lack - regional)) - fill.slab(ties.depths)
            )
        update = np.where(buried, lack - regional, 0)
        slab = np.where(buried, _deepened(slab, update), 0).clip(0, fill.slab(limit))
        computed = basin_gravity(fill.depth(slab), fill, spacing, max(float(clearance), 0))
        left = (observed - regional - computed)[valid]
        before, misfit = misfit, np.sqrt(np.mean(left**2))
        if misfit < noise or abs(before - misfit) < LEAST_GAIN * misfit:
            break
    depth = np.where(valid, fill.depth(slab), np.nan)
    anomaly, unexplained = (observed - regional)[valid], np.sqrt(max(misfit**2 - noise**2, 0))
    if np.nanmax(depth) > 0.99 * limit or unexplained > max(NOTABLE * np.std(anomaly), noise):
        warn(
            f"A contrast of {sign * fill.contrast:g} kg/m³ cannot explain the anomaly: with the "
            f"floor down to {np.nanmax(depth):,.0f} m, {rounded(misfit)} mGal rms of it are left. "
            "The contrast may be too weak, fade too fast or have the wrong sign, which is negative "
            "for sediments. Or the basement's own density varies: give outcrop as known=."
        )
    elif ties is None and np.percentile(depth[border], 90) > NOTABLE * np.nanmax(depth):
        warn(
            f"The floor lies up to {depth[border].max():,.0f} m deep at the border, which was "
            "taken as outcrop to find the regional field. The basin runs beyond the survey, or "
            "that field is curved: tie it to wells or outcrop, with known=. Or the contrast has "
            "the wrong sign."
        )
    elif ties is not None and abs(part := _part_in(regional, computed, valid)) > NOTABLE:
        warn(
            f"A contrast of {sign * fill.contrast:g} kg/m³ cannot explain the anomaly at the known "
            f"depths: the regional field had to take {abs(part):.0%} of the basin's own shape. Try "
            f"a {'weaker' if part < 0 else 'stronger'} contrast."
        )
    return depth


def _deepened(slab: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Bott's update. Smoothing over a cell keeps out white noise, which no floor could explain."""
    return slab + scipy.ndimage.gaussian_filter(residual, 1)


def _part_in(regional: np.ndarray, basin: np.ndarray, valid: np.ndarray) -> float:
    """The multiple of the basin's gravity that the regional field holds, beside a quadratic."""
    design = np.column_stack([basin[valid], quadratic_terms(valid.shape)[:, valid].T])
    return float(np.linalg.lstsq(design, regional[valid], rcond=None)[0][0])
