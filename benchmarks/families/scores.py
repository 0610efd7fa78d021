"""How well a model, a table of targets or a drill hole finds the bodies of a scene."""

from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.interpolate import RegularGridInterpolator

from .bodies import plane

HOLE = ("easting", "northing", "elevation", "azimuth", "dip", "length")


def score_model(scene, model):
    """A row for each body: its `kind`, its `overlap`, and the errors of its `top` and `dip`.

    A body is judged on cubes of the scene's spacing, in its region: the cubes that are nearer to
    it than to any other body.

    - The overlap is the fraction of the body in the region's strongest cubes, taking as many as
      the body has.
    - The top is where the layers' largest values first reach half of the largest of all. Its error
      is a fraction of its distance from the sensor, and is negative if the model is too shallow.
    - The dip's error is the angle in degrees between the body's plane and that of the strongest
      cubes. It is NaN for a body without a clear plane.
    """
    points, inside, nearest = _lattice(scene)
    values, rows = sample(scene, model, *points.T), []
    for index, body in enumerate(scene.bodies):
        region = nearest == index
        found, places, truth = values[region], points[region], inside[region]
        strongest = np.argsort(-found, kind="stable")[: truth.sum()]
        strongest = strongest[found[strongest] > 0]
        overlap, top, dip = truth[strongest].sum() / truth.sum(), np.nan, np.nan
        if strongest.size:
            elevation = places[found >= found.max() / 2, 2].max() + scene.spacing / 2
            top = (body.top - elevation) / scene.distance(body)
            cosine = abs(plane(places[strongest])[0] @ body.normal)
            dip = np.degrees(np.arccos(cosine.clip(max=1)))
        rows.append((body.kind, overlap, top, dip))
    return pd.DataFrame(rows, columns=["kind", "overlap", "top", "dip"])


def sample(scene, model, east, north, up):
    """A model interpolated linearly at any points. It is zero in the air and outside itself."""
    model = model.transpose("easting", "northing", "depth")
    axes = model.easting.values, model.northing.values, model.elevation.values
    linear = RegularGridInterpolator(
        axes, np.nan_to_num(model.values).astype(float), bounds_error=False, fill_value=0
    )
    return linear((east, north, np.minimum(up, axes[2].max()))) * (up < scene.ground(east, north))


@lru_cache(maxsize=4)
def _lattice(scene):
    """The centres of the cubes, whether each lies in a body, and the index of the nearest body."""
    step = scene.spacing
    axis = np.arange(0, scene.survey.side + step / 2, step)
    ground = scene.ground(axis, axis[:, None])
    lowest = min([ground.min() - 26 * step, *(body.bottom for body in scene.bodies)])
    up = np.arange(ground.max() - step / 2, lowest, -step)
    points = np.stack(np.meshgrid(axis, axis, up, indexing="ij"), axis=-1)
    labels = np.full(points.shape[:3], -1)
    for index, body in enumerate(scene.bodies):
        labels[body.inside(*np.moveaxis(points, -1, 0))] = index
    closest = ndimage.distance_transform_edt(
        labels < 0, return_distances=False, return_indices=True
    )
    return points.reshape(-1, 3), labels.ravel() >= 0, labels[tuple(closest)].ravel()


def match(scene, table):
    """For each row of `targets()`, the index of the `body` that it stands for, or −1.

    A row stands for the nearest body within two cells of it on the map, or within a quarter of the
    body's distance from the sensor if that is more. A second row on one body is false too, and is
    marked as a `duplicate`. `top` and `bottom` are the body's, below the ground at the row's
    place, and `distance` is that of its top from the sensor.
    """
    rows, seen = [], set()
    for place in table[["easting", "northing"]].to_numpy(float):
        near = []
        for index, body in enumerate(scene.bodies):
            gap = np.hypot(*(abs(body.footprint - place) - body.step / 2).clip(0).T).min()
            if gap <= max(2 * scene.spacing, scene.distance(body) / 4):
                near.append((gap, index))
        index = min(near)[1] if near else -1
        if index < 0 or index in seen:
            rows.append((-1, index in seen, np.nan, np.nan, np.nan))
            continue
        seen.add(index)
        body, ground = scene.bodies[index], float(scene.ground(*place))
        rows.append((index, False, ground - body.top, ground - body.bottom, scene.distance(body)))
    types = {"body": int, "duplicate": bool, "top": float, "bottom": float, "distance": float}
    return pd.DataFrame(rows, table.index, list(types)).astype(types)


def cuts(scene, hole):
    """A row for each `body` that a straight hole cuts, in the order in which it meets them.

    `from` and `to` are the first entry and the last exit along the hole, and `length` is how much
    of it lies inside. The hole is a mapping with the keys in `HOLE`, or a tuple in that order.
    """
    *_, length = hole = _numbers(hole)
    count = int(np.ceil(50 * length / scene.spacing))
    along, step = (np.arange(count) + 0.5) * length / count, length / count
    rows = []
    for index, body in enumerate(scene.bodies):
        hit = along[body.inside(*_path(hole, along))]
        if hit.size:
            rows.append((index, hit[0] - step / 2, hit[-1] + step / 2, hit.size * step))
    table = pd.DataFrame(rows, columns=["body", "from", "to", "length"])
    return table.sort_values("from", ignore_index=True)


def log(scene, hole, interval):
    """The true mean `susceptibility` or `density_contrast` in each interval of a straight hole."""
    *_, length = hole = _numbers(hole)
    starts = np.arange(0, length, interval, dtype=float)
    ends = np.minimum(starts + interval, length)
    along = starts[:, None] + np.outer(ends - starts, (np.arange(20) + 0.5) / 20)
    name = "density_contrast" if scene.survey.field is None else "susceptibility"
    values = scene.value(*_path(hole, along)).mean(axis=1)
    return pd.DataFrame({"from": starts, "to": ends, name: values})


def _numbers(hole):
    return [
        float(each) for each in ([hole[key] for key in HOLE] if hasattr(hole, "keys") else hole)
    ]


def _path(hole, along):
    east, north, up, azimuth, dip, _ = hole
    azimuth, dip = np.radians([azimuth, dip])
    level = along * np.cos(dip)
    return east + level * np.sin(azimuth), north + level * np.cos(azimuth), up - along * np.sin(dip)
