"""The operator against Harmonica's direct sums, and against its own adjoint."""

import harmonica
import numpy as np
import pytest
from imaging_truth import draped, random_grid

from xmagfilt.core.record import unit_vector
from xmagfilt.sources import DOWN, EAST, NORTH, Kernel, Layer, Operator

SHAPE, SPACING = (22, 27), (10.0, 12.0)
FIELD, MAGNETIZATION = unit_vector(50, 14), unit_vector(-20, 65)
DIPOLE = Kernel.dipole(FIELD, MAGNETIZATION)
UP = np.array([1, 1, -1])


def hills(rows, columns):
    return 300 + 40 * np.sin(rows[:, None] / 6 + 1) * np.cos(columns / 7)


GROUND = hills(*map(np.arange, SHAPE))


SCENES = {
    "level points": (330.0, [Layer(300, margin=3), Layer(240, 0, 2, 5), Layer(100, 0, 3)]),
    "level prisms": (330.0, [Layer(320, 16, margin=3), Layer(280, 64, 2, 4), Layer(150, 99, 3)]),
    "points in hills": (GROUND + 15, [Layer(285, margin=3), Layer(200, 0, 2, 4), Layer(0, 0, 3)]),
    "prisms in hills": (GROUND + 2, [Layer(315, 10, 1, 2), Layer(285, 20), Layer(255, 30, 2, 2)]),
}


def centres(layer, part):
    return [layer.first + layer.coarsening * np.arange(size) for size in part.shape[1:]]


def strengths_under_the_ground(operator, seed=0):
    random = np.random.default_rng(seed)
    strengths = random.normal(0.5, 1, operator.size) * (random.random(operator.size) < 0.3)
    for layer, part in zip(operator.layers, operator.split(strengths), strict=True):
        if not operator.relief.level:
            part *= layer.top < hills(*centres(layer, part))
    return strengths


def direct(operator, strengths, physics, shift=(0, 0, 0)):
    north, east = np.indices(SHAPE) * np.reshape(SPACING, (2, 1, 1))
    stations = np.array([east, north, operator.upward + 0 * east]) + (shift * UP)[:, None, None]
    total = 0
    for layer, part in zip(operator.layers, operator.split(strengths), strict=True):
        rows, columns = centres(layer, part)
        places = np.broadcast_arrays(columns * 12.0, rows[:, None] * 10.0, layer.elevation + 0.0)
        x, y, z = (each[part[0] != 0] for each in places)
        if not (part := part[part != 0]).size:
            continue
        dx, dy, dz = 6 * layer.coarsening, 5 * layer.coarsening, layer.thickness / 2
        prisms = np.transpose([x - dx, x + dx, y - dy, y + dy, z - dz, z + dz])
        if physics == "gravity":
            model = harmonica.prism_gravity if dz else harmonica.point_gravity
            total += model(
                stations, prisms if dz else (x, y, z), part.ravel(), "g_z", parallel=False
            )
        else:
            model = harmonica.prism_magnetic if dz else harmonica.dipole_magnetic
            moments = tuple(np.outer(MAGNETIZATION * UP, part.ravel()))
            b = model(stations, prisms if dz else (x, y, z), moments, "b", parallel=False)
            total += np.tensordot(FIELD * UP, b, 1)
    return total


def error(values, truth):
    return abs(values - truth).max() / abs(truth).max()


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("physics", ["gravity", "magnetic"])
@pytest.mark.parametrize("direction", [None, DOWN, unit_vector(10, 30)])
def test_the_field_and_its_derivatives_are_harmonicas(scene, physics, direction):
    kernel = Kernel.point_mass() if physics == "gravity" else DIPOLE
    kernel = kernel if direction is None else kernel.derivative(direction)
    operator = Operator(SHAPE, SPACING, *SCENES[scene], kernel)
    strengths = strengths_under_the_ground(operator)
    if direction is None:
        truth = direct(operator, strengths, physics)
    else:
        ahead, behind = (direct(operator, strengths, physics, s * direction) for s in (1e-3, -1e-3))
        truth = (ahead - behind) / 2e-3
    field = operator.forward(strengths)
    assert field.dtype == np.float32
    assert error(field, truth) < (2e-6 if scene in ("level points", "level prisms") else 2e-3)


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("period", [None, (36, 42)])
def test_the_adjoint_passes_the_dot_product_test(scene, period):
    kernels = [Kernel.dipole(FIELD, axis) for axis in (EAST, NORTH, DOWN)]
    operator = Operator(SHAPE, SPACING, *SCENES[scene], kernels, period=period, dtype=float)
    random = np.random.default_rng(1)
    strengths, data = random.normal(size=operator.size), random.normal(size=SHAPE)
    assert np.vdot(operator.forward(strengths), data) == pytest.approx(
        strengths @ operator.adjoint(data), rel=1e-11
    )


@pytest.mark.parametrize("scene", SCENES)
def test_the_sensitivity_is_the_sum_of_each_sources_squared_field(scene):
    operator = Operator(SHAPE, SPACING, *SCENES[scene], DIPOLE)
    random = np.random.default_rng(2)
    present = random.random(SHAPE) > 0.3
    sensitivity = operator.sensitivity(present)
    for cell in random.choice(np.flatnonzero(strengths_under_the_ground(operator)), 12):
        field = direct(operator, 1.0 * (np.arange(operator.size) == cell), "magnetic")
        assert sensitivity[cell] == pytest.approx(np.sum(field[present] ** 2), rel=1e-2)


def test_three_components_add_up_to_any_magnetization():
    kernels = [Kernel.dipole(FIELD, axis) for axis in (EAST, NORTH, DOWN)]
    one, three = (Operator(SHAPE, SPACING, *SCENES["level prisms"], k) for k in (DIPOLE, kernels))
    strengths = strengths_under_the_ground(one)
    parts = [np.outer(MAGNETIZATION, part).ravel() for part in one.split(strengths)]
    assert error(three.forward(np.concatenate(parts)), one.forward(strengths)) < 2e-6


def test_the_power_is_the_spectrum_of_a_layer_of_point_masses():
    layers = [Layer(-30), Layer(-50, coarsening=2, margin=7)]
    power = Operator(SHAPE, SPACING, 0.0, layers, Kernel((DOWN,))).power((200, 180))
    k = 2 * np.pi * np.hypot(7 / 2000, 9 / (180 * 12))
    truth = (2 * np.pi / 120 * np.exp(-k * np.array([30, 50])) / [1, 2]) ** 2
    np.testing.assert_allclose(power[:, 7, 9], truth, rtol=2e-3)


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("kernel", [DIPOLE, Kernel.point_mass().derivative()])
def test_a_long_period_changes_little(scene, kernel):
    upward, layers = SCENES[scene]
    for layer in layers:
        exact, periodic = (
            Operator(SHAPE, SPACING, upward, [layer], kernel, period=p) for p in (None, (300, 240))
        )
        strengths, wide = strengths_under_the_ground(exact), np.zeros(periodic.shapes[0])
        inside = tuple(map(slice, exact.shapes[0]))
        wide[inside] = strengths.reshape(exact.shapes[0])
        assert error(periodic.forward(wide.ravel()), exact.forward(strengths)) < 1e-2
        squares = periodic.sensitivity(np.ones(SHAPE)).reshape(wide.shape)[inside]
        np.testing.assert_allclose(squares.ravel(), exact.sensitivity(np.ones(SHAPE)), rtol=1e-5)


def test_imaging_is_the_adjoint_over_the_root_of_the_sensitivity():
    grid = draped(random_grid((52, 50), gaps=True))
    data, present = grid.fillna(0).values, grid.notnull().values
    volume = grid.magfilt.correlation_volume([60, 200], 50, 14)
    layers = [Layer(elevation) for elevation in volume.elevation.values]
    kernel = Kernel.dipole(FIELD, FIELD)
    operator = Operator(grid.shape, (30, 20), grid.upward.values, layers, kernel, tolerance=1e-6)
    image = operator.adjoint(data) / np.sqrt(operator.sensitivity(present) * np.sum(data**2))
    np.testing.assert_allclose(
        volume, np.where(present, image.reshape(2, 52, 50), np.nan), atol=1e-5
    )
