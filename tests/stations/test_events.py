"""A sudden event is told as one, with its time or place, and its look-alikes are not."""

import numpy as np
import pytest
import xarray as xr
from readings import dipole, stations_of

from xmagfilt import MagfiltWarning
from xmagfilt.stations.gridding import usable_readings

MIDNIGHT = np.datetime64("2024-06-01", "ns")


def clock(hours):
    return MIDNIGHT + np.round(hours * 3600e9).astype("timedelta64[ns]")


def loops(count=5, seed=1):
    """Loops of eight stations from a base, one every quarter of an hour: raw, and the truth."""
    site = np.where(np.arange(9 * count + 1) % 9, np.arange(9 * count + 1), 0)
    random, hours = np.random.default_rng(seed), 6 + np.arange(site.size) / 4
    truth = 3000 + (site > 0) * random.normal(size=site.size)
    raw = truth + 0.02 * (hours - 6) + random.normal(0, 0.003, site.size)
    return stations_of(50.0 * site, 0 * site, raw, "mGal", site=site, time=clock(hours)), truth


@pytest.mark.parametrize(
    ("count", "tare", "after", "times"),
    [
        (5, 0.5, 23, "10:30:00 and .* 12:45"),
        (5, -0.3, 3, "06:00:00 and .* 08:15"),
        (8, 0.1, 70, "21:45:00 and .* 00:00"),
        (3, 0.5, 4, "06:00:00 and .* 08:15"),
        (2, 2.0, 12, "08:15:00 and .* 10:30"),
        (1, -5.0, 4, "06:00:00 and .* 08:15"),
    ],
)
def test_a_tare_is_told_and_spoils_its_own_loop_alone(count, tare, after, times):
    raw, truth = loops(count)
    raw[after:] += tare
    with pytest.warns(MagfiltWarning, match=f"between .* {times}.*a tare.*The 8 readings") as told:
        error = raw.magfilt.remove_drift().values - truth
    assert float(str(told[0].message).split()[4]) == pytest.approx(tare, abs=0.06)
    assert abs(error[np.arange(raw.size) // 9 != after // 9]).max() < 0.02


@pytest.mark.parametrize("error", [0.4, -27000])
def test_a_misread_visit_is_told_and_spoils_no_other_reading(error):
    raw, truth = loops(6)
    raw[27] += error
    with pytest.warns(MagfiltWarning, match="visit at 2024-06-01 12:45:00 .* misread"):
        left = raw.magfilt.remove_drift().values - truth
    assert abs(np.delete(left, 27)).max() < 0.02


def test_two_loops_that_drift_alike_have_no_tare_however_fast():
    raw, truth = loops(2)
    assert abs((raw + 0.2 * np.arange(raw.size)).magfilt.remove_drift() - truth).max() < 0.02


def test_a_night_without_drift_is_no_tare():
    (raw, truth), index = loops(6), np.r_[:28, 27:55]
    night = (np.arange(index.size) > 27) * np.timedelta64(17, "h")
    raw = raw[index].assign_coords(time=raw.time[index] + night)
    assert abs(raw.magfilt.remove_drift() - truth[index]).max() < 0.02


def test_two_tares_do_not_mask_each_other():
    raw, _ = loops(10)
    raw[13:] += 0.3
    raw[58:] += 0.3
    with pytest.warns(MagfiltWarning, match="a tare") as told:
        raw.magfilt.remove_drift()
    assert len(told) == 2


@pytest.mark.parametrize("count", [1, 2, 3, 5, 12])
def test_the_tide_and_a_fast_drift_are_no_tare(count):
    for seed in range(4):
        raw, _ = loops(count, seed)
        hours = np.arange(raw.size) / 4
        bent = raw.copy(data=raw.values + 0.1 * hours + 0.12 * np.sin(hours / 2 + 2 * seed))
        assert bent.magfilt.remove_drift().magfilt_change.startswith("Removed a drift")


def two_days(at_base, everywhere=np.zeros_like, interval=5, shuffled=False):
    """Ten lines on each of two days, the base, and the truth. The arguments take the hours."""
    east, north = np.mgrid[:500:25.0, :500:5.0]
    north[1::2] = north[1::2, ::-1]
    random = np.random.default_rng(2)
    if shuffled:
        east, north = random.uniform(0, 500, (2, *east.shape))
    hours = np.r_[9 + np.arange(1000) / 450, 33 + np.arange(1000) / 450]
    logged = np.r_[8 : 12 : interval / 3600, 32 : 36 : interval / 3600]

    def field(hours):
        return -25 * np.sin((hours - 6) * np.pi / 12) + 1.5 * np.sin(21 * hours) + everywhere(hours)

    truth = dipole(east - 250, north - 250, 90, 150).ravel() + random.normal(0, 0.2, hours.size)
    survey = stations_of(east, north, 5e4 + truth + field(hours), time=clock(hours))
    base = 49800 + field(logged) + at_base(logged) + random.normal(0, 0.05, logged.size)
    return survey, xr.DataArray(base, {"time": clock(logged)}, attrs={"units": "nT"}), truth


def ramp(hours, start, seconds):
    return np.clip((hours - start) * 3600 / seconds, 0, 1)


@pytest.mark.parametrize(("gain", "shuffled"), [(150, False), (-8, False), (150, True)])
def test_a_base_that_was_moved_overnight_is_told(gain, shuffled):
    survey, base, _ = two_days(lambda hours: gain * (hours > 24), shuffled=shuffled)
    with pytest.warns(MagfiltWarning, match="base .* moved.* at 2024-06-02 08:00:00") as told:
        survey.magfilt.remove_diurnal(base)
    size = float(str(told[0].message).split("steps by ")[1].split()[0])
    assert size == pytest.approx(gain, rel=0.15)


@pytest.mark.parametrize(
    ("size", "seconds", "interval", "stays"),
    [(40, 1, 5, 99), (-12, 10, 1, 0.4), (60, 20, 5, 0.5), (5, 2, 2, 0.3), (80, 5, 60, 99)],
)
def test_a_car_beside_the_base_or_a_knock_is_told_and_taken_out(size, seconds, interval, stays):
    survey, base, truth = two_days(
        lambda hours: size * (ramp(hours, 10.005, seconds) - ramp(hours, 10.005 + stays, seconds)),
        interval=interval,
    )
    with pytest.warns(MagfiltWarning, match=r"base's level steps by .* at 2024-06-01 10:00:"):
        corrected = survey.magfilt.remove_diurnal(base)
    assert np.ptp(corrected.values - truth) < 1.5


@pytest.mark.parametrize("interval", [5, 30])
@pytest.mark.parametrize(
    "local",
    [
        lambda hours: 25 * np.exp(-(((hours - 9.2) * 180) ** 2)),
        lambda hours: 30 * ramp(hours, 9.2, 120),
    ],
    ids=["a passing car", "a carried sensor"],
)
def test_a_slower_disturbance_of_the_base_is_told(local, interval):
    survey, base, _ = two_days(local, interval=interval)
    with pytest.warns(
        MagfiltWarning, match="base is disturbed at about 2024-06-01 09:1[1-4]:.., as"
    ):
        survey.magfilt.remove_diurnal(base)


@pytest.mark.parametrize(
    "natural",
    [
        lambda hours: 150.0 * (hours > 24),
        lambda hours: 40 * ramp(hours, 10, 90),
        lambda hours: 40 * ramp(hours, 10.001, 1),
        lambda hours: 8 * np.sin(hours * 400) * np.exp(-(((hours - 10) * 20) ** 2)),
    ],
    ids=["a storm's second day", "a sudden commencement", "a step", "pulsations"],
)
def test_what_the_survey_saw_too_is_no_event_at_the_base(natural):
    survey, base, truth = two_days(np.zeros_like, natural)
    assert (survey.magfilt.remove_diurnal(base).values - truth).std() < 0.5


def flight(pad=None, reach=0, rest=150, jitter=0.05, hills=0, heading=0, climb=30, flights=1):
    """Eleven lines flown with their turns, and each reading's height above the ground.

    The climb from the `pad` covers `reach` metres of ground.
    """
    corners = []
    for lines in np.array_split(np.arange(11), flights):
        legs = [c for n in lines for c in [(20 * n, 0, climb), (20 * n, 200, climb)][:: (-1) ** n]]
        way_up = [(*pad, 0.3), (pad[0], pad[1] + reach, climb)] if pad else []
        corners.append([*way_up, *legs, *way_up[::-1]])
    parts = []
    for each in corners:
        along = np.r_[0, np.linalg.norm(np.diff(each, axis=0), axis=1).cumsum()]
        at = np.pad(np.r_[0 : along[-1] : 1.2, along[-1]], rest * bool(pad), "edge")
        parts.append([np.interp(at, along, part) for part in np.transpose(each)])
    x, y, z = np.concatenate(parts, axis=1)
    error = heading * np.cos(np.arctan2(np.gradient(x), np.gradient(y)))
    values = dipole(x - 100, y - 100, 50 + z, 1) * 60 + 200 * np.exp(-z / 5) + error
    upward = 100 + z + hills * np.sin(y / 40)
    wobble = np.random.default_rng(3).normal(0, jitter, (3, x.size))
    time = clock(10 + np.arange(x.size) / 18000)
    return stations_of(
        x + wobble[0], y + wobble[1], values, upward=upward + wobble[2], time=time
    ), z


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"pad": (-40, 60)},
        {"rest": 0},
        {"reach": 80},
        {"jitter": 0.3},
        {"hills": 10},
        {"climb": 9},
        {"flights": 2},
    ],
    ids=str,
)
@pytest.mark.parametrize("timed", [True, False])
def test_take_offs_and_landings_are_told_and_left_out(options, timed):
    survey, clearance = flight(**{"pad": (110, 70)} | options)
    survey = survey if timed else survey.drop_vars("time")
    usable, height = usable_readings(survey), clearance.max()
    assert not usable[clearance < height - 3].any()
    assert usable[clearance == height].mean() > 0.98
    with pytest.warns(MagfiltWarning) as told:
        grid = survey.magfilt.to_grid(10, tie_lines=True)
    message = next(str(each.message) for each in told if "take-off" in str(each.message))
    assert f"first of {2 * options.get('flights', 1)} is" in message and "(reading 0)" in message
    assert ("from 2024-06-01 10:00:00" in message) == timed
    assert grid.max() < survey[clearance == height].max() + 5


def test_terrain_and_a_walkers_rest_are_no_take_off():
    assert usable_readings(flight(hills=45)[0]).all()
    walk = flight()[0]
    walk = walk[np.r_[np.zeros(200, int), : walk.size]]
    hill = 0.4 * walk.northing.values.clip(0, 40)
    time = clock(10 + np.arange(walk.size) * 1.5 / 3600)
    assert usable_readings(
        walk.assign_coords(upward=("station", hill), time=("station", time))
    ).all()


@pytest.mark.parametrize("heading", [5, -3])
def test_turns_do_not_get_the_heading_correction_of_their_lines(heading):
    raw, clean = flight(heading=heading)[0], flight()[0]
    error = raw.magfilt.level_lines() - clean
    assert abs(error - error.median()).quantile(0.99) < 0.2 * abs(heading)


@pytest.mark.parametrize(
    ("step", "first", "timed"), [(8, 10, True), (-8, 17, False), (30, 5, True)]
)
def test_a_step_between_two_blocks_of_lines_is_told_and_removed(step, first, timed):
    line, reading = np.indices((30, 120))
    east, north = 50.0 * line, 12.0 * np.where(line % 2, 119 - reading, reading)
    truth = dipole(east - 700, north - 600, 250, 300) + east / 20
    truth += np.random.default_rng(4).normal(0, 0.3, line.shape)
    hours = line / 10 + reading / 3600 + 24 * (line >= first)
    more = {"time": clock(hours)} if timed else {}
    raw = stations_of(east, north, truth + step * (line >= first), line=line, **more)
    levelled = raw.magfilt.level_lines()
    assert np.ptp(levelled.values - truth.ravel()) < 1
    named = (
        levelled.magfilt_change.split("blocks that meet at lines ")[1].rstrip(".").split(" and ")
    )
    assert sorted(map(int, named)) == [first - 1, first]


@pytest.mark.parametrize("offset", [0.4, 812])
def test_two_meters_on_one_day_are_told(offset):
    one, other = loops(7)[0], loops(7, seed=2)[0] + offset
    other = other.assign_coords(
        time=other.time + np.timedelta64(1, "h"), site=other.site + 100 * (other.site > 0)
    )
    with pytest.warns(MagfiltWarning) as told:
        xr.concat([one, other], one.dims[0]).magfilt.remove_drift()
    assert any("two meters" in str(each.message) for each in told)


def test_two_meters_that_meet_at_the_base_are_told():
    one, other = loops(4)[0], loops(4, seed=2)[0] + 0.4
    other = other.assign_coords(time=other.time + np.timedelta64(5, "m"))
    other.coords["site"] = other.site + 100 * (other.site > 0)
    both = xr.concat([one, other], one.dims[0])
    both.coords["file"] = both.dims, np.repeat(["a.dat", "b.dat"], one.size)
    with pytest.warns(MagfiltWarning, match="two meters|jump"):
        both.magfilt.remove_drift()
