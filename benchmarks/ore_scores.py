"""How well a volume finds the bodies of `xmagfilt.synthetic.ore_scene`."""

import numpy as np

STEP = 25.0
#: The magnetization of 1 SI in 50,000 nT, in A/m.
INDUCED = 5e-5 / (4e-7 * np.pi)


def scores(scene, volume, method="linear"):
    """Each body's overlap and its top's error, judged in its own quarter on cells of 25 m.

    The overlap is the share of the body in the quarter's strongest cells, taking as many as the
    body has. The top is where the layers' largest values first reach half of the largest of all.
    Its error is a share of its distance from the sensor.
    """
    grid = scene.grid
    depths = np.arange(STEP / 2, 650 - float(grid.ground.min()), STEP)
    volume = volume.reset_coords(drop=True).assign_coords(depth=volume.depth - volume.datum.item())
    values = volume.fillna(0).interp(depth=depths.clip(volume.depth.min().item()), method=method)
    values = values.fillna(0).transpose("depth", "northing", "easting").values
    found = []
    for index, body in enumerate(scene.bodies):
        north, east = (
            slice(40) if at < 1000 else slice(40, 80) for at in (body.northing, body.easting)
        )
        inside, quarter = scene.inside(index, depths)[:, north, east], values[:, north, east]
        strongest = np.argsort(-quarter, axis=None, kind="stable")[: inside.sum()]
        largest = quarter.max(axis=(1, 2))
        top = depths[np.argmax(largest >= largest.max() / 2)] - STEP / 2
        over = grid.sel(easting=body.easting, northing=body.northing, method="nearest")
        distance = body.top + float(over.upward)
        found.append((inside.flat[strongest].mean(), (top - body.top) / distance))
    return np.array(found)


def summary(all_scores):
    """The mean overlap and the median size of the top's error."""
    overlaps, errors = np.concatenate(all_scores).T
    return overlaps.mean(), np.median(abs(errors))


def likeness(scene, model):
    """Two scores for a model of `xmagfilt.synthetic.hills_scene`, whose prisms may overlap.

    They are its correlation with the true model, and its strongest cell over the true one.
    """
    truth, cell = np.zeros(model.shape), float(model.easting[1] - model.easting[0])
    axes = (model.easting, cell), (model.northing, cell), (model.elevation, model.thickness)
    for prism, strength in zip(scene.prisms.reshape(-1, 3, 2), scene.magnetization, strict=True):
        east, north, up = (
            ((np.minimum(at + size / 2, high) - np.maximum(at - size / 2, low)) / size).clip(0)
            for (at, size), (low, high) in zip(axes, prism, strict=True)
        )
        truth += (up * north * east).transpose(*model.dims).values * strength / INDUCED
    rock = model.notnull().values
    return np.corrcoef(model.values[rock], truth[rock])[0, 1], float(model.max()) / truth.max()
