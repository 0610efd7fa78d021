"""Readings on their way through the slots of a map."""

import numpy as np
import pytest

from xmagfilt.inversion.data import Readings, in_slots
from xmagfilt.sources import Points


def test_lone_readings_keep_their_places_and_values():
    row, column = np.array([[-0.4, 0.2, 0.3, 2.45, 3], [0.1, -0.3, 0.4, 4.6, 5.49]])
    upward, values, deviation = np.random.default_rng(0).uniform(1, 9, (3, 5))
    found = Readings.of_slots(in_slots((4, 6), Points(row, column, upward), values, deviation), 7)
    at = found.points
    table = [at.row, at.column, at.upward - 7, found.values, found.deviation]
    np.testing.assert_allclose(table, [row, column, upward, values, deviation])
    assert np.array(found.cells).tolist() == [[0, 0, 0, 2, 3], [0, 0, 0, 5, 5]]


def test_readings_in_one_quarter_count_by_their_precision():
    points = Points(np.array([1.1, 1.35]), np.array([2.6, 2.85]), np.array([10.0, 20]))
    found = Readings.of_slots(in_slots((4, 6), points, np.array([0, 5.0]), np.array([1, 2.0])), 0)
    at = found.points
    table = np.ravel([at.row, at.column, at.upward, found.values, found.deviation**2, found.count])
    assert table == pytest.approx([1.15, 2.65, 12, 1, 0.8, 2])


def test_a_cell_needs_a_value_a_height_and_a_deviation():
    values, upward, deviation = np.arange(1.0, 19).reshape(3, 2, 3)
    values[0, 0] = upward[0, 2] = deviation[1, 1] = np.nan
    found = Readings.of_grid(values, upward, deviation)
    assert found.values.tolist() == [2, 4, 6]
    assert found.points.upward.tolist() == [8, 10, 12]
    assert found.sum_map(found.deviation).tolist() == [[0, 14, 0], [16, 0, 18]]


@pytest.mark.parametrize("on_one_line", [False, True])
def test_detrending_is_least_squares(on_one_line):
    row, column, values = np.random.default_rng(1).uniform(0, 9, (3, 40))
    column = 9 - row if on_one_line else column
    readings = Readings((10, 10), Points(row, column, row), values, 1 + row, 1 + row)
    design = np.column_stack([row**0, row, column])
    truth = values - design @ np.linalg.lstsq(design, values)[0]
    np.testing.assert_allclose(readings.detrended(values + 5e4 - 30 * row), truth, atol=1e-8)
