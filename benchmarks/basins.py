"""`basement` on basins of Harmonica's prisms: the rms error, in % of the greatest depth."""

import functools
import time
import warnings

import harmonica as hm
import numpy as np
import pandas as pd
import xarray as xr
from tables import table

import xmagfilt

WIDTH, CONTRAST = 16e3, -400
#: Depths in metres, of places that run from 0 to 1 across the survey.
FLOORS = {
    "bowl": lambda x, y: 1200 * np.clip(1 - (3 * x - 1.5) ** 2 - (4 * y - 2) ** 2, 0, 1) ** 1.5,
    "half graben": lambda x, y: (
        2000 * np.prod(np.clip([25 * x - 7.5, 2.16 - 3 * x, 2.64 - 8 * abs(y - 0.5)], 0, 1), axis=0)
    ),
    "open trough": lambda x, y: 1000 * np.clip(1 - ((x - 0.45) / 0.22) ** 2, 0, 1),
}


@functools.cache
def basin(name, decay=None, size=64):
    """A floor and its gravity. The prisms run on beyond the survey."""
    cell, wide = WIDTH / size, np.arange(-size // 2, size + size // 2) / size
    x, y = np.meshgrid(wide, wide)
    floor = FLOORS[name](x, y)
    east, north, depth = x[floor > 0] * WIDTH, y[floor > 0] * WIDTH, floor[floor > 0]
    axis, gravity = np.arange(size) * cell, 0
    for part in np.arange(slices := 4 if decay else 1):
        top, bottom = depth * part / slices, depth * (part + 1) / slices
        sides = east - cell / 2, east + cell / 2, north - cell / 2, north + cell / 2
        contrast = CONTRAST * np.exp(-(top + bottom) / 2 / (decay or np.inf))
        points = *np.meshgrid(axis, axis), np.zeros((size, size))
        gravity += hm.prism_gravity(points, np.c_[(*sides, -bottom, -top)], contrast, "g_z")
    grid = xr.DataArray(gravity, {"northing": axis, "easting": axis}, attrs={"units": "mGal"})
    return grid.copy(data=FLOORS[name](*np.meshgrid(axis / WIDTH, axis / WIDTH))), grid


def surveyed(gravity, curved=False, seed=0):
    """With 0.1 mGal of noise, and a regional field."""
    x, y = gravity.easting / WIDTH, gravity.northing / WIDTH
    regional = -80 + 6 * x + (3 * np.sin(3 * y + x) if curved else -4 * y)
    noise = np.random.default_rng(seed).normal(0, 0.1, gravity.shape)
    return gravity.copy(data=gravity + regional + noise)


def wells(floor, count=14, seed=0):
    rows, columns = np.random.default_rng(seed).integers(1, len(floor) - 1, (2, count))
    places = {"easting": floor.easting.values[columns], "northing": floor.northing.values[rows]}
    return pd.DataFrame(places | {"depth": floor.values[rows, columns]})


def error(depth, floor):
    return float(100 * np.sqrt(((depth - floor) ** 2).mean()) / floor.max())


def main():
    warnings.simplefilter("ignore", xmagfilt.MagfiltWarning)
    rows = []
    for name, decay in [*((name, None) for name in FLOORS), ("bowl", 1500)]:
        floor, gravity = basin(name, decay)
        cases = (False, None), (True, None), (True, wells(floor)), (True, floor == 0)
        depths = (
            surveyed(gravity, curved).magfilt.basement(CONTRAST, decay=decay, known=known)
            for curved, known in cases
        )
        rows.append([name + ", fading" * bool(decay), *(f"{error(d, floor):.1f}" for d in depths)])
    table(
        "Depth to basement",
        ["Basin", "Plane regional", "Curved", "Curved, 14 wells", "Curved, outcrop"],
        rows,
    )
    axis = np.linspace(0, float(gravity.easting[-1]), 500)
    large, start = surveyed(gravity.interp(easting=axis, northing=axis)), time.perf_counter()
    large.magfilt.basement(CONTRAST, decay=1500)
    print(f"500 × 500 cells: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main()
