"""The models against closed forms, and against the figures the papers give."""

import numpy as np
import pytest
import rioxarray  # noqa: F401

from xmagfilt import synthetic
from xmagfilt.core import Record
from xmagfilt.core.record import unit_vector
from xmagfilt.synthetic import Body, Model

AXIS = np.arange(-1000.0, 1001, 50)


def dipole(model, moment, depth):
    """The (east, north, down) field in nT of a dipole under the origin."""
    x, y = np.meshgrid(model.easting, model.northing)
    r = np.array([x, y, np.full_like(x, -depth)])
    distance = np.linalg.norm(r, axis=0)
    along = np.einsum("i,i...", moment, r)
    return 100 * (3 * along * r / distance**2 - moment[:, None, None]) / distance**3


@pytest.mark.parametrize(
    ("build", "volume"),
    [
        (lambda **p: Body.sphere((0, 0), 10, 500, **p), 4000 / 3 * np.pi),
        (lambda **p: Body.prism((0, 0), (10, 20), (490, 510), azimuth=35, **p), 4000),
        (lambda **p: Body.cylinder((0, 0), 10, (490, 510), **p), 2000 * np.pi),
    ],
)
def test_small_bodies_act_as_dipoles_and_point_masses(build, volume):
    body = build(magnetization=2, direction=(-30, 70), density=400)
    model = Model(AXIS, AXIS[5:], [body], 50, -20)
    truth = dipole(model, 2 * volume * unit_vector(-30, 70), 500)
    close = {"atol": 2e-3 * np.abs(truth).max()}
    np.testing.assert_allclose(model.components().to_dataarray(), truth, **close)
    np.testing.assert_allclose(model.magnitude(), np.linalg.norm(truth, axis=0), **close)
    along = np.einsum("i,i...", unit_vector(50, -20), truth)
    np.testing.assert_allclose(model.anomaly(), along, **close)
    pole = dipole(model, np.array([0, 0, 2 * volume]), 600)[2]
    np.testing.assert_allclose(model.pole(height=100), pole, **close)
    gravity = Model(AXIS, AXIS, [body]).anomaly()
    assert gravity.units == "mGal"
    assert gravity.max() == pytest.approx(1e5 * 6.6743e-11 * 400 * volume / 500**2, rel=2e-3)


def test_azimuth_turns_field_and_outline_clockwise():
    body = Body.prism((0, 0), (60, 1200), (30, 200), azimuth=45, magnetization=1)
    pole = Model(AXIS, AXIS, [body], 90, 0).pole()
    assert pole.sel(easting=300, northing=300) > 100 > pole.sel(easting=-300, northing=300)
    assert (body.outline.prod(axis=1) > 0).all()


def test_first_of_five_bodies_dips_west():
    body = synthetic.five_bodies().bodies[0]
    pole = Model(1500 + AXIS, 2500 + AXIS, [body], 90, 0).pole().sel(northing=2500)
    assert pole.sel(easting=1000) > 0 > pole.sel(easting=2000)


def test_dike_matches_the_two_dimensional_formula():
    profile = synthetic.dike().anomaly().sel(northing=0)
    x = profile.easting.values
    top, bottom = (np.arctan((x + 10) / z) - np.arctan((x - 10) / z) for z in (10, 110))
    np.testing.assert_allclose(profile, 0.02 * 47_000 / (2 * np.pi) * (top - bottom), atol=0.02)


def test_noise_is_seeded_and_of_the_size_asked():
    model = synthetic.remanent_blocks()
    clean = model.anomaly()
    assert model.anomaly(noise=0.05, seed=3).equals(model.anomaly(noise=0.05, seed=3))
    assert not model.anomaly(noise=0.05, seed=3).equals(model.anomaly(noise=0.05, seed=4))
    assert (model.anomaly(noise=0.05) - clean).std() / clean.std() == pytest.approx(0.05, rel=0.03)
    ratio = model.anomaly(noise=0.05, noise_of="reading") / clean
    assert ratio.std() == pytest.approx(0.05, rel=0.03)


@pytest.mark.parametrize("name", ["cube", "two_blocks", "two_prisms", "five_spheres"])
def test_every_body_has_an_anomaly_of_its_sign(name):
    model = getattr(synthetic, name)()
    grid = model.anomaly() if name == "five_spheres" else model.pole()
    for body, outline in zip(model.bodies, model.outlines, strict=True):
        np.testing.assert_array_equal(outline[0], outline[-1])
        east, north = outline[:-1].mean(axis=0)
        over = grid.sel(easting=east, northing=north, method="nearest")
        assert over * np.sign(body.density + body.magnetization) > 0.02 * abs(grid).max()


def test_varying_field_follows_the_local_direction():
    scene = synthetic.varying_field()
    assert scene.inclination.shape == (300, 260)
    assert (scene.inclination.min(), scene.inclination.max()) == (30, 63)
    body = scene.bodies[0]
    over = {"easting": body.easting, "northing": body.northing, "method": "nearest"}
    angles = scene.inclination, scene.declination
    varying = Model(scene.easting, scene.northing, [body], *angles).anomaly()
    local = (float(angle.sel(**over)) for angle in angles)
    uniform = Model(scene.easting, scene.northing, [body], *local).anomaly()
    assert varying.sel(**over) == pytest.approx(float(uniform.sel(**over)))
    assert Record.of(varying).inclination is None


def test_demo_survey_has_a_crs_a_direction_and_gaps():
    survey = synthetic.demo_survey()
    assert survey.rio.crs.to_epsg() == 32754
    assert Record.of(survey).field_direction(None, None) == (-53, 7)
    assert np.isnan(survey.sel(easting=452_950, northing=7_552_550))
    assert 0.05 < survey.isnull().mean() < 0.2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: synthetic.cube().anomaly(noise=-1), "zero or more"),
        (lambda: synthetic.cube().anomaly(height=-2), "raise the height"),
        (lambda: synthetic.five_spheres().pole(), "gravity model"),
        (lambda: synthetic.remanent_blocks(100, 0).anomaly(), "between -90"),
        (lambda: Body.prism((0, 0), (1, 1), (-10, -5)), "positive down"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
