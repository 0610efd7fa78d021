"""How well `targets` lists known bodies, and what it makes of the Osborne mine.

    python benchmarks/targets.py [seeds of each scene]

The thresholds were chosen on the seeds below 10; these start at 100.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
from tables import table

import xmagfilt
from xmagfilt.synthetic import hills_scene, ore_scene

#: The mine's longitude and latitude, after PorterGeo.
MINE = 140 + 34 / 60 + 46 / 3600, -(22 + 5 / 60 + 43 / 3600)
#: A row lies over a body if it is within so many metres of it on the map.
NEAR = 50.0
DEPTHS = np.arange(25.0, 750, 25)


def nearest_bodies(scene, rows):
    """For each row, the number of the ore scene's body that it lies over, or -1."""
    grid, apart = scene.grid, []
    for index in range(len(scene.bodies)):
        north, east = np.nonzero(scene.inside(index, DEPTHS).any(axis=0))
        east, north = grid.easting.values[east, None], grid.northing.values[north, None]
        apart.append(np.hypot(east - rows.easting.values, north - rows.northing.values).min(axis=0))
    return np.where(np.min(apart, axis=0) <= NEAR, np.argmin(apart, axis=0), -1)


def score(scene, rows):
    """The number of bodies listed, that of other rows, and the tops' errors."""
    bodies, errors = nearest_bodies(scene, rows), {}
    for index, row in zip(bodies, rows.itertuples(), strict=True):
        if index >= 0 and index not in errors:
            over = scene.grid.sel(easting=row.easting, northing=row.northing, method="nearest")
            top = scene.bodies[index].top
            errors[index] = abs(row.top - over.ground.item() - top) / (top + over.upward.item())
    return len(errors), len(rows) - len(errors), list(errors.values())


def volume_of(scene, kind):
    if kind == "correlation":
        return scene.grid.magfilt.correlation_volume(DEPTHS)
    return scene.grid.magfilt.invert(remanent=kind == "remanent")


def ore_rows(seeds):
    for kind in "plain", "regional", "gravity", "remanent", "correlation":
        scenes = [ore_scene(seed, kind.replace("correlation", "plain")) for seed in seeds]
        scores = [score(scene, volume_of(scene, kind).magfilt.targets()) for scene in scenes]
        found, false, errors = zip(*scores, strict=True)
        top = f"{np.median(np.concatenate(errors)):.0%}"
        yield kind, f"{sum(found)} of {4 * len(seeds)}", sum(false), max(false), top


def hills_rows(seeds):
    for seed in seeds:
        scene = hills_scene(seed)
        grid = scene.stations().magfilt.to_grid(20).magfilt.with_ground(scene.terrain())
        rows = grid.magfilt.invert(intensity=50_000).magfilt.targets()
        west, east, south, north = scene.prisms.T[:4, :, None]
        x, y = rows.easting.values, rows.northing.values
        apart = np.hypot(x - x.clip(west, east), y - y.clip(south, north)).min(axis=0)
        yield seed, len(rows), ", ".join(f"{metres:.0f}" for metres in apart[:3])


def osborne(folder, reach=0.025):
    """The targets within about 2.5 km of the mine, and their distance from it."""
    lines = pd.read_csv(folder / "osborne_lines.csv.xz")
    lines = lines[(abs(lines[["longitude", "latitude"]].values - MINE) < reach).all(axis=1)]
    with tempfile.TemporaryDirectory() as scratch:
        lines.to_csv(path := Path(scratch, "mine.csv"), index=False)
        grid = xmagfilt.open_stations(path).magfilt.to_grid(50, tie_lines=False)
    grid = grid.magfilt.with_field(date="1990-07-01").magfilt.with_ground(clearance=80)
    rows = grid.magfilt.invert().magfilt.targets()
    east, north = pyproj.Proj(rows.attrs["crs"])(*MINE)
    return rows.assign(distance=np.hypot(rows.easting - east, rows.northing - north))


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmagfilt.MagfiltWarning)
    seeds = range(100, 100 + (int(sys.argv[1]) if sys.argv[1:] else 3))
    header = ["Scene", "Bodies listed", "False rows", "Most in one scene", "Top's median error"]
    table("The ore scene", header, ore_rows(seeds))
    header = ["Seed", "Rows", "The first three, m from a body"]
    table("The hills scene", header, hills_rows(seeds))
    if folder := os.environ.get("XMAGFILT_SURVEYS"):
        columns = ["distance", "top", "length", "strike", "strength", "doubtful"]
        first = osborne(Path(folder)).head(4)[columns].round(2)
        table("Osborne (Geoscience Australia, survey P1029)", columns, first.values)
