"""Levelling, despiking, drift and gridding, scored against the errors that were put in."""

import contextlib

import numpy as np
import pytest
import xarray as xr

import xmagfilt
from xmagfilt import MagfiltWarning
from xmagfilt.core.statistics import robust_std
from xmagfilt.stations.gridding import usual_spacing
from xmagfilt.stations.outliers import dummies
from xmagfilt.stations.tracks import far_off, find_lines

LINES, TIES, READINGS = 16, 3, 150
START = np.datetime64("2024-05-01T08:00", "ns")


def field(east, north):
    """Point sources, and a ridge that strikes across the lines."""
    total = 60 / (1 + ((0.8 * east - 0.6 * north - 200) / 90) ** 2)
    sources = np.random.default_rng(351).uniform((0, 0, 90, -50), (1500, 1500, 300, 150), (12, 4))
    for x, y, depth, size in sources:
        total = total + size / (1 + ((east - x) ** 2 + (north - y) ** 2) / depth**2) ** 1.5
    return total


def stations(values, **coords):
    coords = {name: ("station", np.ravel(each)) for name, each in coords.items()}
    return xr.DataArray(np.ravel(values), coords, "station", "anomaly", {"units": "nT"})


def error(result, truth):
    """The rms error, in % of the truth's standard deviation."""
    return 100 * np.sqrt(np.nanmean((np.asarray(result) - np.asarray(truth)) ** 2)) / np.std(truth)


def warns_if(condition, words):
    """Otherwise any warning fails the test, as it does everywhere."""
    return pytest.warns(MagfiltWarning, match=words) if condition else contextlib.nullcontext()


def flown(ties=True, lag=0):
    """Lines 100 m apart that wander, flown to and fro."""
    line, reading = np.indices((LINES + TIES * ties, READINGS))
    way, tie = 1 - 2 * (line % 2), line >= LINES
    along = 750 + way * (10.0 * reading - 745)
    across = np.where(tie, 500 * (line - LINES) + 253, 97 * line + 22) + 7 * np.sin(
        along / 170 + line
    )
    east, north = np.where(tie, along, across), np.where(tie, across, along)
    values = field(east - lag * way * tie, north - lag * way * ~tie)
    time = START + (200 * line + reading) * np.timedelta64(1, "s")
    upward = 80 + 3 * np.sin(along / 300 + 2 * line)
    return stations(values, easting=east, northing=north, line=line, time=time, upward=upward)


@pytest.mark.parametrize(
    ("ties", "heading", "limit"), [(True, 0, 5.3), (True, 25, 2.9), (False, 0, 24), (False, 25, 17)]
)
def test_levelling(ties, limit, heading):
    truth, random = flown(ties), np.random.default_rng(352)
    line = truth.line.values
    offset, drift = random.normal(0, 6, (2, line.max() + 1))
    offset[5] += 50
    errors = offset[line] + drift[line] * (truth.northing - 750) / 1500 + heading * (line % 2)
    measured = truth + errors.values + random.normal(0, 0.2, line.size)
    removed = measured - measured.magfilt.level_lines()
    assert error(removed - removed.mean(), errors - errors.mean()) < limit


@pytest.mark.parametrize("lag", [-14, 37])
def test_a_lag_is_found_and_removed(lag):
    levelled = flown(lag=lag).magfilt.level_lines(lag="auto")
    assert error(levelled, flown()) < 0.6
    assert levelled.isnull().sum() <= (LINES + TIES) * (abs(lag) // 10 + 1)


def test_crossovers_on_a_sloping_plane():
    survey = flown()
    plane = survey.copy(data=0.3 * survey.easting - 0.4 * survey.northing + 2.0 * survey.line)
    table = plane.magfilt.crossovers()
    assert len(table) == LINES * TIES
    np.testing.assert_allclose(table.difference, 2.0 * (table.line - table.tie))
    np.testing.assert_allclose(table.gradient, 0.5, rtol=0.05)
    line, tie = np.sin(table.northing / 300 + 2 * table.line), table.easting / 300 + 2 * table.tie
    np.testing.assert_allclose(table.height_difference, 3 * (line - np.sin(tie)), atol=1e-3)


@pytest.mark.parametrize("readings", [30, 400])
def test_spikes_of_every_size_among_sharp_anomalies(readings):
    random = np.random.default_rng(353)
    line, reading = np.divmod(np.arange(36_000), readings)
    values = random.normal(size=line.size) + 30 * np.sin(reading / 25 + line / 3)
    for at, width, size in random.uniform((0, 0.8, 1), (line.size, 5, 3.5), (400, 3)):
        x = (np.arange(line.size) - at) / width
        values += (10**size * np.exp(1j * at) / (x + 1j) ** 3).real
    spikes = np.zeros(line.size)
    for at in random.integers(line.size - 9, size=600):
        run = random.choice([1, 1, 2, 4, 9])
        spikes[at : at + run] = random.choice([-1, 1]) * 10 ** random.uniform(0.6, 3, run)
    survey = stations(values + spikes, easting=4.0 * line, northing=1.0 * reading, line=line)
    removed = survey.magfilt.despike().isnull().values
    found, harmed = removed[spikes != 0], removed[spikes == 0]
    assert found.mean() > 0.52
    assert harmed.mean() < 0.004


@pytest.mark.parametrize("follow_strike", [True, False])
def test_gridding_lines(follow_strike):
    grid = flown().magfilt.to_grid(25, follow_strike=follow_strike)
    truth = field(*np.meshgrid(grid.easting, grid.northing))
    assert error(grid, truth) < (1.85 if follow_strike else 2.4)
    assert grid.notnull().all()
    assert grid.magfilt_line_spacing == pytest.approx(97, abs=3)


def test_gridding_scattered_stations_in_a_region():
    east, north = np.random.default_rng(354).uniform(0, 1500, (2, 400))
    survey = stations(field(east, north), easting=east, northing=north)
    grid = survey.magfilt.to_grid(40, region=(400, 1800, 200, 1000))
    truth = field(*np.meshgrid(grid.easting, grid.northing))
    assert error(grid, truth) < 9
    assert grid.sel(easting=slice(0, 1400)).count() > 0.97 * 26 * 21
    assert grid.sel(easting=slice(1700, None)).isnull().all()


@pytest.mark.parametrize(("scale", "cell"), [(0.5, 10), (0.9, 20), (1.2, 25), (2.5, 50)])
def test_the_usual_cell_is_a_round_quarter_of_the_line_spacing(scale, cell):
    survey = flown(ties=False)
    scaled = {name: scale * survey[name] for name in ("easting", "northing")}
    assert usual_spacing(survey.assign_coords(scaled)) == cell


def test_ties_that_are_out_of_level_are_counted_and_left_out():
    survey = flown()
    with pytest.warns(MagfiltWarning, match="lie on tie lines") as caught:
        grid = (survey + 15 * (survey.line >= LINES)).magfilt.to_grid(40)
    assert int(str(caught[0].message).split()[0]) == pytest.approx(TIES * READINGS, abs=15)
    assert error(grid, field(*np.meshgrid(grid.easting, grid.northing))) < 3


@pytest.mark.parametrize("jitter", [0, 0.4, 1.2])
def test_lines_are_found_along_a_track_with_turns(jitter):
    turn = 6 - 6 * np.exp(-1j * np.linspace(0, np.pi, 19)[1:-1])
    out = np.r_[1j * np.arange(201), 200j + turn]
    track = np.concatenate([12 * n + (out.conj() + 200j if n % 2 else out) for n in range(8)])
    track = track * np.exp(0.4j) + np.random.default_rng(355).normal(0, jitter, (track.size, 2)) @ [
        1,
        1j,
    ]
    lines = find_lines(track.real, track.imag)
    # Each line ends in the middle of its turn.
    late = np.flatnonzero(np.diff(lines)) + 1 - (out.size * np.arange(1, 8) - 8.5)
    assert abs(late.mean()) < 1
    assert abs(late).max() < 3


@pytest.mark.parametrize(("times", "lost"), [(29, False), (31, True)])
def test_a_fix_is_lost_at_thirty_times_the_surveys_radius(times, lost):
    ring = np.r_[np.zeros(9), 100 * np.exp(2j * np.pi * np.arange(40) / 40)]
    assert far_off(5e5 + 7e6j + np.r_[ring, 100 * times]).sum() == lost


@pytest.mark.parametrize("noise", [0.001, 0.02])
def test_a_wandering_drift_from_noisy_returns(noise):
    random = np.random.default_rng(356)
    site = np.where(np.arange(61) % 4, random.integers(1, 25, 61), 0)
    seconds = np.cumsum(random.integers(300, 800, 61))
    drift = 1e-5 * seconds + np.cumsum(random.normal(0, 0.01, 61))
    east, north = 200.0 * np.array(np.divmod(site, 5)) + random.uniform(-1.5, 1.5, (2, 61))
    time = START + seconds * np.timedelta64(1, "s")
    survey = stations(
        np.sin(site) + drift + random.normal(0, noise, 61), easting=east, northing=north, time=time
    )
    removed = survey - survey.magfilt.remove_drift()
    assert error(removed - removed.mean(), drift - drift.mean()) < (7 if noise < 0.01 else 17)


@pytest.mark.parametrize(("interval", "pause"), [(10, 290), (10, 310), (200, 590), (200, 610)])
def test_a_pause_of_the_base_is_a_gap_beyond_five_minutes_and_three_intervals(interval, pause):
    seconds = np.r_[-20:1, pause / interval + np.arange(20)] * interval
    time = START + np.round(seconds).astype("timedelta64[s]")
    base = xr.DataArray(5e4 + seconds / 100, {"time": time}, attrs={"units": "nT"})
    when = START + np.array([-5, 100]).astype("timedelta64[s]")
    survey = stations([7.0, 7.0], easting=[0.0, 9], northing=[0.0, 9], time=when)
    if pause in (290, 590):
        np.testing.assert_allclose(xmagfilt.remove_diurnal(survey, base, level=5e4), [7.05, 6])
    else:
        with pytest.warns(MagfiltWarning, match="1 of 2 readings"):
            xmagfilt.remove_diurnal(survey, base)


def test_the_robust_deviation_is_that_of_normal_noise():
    quartile = 0.67449
    assert robust_std(np.array([0, -3 * quartile, 1e6])) == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize("dummy", [999, -9999, 99999.9, -999.99])
@pytest.mark.parametrize("ranges", [2.9, 3.1])
def test_a_dummy_lies_three_ranges_from_the_rest(dummy, ranges):
    others = dummy + 90 * ranges + np.arange(101.0)  # whose middle 90 % span 90
    expected = -(90 * ranges + 50) * (ranges > 3)
    assert dummies(np.r_[dummy, others + 1e-3])[0] == pytest.approx(expected, abs=0.01)


def test_spikes_among_scattered_stations():
    random = np.random.default_rng(357)
    east, north = random.uniform(0, 1500, (2, 3000))
    spikes = np.where(np.arange(3000) % 30, 0, random.normal(0, 300, 3000))
    survey = stations(field(east, north) + spikes, easting=east, northing=north)
    removed = survey.magfilt.despike().isnull().values
    assert abs(spikes[~removed]).sum() < 0.4 * abs(spikes).sum()
    assert removed.sum() == removed[spikes != 0].sum() > 34


@pytest.mark.parametrize(("angle", "crossings"), [(19, 0), (21, 1)])
def test_lines_cross_at_twenty_degrees_or_more(angle, crossings):
    along = np.arange(-20.3, 20)
    track = np.r_[along, along * np.exp(1j * np.radians(angle))]
    line = np.repeat([1, 2], along.size)
    survey = stations(1.0 * line, easting=track.real, northing=track.imag, line=line)
    assert len(survey.magfilt.crossovers()) == crossings


@pytest.mark.parametrize("hours", [-13.5, 0.5, 5.75, 14])
def test_a_base_in_another_time_zone_and_unit_is_noticed(hours):
    survey, seconds = flown(), np.arange(-60_000, 60_000, 5)
    wander = np.cumsum(np.random.default_rng(358).normal(0, 1, seconds.size))
    time = START + (seconds - round(3600 * hours)).astype("timedelta64[s]")
    base = xr.DataArray(50 + wander / 1000, {"time": time}, attrs={"units": "uT"})
    measured = survey + np.interp((survey.time - START) / np.timedelta64(1, "s"), seconds, wander)
    measured.attrs["units"] = "nT"
    with pytest.warns(MagfiltWarning, match=f"clock_offset={hours},"):
        measured.magfilt.remove_diurnal(base)
    corrected = measured.magfilt.remove_diurnal(base, clock_offset=hours, level=50)
    np.testing.assert_allclose(corrected, survey, atol=1e-8)


@pytest.mark.parametrize("hours", [4.9, 5.1])
def test_a_base_without_a_date_must_fit_one_day_twice_as_well_as_the_next(hours):
    minutes = np.r_[np.arange(600), 1440 + np.arange(60 * hours)].astype("timedelta64[m]")
    north = np.arange(minutes.size)
    survey = stations(1.0 + 0 * north, easting=0 * north, northing=north, time=START + minutes)
    base = xr.DataArray(np.full(601, 5e4), {"time": np.arange(480, 1081).astype("timedelta64[m]")})
    expected = pytest.warns(MagfiltWarning, match="outside the base")
    with pytest.raises(ValueError, match="several days") if hours > 5 else expected:
        survey.magfilt.remove_diurnal(base, clock_offset=0)


@pytest.mark.parametrize(
    ("units", "size"), [("m/s2", 1e5), ("Gal", 1e3), ("", 0.1), ("", 1e-3), ("nm/s2", 1e-4)]
)
@pytest.mark.parametrize("anomaly", [990, 1010])
def test_observed_gravity_in_any_unit_and_an_absurd_anomaly(units, size, anomaly):
    equator, east = 978_032.533_59, np.array([0.0, 50, 100])
    survey = stations(
        (equator + np.array([3, -4, anomaly])) / size,
        easting=east,
        northing=0 * east,
        upward=0 * east,
    )
    with warns_if(anomaly > 1000, "further from normal gravity"):
        found = survey.assign_attrs(units=units).magfilt.free_air(latitude=0)
    np.testing.assert_allclose(found, [3, -4, anomaly if anomaly < 1000 else np.nan], atol=1e-3)
