"""`remove_tide`, against a meter's own correction and the sky's geometry."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xmagfilt import MagfiltWarning, open_stations


def readings(time, longitude, latitude, units="mGal"):
    time = np.array(time, "M8[ns]")
    along = {"longitude": longitude, "latitude": latitude, "time": time}
    coords = {name: ("n", np.broadcast_to(at, time.shape)) for name, at in along.items()}
    return xr.DataArray(np.zeros(time.shape), coords, "n", attrs={"units": units})


def test_it_is_the_correction_of_a_cg6(surveys):
    stations = open_stations(surveys / "cg6.dat")
    own = pd.read_csv(surveys / "cg6.dat", sep="\t", skiprows=19)["TideCorr"]
    raw = stations.assign_coords(tide_applied=False)
    np.testing.assert_allclose(raw.magfilt.remove_tide(0) - raw, own, atol=0.001)


def test_under_an_eclipse_both_bodies_pull_straight_up():
    # On 2009-07-22 at 02:35 UTC, the Moon was 357,500 km away and the Sun 1.016 au. They stood
    # over 20.3° N, 142.8° E.
    pull = 2 * 6.376e6 * (4.9028e12 / 3.575e8**3 * 1.027 + 1.327e20 / 1.52e11**3)
    tide = readings(["2009-07-22T12:05"], 142.8, 20.3, "µGal").magfilt.remove_tide(9.5)
    assert tide.item() == pytest.approx(1.16e8 * pull, abs=3)


def test_only_uncorrected_readings_change_and_only_once():
    raw = readings(["2020-03-10T03:00"] * 2, 135, 0).assign_coords(
        tide_applied=("n", [True, False]), utc_offset=0
    )
    done = raw.magfilt.remove_tide()
    assert done[0] == 0 < 0.1 < done[1]
    xr.testing.assert_identical(raw.magfilt.replay(done.magfilt.recipe), done)
    for corrected in done, raw[:1]:
        with pytest.raises(ValueError, match="already"):
            corrected.magfilt.remove_tide()


def test_a_doubtful_clock_warns():
    raw = readings(["2020-03-10T03:00"], 135, 0)
    with pytest.warns(MagfiltWarning, match="taken as UTC"):
        tide = raw.magfilt.remove_tide()
    with pytest.warns(MagfiltWarning, match="meter's own"):
        raw.assign_coords(meter_tide=tide.variable).magfilt.remove_tide(9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda raw: raw.assign_attrs(units="nT"), "gravity readings"),
        (lambda raw: raw.assign_coords(time=raw.time - np.datetime64("2020-03-10")), "the date"),
        (lambda raw: raw.rename(longitude="x", latitude="y"), "where on Earth"),
    ],
)
def test_what_is_missing_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        change(readings(["2020-03-10T03:00"], 135, 0)).magfilt.remove_tide(0)


def table(path, heading, time):
    path.write_text(f"lon,lat,{heading},gravity_mgal\n142.8,20.3,2009-07-22T{time},0\n")
    return path


#: The eclipse's tide, as worked out above.
ECLIPSE = pytest.approx(0.2194, abs=0.003)


@pytest.mark.parametrize(
    ("heading", "time"), [("time", "12:05:00+09:30"), ("time", "02:35:00Z"), ("time_utc", "02:35")]
)
def test_times_with_a_zone_are_not_shifted_twice(tmp_path, heading, time):
    zoned = table(tmp_path / "zoned.csv", heading, time)
    assert open_stations(zoned).magfilt.remove_tide().item() == ECLIPSE
    with pytest.warns(MagfiltWarning, match="in UTC already"):
        open_stations(zoned).magfilt.remove_tide(9.5)
    both = open_stations([zoned, table(tmp_path / "local.csv", "time", "12:05")])
    assert both.magfilt.remove_tide(9.5).values.tolist() == [ECLIPSE] * 2


def test_a_saved_table_remembers_its_tide_and_its_clock(tmp_path):
    raw = open_stations(table(tmp_path / "raw.csv", "time", "12:05"))
    raw.assign_coords(utc_offset=("station", [9.5])).magfilt.save(tmp_path / "saved.csv")
    done = open_stations(tmp_path / "saved.csv").magfilt.remove_tide()
    assert done.item() == ECLIPSE
    with pytest.raises(ValueError, match="already"):
        open_stations(done.magfilt.save(tmp_path / "done.csv")).magfilt.remove_tide()
