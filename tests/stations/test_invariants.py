"""What no correction may depend on: the unit, sign and level of the values, and the frame."""

import numpy as np
import pytest
from clean_surveys import clean_survey, with_returns, with_variation

import xmagfilt


def faulty(layout):
    """A survey with lines out of level, and spikes."""
    stations, noise = clean_survey(layout, 5)
    values = stations.values + 30 * np.sin(stations.line.values**2)
    values[[40, 200, 201]] += [900, -700, -800]
    return stations.copy(data=values), noise


def drifting():
    stations = with_returns(*clean_survey("static", 1), 1)
    return stations.copy(data=stations.values + 0.2 * np.sin(np.arange(stations.size) / 90))


def moved(stations, factor, shift=0):
    place = (stations.easting + 1j * stations.northing - 5e5 - 6e6j) * factor + shift
    return stations.assign_coords(easting=place.real, northing=place.imag)


STEPS = {
    "despike": (xmagfilt.despike, lambda: faulty("walked")[0]),
    "on neighbours": (xmagfilt.level_lines, lambda: xmagfilt.despike(faulty("walked")[0])),
    "on ties": (xmagfilt.level_lines, lambda: xmagfilt.despike(faulty("flown")[0])),
    "remove_drift": (xmagfilt.remove_drift, drifting),
}


@pytest.mark.parametrize("name", STEPS)
def test_a_correction_follows_the_values_and_ignores_the_frame(name):
    correct, stations = STEPS[name][0], STEPS[name][1]()
    expected = correct(stations)
    assert not expected.equals(stations)
    within = {"atol": 1e-4 * float(stations.std()), "rtol": 0}
    for factor, level in ((-1, 0), (0.3, 48000)):
        other = stations.copy(data=factor * stations.values + level)
        np.testing.assert_allclose((correct(other) - level) / factor, expected, **within)
    for factor in (np.exp(0.7j), 3):
        other = moved(stations, factor, 1234 - 5678j).drop_vars("upward")
        np.testing.assert_allclose(correct(other), correct(stations.drop_vars("upward")), **within)


def test_a_base_is_subtracted_linearly():
    stations, base = with_variation(clean_survey("walked", 1)[0], 1)
    once, twice = (
        stations - stations.magfilt.remove_diurnal(each, level=0, clock_offset=0)
        for each in (base - 5e4, 2 * (base - 5e4))
    )
    np.testing.assert_allclose(twice, 2 * once, atol=1e-9)
    assert once.std() > 0.1


@pytest.mark.parametrize("follow_strike", [False, True])
def test_gridding_follows_the_values_and_turns_with_the_map(follow_strike):
    stations = moved(clean_survey("scattered", 0)[0], 1)

    def grid(each):
        return each.magfilt.to_grid(20, follow_strike=follow_strike, max_distance=60).values

    expected = grid(stations)
    within = {"atol": 5e-3 * np.nanstd(expected), "rtol": 0}
    np.testing.assert_allclose((grid(5 - 3 * stations) - 5) / -3, expected, **within)
    np.testing.assert_allclose(grid(moved(stations, 1, 5e5 + 6e6j + 400)), expected, **within)
    swapped = stations.rename(easting="northing", northing="easting")
    np.testing.assert_allclose(grid(swapped).T, expected, **within)
    if not follow_strike:
        wave = stations.copy(data=0.1 * np.sin(stations.easting.values / 70))
        np.testing.assert_allclose(grid(stations + wave), expected + grid(wave), **within)
