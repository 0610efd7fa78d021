"""The operator's shortcuts on a drape, scored against Harmonica's sum over the prisms."""

import harmonica
import numpy as np
import pytest
from scores import hold_error

from xmagfilt.core.record import unit_vector
from xmagfilt.sources.kernels import Kernel
from xmagfilt.sources.layers import Layer
from xmagfilt.sources.operator import Operator

SHAPE, SPACING = (20, 24), (12.0, 10.0)


@pytest.mark.parametrize(("top", "relief", "wide"), [(-3, 10, 1), (-8, 60, 1), (-40, 120, 2)])
def test_prisms_under_a_drape(top, relief, wide):
    north, east = np.indices(SHAPE) * np.reshape(SPACING, (2, 1, 1))
    upward = relief * (1 + np.sin(east / 70) * np.cos(north / 50)) / 2
    field, layer = unit_vector(50, 20), Layer(top - 10, 20, wide)
    operator = Operator(SHAPE, SPACING, upward, [layer], Kernel.dipole(field, field), dtype=float)
    strengths = np.random.default_rng(361).normal(size=operator.size)
    west, south = east[::wide, ::wide].ravel() - 5, north[::wide, ::wide].ravel() - 6
    sides = west, west + 10 * wide, south, south + 12 * wide, top - 20.0, top
    prisms, along = np.column_stack(np.broadcast_arrays(*sides)), field * [1, 1, -1]
    moments = tuple(np.outer(along, strengths))
    vector = harmonica.prism_magnetic((east, north, upward), prisms, moments, "b", parallel=False)
    truth = np.tensordot(along, vector, 1)
    hold_error(f"operator {relief}", operator.forward(strengths), truth, 0.1, 1e-2)
