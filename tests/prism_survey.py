"""Small surveys over prisms that Harmonica modelled, and measures of the models found from them."""

import functools

import harmonica
import numpy as np
import pandas as pd
import xarray as xr

#: West, east, south, north, bottom and top. The ground is at 0, and the sensor at 30.
PRISM = np.array([300.0, 450, 250, 400, -200, -75])
FIELD, INTENSITY = (55.0, 20.0), 45_000.0
#: The magnetization of 1 SI, in A/m.
INDUCED = INTENSITY / (400 * np.pi)


def places(data, lift=0.0):
    """The easting, northing and height of each value."""
    heights = data.upward + lift
    parts = xr.broadcast(data, data.easting, data.northing, heights)[1:]
    return tuple(np.array(part.transpose(*data.dims), float) for part in parts)


def prism_field(prisms, values, data, lift=0.0, direction=FIELD):
    """In mGal or in nT, as `data` are, at their places."""
    points, prisms, values = places(data, lift), np.atleast_2d(prisms), np.array(values, float)
    if data.units.startswith("mGal"):
        return harmonica.prism_gravity(points, prisms, values, "g_z", parallel=False)
    moments = harmonica.magnetic_angles_to_vec(values * INDUCED, *direction)
    b = harmonica.prism_magnetic(points, prisms, moments, "b", parallel=False)
    return harmonica.total_field_anomaly(b, *FIELD)


def with_noise(data, values, fraction=0.01):
    noise = np.random.default_rng(0).normal(0, fraction * values.std(), values.shape)
    data = data.copy(data=values + noise)
    return data if "mGal" in data.units else data.magfilt.with_field(*FIELD, intensity=INTENSITY)


def blank(units="nT", shape=(24, 32), spacing=(30.0, 25.0)):
    north, east = (step * np.arange(size) for size, step in zip(shape, spacing, strict=True))
    axes = {"northing": north, "easting": east}
    grid = xr.DataArray(np.zeros(shape), axes, name="anomaly", attrs={"units": units})
    return grid.assign_coords(upward=30.0, ground=0.0)


def survey(units="nT", value=0.1, direction=FIELD, upward=30.0, ground=0.0):
    """The prism's anomaly on cells of 30 m north by 25 m east, with 1 % of noise."""
    grid = blank(units)
    for name, height in {"upward": upward, "ground": ground}.items():
        grid.coords[name] = height(grid.northing, grid.easting) if callable(height) else height
    at = functools.partial(prism_field, PRISM, [value], grid, direction=direction)
    return with_noise(grid, at(-0.5) - at(0.5) if units.endswith("/m") else at())


def lines(units="nT", value=0.1):
    """The same on lines 60 m apart that wander, and are flown 20 to 50 m above the ground."""
    line, along = np.indices((13, 56)).reshape(2, -1)
    coords = {
        "easting": 14.0 * along,
        "northing": 60.0 * line - 20 + 6 * np.sin(along / 5 + line),
        "upward": 35 + 10 * np.cos(2.0 * line) + 5 * np.sin(along / 9),
        "ground": 0.0 * along,
        "line": line,
    }
    coords = {name: ("station", values) for name, values in coords.items()}
    stations = xr.DataArray(0.0 * along, coords, "station", "anomaly", {"units": units})
    return with_noise(stations, prism_field(PRISM, [value], stations))


def hole(east=375.0, north=330.0, log="susceptibility", value=0.1, name="DD1"):
    """A vertical hole, which logs `value` at the prism's depths and 0 above and below."""
    collar = {"hole": name, "easting": east, "northing": north, "elevation": 0.0}
    intervals = {"from": [0.0, 75, 200], "to": [75.0, 200, 230], log: [0, value, 0.0]}
    return pd.DataFrame(collar | {"azimuth": 0.0, "dip": 90.0, "length": 230.0} | intervals)


def cell_prisms(model):
    """The cells that are not empty, as prisms and their values."""
    z, y, x = np.nonzero(model.fillna(0).values)
    centres = model.easting.values[x], model.northing.values[y], model.elevation.values[z]
    sides = np.diff(model.easting)[0], np.diff(model.northing)[0], model.thickness.values[z]
    faces = [c + sign * s for c, s in zip(centres, sides, strict=True) for sign in (-0.5, 0.5)]
    return np.transpose(faces), model.values[z, y, x]


def assert_found(model, value, rel=0.15, metres=15):
    """The model's strong cells have the prism's moment or mass, and its centre."""
    prisms, values = cell_prisms(model.where(abs(model.variable) > 0.1 * abs(model).max().item()))
    prisms, truth = prisms.reshape(-1, 3, 2), PRISM.reshape(3, 2)
    amounts = values * np.diff(prisms).prod(axis=(1, 2))
    assert abs(amounts.sum() / np.diff(truth).prod() / value - 1) < rel
    centre = np.average(prisms.mean(axis=2), axis=0, weights=amounts)
    assert abs(centre - truth.mean(axis=1)).max() < metres
