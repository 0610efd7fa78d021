"""`remove_diurnal` and `remove_drift`, on variations that are known."""

import numpy as np
import pytest
import xarray as xr
from readings import loops, stations_of, with_base

import xmagfilt
from xmagfilt import MagfiltWarning
from xmagfilt.synthetic.lines import flight_lines

HOUR, MIDNIGHT = np.timedelta64(3600, "s"), np.datetime64("2024-05-01", "ns")


@pytest.fixture
def day():
    clean = flight_lines(20)[::4]
    return clean, *with_base(clean)


def test_the_variation_goes_and_the_level_stays(day):
    clean, raw, base = day
    result = raw.magfilt.remove_diurnal(base[::-1], level=48000)
    assert abs(result - clean).max() < 0.002 * (raw - clean).std()
    assert f"{abs(raw - clean).max():.3g} nT at most" in result.magfilt_change
    usual = raw.magfilt.remove_diurnal(base)
    np.testing.assert_allclose(usual - result, base.median() - 48000, atol=1e-6)
    assert raw.magfilt.replay(usual.magfilt.recipe, base=base).equals(usual)
    in_microtesla = (base / 1000).assign_attrs(units="µT")
    np.testing.assert_allclose(raw.magfilt.remove_diurnal(in_microtesla), usual, atol=1e-6)
    with pytest.raises(ValueError, match="already removed"):
        usual.magfilt.remove_diurnal(base)


def test_readings_outside_the_record_and_in_its_gaps_are_named(day):
    _, raw, base = day
    minutes, taken = ((each.time - MIDNIGHT) / HOUR * 60 - 480 for each in (base, raw))
    cut = base[(minutes <= 80) & ((minutes <= 20) | (minutes >= 26)) & (abs(minutes - 50) > 2)]
    missed = (taken > 80) | ((taken > 20) & (taken < 26))
    named = f"{int(missed.sum())} of 4,512 .* 2024-05-01 08:20:0. to 2024-05-01 08:25:.*09:20"
    with pytest.warns(MagfiltWarning, match=named):
        result = raw.magfilt.remove_diurnal(cut)
    np.testing.assert_array_equal(result.isnull(), missed)
    with pytest.warns(MagfiltWarning, match="outside"):
        bridged = raw.magfilt.remove_diurnal(cut, max_gap=400)
    np.testing.assert_array_equal(bridged.isnull(), taken > 80)
    assert raw.magfilt.remove_diurnal(base[::120], clock_offset=0).notnull().all()


@pytest.mark.parametrize("hours", [3.5, -1])
@pytest.mark.parametrize("ties", [True, False])
def test_a_wrong_clock_is_noticed_and_the_advice_works(hours, ties):
    clean = flight_lines(20, ties=ties)
    clean = clean + 0.5 * np.random.default_rng(0).normal(size=clean.size)
    raw, base = with_base(clean)
    raw.magfilt.remove_diurnal(base)
    wrong = base.assign_coords(time=base.time - hours * HOUR)
    side = "behind" if hours > 0 else "ahead"
    with pytest.warns(MagfiltWarning, match=f"{abs(hours)} hours? {side}.*clock_offset={hours},"):
        raw.magfilt.remove_diurnal(wrong)
    assert (raw.magfilt.remove_diurnal(wrong, clock_offset=hours) - clean).std() < 0.01
    raw.magfilt.remove_diurnal(wrong, clock_offset=0)


def test_a_base_that_covers_nothing_is_refused_with_the_likely_clock(day):
    _, raw, base = day
    short = base.sel(time=slice("2024-05-01 07:50", "2024-05-01 09:40"))
    with pytest.raises(ValueError, match=r"covers none.*clock_offset=-10,"):
        raw.magfilt.remove_diurnal(short.assign_coords(time=short.time + 10 * HOUR))


def test_spikes_of_the_base_do_not_reach_the_survey(day):
    clean, raw, base = day
    base[6000:6004], base[6200] = 0, base[6200] + 100
    with pytest.warns(MagfiltWarning, match="5 of the base's 17,280.*reads 0, at 2024-05-01 08:20"):
        assert (raw.magfilt.remove_diurnal(base) - clean).std() < 0.01


def test_times_without_a_date_take_the_others(day):
    _, raw, base = day
    expected = raw.magfilt.remove_diurnal(base, level=0)
    timed, undated = (each.assign_coords(time=each.time - MIDNIGHT) for each in (raw, base))
    for survey, record in ((timed, base), (raw, undated), (timed, undated)):
        np.testing.assert_allclose(survey.magfilt.remove_diurnal(record, level=0), expected)
    two_days = xr.concat([base.assign_coords(time=base.time - 24 * HOUR), base], "time")
    overnight = two_days[16000:]
    np.testing.assert_allclose(timed.magfilt.remove_diurnal(overnight, level=0), expected)
    with pytest.raises(ValueError, match=r"several days.*open_stations\(path, date='2024-0"):
        timed.magfilt.remove_diurnal(two_days)


def test_bad_input_for_the_diurnal(day):
    _, raw, base = day
    for stations, record, cause in (
        (raw.drop_vars("time"), base, "time of each reading"),
        (raw.assign_coords(time=raw.time.dt.floor("D")), base, "at most a date"),
        (raw.assign_attrs(units="mGal"), base, "remove_drift"),
        (raw, base[:1], "two different times"),
        (raw, "base.csv", "open_base"),
    ):
        with pytest.raises((ValueError, TypeError), match=cause):
            stations.magfilt.remove_diurnal(record)


def test_absurd_arguments_and_open_questions_are_named(day):
    _, raw, base = day
    for options, cause in (
        ({"clock_offset": 1e30}, "over a century"),
        ({"clock_offset": 3600}, "clock_offset=3600, which is in hours"),
        ({"level": 4.8e7}, "base reads about"),
    ):
        with pytest.raises(ValueError, match=cause):
            raw.magfilt.remove_diurnal(base, **options)
    with pytest.warns(MagfiltWarning, match="less than the base's interval"):
        raw.magfilt.remove_diurnal(base, max_gap=0.1)
    with pytest.raises(ValueError, match=r"distance is 1e\+06 m"):
        loops(0)[0].magfilt.remove_drift(distance=1e6)
    with pytest.raises(ValueError, match="Pass dayfirst"):
        raw.drop_vars("time").assign_attrs(time_doubt="Pass dayfirst=.").magfilt.remove_drift()


def test_drift_runs_straight_between_the_visits_to_a_base():
    raw, clean = loops(0, noise=0)
    index, drift = np.arange(raw.size), (raw - clean).values
    expected = raw - np.interp(index, index[::6], drift[::6])
    result = raw.magfilt.remove_drift()
    np.testing.assert_allclose(result, expected, atol=1e-6, rtol=0)
    np.testing.assert_allclose(raw[::-1].magfilt.remove_drift()[::-1], result, atol=1e-9, rtol=0)
    assert result.magfilt_change.endswith("from 8 returns to a station, now within 0.0000 mGal.")


def test_a_steady_drift_is_not_bent_by_noisy_repeats():
    random = np.random.default_rng(0)
    site, seconds = random.integers(0, 25, 150), 300.0 * np.arange(150)
    site[-1] = site[0]
    clean = random.uniform(0, 9, 25)[site] + 0.01 * random.normal(size=150)
    raw = stations_of(0 * site, 0 * site, clean + seconds / 1e5, "mGal", time=seconds, site=site)
    assert abs(raw.magfilt.remove_drift() - clean).max() < 0.006


def test_stations_are_known_by_name_or_by_a_position_that_varies():
    raw, _ = loops(0)
    expected = raw.magfilt.remove_drift().values
    jitter = np.random.default_rng(0).uniform(-1, 1, raw.size)
    near, far = (raw.assign_coords(easting=raw.easting + size * jitter) for size in (2, 15))
    names = np.where(np.arange(raw.size) % 6, "", "base")
    named = far.assign_coords(site=("station", names))
    for result in (near, named):
        np.testing.assert_array_equal(result.magfilt.remove_drift(), expected)
    np.testing.assert_array_equal(
        far[:7].magfilt.remove_drift(distance=30), raw[:7].magfilt.remove_drift()
    )
    with pytest.raises(ValueError, match=r"No station was read again.*distance="):
        far[:7].assign_coords(easting=far.easting[:7] + 6 * np.arange(7)).magfilt.remove_drift()


def test_a_visit_of_several_readings_counts_once_and_open_ends_are_named():
    east, seconds = [0, 0, 0, 50, 0, 0, 0, 90], np.array([0, 60, 120, 600, 1200, 1260, 1320, 2000])
    clean = np.array([10, 10, 10, 14, 10, 10, 10, 17.0])
    raw = stations_of(east, np.zeros(8), clean + seconds / 1000, time=seconds)
    with pytest.warns(MagfiltWarning, match="1 of 8 readings.*extrapolated"):
        result = raw.magfilt.remove_drift()
    np.testing.assert_allclose(result, clean)
    assert "from 1 return to" in result.magfilt_change


def test_a_real_gravimeter(surveys):
    raw = xmagfilt.open_stations(surveys / "cg6.dat")
    result = raw.magfilt.remove_drift()
    first, last = np.median(result[:8]), np.median(result[-9:])
    assert abs(last - first) < 1e-4 < abs(np.median(raw[-9:]) - np.median(raw[:8]))
    with pytest.raises(ValueError, match="relative"):
        result.magfilt.bouguer()
    tied = result.magfilt.free_air(known_station="RMCL_1", known_gravity=979680)
    assert abs(tied + 1.33).max() < 0.02
