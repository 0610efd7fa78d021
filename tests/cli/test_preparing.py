"""From raw files to the report's grid, without the slow products."""

import warnings

import boule
import numpy as np
import pyproj
import pytest
from clean_surveys import LAYOUTS, clean_survey, is_harmed

import xmagfilt
from xmagfilt.cli.options import parse
from xmagfilt.cli.report import preparing
from xmagfilt.cli.report.journal import Journal
from xmagfilt.core.crs import with_crs
from xmagfilt.stations.tide import longman


def prepared(survey, line=""):
    """The stations that the report would grid, and its journal."""
    options = parse(["report", *line.split()])
    journal = Journal(options.skip)
    return preparing.prepare(survey, options, journal), " ".join(journal.lines)


def harmed(layout, seeds):
    """The clean surveys that the report changes by more than their noise, or warns of."""
    found = []
    for seed in seeds:
        survey, noise = clean_survey(layout, seed)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", xmagfilt.MagfiltWarning)
            if is_harmed(survey, prepared(survey)[0], noise) or said:
                found.append(seed)
    return found


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_report_leaves_clean_surveys_alone(layout):
    assert len(harmed(layout, range(10))) <= 1


def test_a_region_is_levelled_by_the_crossings_outside_it():
    clean = (clean_survey("flown", seed)[0] for seed in range(20))
    flown = next(each for each in clean if len(each.magfilt.crossovers()) > 30)
    flown = flown.copy(data=flown.values + np.random.default_rng(0).normal(0, 20, 30)[flown.line])
    whole = prepared(flown)[0]
    assert (whole - flown).std() > 10
    box = [*flown.easting.quantile([0.4, 0.6]).values, *flown.northing.quantile([0.4, 0.6]).values]
    part = prepared(flown, f"--region {','.join(map(str, box))}")[0]
    inside = (flown.easting >= box[0]) & (flown.easting <= box[1])
    inside &= (flown.northing >= box[2]) & (flown.northing <= box[3])
    np.testing.assert_array_equal(part, whole[inside.values])


@pytest.mark.filterwarnings("ignore:.*readings have no height")  # those outside it
@pytest.mark.parametrize("more", ["", "--clearance 2"])
def test_a_terrain_grid_need_cover_only_the_region(tmp_path, more):
    scene = xmagfilt.synthetic.hills_scene()
    terrain, raw = with_crs(scene.terrain(), 32631), with_crs(scene.stations()[::3], 32631)
    terrain.sel(easting=slice(100, 500)).magfilt.save(dem := tmp_path / "dem.nc")
    line = f"--ground {dem} --region 400,480,0,1200 --date 2020 {more}"
    part, _ = prepared(raw.copy(data=raw.values + 32_000), line)
    assert part.notnull().all()
    np.testing.assert_allclose(part.ground, scene.ground(part.easting, part.northing), atol=0.5)


def test_a_sensor_without_heights_is_not_put_under_the_ground():
    survey = clean_survey("walked", 0)[0].drop_vars("upward")
    with pytest.raises(ValueError, match=r"sensor's height is not.*--clearance"):
        prepared(survey, "--ground 300")
    assert prepared(survey, "--ground 300 --clearance 2")[0].upward == 302
    assert "taken to be at sea level" in prepared(survey, "--ground=-300")[1]


def test_values_without_a_unit_are_not_taken_as_magnetic_in_silence():
    survey = clean_survey("static", 0)[0].drop_attrs()
    angles = "--inclination 90 --declination 0"
    assert "no known unit" in prepared(survey, angles)[1]
    with pytest.warns(xmagfilt.MagfiltWarning, match="level suggests gravity"):
        prepared(survey + 979_000, angles)


def observed_gravity(upward):
    """Stations over no anomaly, on ground of the usual density."""
    survey = with_crs(clean_survey("static", 1)[0], 32631)
    _, latitude = pyproj.Transformer.from_crs(32631, 4326, always_xy=True).transform(
        survey.easting, survey.northing
    )
    upward = upward(survey.size)
    values = boule.WGS84.normal_gravity((None, latitude, upward)) + 0.11197 * upward
    values += np.random.default_rng(0).normal(0, 0.005, values.size)
    survey = survey.copy(data=values).assign_coords(upward=("station", upward))
    return survey.assign_attrs(magfilt_gravity="observed")


def test_a_gravity_station_on_a_knoll_is_no_spike():
    survey = observed_gravity(lambda size: 300.0 + 25 * (np.arange(size) == size // 2 + 3))
    assert np.ptp(prepared(survey)[0].values) < 0.05


@pytest.mark.parametrize("applied", [False, True, None])
def test_the_tide_is_removed_only_if_the_file_says_that_the_meter_did_not(applied):
    survey = observed_gravity(lambda size: np.full(size, 300.0))
    if applied is False:
        seconds = (survey.time.values - np.datetime64(0, "s")) / np.timedelta64(1, "s") - 7200
        at = np.full(survey.size, 3.0), np.full(survey.size, 54.15)
        survey = survey.copy(data=survey.values - longman(seconds, *at))
    if applied is not None:
        survey = survey.assign_coords(tide_applied=("station", np.full(survey.size, applied)))
    result, said = prepared(survey, "--utc-offset 2 --skip level_lines")
    assert ("Tide: " in said) == (applied is False)
    assert result.std() < 0.007  # the noise is 0.005
