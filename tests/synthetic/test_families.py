"""The truth of the benchmark families, against closed forms and Harmonica's prisms."""

import families
import harmonica
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from families import fields
from families.bodies import Body, Voxels

FIELD = np.array([10_000.0, 35_000.0, 25_000.0])


@pytest.fixture(scope="module")
def scene():
    return families.scene("gravity", 0)


@pytest.mark.parametrize("elongation", [1, 2])
def test_a_spheroid_demagnetizes_by_its_closed_form(elongation):
    x, y, z = np.ix_(*(np.arange(-size, size) + 0.5 for size in (10, 10, 10 * elongation)))
    inside = x**2 + y**2 + (z / elongation) ** 2 < 100
    axial = 1 / 3
    if elongation > 1:
        e = np.sqrt(1 - 1 / elongation**2)
        axial = (1 - e**2) / e**3 * (np.arctanh(e) - e)
    factors = np.array([(1 - axial) / 2, (1 - axial) / 2, axial])
    found = fields.demagnetized(3.0 * inside, FIELD).mean(axis=1)
    np.testing.assert_allclose(found, 3 * FIELD / (1 + 3 * factors), rtol=0.025)


@pytest.mark.parametrize("field", [None, FIELD])
def test_voxels_and_layers_have_the_field_of_their_prism(field):
    stations = np.random.default_rng(0).uniform([-200, -200, 0], [400, 400, 60], (200, 3)).T
    prism, corner = [0, 210, 0, 110, -250, -50], np.array([0.0, 0, -250])
    body = Body(np.ones((21, 11, 20)), corner, 10.0, "box")
    if field is None:
        truth = harmonica.prism_gravity(tuple(stations), prism, 1.0, "g_z", parallel=False)
        summed = fields.gravity(body, stations)
    else:
        applied, along = fields.inducing(field)[:, None], field / np.linalg.norm(field)
        vector = harmonica.prism_magnetic(tuple(stations), prism, applied, "b", parallel=False)
        truth = along @ vector
        summed = along @ fields.magnetic(body, applied.repeat(body.values.size, 1), stations)
    assert abs(summed - truth).max() < 1e-3 * abs(truth).max()
    padded = Voxels(np.pad(body.values, [(0, 279), (0, 289), (0, 0)]), corner, 10.0)
    assert (fields.layers(padded, stations, field) - truth).std() < 0.01 * truth.std()


def test_a_plane_that_falls_to_the_east_dips_east():
    east, _, up = np.indices((30, 30, 30))
    body = Body(1.0 * (abs(east + up - 29) < 2), np.zeros(3), 1.0, "dike")
    assert (body.dip, body.dip_direction) == pytest.approx((45, 90))


def test_the_true_model_scores_full_marks_and_a_raised_one_is_too_shallow(scene):
    axis, depth = np.arange(0, 2001, 25.0), np.arange(12.5, 800, 25)
    coords = {"depth": depth, "northing": axis, "easting": axis}
    inside = scene.value(axis, axis[:, None], -depth[:, None, None]) > 0
    model = xr.DataArray(1.0 * inside, coords).assign_coords(elevation=("depth", -depth))
    scores = families.score_model(scene, model)
    assert scores.overlap.min() == 1
    assert scores.dip.max() < 5
    assert (abs(scores.top) * [scene.distance(body) for body in scene.bodies]).max() <= 12.5
    assert families.score_model(scene, model.shift(depth=-1)).top.max() < 0


def test_a_second_row_on_a_body_is_false(scene):
    body = scene.bodies[3]
    places = [body.centre[:2], body.centre[:2], (0, 0)]
    found = families.match(scene, pd.DataFrame(places, columns=["easting", "northing"]))
    assert list(found.body) == [3, -1, -1]
    assert list(found.duplicate) == [False, True, False]
    assert found.top[0] == -body.top


def test_a_hole_aimed_at_a_pod_cuts_and_logs_it(scene):
    east, north, up = scene.bodies[3].centre
    hole = east + up / np.sqrt(3), north, 0, 90, 60, 600
    cut, log = families.cuts(scene, hole).iloc[0], families.log(scene, hole, 5)
    assert cut.body == 3
    assert cut["from"] < -up / np.sin(np.radians(60)) < cut["to"]
    assert log["from"][log.density_contrast > 0].min() == pytest.approx(cut["from"], abs=5.5)
