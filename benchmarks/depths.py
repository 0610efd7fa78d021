"""How well `euler`, `contacts` and `spectral_depth` find known sources.

    python benchmarks/depths.py [first seed]

The methods' constants were chosen on seeds 0 to 5, with the first seed 0.
"""

import sys

import numpy as np
import xarray as xr
from tables import table

from xmagfilt import depths
from xmagfilt.core.record import unit_vector
from xmagfilt.synthetic import Body, Model, five_bodies

AXIS = 25.0 * np.arange(120)
SEEDS = 6


def compact_sources(seed, gravity=False):
    """A cube or a sphere in each quarter, 100 to 300 m deep, magnetized in any direction."""
    random, bodies = np.random.default_rng(seed), []
    for east, north in np.ndindex(2, 2):
        centre = 800 + 1400 * np.array([east, north]) + random.uniform(-200, 200, 2)
        depth, strength = random.uniform(100, 300), random.lognormal(0, 0.5)
        half, angles = depth * random.uniform(0.2, 0.35), random.uniform((-90, 0), (90, 360))
        made = {"magnetization": strength, "direction": tuple(angles), "density": 300 * strength}
        cube = Body.prism(centre, (2 * half, 2 * half), (depth - half, depth + half), **made)
        bodies.append(cube if east == north else Body.sphere(centre, half, depth, **made))
    return Model(AXIS, AXIS, bodies, *(() if gravity else (random.uniform(20, 90), 4)))


def euler_scores(model, picks):
    """The depth errors of the sources found, and the number of other solutions."""
    errors = []
    for body in model.bodies:
        apart = np.hypot(picks.easting - body.easting, picks.northing - body.northing)
        if (apart < body.depth / 2).any():
            errors.append(abs(picks.depth[apart.idxmin()] / body.depth - 1))
    return errors, len(picks) - len(errors)


def euler_rows(seeds):
    for gravity, index in (False, None), (False, 3), (True, None):
        models = [compact_sources(seed, gravity) for seed in seeds]
        for noise in 0.005, 0.02, 0.1:
            scores = [
                euler_scores(model, depths.euler(model.anomaly(noise=noise, seed=seed), index))
                for seed, model in zip(seeds, models, strict=True)
            ]
            errors, stray = np.concatenate([s[0] for s in scores]), sum(s[1] for s in scores)
            yield (
                "gravity" if gravity else "magnetic",
                index or "fitted",
                f"{noise:.1%}",
                f"{errors.size} of {4 * len(seeds)}",
                f"{np.median(errors):.1%}",
                f"{errors.max():.1%}",
                f"{stray} of {stray + errors.size}",
            )


def contact(seed, gravity=False):
    """A large block with one side across the middle, and its depth, dip and dip direction."""
    random = np.random.default_rng(seed)
    depth, dip, azimuth = random.uniform((60, 30, 0), (200, 150, 360))
    right = np.array([np.cos(np.radians(azimuth)), -np.sin(np.radians(azimuth))])
    made = {"azimuth": azimuth, "dip": dip, "magnetization": 1, "density": 200}
    block = Body.prism(1500 + 4000 * right, (8000, 20_000), (depth, depth + 1000), **made)
    model = Model(AXIS, AXIS, [block], *(() if gravity else random.uniform((30, -20), (90, 20))))
    return model, depth, dip, azimuth + 90


def lens(seed):
    """The anomaly of a dipping, flat ellipsoid of dipoles, which has no contact to pick."""
    random, axis = np.random.default_rng(seed), AXIS[:64] - 800
    low, high = (180, 130, 20, 30, 0, 40, 30), (700, 260, 60, 75, 360, 160, 90)
    *half, dip, azimuth, top, inclination = random.uniform(low, high)
    steps = [(np.arange(n) + 0.5) * 2 / n - 1 for n in (int(half[0] / 12), 16, 5)]
    ball = np.reshape(np.meshgrid(*steps), (3, -1))
    axes = [unit_vector(0, azimuth - 90), unit_vector(dip, azimuth), unit_vector(dip - 90, azimuth)]
    points = (ball[:, np.linalg.norm(ball, axis=0) < 1].T * half) @ axes
    points[:, 2] += top - points[:, 2].min()
    field, values = unit_vector(inclination, 4), 0
    for east, north, down in points:
        x, y = axis - east, axis[:, None] - north
        squared, along = x**2 + y**2 + down**2, x * field[0] + y * field[1] - down * field[2]
        values += 1e6 * (3 * along**2 / squared - 1) / squared / np.sqrt(squared)
    grid = xr.DataArray(values, {"northing": axis, "easting": axis}, attrs={"units": "nT"})
    return noisy(grid, 0.002 * (seed % 3), seed).magfilt.with_field(inclination, 4)


def contact_errors(picks, depth, dip, toward):
    """Each pick's errors of depth, strike and dip. `dip` may pass 90°."""
    turn = (picks.dip_direction - toward + 180) % 360 - 180
    found = np.where(abs(turn) < 90, picks.dip, 180 - picks.dip)
    return np.abs([picks.depth / depth - 1, (turn + 90) % 180 - 90, found - dip])


def contact_row(name, noise, errors):
    depth, strike, dip = np.hstack(errors)
    cells = (
        [
            f"{np.median(e):{f}} / {np.quantile(e, 0.9):{f}}"
            for e, f in ((depth, ".1%"), (strike, ".1f"), (dip, ".1f"))
        ]
        if dip.size
        else ["-"] * 3
    )
    return (
        name,
        f"{noise:.1%}",
        f"{sum(e.size > 0 for e in errors)} of {len(errors)}",
        dip.size,
        *cells,
    )


def contact_rows(seeds):
    for gravity in False, True:
        scenes = [contact(seed, gravity) for seed in seeds]
        clean = [model.anomaly() for model, *_ in scenes]
        for noise in 0, 0.005, 0.02:
            errors = [
                contact_errors(depths.contacts(noisy(grid, noise, seed)), *truth)
                for seed, grid, (_, *truth) in zip(seeds, clean, scenes, strict=True)
            ]
            yield contact_row("gravity" if gravity else "magnetic", noise, errors)
    grid = five_bodies().anomaly()
    for noise in 0, 0.02:
        picks = depths.contacts(noisy(grid, noise, seeds[0]))
        for side, east in ("west", 1250), ("east", 1750):
            near = picks[(abs(picks.easting - east) < 150) & (abs(picks.northing - 2500) < 400)]
            yield contact_row(f"Ansari's, {side} side", noise, [contact_errors(near, 100, 45, 270)])


def noisy(grid, noise, seed):
    scatter = np.random.default_rng(seed).normal(size=grid.shape)
    return grid.copy(data=grid.values + noise * grid.values.std() * scatter)


def random_ground(seed, tops):
    """At the pole, over columns of random magnetization that reach down from each of `tops`."""
    random, axis = np.random.default_rng(seed), 25.0 * np.arange(512)
    k = 2 * np.pi * np.hypot(np.fft.fftfreq(512, 25)[:, None], np.fft.fftfreq(512, 25))
    spectrum = sum(
        top**2 * np.fft.fft2(random.normal(size=k.shape)) * np.exp(-k * top) for top in tops
    )
    whole = xr.DataArray(np.fft.ifft2(spectrum).real, {"y": axis, "x": axis}, attrs={"units": "nT"})
    return whole[:300, :300]


def spectral_rows(seeds):
    for tops in (100,), (300,), (500, 80):
        for noise in 0, 0.02:
            found = [
                depths.spectral_depth(noisy(random_ground(s, tops), noise, s)).depth for s in seeds
            ]
            errors = [abs(each.values / tops - 1) for each in found if len(each) == len(tops)]
            worst = f"{np.max(errors):.1%}" if errors else "-"
            yield (
                " and ".join(map(str, tops)),
                f"{noise:.0%}",
                f"{len(errors)} of {len(seeds)}",
                worst,
            )


if __name__ == "__main__":
    first = int(sys.argv[1]) if sys.argv[1:] else 100
    seeds = range(first, first + SEEDS)
    header = ["Field", "Index", "Noise", "Found", "Median error", "Worst", "Stray"]
    table("euler, on compact sources", header, euler_rows(seeds))
    header = ["Scene", "Noise", "Contacts", "Picks", "Depth", "Strike, °", "Dip, °"]
    table("contacts: the errors' median / 90th percentile", header, contact_rows(seeds))
    header = ["Tops, m", "Noise", "Right number of rows", "Worst error"]
    table("spectral_depth, on random ground", header, spectral_rows(seeds))
