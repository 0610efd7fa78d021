"""`despike` on readings whose faults are known."""

import numpy as np
import pytest
from readings import despiking, dipole, spoiled, stations_of, walk

import xmagfilt


def gone(stations, **options):
    return np.flatnonzero(stations.magfilt.despike(**options).isnull()).tolist()


def line(values):
    return stations_of(np.arange(values.size), 0 * values, values)


def noise(size=600, seed=0):
    return 48000 + np.random.default_rng(seed).normal(size=size)


@pytest.mark.parametrize("seed", [20, 21, 22])
def test_spikes_and_runs_of_dropouts_go_and_the_magnetite_stays(seed):
    found, lost, over_ore = despiking(seed)
    assert (found > 0.98, lost < 0.005, over_ore) == (True, True, 0)


@pytest.mark.parametrize("depth", [1.5, 2, 4, 10])
@pytest.mark.parametrize("inclination", [0, 50, 90])
def test_a_sharp_anomaly_stays_wherever_the_readings_fall(depth, inclination):
    for shift in (0, 0.25, 0.5):
        north = np.arange(600) - 300 + shift
        assert gone(line(noise() + dipole(0, north, depth, 20000, inclination))) == []


def test_anomalies_stay_that_were_read_at_uneven_steps():
    random = np.random.default_rng(0)
    east = np.cumsum(random.choice([1, 4], 6000, p=[0.9, 0.1]))
    values = noise(6000) + sum(dipole(0, east - at, 8, 900) for at in range(100, 7500, 150))
    assert gone(stations_of(east, 0 * east, values)) == []


def test_a_faint_sharp_anomaly_stays():
    values = noise()
    values[300:305] += [15, 60, 90, 55, 14]
    assert gone(line(values)) == []


def test_spikes_on_the_crest_and_the_flank_of_an_anomaly_go_alone():
    values = noise() + dipole(0, np.arange(600) - 300.0, 40, 20000, 90)
    values[[300, 330]] += [-3000, 3000]
    assert gone(line(values)) == [300, 330]


@pytest.mark.parametrize("start", [0, 250, 500])
@pytest.mark.parametrize("length", [1, 2, 9, 40, 100])
def test_a_run_goes_whole_also_at_the_ends(start, length):
    values, start = noise(), start + (100 - length) * (start == 500)
    values[start : start + length] -= 700
    assert gone(line(values)) == list(range(start, start + length))


@pytest.mark.parametrize("dummy", [0, -9999, 99999.99])
def test_dummies_go_in_any_number(dummy):
    values = noise()
    values[100:500] = dummy
    assert gone(line(values)) == list(range(100, 500))


def test_a_dummy_goes_though_a_wild_reading_lies_beyond_it():
    values = noise()
    values[100:400], values[500] = 0, -20000
    assert gone(line(values)) == [*range(100, 400), 500]


@pytest.mark.parametrize("wild", [False, True])
def test_a_run_goes_that_fills_most_of_a_line_and_the_turn(wild):
    east, north = np.mgrid[:50:5.0, :40:1.0]
    north[1::2] = north[1::2, ::-1]
    values = noise(400)
    values[130:170] -= 300 + wild * np.random.default_rng(1).uniform(0, 9000, 40)
    assert gone(stations_of(east, north, values)) == list(range(130, 170))


def test_a_run_goes_that_is_smaller_than_the_geology():
    values = noise() + 300 * np.sin(np.arange(600) / 60)
    values[280:320] -= 250
    assert gone(line(values)) == list(range(280, 320))


@pytest.mark.parametrize("length", [1, 30])
def test_an_anomaly_between_two_faults_stays(length):
    values = noise() + dipole(0, np.arange(600) - 300.0, 4, 20000)
    bad = [*range(260 - length, 260), *range(340, 340 + length)]
    values[bad] -= 5000
    assert gone(line(values)) == bad


def test_a_run_of_zeros_goes_from_an_anomaly_that_passes_through_zero():
    values = np.round(noise() - 48000 + 200 * np.sin(np.arange(600) / 50))
    assert (values == 0).any()
    values[60:100] = 0
    assert gone(line(values)) == list(range(60, 100))


def test_the_threshold_counts_in_deviations_of_the_local_noise():
    values = noise(4000)
    values[3500:] = 48000 + 10 * (values[3500:] - 48000)
    values[[500, 1000, 3700, 3900]] = 48000 + np.array([5, 14, 50, 140])
    assert gone(line(values)) == [1000, 3900]
    assert gone(line(values), threshold=18) == []
    assert '"threshold": 6.0' in line(values).magfilt.despike().magfilt.recipe


def test_rounded_and_flat_readings_are_no_spikes():
    values = np.round(48000 + 0.3 * (noise() - 48000))
    assert gone(line(values)) == gone(line(0 * values)) == gone(line(values[:3])) == []
    values[7] += 40
    assert gone(line(values)) == [7]


def test_lines_are_judged_apart_in_any_order_of_rows():
    east, north = np.mgrid[:100:10.0, :40:1.0]
    values = noise(400) + 500 * (east.ravel() % 20 == 0)
    values[125] += 60
    stations = stations_of(east, north, values, line=[f"L{x:g}" for x in east.flat])
    order = np.random.default_rng(0).permutation(400)
    assert gone(stations) == gone(stations.drop_vars("line")) == [125]
    assert order[gone(stations[order])].tolist() == [125]


@pytest.mark.parametrize("readings", [8, 12, 20, 30])
def test_short_steep_lines_and_lone_visits_to_a_base_stay(readings):
    east, north = np.mgrid[:500:50.0, : 25 * readings : 25.0]
    values = 3 * north + dipole(east - 200, north - 100, 80, 300)
    line = np.indices(east.shape)[0]
    east[:, -1], north[:, -1], values[:, -1] = -3000, -3000, -9000
    assert gone(stations_of(east, north, values, line=line)) == []


@pytest.mark.parametrize("inclination", [0, 50, 90])
def test_coarse_stations_over_a_shallow_source_stay(inclination):
    east, north = np.mgrid[:2000:100.0, :2000:100.0]
    stations = stations_of(east, north, dipole(east - 600, north - 500, 150, 100, inclination))
    assert gone(stations) == []
    stations[300] += 500
    assert gone(stations) == [300]


def test_scattered_stations_lose_only_gross_errors():
    east, north = np.random.default_rng(0).uniform(-500, 500, (2, 800))
    values = noise(800) + dipole(east, north, 60, 2000) + east / 10
    assert gone(stations_of(east, north, values)) == []
    values[[5, 6, 7]] += [3000, -3000, 30]
    assert gone(stations_of(east, north, values)) == [5, 6]


def test_the_result_tells_what_changed_until_the_next_step():
    raw = walk(0).astype("f4").assign_attrs(survey="A")
    raw[410] += 900
    raw[17] = np.nan
    before = raw.copy(deep=True)
    result = raw.magfilt.despike(threshold=20)
    assert result.magfilt_change.startswith("Removed 1 of 6,000 readings as spikes or dropouts")
    assert result.magfilt_change.endswith("nT off, at easting 10.0, northing 10.0 (reading 410).")
    assert (result.dtype, result.name, result.survey) == (np.float32, "field", "A")
    assert raw.identical(before) and (result == raw).sum() == 5998
    assert raw.magfilt.replay(result.magfilt.recipe).identical(result)
    assert "magfilt_change" not in result[:2000].magfilt.to_grid(5).attrs
    with pytest.raises(ValueError, match="positive"):
        raw.magfilt.despike(threshold=0)


def test_a_real_walk(surveys):
    walked = xmagfilt.open_stations(surveys / "g858_walk.stn")
    assert len(gone(walked)) < 10
    raw, bad = spoiled(walked, 20)
    removed = raw.magfilt.despike().isnull().values
    assert removed[bad].mean() > 0.98 and removed[~bad].mean() < 0.005


def test_lines_that_were_digitized_from_contours_keep_their_anomalies(surveys):
    digitized = xmagfilt.open_stations(surveys / "britain_lines.csv.xz")
    assert len(gone(digitized)) < 0.002 * digitized.size
