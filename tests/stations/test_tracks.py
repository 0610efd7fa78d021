"""`find_lines` on tracks whose lines are known."""

import numpy as np
import pytest

from xmagfilt.stations.tracks import find_lines


def to_and_fro(count=12, readings=60, step=5.0, apart=10.0, turns=False, one_way=False):
    """Positions as east + i north, and their lines. Readings in a turn have line 0."""
    along = step * np.arange(readings)
    track, lines = [], []
    for line in range(count):
        back = line % 2 and not one_way
        track.append(line * apart + 1j * along[:: -1 if back else 1])
        lines.append(np.full(readings, line + 1))
        if turns and line < count - 1:
            angle = np.arange(step, np.pi * apart / 2, step) / (apart / 2)
            bulge = (-1 if back else 1) * np.sin(angle)
            track.append(track[-1][-1] + apart / 2 * (1 - np.cos(angle) + 1j * bulge))
            lines.append(np.zeros(angle.size, int))
    return np.concatenate(track), np.concatenate(lines)


def found(track):
    return find_lines(track.real, track.imag)


@pytest.mark.parametrize("angle", [0, 0.6, 2.0])
@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("apart", [2, 5, 10, 100])
def test_lines_without_turns_are_found_to_the_reading(angle, one_way, apart):
    track, lines = to_and_fro(apart=apart, one_way=one_way)
    np.testing.assert_array_equal(found(track * np.exp(1j * angle) + 5e5 + 7e6j), lines)


@pytest.mark.parametrize("seed", range(3))
def test_a_walk_with_turns_and_jitter_greater_than_its_steps(seed):
    track, lines = to_and_fro(readings=1000, step=0.1, apart=5, turns=True)
    jitter = np.random.default_rng(seed).normal(0, 0.2, (2, track.size))
    result = found(track + jitter[0] + 1j * jitter[1])
    np.testing.assert_array_equal(result[lines > 0], lines[lines > 0])


def test_a_flight_with_wide_turns_and_ties():
    track, lines = to_and_fro(readings=600, step=7, apart=400, turns=True)
    ties, numbers = to_and_fro(3, readings=650, step=7, apart=1500)
    result = found(np.r_[track, ties * -1j + 3500j])
    lines = np.r_[lines, numbers + 12]
    np.testing.assert_array_equal(result[lines > 0], lines[lines > 0])


def test_gaps_lost_fixes_and_held_positions_cut_no_line():
    track, lines = to_and_fro(apart=50)
    track[[0, 30]], track[100] = np.nan, -5e5 - 7e6j
    kept = np.repeat(np.r_[:140, 155 : track.size], 3)
    np.testing.assert_array_equal(found(track[kept]), lines[kept])


def test_short_lines_in_a_corner_count():
    track, lines = to_and_fro(apart=10)
    kept = track.imag < 25 + 2.5 * track.real
    np.testing.assert_array_equal(found(track[kept]), lines[kept])


@pytest.mark.parametrize("count", [0, 3, 30, 3000])
def test_scattered_stations_have_no_lines(count):
    east, north = np.random.default_rng(count).uniform(0, 1000, (2, count))
    assert find_lines(east, north) is None
    assert find_lines(np.sort(east), north) is None
    assert find_lines(0 * east, 0 * north) is None
