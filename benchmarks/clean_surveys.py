"""Small random surveys with no fault but white noise. Usage: clean_surveys.py [COUNT [FIRST_SEED]]

An automatic correction must leave them alone. The script counts those that each correction changes
by more than their noise, and the tests of the corrections and of the report use them too.
"""

import sys
import warnings

import numpy as np
import xarray as xr
from tables import table

import xmagfilt

LAYOUTS = "flown", "walked", "static", "scattered", "one-way"
MIDNIGHT = np.datetime64("2024-05-01", "ns")


def clean_survey(layout, seed):
    """Stations with heights and times, and the standard deviation of their noise.

    Static and scattered surveys are a Bouguer anomaly in mGal, and the rest a magnetic one in nT.
    """
    random = np.random.default_rng([LAYOUTS.index(layout), seed])
    spacing = random.uniform(*{"walked": (2, 10), "flown": (50, 200)}.get(layout, (20, 60)))
    gravity, count = layout in ("static", "scattered"), random.integers(8, 17)
    place, line = _track(layout, count, random)
    clearance = 0.6 * (layout == "flown") * (1 + 0.05 * np.sin(place.real / 3 + place.imag / 4))
    # Lengths are in line spacings so far. No source lies less deep than two readings are apart.
    sources = random.uniform((0, 0, 1 + gravity), (count, count, 4), (random.integers(3, 12), 3))
    offset = place - sources[:, :1] - 1j * sources[:, 1:2]
    depth = sources[:, 2:] + clearance
    distance, dip = np.hypot(abs(offset), depth), random.uniform(-1.4, 1.4)
    along_field = (offset.imag * np.cos(dip) - depth * np.sin(dip)) / distance
    kernel = (depth / distance) ** 3 * (1 if gravity else 3 * along_field**2 - 1)
    field = random.lognormal(0, 0.7, len(sources)) @ kernel * (0.3 if gravity else 60)
    field += field.std() * (place * random.normal(0, 0.05) * np.exp(7j * random.random())).real
    noise = random.uniform(0.003, 0.015) if gravity else 10 ** random.uniform(-0.7, 0.3)
    place = spacing * place * np.exp(1j * random.choice([0, np.pi / 2, random.uniform(0, 7)]))
    seconds = 8 * 3600 + 30 * line + np.arange(line.size) * (100 if gravity else 3)
    coords = {"easting": 5e5 + place.real, "northing": 6e6 + place.imag}
    coords |= {"upward": 300 + spacing * clearance, "time": _clock(seconds)}
    if layout == "flown" or (layout != "scattered" and seed % 2):
        coords["line"] = line
    attrs = {"units": "nT", "magfilt_inclination": np.degrees(dip), "magfilt_declination": 0.0}
    attrs = {"units": "mGal", "magfilt_gravity": "bouguer"} if gravity else attrs
    coords = {name: ("station", values) for name, values in coords.items()}
    values = field + random.normal(0, noise, field.size)
    return xr.DataArray(values, coords, "station", "anomaly", attrs), noise


def _track(layout, count, random):
    """The positions in order of reading, as east + i north in line spacings, and their lines."""
    if layout == "scattered":
        return random.uniform(0, count, (count**2, 2)) @ [1, 1j], np.zeros(count**2, int)
    along = np.linspace(0, count, count * (1 if layout == "static" else random.integers(3, 6)))
    to_and_fro = {"one-way": False, "static": random.random() < 0.5}.get(layout, True)
    wander = 0 if layout == "static" else random.uniform(0, 0.08)
    lines = [n + wander * np.sin(along + 7 * random.random()) + 1j * along for n in range(count)]
    if layout == "flown":
        ties = np.linspace(0, count, 2 + random.choice([0, 2, 3]))[1:-1]
        lines += [along - 0.5 + 1j * north for north in ties]
    place = np.array([each[:: -1 if to_and_fro and n % 2 else 1] for n, each in enumerate(lines)])
    jitter = {"static": 0.04, "walked": 0.01}.get(layout, 0.002)
    line = np.repeat(np.arange(len(lines)), along.size)
    return place.ravel() + random.normal(0, jitter, (place.size, 2)) @ [1, 1j], line


def _clock(seconds):
    return MIDNIGHT + np.asarray(seconds).astype("timedelta64[s]")


def with_returns(stations, noise, seed):
    """The survey with 4 to 12 more readings of its first station, which begin and end loops."""
    random = np.random.default_rng([7, seed])
    visits = np.linspace(1, stations.size, random.integers(5, 14)).astype(int)[1:]
    index = np.insert(np.arange(stations.size), visits, 0)
    values = stations.values[index] + (index == 0) * random.normal(0, noise, index.size)
    time = stations.time.values[0] + np.arange(index.size) * np.diff(stations.time.values).min()
    return stations[index].copy(data=values).assign_coords(time=("station", time))


def with_variation(stations, seed):
    """The survey in nT with a diurnal variation, and the base that recorded it on a true clock."""
    random, ticks = np.random.default_rng([8, seed]), np.arange(0, 86400, 30)
    curve = random.uniform(5, 40) * np.cos(ticks / 13751 + 7 * random.random())
    curve += np.cumsum(random.normal(0, 10 ** random.uniform(-2, -0.3), ticks.size))
    base = xr.DataArray(5e4 + curve, {"time": _clock(ticks)}, attrs={"units": "nT"})
    seconds = (stations.time.values - MIDNIGHT) / np.timedelta64(1, "s")
    scale = 200 if stations.units == "mGal" else 1
    values = scale * stations.values + np.interp(seconds, ticks, curve)
    return xr.DataArray(values, stations.coords, attrs={"units": "nT"}), base


def is_harmed(before, after, noise):
    """Whether a value was lost, or the values changed by more than the noise, in rms."""
    change = (after.values - before.values)[~np.isnan(before.values)]
    return not np.sqrt(np.mean(change**2)) <= noise


def _despike(stations, noise, seed):
    return is_harmed(stations, xmagfilt.despike(stations), noise)


def _level_lines(stations, noise, seed):
    return is_harmed(stations, xmagfilt.level_lines(stations, lag="auto"), noise)


def _remove_drift(stations, noise, seed):
    looped = with_returns(stations, noise, seed)
    return is_harmed(looped, xmagfilt.remove_drift(looped), noise)


def _remove_diurnal(stations, noise, seed):
    """The checks of the clock and of the base harm by a false warning."""
    xmagfilt.remove_diurnal(*with_variation(stations, seed))
    return False


def _decorrugate(stations, noise, seed):
    spacing = np.hypot(stations.easting.std(), stations.northing.std()).item() / 12
    grid = xmagfilt.to_grid(stations, spacing, follow_strike=False)
    lines = () if "magfilt_line_spacing" in grid.attrs else (0, 2.5 * spacing)
    return is_harmed(grid, xmagfilt.decorrugate(grid, *lines), noise)


CORRECTIONS = {
    "despike": _despike,
    "level_lines and the lag": _level_lines,
    "remove_drift": _remove_drift,
    "the clock and the base": _remove_diurnal,
    "to_grid and decorrugate": _decorrugate,
}


def harmed(correction, surveys):
    """The seeds of the `surveys`, a mapping from seeds, that it changes or warns of."""
    seeds = []
    for seed, survey in surveys.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", xmagfilt.MagfiltWarning)
            if CORRECTIONS[correction](*survey, seed) or caught:
                seeds.append(seed)
    return seeds


def main(count=100, first=1000):
    seeds = range(first, first + count)
    surveys = [{seed: clean_survey(layout, seed) for seed in seeds} for layout in LAYOUTS]
    table(
        f"Surveys harmed, of {count} clean ones",
        ["Correction", *LAYOUTS],
        [[name, *(str(len(harmed(name, each))) for each in surveys)] for name in CORRECTIONS],
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
