"""Self-demagnetization and the true total field, against the closed forms for ellipsoids.

An ellipsoid is magnetized evenly, by χ H₀ / (1 + χ N) along each axis (Clark 2014).
"""

import warnings

import harmonica
import numpy as np
import pytest
import scipy
from prism_survey import FIELD, INDUCED, INTENSITY, blank, cell_prisms, places, with_noise

from xmagfilt.inversion.demagnetization import internal_field

#: Vectors are east, north and down.
APPLIED = np.array(harmonica.magnetic_angles_to_vec(1, *FIELD)) * [1, 1, -1]
CENTRE, DIP = np.array([400.0, 345, 160]), 55.0
#: Its long axis strikes east, and it dips to the south, across the field.
SHEET, SPHERE = np.array([150.0, 120, 35]), np.full(3, 90.0)
COS, SIN = np.cos(np.radians(DIP)), np.sin(np.radians(DIP))
AXES = np.array([[1, 0, 0], [0, -COS, SIN], [0, SIN, COS]])


def inside(radii, east, north, depth):
    down, y, x = np.meshgrid(depth, north, east, indexing="ij")
    return ((((np.stack([x, y, down], -1) - CENTRE) @ AXES.T) / radii) ** 2).sum(axis=-1) < 1


def inner_field(radii, susceptibility):
    squares = [np.roll(radii**2, shift) for shift in (1, 2, 0)]
    factors = radii.prod() / 3 * scipy.special.elliprd(*squares)
    return (AXES @ APPLIED / (1 + susceptibility * factors)) @ AXES


def anomaly(radii, susceptibility, grid):
    """|B₀ + b| − |B₀|, from dipoles that fill the ellipsoid."""
    axes = [middle + np.arange(-154.0, 155, 14) for middle in CENTRE]
    z, y, x = np.nonzero(inside(radii, *axes))
    moment = INDUCED * susceptibility * inner_field(radii, susceptibility) * [1, 1, -1]
    moments = np.outer(moment, np.full(z.size, 4 / 3 * np.pi * radii.prod() / z.size))
    at = axes[0][x], axes[1][y], -axes[2][z]
    b = harmonica.dipole_magnetic(places(grid), at, tuple(moments), "b", parallel=False)
    main = INTENSITY * APPLIED * [1, 1, -1]
    return np.linalg.norm(np.array(b) + main[:, None, None], axis=0) - INTENSITY


@pytest.mark.parametrize("radii", [SPHERE, SHEET])
@pytest.mark.parametrize("susceptibility", [0.5, 3.0])
def test_the_field_inside_an_ellipsoid(radii, susceptibility):
    faces = 30 + np.r_[0, np.cumsum(np.linspace(5, 11, 33))]
    axes = np.arange(230, 570, 10.0), np.arange(230, 460, 8.0), (faces[1:] + faces[:-1]) / 2
    body, thickness = inside(radii, *axes), np.diff(faces)
    field = internal_field(susceptibility * body, thickness, (8.0, 10.0), APPLIED)
    mean = np.average(field[:, body], axis=1, weights=thickness[np.nonzero(body)[0]])
    truth = inner_field(radii, susceptibility)
    assert np.linalg.norm(mean - truth) < 0.07 * np.linalg.norm(truth)


def test_a_body_far_from_another_has_its_own_field_and_weak_rock_the_applied_one():
    values = np.full((6, 12, 60), 0.001)
    values[2:4, 4:8, 4:8], values[1:5, 5:7, 48:54] = 2, 1
    both, alone = (
        internal_field(part, np.full(6, 10.0), (10, 10), APPLIED)
        for part in (values, values[..., 30:])
    )
    np.testing.assert_allclose(both[..., 30:], alone, atol=0.01)
    np.testing.assert_allclose(both[:, 3, 6, 28], APPLIED, atol=0.01)


@pytest.mark.parametrize("radii", [SPHERE, SHEET])
def test_the_predicted_anomaly_of_an_ellipsoid(radii):
    grid = blank(shape=(36, 44), spacing=(10.0, 10.0)).magfilt.with_field(*FIELD, intensity=45_000)
    grid = grid.assign_coords(easting=grid.easting + 185, northing=grid.northing + 170)
    model = grid.magfilt.invert(np.arange(45.0, 280, 10), demagnetization=True)
    model = model.copy(data=2.0 * inside(radii, model.easting, model.northing, model.depth))
    truth = anomaly(radii, 2.0, grid)
    assert abs(model.magfilt.predict() - truth).max() < 0.07 * abs(truth).max()
    # The projection on the main field is a few per cent off at its worst, and is never too large.
    linear = model.assign_attrs(magfilt_height=1e-6).magfilt.predict()
    excess = (model.magfilt.predict() - linear).values
    assert excess.min() > -0.1
    assert np.std(model.magfilt.predict() - truth) < np.std(linear - truth)


def dip_of(model):
    """Toward the south, of the plane that fits the strong cells best."""
    prisms, values = cell_prisms(model.where(model > 0.25 * np.quantile(model, 0.999)))
    prisms = prisms.reshape(-1, 3, 2)
    weights = values * np.diff(prisms).prod(axis=(1, 2))
    north, up = np.linalg.eigh(np.cov(prisms.mean(axis=2)[:, 1:].T, aweights=weights))[1][:, 1]
    return np.degrees(np.arctan2(up, north)) % 180


def test_an_iron_lens_gets_its_true_susceptibility_and_a_better_dip():
    grid = blank(shape=(32, 36), spacing=(22.0, 22.0))
    grid = with_noise(grid, anomaly(SHEET, 3.0, grid), 0.005)
    with warnings.catch_warnings(action="ignore"):
        apparent = grid.magfilt.invert(demagnetization=False)
    true = grid.magfilt.invert()
    assert true.nonlinear.all() and not apparent.nonlinear.any()
    assert abs(dip_of(true) - DIP) < 0.6 * abs(dip_of(apparent) - DIP)
    assert (grid - true.magfilt.predict()).std() < 0.03 * grid.std()
    body = true.magfilt.targets().iloc[0]
    assert 1.3 < body.strength < 6
    # One model fixes the moment, and leaves its size to trade against its strength.
    assert 1 / 3 < body.volume / (4 / 3 * np.pi * SHEET.prod()) < 3
