"""Many random surveys, as untidy as real ones, scored against the errors that were put in.

The faults range from far too small to notice up to gross, so every threshold decides some survey.
"""

import functools

import numpy as np
import pytest
import xarray as xr

pytestmark = pytest.mark.filterwarnings("ignore::xmagfilt.MagfiltWarning")
START = np.datetime64("2024-05-01T08:00", "ns")


def field(place, seed):
    """Point sources, from shallower than the line spacing to far deeper."""
    sources = np.random.default_rng(seed).uniform(
        (-600, -600, 40, -50), (600, 600, 300, 150), (15, 4)
    )
    x, y, depth, size = sources.T[:, :, None]
    return (size / (1 + abs(np.ravel(place) - x - 1j * y) ** 2 / depth**2) ** 1.5).sum(axis=0)


def track(random):
    """Each line's places, in the order in which they were read."""
    count, spacing = random.integers(4, 22), random.uniform(25, 70)
    step, wander, to_and_fro = random.uniform(5, 16), random.uniform(0, 0.2), random.random() < 0.8
    offsets = spacing * (np.arange(count) - count / 2 + random.normal(0, 0.06, count))
    offsets = np.delete(offsets, random.integers(count, size=random.integers(2)))
    offsets = np.append(offsets, random.choice(offsets, random.integers(3)) + random.uniform(1, 20))
    ties = random.uniform(-400, 400, random.choice([0, 0, 1, 3]))
    for number, offset in enumerate([*offsets, *ties]):
        ends = np.array([-500, 500]) * np.minimum(random.uniform(0.2, 3, 2), 1)
        along = np.arange(*ends, step * random.uniform(0.8, 1.25))
        if random.random() < 0.2:
            along = np.delete(along, along.size // 3 + np.arange(random.integers(along.size // 3)))
        line = along + 1j * (offset + wander * spacing * np.sin(along / 90 + number))
        line = line * (1j if number >= offsets.size else np.exp(1j * random.normal(0, 0.01)))
        yield line[:: -1 if to_and_fro and number % 2 else 1]


@functools.cache
def ragged(seed):
    """True readings, with the coordinate ``way``: the direction of travel."""
    random = np.random.default_rng([361, seed])
    lines, turn = list(track(random)), np.exp(1j * random.uniform(0, 6.3))
    place = turn * np.concatenate(lines)
    place += random.choice([0, 0.3, 1.5]) * random.normal(size=(place.size, 2)) @ [1, 1j]
    line = np.repeat(np.arange(len(lines)), [each.size for each in lines])
    way = turn * np.array([each[-1] - each[0] for each in lines])[line]
    coords = {"easting": place.real, "northing": place.imag, "line": line, "way": way / abs(way)}
    coords["time"] = START + (60 * line + np.arange(line.size)) * np.timedelta64(1, "s")
    coords["upward"] = 60 + random.choice([0, 4]) * np.sin(place.real / 200 + line)
    coords = {name: ("station", values) for name, values in coords.items()}
    return xr.DataArray(field(place, seed), coords, "station", "anomaly", {"units": "nT"})


def as_logged(truth, values, seed):
    """Some loggers round, and some keep no line numbers or no times."""
    survey = truth.copy(data=values if seed % 4 else np.round(values, 1))
    return survey.drop_vars(["way", *["line"] * (seed % 5 == 0), *["time"] * (seed % 3 == 0)])


def test_levelling():
    before, after = [], []
    for seed in range(40):
        truth, random = ragged(seed), np.random.default_rng([362, seed])
        line, way = truth.line.values, truth.way.values
        size, heading, noise = 10 ** random.uniform((-1.5, -2, -2), (1.2, 1, 0))
        offset, drift = size * random.standard_t(3, (2, line.max() + 1))
        errors = offset[line] + drift[line] * truth.northing.values / 1500
        errors += heading * np.sign((way / way[0]).real)
        survey = as_logged(truth, truth.values + errors + random.normal(0, noise, line.size), seed)
        removed = survey - survey.magfilt.level_lines(drift=seed % 7 > 0)
        before.append(errors.std())
        after.append((removed.values - errors).std())
    shares = np.divide(after, before)
    assert shares.mean() < 0.53 and shares.max() < 1.7


def test_lags():
    lags, found = np.geomspace(1, 90, 20) * np.resize([1, -1], 20), []
    for seed, lag in enumerate(lags):
        truth = ragged(seed)
        values = field((truth.easting + 1j * truth.northing - lag * truth.way).values, seed)
        values += np.random.default_rng([363, seed]).normal(0, 0.2, truth.size)
        levelled = as_logged(truth, values, seed).magfilt.level_lines(lag="auto")
        found.append([float((each - truth).std()) for each in (values, levelled)])
    shares = [after / before for before, after in found]
    assert np.mean(shares) < 0.74 and max(shares) < 1.5


def test_despiking():
    counts = np.zeros(4)
    for seed in range(60):
        truth, random = ragged(seed), np.random.default_rng([364, seed])
        spikes = np.zeros(truth.size)
        for at in random.integers(truth.size - 12, size=random.integers(3, 25)):
            run = random.choice([1, 1, 1, 2, 3, 6, 12])
            spikes[at : at + run] = random.choice([-1, 1]) * 10 ** random.uniform(-0.5, 3.5)
        noise = random.normal(0, 10 ** random.uniform(-3, 0.3), truth.size)
        removed = as_logged(truth, truth.values + noise + spikes, seed).magfilt.despike().isnull()
        removed, bad = removed.values, spikes != 0
        counts += removed[bad].sum(), removed[~bad].sum(), abs(spikes[~removed]).sum(), bad.sum()
    found, harmed, missed, all_bad = counts
    assert found > 0.5 * all_bad and harmed < 0.09 * found and missed < 30_000


def test_gridding():
    found = []
    for seed in range(14):
        truth, random = ragged(seed), np.random.default_rng([365, seed])
        offsets = random.normal(0, 10 ** random.uniform(-2, 0), truth.line.values.max() + 1)
        values = truth.values + offsets[truth.line]
        values[random.integers(truth.size, size=3)] += 10 ** random.uniform(1, 4, 3) * (seed % 2)
        survey = as_logged(truth, values, seed)
        survey = survey[random.permutation(truth.size)] if seed % 6 == 1 else survey
        grid = survey.magfilt.to_grid(random.uniform(18, 40))
        true = field((grid.easting + 1j * grid.northing).T.values, seed).reshape(grid.shape)
        found.append(float(abs(grid - true).mean()) / truth.values.std())
        assert abs(grid.upward - 60).max() <= 4
        assert grid.interp(easting=truth.easting, northing=truth.northing).notnull().mean() > 0.95
    assert np.mean(found) < 0.066


def test_decorrugation():
    shares = []
    for seed in range(6):
        truth, random = ragged(seed), np.random.default_rng([366, seed])
        offsets = random.normal(0, 10 ** random.uniform(-0.5, 1), truth.line.values.max() + 1)
        clean, striped = (
            truth.copy(data=values).drop_vars("way").magfilt.to_grid(20, tie_lines=False)
            for values in (truth.values, truth.values + offsets[truth.line])
        )
        if "magfilt_line_spacing" in striped.attrs:
            left = striped.magfilt.decorrugate() - clean
            shares.append(float(left.std() / (striped - clean).std()))
    assert len(shares) == 6 and np.mean(shares) < 0.93
