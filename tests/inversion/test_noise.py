"""The noise's covariance, its estimate and the cells' sensitivity, against dense matrices."""

import functools

import harmonica
import numpy as np
import pytest
import scipy

from xmagfilt.core.record import unit_vector
from xmagfilt.inversion.covariance import OCTAVES, Vecchia, octave_spectra
from xmagfilt.inversion.data import Readings
from xmagfilt.inversion.geometry import Geometry
from xmagfilt.inversion.mesh import Mesh
from xmagfilt.inversion.noise import Noise, NoiseModel
from xmagfilt.inversion.preconditioner import Octaves, Preconditioner
from xmagfilt.sources import Kernel, Layer, Points

SHAPE, SPACING = (30, 36), (24.0, 20.0)
MESH = Mesh(SHAPE, SPACING, [Layer(-50, -60), Layer(-60, -80)], 24)
ROW, COLUMN = np.indices(SHAPE).reshape(2, -1) + np.random.default_rng(0).uniform(-0.4, 0.4, 1080)
PLACES = np.array([ROW * 24, COLUMN * 20]) / MESH.cell
ONES = np.ones(ROW.size)
HOST = np.r_[0, 4.0, 1.0, np.zeros(OCTAVES.size - 3)]


def dense(places, heights, order):
    """The covariance of sources at `heights` below the places, with a variance of 1."""
    rise = np.add.outer(heights, heights)
    distance = np.hypot(scipy.spatial.distance.cdist(places.T, places.T), rise)
    scale = (4 * np.outer(heights, heights) / distance**2) ** (order + 1)
    return scale * scipy.special.eval_legendre(2 * order + 1, rise / distance)


@functools.cache
def of_host(order):
    return sum(HOST[at] * dense(PLACES, OCTAVES[at] * ONES, order) for at in (1, 2))


def modelled(values=ONES, order=1, deviation=ONES, deviations="relative"):
    readings = Readings(SHAPE, Points(ROW, COLUMN, 0 * ROW), values, deviation, ONES)
    return NoiseModel(readings, MESH, order, 1.0, deviations)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_spectrum_is_the_hankel_transform_of_the_covariance(order):
    k, apart = np.linspace(0, 25, 20_000), np.array([0, 1.5, 4, 11])
    waves = scipy.special.j0(k * apart[:, None]) * k / (2 * np.pi)
    for height, spectrum in zip(OCTAVES[:4], octave_spectra(k, order), strict=False):
        truth = dense(apart[None], np.full(4, height), order)[0]
        np.testing.assert_allclose(np.trapezoid(waves * spectrum, k), truth, atol=1e-3)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("count", [12, 300])
def test_the_sparse_factor_whitens_the_dense_covariance(order, count):
    random = np.random.default_rng(1)
    places, white = random.uniform(0, count**0.5, (2, count)), random.uniform(0.1, 0.3, count)
    heights = np.outer([1, 3], 1 + 0.2 * np.sin(places[0] / 3))
    amplitudes = np.outer([1, 0.7], 1.5 + np.cos(places[1] / 4))
    octaves = zip(heights, amplitudes, strict=True)
    matrix = np.diag(white) + sum(np.outer(a, a) * dense(places, h, order) for h, a in octaves)
    factor = Vecchia(places, order).factor(heights, amplitudes, white).toarray()
    whitened = factor @ matrix @ factor.T
    np.testing.assert_allclose(np.diag(whitened), 1, atol=1e-6)
    # Twice the Kullback-Leibler divergence. It is 0 if each reading has all others as neighbours.
    assert -np.linalg.slogdet(whitened)[1] / count < (1e-8 if count == 12 else 0.15)


@pytest.mark.parametrize("order", [0, 1])
def test_products_draws_and_chi_squared_are_those_of_the_dense_matrix(order):
    random, white = np.random.default_rng(2), 0.5 + ROW / 30
    noise, matrix = Noise(modelled(order=order), white, HOST), np.diag(white) + of_host(order)
    lower = np.linalg.cholesky(matrix)
    vector = lower @ random.normal(size=ROW.size)
    assert np.sum(noise.whitened(vector) ** 2) == pytest.approx(
        vector @ np.linalg.solve(matrix, vector), 0.06
    )
    probe = random.normal(size=ROW.size)
    assert abs(noise.times(probe) - matrix @ probe).max() < 0.02 * abs(matrix @ probe).max()
    draws = np.transpose([noise.sample(random) for _ in range(40)])
    assert np.linalg.solve(lower, draws).var() == pytest.approx(1, abs=0.05)
    assert draws.var() == pytest.approx(np.diag(matrix).mean(), rel=0.15)
    assert noise.deviation**2 == pytest.approx(np.diag(matrix).mean())


def test_white_noise_is_measured_beside_a_plane_and_a_body():
    values = np.random.default_rng(3).normal(0, 3 * (1 + ROW / 30)) + 500 + 4 * COLUMN
    values += 60 * np.exp(-((ROW - 12) ** 2 + (COLUMN - 20) ** 2) / 8)
    noise = modelled(values, deviation=1 + ROW / 30).estimate(values, True)
    np.testing.assert_allclose(np.sqrt(noise.white), 3 * (1 + ROW / 30), rtol=0.15)


@pytest.mark.parametrize("order", [0, 1])
def test_a_host_is_told_from_white_noise(order):
    random = np.random.default_rng(4)
    white = random.normal(0, 0.3, ROW.size)
    host = np.linalg.cholesky(of_host(order) + 1e-6 * np.diag(ONES)) @ random.normal(size=ROW.size)
    model = modelled(white + host, order)
    noise = model.estimate(white + host, True)
    np.testing.assert_allclose(np.sqrt(noise.white), 0.3, rtol=0.25)
    k = np.array([0.5, 0.8])
    ratios = noise.spectrum(k) / (0.3**2 + HOST @ octave_spectra(k, order))
    assert ratios.min() > 0.5 and ratios.max() < 2.5
    assert not model.estimate(white + host, False).host.any()
    assert modelled(white, order).estimate(white, True).host.sum() < 0.2 * 0.3**2


@pytest.mark.parametrize(
    ("deviations", "stated", "truth"),
    [
        ("given", 0.5, 0.5),
        ("given", 0.01, 0.3),
        ("least", 0.2, 1),
        ("least", 5, 5),
        ("relative", 5, 1),
    ],
)
def test_stated_deviations_are_kept_or_are_the_least(deviations, stated, truth):
    values = np.random.default_rng(5).normal(size=ROW.size)
    noise = modelled(values, 1, stated * ONES, deviations).estimate(values, True)
    np.testing.assert_allclose(np.sqrt(noise.white), truth, rtol=0.15)


def test_an_outlier_counts_by_its_size():
    noise, residual = Noise(modelled(), 4 * ONES, 0 * HOST), np.r_[1, -200, 400, 0 * ONES[3:]]
    white = noise.huber_weighted(residual / 4, noise).white
    assert (white[0], white[2]) == pytest.approx((4, 2 * white[1]))
    assert white[1] > 40


def geometry_of(noise, kernel):
    rock, level = np.ones((2, *SHAPE), bool), np.zeros(SHAPE)
    return Geometry(MESH, noise.model.readings, [kernel], rock, level, rock[0], 2)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("host", [0, 1])
def test_the_sensitivity_is_the_signal_of_a_cell_under_a_matched_filter(order, host):
    noise, along = Noise(modelled(order=order), 4 * ONES, host * HOST), unit_vector(70, 20)
    geometry = geometry_of(noise, Kernel.dipole(along, along) if order else Kernel.point_mass())
    found = MESH.on_grid(geometry.sensitivity(noise))[:, 15, 18]
    at, matrix = (20 * COLUMN, 24 * ROW, 0 * ROW), np.diag(noise.white) + host * of_host(order)
    for layer, sensitivity in zip(MESH.layers, found, strict=True):
        prism = np.array([[350.0, 370, 348, 372, layer.bottom, layer.top]])
        field = harmonica.prism_gravity(at, prism, [1.0], "g_z", parallel=False)
        if order:
            moment = harmonica.magnetic_angles_to_vec(np.ones(1), 70, 20)
            b = harmonica.prism_magnetic(at, prism, moment, "b", parallel=False)
            field = harmonica.total_field_anomaly(b, 70, 20)
        assert sensitivity == pytest.approx(np.sqrt(field @ np.linalg.solve(matrix, field)), 0.07)


def test_the_preconditioner_tames_the_hessian_and_leaves_no_plane():
    noise = Noise(modelled(order=0), 1e-10 * ONES, 0 * HOST)
    geometry, readings = geometry_of(noise, Kernel.point_mass()), noise.model.readings
    slopes = np.zeros((2, *MESH.period), "f4")
    slopes[1, MESH.inside[0], MESH.inside[1]][8:14, 20:28] = 1e4
    y, x = np.mgrid[8:14, 20:28].reshape(2, -1, 1)
    squares = (24 * (ROW - y)) ** 2 + (20 * (COLUMN - x)) ** 2 + 70**2
    fields = 6.6743e-6 * 24 * 20 * 20 * 70 / squares**1.5
    hessian = np.diag(noise.white) + 1e4 * fields.T @ fields
    inverse = Preconditioner(Octaves(geometry, readings), noise, slopes.ravel())
    step = np.random.default_rng(6).normal(size=ROW.size)
    for _ in range(20):  # The power method gives the largest eigenvalue.
        step = inverse(hessian @ (step / np.linalg.norm(step)))
    # With the noise alone for a preconditioner, it would be this.
    assert 0.5 < np.linalg.norm(step) < 0.01 * np.linalg.eigvalsh(hessian)[-1] / 1e-10
    np.testing.assert_allclose(readings.detrended(step), step, atol=1e-8)
