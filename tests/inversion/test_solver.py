"""The prior's response and the dual solver, against direct minimization."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy

from xmagfilt.inversion.data import Readings
from xmagfilt.inversion.prior import BEYOND_STRENGTH, Prior
from xmagfilt.inversion.solver import solve
from xmagfilt.sources import Points

CELLS = 60


def random_prior(strength=1.0):
    random = np.random.default_rng(0)
    threshold, variance, limit = random.uniform(0.3, 1.5, (3, CELLS))
    lower, upper = random.choice([-5, -0.4, 0], CELLS), random.choice([0.5, 5], CELLS)
    terms = threshold, variance, strength * limit, random.normal(0, 0.5, CELLS), lower, upper
    return Prior(*np.array(terms, "f4"))


def penalty(prior, size):
    """φ without its pull."""
    beyond = (size - prior.strength).clip(0) ** 2 * (1 / BEYOND_STRENGTH - 1)
    return prior.threshold * size + (size**2 + beyond) / (2 * prior.variance)


def respond(prior, pressure, change=None, length=0.0):
    model = np.empty_like(pressure)
    return model, *prior.respond(pressure, pressure if change is None else change, length, model)


def test_the_response_minimizes_the_penalty_less_the_pressure():
    prior, pressure = random_prior(), np.random.default_rng(1).normal(0, 3, (1, CELLS)).astype("f4")
    trials = np.linspace(-5, 5, 20_001)[:, None].clip(prior.lower, prior.upper)
    best = (penalty(prior, abs(trials)) - (prior.pull + pressure) * trials).argmin(axis=0)
    np.testing.assert_allclose(respond(prior, pressure)[0][0], trials[best, range(CELLS)], 0, 1e-3)


def test_a_vector_is_shortened_and_keeps_its_direction():
    prior, pressure = random_prior(), np.random.default_rng(2).normal(0, 1, (3, CELLS)).astype("f4")
    sizes, norm = np.linspace(0, 5, 10_001), np.linalg.norm(pressure, axis=0)
    best = sizes[(penalty(prior, sizes[:, None]) - norm * sizes[:, None]).argmin(axis=0)]
    np.testing.assert_allclose(respond(prior, pressure)[0], best * pressure / norm, atol=1e-3)


@pytest.mark.parametrize("components", [1, 3])
def test_the_line_search_gets_the_true_slope_and_curvature(components):
    pressure, change = np.random.default_rng(3).normal(size=(2, components, CELLS)).astype("f4")
    before, here, after = (
        respond(random_prior(), pressure, change, x) for x in (0.499, 0.5, 0.501)
    )
    assert here[1] == pytest.approx(np.vdot(here[0], change), rel=1e-5)
    assert here[2] == pytest.approx((after[1] - before[1]) / 0.002, rel=0.02)


@pytest.mark.parametrize("warm", [0, 5])
def test_the_solver_finds_the_minimum_that_scipy_does(warm):
    random, prior = np.random.default_rng(4), random_prior(strength=100)
    row, column = random.uniform(0, 9, (2, 25))
    matrix, root = random.normal(size=(25, CELLS)), random.normal(0, 0.2, (25, 25))
    covariance, data = np.eye(25) + root @ root.T, random.normal(0, 5, 25) + 3 * row + 20
    planes, inverse = np.column_stack([row**0, row, column]), np.linalg.inv(covariance)
    inverse -= inverse @ planes @ np.linalg.solve(planes.T @ inverse @ planes, planes.T @ inverse)

    def objective(parts):
        """Of the model's positive and negative parts, in which it is smooth."""
        size, model = parts[:CELLS] + parts[CELLS:], parts[:CELLS] - parts[CELLS:]
        residual = data - matrix @ model
        value = residual @ inverse @ residual / 2 + penalty(prior, size).sum() - prior.pull @ model
        odd, even = matrix.T @ inverse @ residual + prior.pull, size / prior.variance
        return value, np.r_[even - odd, even + odd] + np.tile(prior.threshold, 2)

    limits = scipy.optimize.Bounds(0, np.r_[prior.upper, -prior.lower])
    found = scipy.optimize.minimize(objective, np.zeros(2 * CELLS), jac=True, bounds=limits, tol=0)
    truth = found.x[:CELLS] - found.x[CELLS:]

    readings = Readings((10, 10), Points(row, column, row), data, row, row)
    forward = SimpleNamespace(
        field=lambda model: matrix @ model[0],
        adjoint=lambda dual: (dual @ matrix)[None].astype("f4"),
    )
    whitened = np.linalg.inv(np.linalg.cholesky(covariance)).dot
    noise = SimpleNamespace(
        times=covariance.dot, whitened=whitened, model=SimpleNamespace(readings=readings)
    )
    start = readings.detrended(warm * random.normal(size=25))
    # Steepest descent would need some hundreds of steps.
    solution = solve(forward, data, noise, prior, readings.detrended, start, 60, 0)
    np.testing.assert_allclose(solution.model[0], truth, atol=2e-3)
    np.testing.assert_allclose(solution.dual, inverse @ (data - matrix @ truth), atol=5e-3)
    np.testing.assert_allclose(solution.field, matrix @ solution.model[0], atol=1e-4)
