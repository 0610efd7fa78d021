"""The radially averaged power spectrum, and the depths that its slopes give."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..core import Grid, Record, documented, step
from ..core.checks import number, positive
from ..core.crs import crs_of
from ..core.result import build_result
from ..core.tables import build_table, say_depth_from
from ..core.values import check_array
from ..fourier.fill import fill_gaps
from ..parallel.tiles import on_whole

#: The share of each side over which the grid is tapered, half of it at each end. This is Tukey's
#: usual window, which leaves the middle half as it is.
TAPER = 0.5
#: Power below this share of the largest is what leaks through the taper, or rounding.
DYNAMIC_RANGE = 1e-8
#: No ring's log power is trusted better than this, since no ground is exactly a few layers.
LEAST_SCATTER = 0.15
#: Another ensemble must cut the squared misfit to this share, which two more parameters do not
#: manage by chance.
NEEDED_GAIN = 0.4
#: The rings of a survey's spectrum do not resolve more straight parts than this.
MOST_ENSEMBLES = 3
#: A straight part spans at least this many rings, and over them the power falls by e to this power.
#: That is twice a line's parameters, and ten times the least scatter.
FEWEST_RINGS, LEAST_FALL = 4, 1.5
COLUMNS = [
    *("depth", "elevation", "depth_error"),
    *("wavenumber_min", "wavenumber_max", "power_start", "power_end"),
]


@step
def power_spectrum(grid: xr.DataArray) -> xr.DataArray:
    """The power spectrum, averaged over rings of equal wavenumber (Spector and Grant 1970).

    A plane is taken off, gaps are filled, and the outer quarter of each side is tapered. `plot`
    draws the spectrum with the lines of `spectral_depth`. Use it to choose a filter's cutoff, too.

    Parameters
    ----------
    grid
        Any map. A lazy one gives a lazy spectrum, which is computed from the whole grid at once.

    Returns
    -------
    xarray.DataArray
        The power density along ``wavenumber``, in radians per metre, up to the coarser axis's
        Nyquist. Its integral over k dk / 2π is the variance. Each ring has its ``wavelength`` and
        its ``count`` of waves; ``upward`` and ``ground`` become their means.

    References
    ----------
    Spector and Grant (1970). Statistical models for interpreting aeromagnetic data. Geophysics
    35(2).

    Examples
    --------
    >>> spectrum = grid.magfilt.power_spectrum()
    >>> spectrum.dims, spectrum.units
    (('wavenumber',), '(nT)^2 m^2')
    """
    source = Grid.of(grid)
    rings, k = _rings(source.shape, source.spacing)
    count = np.bincount(rings)[1:-1]
    wavenumber = np.bincount(rings, k)[1:-1] / count
    (power,) = source.each_layer(
        lambda layer: [on_whole(_power, layer, count.shape, source.spacing)]
    )
    coords: dict[Any, Any] = {
        name: coordinate.variable
        for name, coordinate in grid.coords.items()
        if set(coordinate.dims) <= set(source.other_dims)
    }
    coords["wavenumber"] = ("wavenumber", wavenumber, {"units": "rad/m"})
    coords["wavelength"] = ("wavenumber", 2 * np.pi / wavenumber, {"units": "m"})
    coords["count"] = ("wavenumber", count)
    for name, heights in ("upward", source.upward), ("ground", source.ground):
        if heights is not None:
            coords[name] = ((), np.nanmean(heights), {"units": "m"})
    # The slopes of any other map's spectrum are no depths.
    coords["of"] = source.record.kind
    return build_result(
        grid,
        power,
        "power_spectrum",
        "radially averaged power",
        record=source.record.but(kind="power_spectrum"),
        units=f"({source.units()})^2 m^2",
        dims=(*source.other_dims, "wavenumber"),
        coords=coords,
    )


def _rings(shape: tuple[int, ...], spacing: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Each wave's ring and wavenumber. The first ring is the mean, and the last all the corners."""
    north, east = (
        2 * np.pi * np.fft.fftfreq(n, step) for n, step in zip(shape, spacing, strict=True)
    )
    k, width = np.hypot(north[:, None], east).ravel(), max(north[1], east[1])
    last = max(math.floor(math.pi / max(spacing) / width + 1e-9), 2)
    return np.minimum(k / width + 0.5, last).astype(int), k


def _power(values: np.ndarray, spacing: tuple[float, float]) -> np.ndarray:
    known = np.isfinite(values)
    filled = fill_gaps(values.astype(float), spacing)
    north, east = (np.linspace(-1, 1, size) for size in values.shape)
    filled = filled - filled.mean()
    filled -= filled.mean(axis=0) @ east / (east @ east) * east
    filled -= (filled.mean(axis=1) @ north / (north @ north) * north)[:, None]
    taper = np.outer(*(scipy.signal.windows.tukey(n + 2, TAPER)[1:-1] for n in values.shape))
    power = abs(scipy.fft.fft2(filled * taper)).ravel() ** 2
    rings = _rings(values.shape, spacing)[0]
    mean = (np.bincount(rings, power) / np.bincount(rings))[1:-1]
    return mean * math.prod(spacing) / (taper[known] ** 2).sum()


@documented
def spectral_depth(
    grid: xr.DataArray, *, wavelengths: tuple[float, float] | None = None, beta: float = 0.0
) -> pd.DataFrame:
    """The mean depths of groups of sources, from the slopes of the `power_spectrum`.

    Random sources whose tops lie z below the sensor have a power that falls as exp(−2 k z)
    (Spector and Grant 1970). Up to three such ensembles are fitted together with white noise, from
    the spectrum's peak onward. Wavelengths under four cells, or two recorded line spacings, are
    left out, since gridding shapes them. A recorded derivative or continuation is undone first.

    These are averages over the whole grid. Wide bodies and fractal ground make them too deep, and
    thin layers too shallow. Look at ``grid.magfilt.power_spectrum().magfilt.plot()``.

    Parameters
    ----------
    grid
        A magnetic or gravity anomaly, a vertical derivative, or the `power_spectrum` of one.
    wavelengths
        Fit one straight line between these two wavelengths, in metres.
    beta
        For fractal sources: their own power is taken to fall as the wavenumber to the power
        −`beta`. About 3 is usual for the magnetic crust; −2 suits a thin layer of dipoles.

    Returns
    -------
    pandas.DataFrame
        A row for each straight part, the deepest first, and none for noise: ``depth`` below the
        mean ground or, if that is not known, below the sensor, as ``attrs["depth_from"]`` says;
        ``elevation``; ``depth_error``, the fit's standard error; the ends of the fitted line, in
        ``wavenumber_min``, ``wavenumber_max``, ``power_start`` and ``power_end``; and a column for
        each other dimension.

    References
    ----------
    Spector and Grant (1970). Statistical models for interpreting aeromagnetic data. Geophysics
    35(2).

    Examples
    --------
    >>> grid.magfilt.spectral_depth(beta=-2).depth.round(-1).tolist()
    [110.0]
    """
    check_array(grid)
    spectrum = grid if "wavenumber" in grid.dims else power_spectrum(grid)
    spectrum, beta = spectrum.transpose(..., "wavenumber").compute(), number("beta", beta)
    record = Record.of(spectrum)
    if (kind := str(spectrum.coords.get("of", np.array("field")).item())) not in (
        "field",
        "component",
    ):
        raise ValueError(
            f"spectral_depth needs the anomaly or a vertical derivative, but these values are the "
            f"result of {kind}, which changes the spectrum's slope. Use the anomaly itself."
        )
    k, count = spectrum["wavenumber"].values, spectrum["count"].values
    # What the chain and the sources' own spectrum have added to the log power.
    shaping = (2 * record.order - beta) * np.log(k) - 2 * record.height * k
    # A ring's waves come in mirrored pairs, and the taper ties neighbours together.
    scatter = np.sqrt(3 / count + LEAST_SCATTER**2)
    sensor = float(spectrum.coords.get("upward", 0))
    surface = float(spectrum.coords.get("ground", sensor))
    parts = []
    for index in np.ndindex(spectrum.shape[:-1]):
        power, rows = spectrum.values[index], []
        log_power = np.log(power.clip(1e-300)) - shaping
        band = _band(k, power, log_power, record, wavelengths)
        fit = _ensembles if wavelengths is None else _line
        for distance, error, level, ends in fit(k[band], log_power[band], scatter[band]):
            line = np.exp(level - 2 * distance * k[band][ends] + shaping[band][ends])
            elevation = sensor - distance
            rows.append([surface - elevation, elevation, error, *k[band][ends], *line])
        place = {
            dim: spectrum[dim].values[at] for dim, at in zip(spectrum.dims, index, strict=False)
        }
        parts.append((place, pd.DataFrame(rows, columns=COLUMNS, dtype=float)))
    crs, depth_from = crs_of(spectrum), "ground" if "ground" in spectrum.coords else "sensor"
    geographic = crs is not None and crs.is_geographic
    return say_depth_from(
        build_table(spectrum, parts, geographic=geographic, depth_from=depth_from)
    )


def _band(
    k: np.ndarray, power: np.ndarray, log_power: np.ndarray, record: Record, wavelengths: Any
) -> np.ndarray:
    """The rings to fit."""
    if wavelengths is None:
        band = (k <= k[-1] / 2) & (k * (record.line_spacing or 0) <= math.pi)
        band &= np.logical_and.accumulate(
            (power > DYNAMIC_RANGE * power.max()) | (k < k[power.argmax()])
        )
        return band & (k >= k[np.where(band, log_power, -np.inf).argmax()])
    if np.shape(wavelengths) != (2,):
        raise ValueError(f"wavelengths must be two lengths in metres, but is {wavelengths!r}.")
    low, high = sorted(2 * math.pi / positive("wavelengths", each) for each in wavelengths)
    band = (k >= low) & (k <= high)
    if band.sum() < FEWEST_RINGS:
        raise ValueError(
            f"Only {band.sum()} rings lie between these wavelengths, and a line needs "
            f"{FEWEST_RINGS}. Widen them: the spectrum runs from {2 * math.pi / k[0]:.4g} m to "
            f"{2 * math.pi / k[-1]:.4g} m."
        )
    return band


def _line(k: np.ndarray, log_power: np.ndarray, scatter: np.ndarray) -> list[tuple[Any, ...]]:
    """One ensemble: its distance, that distance's error, its level, and its first and last ring."""
    (slope, level), covariance = np.polyfit(k, log_power, 1, w=1 / scatter, cov=True)
    return [(-slope / 2, math.sqrt(covariance[0, 0]) / 2, level, [0, -1])]


def _ensembles(k: np.ndarray, log_power: np.ndarray, scatter: np.ndarray) -> list[tuple[Any, ...]]:
    """As `_line`, for each ensemble that outweighs the others over some rings."""

    def terms(guess: np.ndarray) -> np.ndarray:
        """The log powers of the ensembles, and last of the noise."""
        levels, falls = guess[::2], np.append(guess[1::2], 0)
        return levels[:, None] - falls[:, None] * k / k[-1]

    def misfits(guess: np.ndarray) -> np.ndarray:
        return (np.logaddexp.reduce(terms(guess)) - log_power) / scatter

    def jacobian(guess: np.ndarray) -> np.ndarray:
        shares = scipy.special.softmax(terms(guess), axis=0) / scatter
        return np.stack([shares, -shares * k / k[-1]], axis=1).reshape(-1, k.size)[:-1].T

    best = None
    for count in range(1, min(MOST_ENSEMBLES, k.size // FEWEST_RINGS) + 1):
        tries = []
        for share in 1, 0.5, 0.25:
            # Start from lines through parts of the spectrum that double in width.
            ends = (share * k.size * (2 ** np.arange(count + 1) - 1) / (2**count - 1)).astype(int)
            start = []
            for first, last in zip(ends, np.maximum(ends[1:], ends[:-1] + 2), strict=False):
                slope, level = np.polyfit(k[first:last] / k[-1], log_power[first:last], 1)
                start += [level, max(-slope, 0.1)]
            lower = [-np.inf, 0] * count + [log_power.min() - 10]
            start.append(log_power.min() - 1)
            tries.append(
                scipy.optimize.least_squares(misfits, start, jacobian, (lower, np.inf), max_nfev=60)
            )
        fit = min(tries, key=lambda each: each.cost)
        if best is None or fit.cost < NEEDED_GAIN * best.cost:
            best = fit
        if 2 * best.cost <= k.size / 2:  # well within the rings' scatter
            break
    if best is None:
        return []
    variances = np.diag(np.linalg.pinv(best.jac.T @ best.jac)) * max(2 * best.cost / k.size, 1)
    strongest, found = terms(best.x).argmax(axis=0), []
    for at in range(best.x.size // 2):
        level, fall = best.x[2 * at : 2 * at + 2]
        rings = np.flatnonzero(strongest == at)
        if rings.size >= FEWEST_RINGS and fall * np.ptp(k[rings]) / k[-1] >= LEAST_FALL:
            distance, error = np.array([fall, math.sqrt(variances[2 * at + 1])]) / (2 * k[-1])
            found.append((distance, error, level, rings[[0, -1]]))
    return sorted(found, key=lambda row: -row[0])
