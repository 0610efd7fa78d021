"""The operator against Harmonica's direct sums, and against its own adjoint."""

import harmonica
import numpy as np
import pytest

from xmagfilt.core.record import unit_vector
from xmagfilt.sources import DOWN, EAST, NORTH, Kernel, Layer, Operator, Points

PERIOD, SPACING = (128, 112), (10.0, 12.0)
FIELD, MAGNETIZATION = (50, 14), (-20, 65)
KERNELS = {
    "gravity": Kernel.point_mass(),
    "magnetic": Kernel.dipole(unit_vector(*FIELD), unit_vector(*MAGNETIZATION)),
}
VECTOR = [Kernel.dipole(unit_vector(*FIELD), axis) for axis in (EAST, NORTH, DOWN)]
#: Anywhere between the nodes, and on both sides of the period's seam.
ROW, COLUMN = np.random.default_rng(0).uniform(-12, 24, (2, 250))
#: A hill whose top stands over the sources. The stations at its foot lie below all of them.
HILL = 335 - 0.4 * np.hypot(ROW - 6, COLUMN - 6).clip(6) ** 2 + 0.4 * 6**2
FINE = [Layer(300, 290), Layer(290, 273), Layer(273, 250)]
SCENES = {
    "level": (330 + 0 * ROW, FINE),
    "rough": (330 + np.sin(ROW), FINE),
    "draped": (360 + 30 * np.sin(ROW / 5) * np.cos(COLUMN / 7), FINE),
    "in hills": (HILL.clip(220), FINE),
    "coarse": (330 + ROW / 2, [Layer(200, 170, 2), Layer(170, 140, 2), Layer(60, 0, 4)]),
}


def made(scene, kernels):
    upward, layers = SCENES[scene]
    points = Points(ROW, COLUMN, upward)
    return Operator(PERIOD, SPACING, layers, kernels, points), points, layers


def sources(layers):
    """Random strengths in a few cells, and the same as prisms of the grid's own width."""
    random, strengths, prisms, values = np.random.default_rng(1), [], [], []
    for layer in layers:
        width = layer.coarsening
        cells = np.zeros(np.floor_divide(PERIOD, width))
        own = cells[4 // width : 8 // width + 1, 4 // width : 8 // width]
        own[:] = random.uniform(0.2, 2, own.shape)
        strengths.append(cells.ravel())
        for axis, size in enumerate(PERIOD):
            centres = width * np.arange(size // width) + (width - 1) / 2
            tents = (1 - abs(np.arange(size)[:, None] - centres) / width).clip(0)
            cells = np.moveaxis(np.tensordot(tents, cells, (1, axis)), 0, axis)
        for row, column in np.argwhere(cells):
            x, y = 12 * column, 10 * row
            prisms.append([x - 6, x + 6, y - 5, y + 5, layer.bottom, layer.top])
            values.append(cells[row, column])
    return np.concatenate(strengths)[None], np.array(prisms, float), np.array(values)


def direct(physics, points, prisms, values, lift=0.0):
    at = 12 * points.column, 10 * points.row, points.upward + lift
    if physics == "gravity":
        return harmonica.prism_gravity(at, prisms, values, "g_z", parallel=False)
    moments = harmonica.magnetic_angles_to_vec(values, *MAGNETIZATION)
    b = harmonica.prism_magnetic(at, prisms, moments, "b", parallel=False)
    return harmonica.total_field_anomaly(b, *FIELD)


def error(values, truth):
    return abs(values - truth).max() / abs(truth).max()


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("physics", KERNELS)
@pytest.mark.parametrize("gradient", [False, True])
def test_the_field_and_its_gradient_are_harmonicas(scene, physics, gradient):
    kernel = KERNELS[physics].derivative() if gradient else KERNELS[physics]
    operator, points, layers = made(scene, [kernel])
    strengths, *prisms = sources(layers)
    truth = direct(physics, points, *prisms, -0.01 * gradient)
    if gradient:
        truth = (truth - direct(physics, points, *prisms, 0.01)) / 0.02
    # The periodic images add a level, which `field_of` takes off.
    errors = operator.forward(strengths) - truth
    errors = abs(errors - errors.mean()) / abs(truth).max()
    # Level with the rock, nothing damps the ripple of the spectrum's cut, and a gradient raises it.
    beside = abs(points.upward - 275) < 40
    assert errors[~beside].max() < 0.02
    assert errors.mean() < 0.02
    assert gradient or errors.max() < 0.07


@pytest.mark.parametrize("scene", SCENES)
def test_the_adjoint_passes_the_dot_product_test(scene):
    operator, points, _ = made(scene, VECTOR)
    random = np.random.default_rng(2)
    data = random.normal(size=points.size)
    sums = operator.adjoint(data).astype(float)
    for strengths in random.normal(size=sums.shape), sums:
        field = operator.forward(strengths)
        scale = np.linalg.norm(field) * np.linalg.norm(data)
        assert abs(field @ data - np.vdot(strengths, sums)) < 1e-5 * scale


@pytest.mark.parametrize("scene", ["in hills", "coarse"])
def test_three_components_add_up_to_any_magnetization(scene):
    one, _, layers = made(scene, [KERNELS["magnetic"]])
    strengths = sources(layers)[0]
    three = one.with_kernels(VECTOR).forward(unit_vector(*MAGNETIZATION)[:, None] * strengths)
    assert error(three, one.forward(strengths)) < 1e-5
    assert one.components == 1


def test_the_same_operator_serves_other_points():
    operator, points, layers = made("draped", [KERNELS["magnetic"]])
    strengths, *prisms = sources(layers)
    others = Points(COLUMN, ROW, points.upward[::-1]).shifted(1.5, -2)
    assert error(operator.at(others).forward(strengths), direct("magnetic", others, *prisms)) < 0.02
    assert error(operator.forward(strengths), direct("magnetic", points, *prisms)) < 0.02
