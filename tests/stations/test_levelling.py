"""`crossovers` and `level_lines`, on lines whose errors are known."""

import numpy as np
import pytest
from readings import dipole, levelling, stations_of

import xmagfilt
from xmagfilt.synthetic.lines import flight_lines

SEED = 20


def left(raw, clean, **options):
    return float((raw.magfilt.level_lines(**options) - clean).std() / (raw - clean).std())


def noisy(stations, share=0.02):
    scatter = np.random.default_rng(0).normal(size=stations.size)
    return stations.copy(data=stations.values + share * float(stations.std()) * scatter)


def net(angle=0.0, tie_step=7.0):
    """Three lines and two ties over the plane 2x + 3y, each higher by its number."""
    along, across = np.arange(0, 301, 10.0), np.arange(-14, 230, tie_step)
    tracks = [x + 1j * along for x in (0, 100, 200)] + [across + 1j * y for y in (55, 200)]
    line = np.repeat([1, 2, 3, 10, 20], [track.size for track in tracks])
    track = np.concatenate(tracks)
    turned = track * np.exp(1j * angle)
    values = 2 * track.real + 3 * track.imag + line
    return stations_of(turned.real, turned.imag, values, line=line, upward=100.0 + 2 * line)


@pytest.mark.parametrize(("angle", "tie_step"), [(0, 7), (0, 2), (0.7, 7), (2, 27)])
def test_crossovers_of_a_net_are_exact(angle, tie_step):
    table = net(angle, tie_step).magfilt.crossovers()
    x, y = np.repeat([0, 100, 200], 2), np.tile([55, 200], 3)
    assert (table.line.tolist(), table.tie.tolist()) == ([1, 1, 2, 2, 3, 3], [10, 20] * 3)
    place = (table.easting + 1j * table.northing) / np.exp(1j * angle)
    np.testing.assert_allclose(place, x + 1j * y, atol=1e-9)
    np.testing.assert_allclose(table.line_value, 2 * x + 3 * y + table.line)
    np.testing.assert_allclose(table.tie_value, 2 * x + 3 * y + table.tie)
    np.testing.assert_allclose(table.difference, table.line - table.tie)
    np.testing.assert_allclose(table.height_difference, 2 * table.difference)
    np.testing.assert_allclose(table.gradient, np.hypot(2, 3))


def test_gaps_and_parallel_lines_cross_nothing():
    stations = net()
    stations[(stations.line == 2) & (abs(stations.northing - 55) < 40)] = np.nan
    assert len(stations.magfilt.crossovers()) == 5
    assert stations[stations.line < 10].magfilt.crossovers().empty
    assert stations.drop_vars("upward").magfilt.crossovers().height_difference.isna().all()


def test_the_scene_has_the_errors_that_it_states():
    clean = flight_lines(SEED)
    errors = (flight_lines(SEED, 0.15) - clean).values.reshape(45, -1) / float(clean.std())
    assert errors.mean(axis=1).std() == pytest.approx(0.15, rel=0.3)
    assert (errors[:, -1] - errors[:, 0]).std() == pytest.approx(0.075, rel=0.2)
    table = clean.drop_vars("line").magfilt.crossovers()
    assert len(table) == 200 and table.difference.std() < 0.002 * clean.std()


def test_ties_remove_the_errors_and_clean_lines_stay():
    errors, steps, change = levelling(SEED, ties=True)
    assert (errors < 0.1, steps < 0.003, change < 1e-4) == (True,) * 3


def test_without_ties_the_steps_go_and_clean_lines_stay():
    errors, steps, change = levelling(SEED, ties=False)
    assert (errors < 0.6, steps < 0.25, change) == (True, True, 0)


@pytest.mark.parametrize("ties", [True, False])
def test_noise_is_not_levelled_and_one_bad_line_is_mended_alone(ties):
    clean = noisy(flight_lines(SEED, ties=ties))
    assert (clean.magfilt.level_lines() - clean).std() < 1e-3 * clean.std()
    assert left(clean + 80 * (clean.line == 7), clean) < 0.05


def test_bad_crossings_and_the_main_field_do_not_steer_the_fit():
    clean = flight_lines(SEED)
    bumps = 500 * ((clean.line == 43) & (abs(clean.easting % 1000 - 450) < 40))
    raw = flight_lines(SEED, 0.15)
    assert left(raw + bumps + 48000, clean + bumps) < 1.2 * left(raw, clean)


def test_ties_that_were_flown_higher_do_not_bend_clean_lines():
    flown = flight_lines(SEED)
    upward = 30.0 * (flown.line.values > 40)
    east, north, depth = flown.easting.values - 1500, flown.northing.values - 2000, 400 + upward
    flown = flown.copy(data=dipole(east, north, depth, 500))
    known = flown.assign_coords(upward=("station", upward))
    assert (known.magfilt.level_lines() - flown).std() < 0.002 * flown.std()


def test_lines_that_no_tie_reaches_follow_their_neighbours():
    clean, raw = flight_lines(SEED), flight_lines(SEED, 0.15)
    kept = ((clean.line <= 40) | (clean.easting < 2000)).values
    assert "25 on 100 crossovers" in raw[kept].magfilt.level_lines().magfilt_change
    assert left(raw[kept], clean[kept]) < 0.5


def test_a_heading_error_goes_up_to_the_outermost_lines():
    clean = flight_lines(SEED, ties=False)
    assert left(clean + 7 * (-1) ** clean.line, clean) < 0.01


def test_geology_along_the_lines_stays():
    flown = flight_lines(SEED, ties=False)
    ridges = flown.copy(data=100 * np.sin(flown.easting.values / 250) + flown.easting.values / 10)
    assert abs(ridges.magfilt.level_lines() - ridges).max() < 0.1


def test_without_drift_each_line_moves_as_one():
    raw = flight_lines(SEED, 0.15)
    moved = (raw.magfilt.level_lines(drift=False) - raw).values.reshape(45, -1)
    assert np.ptp(moved, axis=1).max() < 1e-9 < moved.std()
    with pytest.raises(TypeError, match="True or False"):
        raw.magfilt.level_lines(drift="no")


@pytest.mark.parametrize("late", [3, -2])
def test_a_lag_is_reported_and_its_advice_works(late):
    clean = flight_lines(SEED, ties=False)
    raw = clean.copy(data=np.roll(clean.values.reshape(40, -1), late, axis=1).ravel())
    inner = (abs(clean.northing - 2000) < 1950).values
    clean, raw = clean[inner], raw[inner]
    assert f"which lag={10 * late} would remove." in raw.magfilt.level_lines().magfilt_change
    result = raw.magfilt.level_lines(lag="auto")
    assert result.equals(raw.magfilt.level_lines(lag=10 * late))
    assert result.isnull().sum() == 40 * abs(late)
    assert (result - clean).std() < 0.02 * (raw - clean).std()
    assert raw.magfilt.replay(result.magfilt.recipe).equals(result)
    assert noisy(clean, 0.2).magfilt.level_lines(lag="auto").notnull().all()
    with pytest.raises(ValueError, match="lines are only"):
        raw.magfilt.level_lines(lag=5000)
    with pytest.raises(TypeError, match="auto"):
        raw.magfilt.level_lines(lag="yes")


def test_scattered_stations_stay_and_have_no_crossovers():
    stations = stations_of(*np.random.default_rng(0).uniform(0, 1000, (3, 300)))
    result = stations.magfilt.level_lines()
    assert result.equals(stations) and result.magfilt_change == "Found no lines to level."
    with pytest.raises(ValueError, match="needs lines"):
        stations.magfilt.crossovers()


def test_the_sentence_gives_the_size_of_the_change():
    raw = flight_lines(SEED, 0.15)
    raw[100:104] = np.nan
    result = raw.magfilt.level_lines()
    rms, most = np.sqrt(((result - raw) ** 2).mean()), abs(result - raw).max()
    assert f"45 lines by {rms:.3g} nT rms, and {most:.3g} nT at most" in result.magfilt_change
    assert result.isnull().sum() == 4


def test_a_walk_goes_from_its_file_to_a_clean_tilt_map(surveys):
    walked = xmagfilt.open_stations(surveys / "g858_walk.stn")
    levelled = walked.magfilt.despike().magfilt.level_lines(lag="auto")
    grid = levelled.magfilt.to_grid(0.25).magfilt.decorrugate()
    tilt = grid.magfilt.upward(1).magfilt.tilt()
    assert (grid.magfilt_line_spacing, grid.magfilt_line_azimuth) == (0.5, 0)
    # Raw, neighbouring lines differ by 13 nT. The tilt is no rougher across them than along.
    assert abs(grid[:, ::2].diff("easting")).median() < 0.4
    across, along = (abs(tilt.diff(dim)).mean() for dim in ("easting", "northing"))
    assert across < 1.4 * along
    assert tilt.sel(easting=19.5, northing=15.25) > 60


def test_the_crossovers_of_a_real_flight_improve(surveys):
    flown = xmagfilt.open_stations(surveys / "osborne_lines.csv.xz")
    levelled = flown.magfilt.despike().magfilt.level_lines()
    before, after = (each.magfilt.crossovers().difference.abs() for each in (flown, levelled))
    assert levelled.notnull().all() and len(before) == len(after) > 2000
    assert after.median() < 0.4 * before.median() and after.mean() < 0.6 * before.mean()
    # The lines were levelled before they were published. The ties were not.
    assert abs(levelled - flown).median() < 1.5
