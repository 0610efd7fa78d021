"""The corrections of readings against known truth. Usage: readings.py [--real]

The seeds are not those of tuning/readings.py. --real adds the surveys in XMAGFILT_SURVEYS.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr
from scenes import scene
from scipy.special import eval_legendre
from tables import table

import xmagfilt
from xmagfilt.synthetic.lines import flight_lines

SEEDS = range(200, 206)


def stations_of(east, north, values, units="nT", **more):
    along = {"easting": east, "northing": north} | more
    coords = {name: ("station", np.ravel(each)) for name, each in along.items()}
    return xr.DataArray(np.ravel(values), coords, "station", "field", {"units": units})


def dipole(east, north, depth, peak, inclination=50):
    """The total-field anomaly of an induced dipole under the origin, scaled to `peak`."""
    dip, square = np.radians(inclination), east**2 + north**2 + depth**2
    field = (3 * (north * np.cos(dip) - depth * np.sin(dip)) ** 2 / square - 1) / square**1.5
    return peak * field / np.abs(field).max()


def walk(seed, depth=3.0):
    """Thirty lines 5 m apart, read every metre with 2 nT of noise, over 20,000 nT of magnetite."""
    random = np.random.default_rng(seed)
    east, north = np.mgrid[:150:5.0, :200:1.0]
    north[1::2] = north[1::2, ::-1]
    values = 48000 + 2 * random.standard_t(5, east.shape) / (5 / 3) ** 0.5
    for x, y in random.uniform(0, (150, 200), (15, 2)):
        values += dipole(east - x, north - y, random.uniform(3, 20), random.uniform(20, 500))
    values += dipole(east - 75, north - 100 - random.random(), depth, 20000)
    return stations_of(east, north, values)


def spoiled(stations, seed):
    """With single spikes of 100 to 5,000 nT, and runs of 2 to 30 dropouts. Also which they are."""
    random, values = np.random.default_rng([seed, 2]), stations.values.copy()
    single = random.choice(values.size, values.size // 100, replace=False)
    values[single] += random.choice([-1, 1], single.size) * 100 * 50 ** random.random(single.size)
    for kind, start in enumerate(random.choice(values.size - 30, 12, replace=False)):
        run = values[start : start + random.integers(2, 31)]
        run[:] = [0, run - random.uniform(500, 20000), random.uniform(2e4, 7e4, run.size)][kind % 3]
    return stations.copy(data=values), values != stations.values


def despiking(seed, depth=3.0, every=1):
    """The shares of bad readings found and of good ones lost, and those lost over the ore."""
    clean = walk(seed, depth)[::every]
    raw, bad = spoiled(clean, seed)
    gone = xmagfilt.despike(raw).isnull().values
    over_ore = np.hypot(clean.easting - 75, clean.northing - 100) < 15
    return gone[bad].mean(), gone[~bad].mean(), xmagfilt.despike(clean)[over_ore].isnull().mean()


def steps(errors):
    """The differences between neighbouring lines of the lines scene."""
    rows = errors.values.reshape(-1, 401)[:40].copy()
    rows[1::2] = rows[1::2, ::-1]
    return np.diff(rows, axis=0)


def levelling(seed, ties):
    """The shares left of the errors and of the steps, and the change to clean lines."""
    clean, raw = (flight_lines(seed, errors, ties=ties) for errors in (0, 0.15))
    left, change = xmagfilt.level_lines(raw) - clean, xmagfilt.level_lines(clean) - clean
    return (
        left.std() / (raw - clean).std(),
        steps(left).std() / steps(raw - clean).std(),
        np.sqrt(np.mean(change**2)) / clean.std(),
    )


def striped(seed, azimuth=0.0):
    """The crossing scene, and the stripes of lines 100 m apart with offsets of 5 %, and drifts."""
    clean = scene("crossing", seed, (160, 160)).field(50, 4)
    east, north = np.meshgrid(clean.easting - 2000, clean.northing - 2000)
    turned = (east + 1j * north) * np.exp(1j * np.radians(azimuth))
    lines = np.arange(-3000, 3001, 100)
    offset, drift = (
        np.interp(turned.real, lines, each)
        for each in np.random.default_rng([seed, 3]).normal(size=(2, lines.size))
    )
    return clean, 0.05 * float(clean.std()) * (offset + drift / 2 * turned.imag / 4000)


def decorrugation(clean, stripes, azimuth=0.0):
    """The shares left of the stripes' slope and values, and the change to the clean grid."""
    left = (xmagfilt.decorrugate(clean + stripes, azimuth, 100) - clean).values
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    ours, before = (
        np.std(cosine * np.gradient(each, axis=1) - sine * np.gradient(each, axis=0))
        for each in (left, stripes)
    )
    change = xmagfilt.decorrugate(clean, azimuth, 100) - clean
    return ours / before, left.std() / stripes.std(), change.std() / clean.std()


def variation(seconds, seed=0):
    """A day's curve of 30 nT, with pulsations of 1 to 20 minutes."""
    random = np.random.default_rng([seed, 4])
    periods, phases = random.uniform(60, 1200, (8, 1)), random.uniform(0, 7, (8, 1))
    pulsations = (periods / 600 * np.sin(2 * np.pi * seconds / periods + phases)).sum(axis=0)
    return 30 * np.cos(2 * np.pi * seconds / 86400) + pulsations


def with_base(clean, seed=0):
    """The readings with the variation, and a base that read it every 5 s for the whole day."""
    midnight, second = clean.time.values[0].astype("datetime64[D]"), np.timedelta64(1, "s")
    ticks = np.arange(0, 86400, 5)
    time = midnight.astype("datetime64[ns]") + ticks * second
    base = xr.DataArray(48000 + variation(ticks, seed), {"time": time}, attrs={"units": "nT"})
    raw = clean.values + variation((clean.time.values - midnight) / second, seed)
    return clean.copy(data=raw), base


def diurnal(seed):
    clean = flight_lines(seed)
    raw, base = with_base(clean, seed)
    return [(xmagfilt.remove_diurnal(raw, base) - clean).std() / (raw - clean).std()]


def loops(seed, noise=0.005):
    """Forty gravity stations, with the base read after every fifth: raw, and without the drift."""
    random = np.random.default_rng(seed)
    site = np.insert(np.arange(1, 41), np.arange(0, 41, 5), 0)
    seconds = 600 * np.arange(site.size)
    east, north, gravity = random.uniform(0, 1, (3, 41))[:, site] * [[2000], [2000], [5]]
    gravity += 3000 + noise * random.normal(size=site.size)
    drift = 0.3 * seconds / seconds[-1] + 0.08 * np.sin(2 * np.pi * seconds / 44700)
    time = np.datetime64("2024-05-01T08:00", "ns") + seconds * np.timedelta64(1, "s")
    return [stations_of(east, north, gravity + each, "mGal", time=time) for each in (drift, 0)]


def drifting(seed):
    raw, clean = loops(seed)
    return [(xmagfilt.remove_drift(raw) - clean).std() / (raw - clean).std()]


def normal_gravity(latitude, height):
    """WGS 84 in mGal, from the zonal harmonics of its potential (Heiskanen and Moritz 1967).

    The usual series in the height would not do: its gradient is 0.01 mGal/km too small.
    """
    radius, mass, spin, flattening = 6378137, 3.986004418e14, 7.292115e-5, 1 / 298.257223563
    square, j2, angle = flattening * (2 - flattening), 1.082629821313e-3, np.radians(latitude)
    n = np.arange(6)
    zonal = np.zeros(11)
    zonal[::2] = 3 * (-square) ** n * (1 - n + 5 * n * j2 / square) / (2 * n + 1) / (2 * n + 3)

    def potential(x, z):
        r = np.sqrt(x**2 + z**2)
        terms = (c * (radius / r) ** k * eval_legendre(k, z / r) for k, c in enumerate(zonal))
        return mass / r * sum(terms) + (spin * x) ** 2 / 2

    normal = radius / np.sqrt(1 - square * np.sin(angle) ** 2)
    x, z = (normal + height) * np.cos(angle), (normal * (1 - square) + height) * np.sin(angle)
    slopes = (potential(x + a, z + b) - potential(x - a, z - b) for a, b in 50 * np.eye(2))
    return 1e5 * np.hypot(*slopes) / 100


def slab(height, density=2670):
    return 2e5 * np.pi * 6.6743e-11 * density * height


def gravity_error():
    """The largest departure in mGal from the closed formulas, up to 6,000 m at all latitudes."""
    worst = 0.0
    for latitude in range(-80, 81, 10):
        height = np.linspace(-400, 6000, 7)
        observed = normal_gravity(latitude, height) + slab(height)
        at = stations_of(0 * height, 0 * height, observed, "mGal", upward=height)
        worst = max(worst, float(abs(xmagfilt.bouguer(at, latitude=latitude)).max()))
    return worst


def terrain_error():
    """The largest error in mGal against the sum of every cell's prism, and the correction."""
    import harmonica

    axis = np.arange(-150, 151) * 20.0
    east, north = np.meshgrid(axis, axis)
    hills = 800 + 150 * np.sin(east / 310) * np.cos(north / 420 + 1) + 40 * np.sin(east / 90 + 2)
    terrain = xr.DataArray(hills, {"northing": axis, "easting": axis})
    cells = np.stack([east - 10, east + 10, north - 10, north + 10], -1).reshape(-1, 4)
    x, y, z = (each[100:200:33, 110:200:40].ravel() for each in (east, north, hills))
    truth = [
        -harmonica.prism_gravity(
            point,
            np.c_[cells, np.minimum(hills, point[2]).ravel(), np.maximum(hills, point[2]).ravel()],
            2670 * np.sign(hills - point[2]).ravel(),
            "g_z",
            parallel=False,
        )
        for point in zip(x, y, z, strict=True)
    ]
    at = stations_of(x, y, normal_gravity(30, z), "mGal", upward=z)
    complete, simple = (xmagfilt.bouguer(at, 2670, each, latitude=30) for each in (terrain, None))
    return float(abs(complete - simple - truth).max()), float(np.max(truth))


def rows(measure, *labels):
    """A row for each share that `measure` gives: its label, the mean and the range in %."""
    shares = 100 * np.array([[float(share) for share in measure(seed)] for seed in SEEDS])
    for label, each in zip(labels, shares.T, strict=True):
        yield label, f"{each.mean():.2f}", f"{each.min():.2f} to {each.max():.2f}"


def many_lines(count, ties):
    """That many lines of 100 readings, 100 m apart and out of level, and ties across them all."""
    random = np.random.default_rng(count)
    along, across = np.arange(100) * 25.0, np.arange(-2, 4 * count) * 25.0 + 7
    tracks = [100 * n + 1j * along[:: (-1) ** n] for n in range(count)]
    tracks += [across + 1j * north for north in np.linspace(0, 2475, ties + 2)[1:-1] + 3]
    line, place = np.repeat(range(len(tracks)), list(map(len, tracks))), np.concatenate(tracks)
    values = 100 * np.sin(place.real / 900) * np.cos(place.imag / 700)
    values += random.normal(0, 5, len(tracks))[line] + random.normal(0, 0.3, line.size)
    return stations_of(place.real, place.imag, values, line=line)


def scaling():
    """The processor's time for `level_lines`, as the lines and so the crossings grow tenfold."""
    xmagfilt.level_lines(many_lines(20, 2))
    for ties in (0, 5, 20):
        seconds = []
        for count in (500, 5000):
            survey, start = many_lines(count, ties), time.process_time()
            xmagfilt.level_lines(survey)
            seconds.append(time.process_time() - start)
        yield str(ties), *(f"{each:.2f}" for each in (*seconds, seconds[1] / seconds[0]))


def real(folder):
    walked = xmagfilt.open_stations(folder / "g858_walk.stn")
    raw, bad = spoiled(walked, SEEDS[0])
    gone = xmagfilt.despike(raw).isnull().values
    print(f"\nG-858 with added faults: {gone[bad].mean():.2%} found, {gone[~bad].mean():.2%} lost")
    digitized = xmagfilt.despike(xmagfilt.open_stations(folder / "britain_lines.csv.xz"))
    print(f"Britain, despike: {digitized.magfilt_change}")
    flown = xmagfilt.open_stations(folder / "osborne_lines.csv.xz")
    for method in (xmagfilt.despike, xmagfilt.level_lines):
        start = time.perf_counter()
        change = method(flown).attrs["magfilt_change"]
        print(f"Osborne, {method.__name__}, {time.perf_counter() - start:.1f} s: {change}")


def main():
    left = "errors left", "steps left", "change to clean lines"
    table(
        "Shares in %, over six seeds",
        ["What", "Mean", "Range"],
        [
            *rows(despiking, "despike: bad found", "good lost", "lost over the magnetite"),
            *rows(lambda seed: despiking(seed, 6, 4)[:2], "read every 4 m: bad found", "good lost"),
            *rows(diurnal, "remove_diurnal: variation left"),
            *rows(drifting, "remove_drift: drift left"),
            *rows(lambda seed: levelling(seed, True), *(f"level_lines: {w}" for w in left)),
            *rows(lambda seed: levelling(seed, False), *(f"without ties: {w}" for w in left)),
            *rows(
                lambda seed: decorrugation(*striped(seed, 15 * (seed % 3)), 15 * (seed % 3)),
                "decorrugate: left in the slope across the lines",
                "left in the values",
                "change to a clean grid",
            ),
        ],
    )
    print(f"\nbouguer against the closed formulas: {gravity_error():.5f} mGal at most")
    print("Terrain against every cell's prism: {:.3f} of {:.1f} mGal".format(*terrain_error()))
    table("level_lines, in seconds", ["Ties", "500 lines", "5,000 lines", "Ratio"], list(scaling()))
    if "--real" in sys.argv:
        real(Path(os.environ["XMAGFILT_SURVEYS"]))


if __name__ == "__main__":
    main()
