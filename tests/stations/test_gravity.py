"""`free_air` and `bouguer` against closed formulas and direct sums."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from readings import gravity_error, normal_gravity, slab, stations_of, terrain_error

import xmagfilt
from xmagfilt import MagfiltWarning
from xmagfilt.core.crs import with_crs

ANOMALY = np.array([3.0, -20, 45, 0, 12, 7])
HEIGHT = np.array([1000.0, 1200, 900, 1500, 1100, 1050])
LATITUDE = -30 + np.arange(6) / 20


@pytest.fixture
def observed():
    values = normal_gravity(LATITUDE, HEIGHT) + ANOMALY
    stations = stations_of(27 + LATITUDE / 100, LATITUDE, values, "mGal", upward=HEIGHT)
    return stations.rename(easting="longitude", northing="latitude")


def close(result, expected, within=0.001):
    np.testing.assert_allclose(result, expected, atol=within, rtol=0)


def test_the_closed_formulas_hold_at_all_latitudes_and_below_sea_level():
    assert gravity_error() < 0.0002


def test_free_air_then_bouguer_is_bouguer(observed):
    free = observed.magfilt.free_air()
    close(free, ANOMALY)
    close(observed.magfilt.bouguer(), ANOMALY - slab(HEIGHT))
    result = free.magfilt.bouguer(2200)
    close(result, ANOMALY - slab(HEIGHT, 2200))
    assert (result.name, result.units, result.magfilt_gravity) == ("bouguer", "mGal", "bouguer")
    assert "a slab of 2200 kg/m³ (105 mGal rms, and 138 mGal at most)" in result.magfilt_change
    assert observed.magfilt.replay(result.magfilt.recipe).identical(result)
    for again in (free.magfilt.free_air, result.magfilt.free_air, result.magfilt.bouguer):
        with pytest.raises(ValueError, match="twice"):
            again()


@pytest.mark.parametrize(("units", "size"), [("µm/s²", 0.1), ("m/s^2", 1e5), ("uGal", 1e-3)])
def test_units_are_read_or_told_from_the_size(observed, units, size):
    for declared in (units, ""):
        result = (observed / size).assign_attrs(units=declared).magfilt.free_air()
        close(result, ANOMALY)
        assert result.units == "mGal"
    anomaly = observed.copy(data=ANOMALY / size).assign_attrs(units=units)
    close(
        anomaly.assign_attrs(magfilt_gravity="free_air").magfilt.bouguer(), ANOMALY - slab(HEIGHT)
    )


def test_latitudes_come_from_the_crs_or_are_given(observed):
    east, north = pyproj.Proj(32735)(observed.longitude.values, LATITUDE)
    local = stations_of(east, north, observed.values, "mGal", upward=HEIGHT)
    close(with_crs(local, 32735).magfilt.free_air(), ANOMALY)
    with pytest.raises(ValueError, match="latitude="):
        local.magfilt.free_air()
    close(local.magfilt.free_air(latitude=LATITUDE.mean()), ANOMALY, 0.005)


def test_relative_readings_are_refused_until_they_are_tied(observed):
    relative = observed.copy(data=10 * (observed.values - 976000)).assign_attrs(units="gu")
    with pytest.raises(ValueError, match=r"relative.*known_station="):
        relative.magfilt.bouguer()
    known, named = float(observed[2]), relative.assign_coords(site=("station", list("abcdef")))
    place = pyproj.Proj(32735)(float(observed.longitude[2]), LATITUDE[2])
    for stations, station in ((relative, 2), (named, "c"), (named, np.add(place, 3).tolist())):
        close(stations.magfilt.free_air(known_station=station, known_gravity=known), ANOMALY)
    for options, cause in (
        ({"known_station": "z", "known_gravity": known}, r"begin with \['a'"),
        ({"known_station": np.add(place, 30), "known_gravity": known}, "nearest is"),
        ({"known_station": "c", "known_gravity": 9.79}, "in mGal"),
        ({"known_station": "c"}, "both"),
    ):
        with pytest.raises(ValueError, match=cause):
            named.magfilt.free_air(**options)


def test_the_slab_reaches_the_ground_and_the_sea_is_water(observed):
    ground = np.array([900.0, 0, -500, -500, 300, -100])
    upward = np.array([1000.0, 80, 0, 150, 300, -99])
    values = normal_gravity(LATITUDE, upward)
    at = observed.copy(data=values).assign_coords(
        upward=("station", upward), ground=("station", ground)
    )
    close(at.magfilt.bouguer(), -slab(ground, np.array([2670, 2670, 1630, 1630, 2670, 2670])))


@pytest.mark.parametrize(
    ("upward", "ground", "rock", "water", "told"),
    [
        (1200, 1500, 900, 0, "under the ground, by up to 300 m"),
        (-200, 100, -500, 0, "as in a tunnel"),
        (-1000, -1000, -1000, -1000, "as on the sea floor"),
        (-900, -1000, -1000, -800, "as on the sea floor"),
        (0, 0, 0, 0, "All stations lie at 0 m"),
    ],
)
def test_rock_and_water_above_a_station_pull_upward(observed, upward, ground, rock, water, told):
    at = observed.copy(data=0 * ANOMALY).assign_coords(upward=upward, ground=ground)
    with pytest.warns(MagfiltWarning, match=told):
        result = at.assign_attrs(magfilt_gravity="free_air").magfilt.bouguer()
    close(result, -slab(rock) - slab(water, 1040))


@pytest.mark.parametrize("unknown", [np.nan, -9999.0 * 10 - 9])
def test_unknown_heights_are_asked_for_by_the_steps_that_need_them(unknown):
    east, north = np.random.default_rng(0).uniform(0, 900, (2, 50))
    at = stations_of(east, north, 979000 + east / 900, "mGal", upward=unknown + 0 * east)
    at.attrs["height_doubt"] = "Is 'z' a depth?"
    for reduce in (at.magfilt.free_air, at.magfilt.bouguer):
        with pytest.raises(ValueError, match=r"not known.*upward=.*Is 'z' a depth"):
            reduce(latitude=30)
    grid = at.magfilt.despike().magfilt.level_lines().magfilt.to_grid(100)
    assert "upward" not in grid.coords and grid.height_doubt == at.height_doubt


def test_a_tide_that_the_meter_left_in_is_told(observed):
    with pytest.warns(MagfiltWarning, match=r"remove_tide\(\)"):
        observed.assign_coords(tide_applied=False).magfilt.free_air()
    observed.assign_coords(tide_applied=True).magfilt.free_air()


def test_a_lost_height_or_reading_costs_its_own_station(observed):
    stations = xr.concat([observed] * 4, "station")
    stations = stations.assign_coords(upward=("station", np.r_[-9999, np.tile(HEIGHT, 4)[1:]]))
    stations[5] = 0
    with pytest.warns(MagfiltWarning) as caught:
        result = stations.magfilt.bouguer()
    assert ["heights in 'upward' are lost" in str(each.message) for each in caught] == [True, False]
    assert np.flatnonzero(result.isnull()).tolist() == [0, 5]


def test_bad_input(observed):
    for stations, options, cause in (
        (observed, {"density": 2.67}, "kg/m³.*2670"),
        (observed, {"density": 26700}, "no rock has"),
        (observed.assign_attrs(units="nT"), {}, "needs gravity"),
        (observed.assign_attrs(units="counts"), {}, "no unit of gravity"),
        (observed.drop_vars("upward"), {}, "heights are not known"),
        (observed, {"latitude": 120}, "between"),
        (observed.magfilt.free_air(), {"latitude": 12}, "needs no"),
    ):
        with pytest.raises(ValueError, match=cause):
            stations.magfilt.bouguer(**options)


def test_the_terrain_correction_is_the_sum_of_all_cells():
    error, largest = terrain_error()
    assert error < 0.02 and largest > 4


def terrain_of(shape, cell=25.0):
    axis = np.arange(-160, 161) * cell
    heights = shape(np.hypot(*np.meshgrid(axis, axis)))
    return with_crs(xr.DataArray(heights, {"y": 6.6e6 + axis, "x": 5e5 + axis}), 32735)


def correction(terrain, upward, east=(0.0,), **more):
    east = 5e5 + np.array(east)
    heights = {name: 0 * east + each for name, each in (more | {"upward": upward}).items()}
    at = with_crs(stations_of(east, 0 * east + 6.6e6, 0 * east + 979200, "mGal", **heights), 32735)
    return (at.magfilt.bouguer(2000, terrain) - at.magfilt.bouguer(2000)).values


def ring(height, inner=500, outer=3000):
    """Hammer's formula for a ring with a flat top, as a thickness of slab."""
    return outer - inner + np.hypot(inner, height) - np.hypot(outer, height)


@pytest.mark.parametrize("step", [200, -200, 0])
def test_hills_and_valleys_add_what_hammers_formula_says(step):
    terrain = terrain_of(lambda r: 1000.0 + step * ((r > 500) & (r < 3000)))
    close(correction(terrain, 1000), slab(ring(step), 2000), 0.03)


def test_the_sea_holds_water_and_a_dry_basin_does_not():
    terrain = terrain_of(lambda r: -200.0 * ((r > 500) & (r < 3000)))
    close(correction(terrain, 0), slab(ring(200), 960), 0.02)
    close(correction(terrain - 100, -100), slab(ring(200), 2000), 0.03)


def test_terrain_in_degrees_and_feet_gives_the_same():
    def cone(r):
        return 1000 + 400 * np.exp(-((r / 900) ** 2))

    to_map = pyproj.Proj(32735)
    axes = [centre + np.arange(-160, 161) / 4000 for centre in to_map(5e5, 6.6e6, inverse=True)]
    east, north = to_map(*np.meshgrid(*axes))
    feet = cone(np.hypot(east - 5e5, north - 6.6e6)) / 0.3048
    degrees = xr.DataArray(feet, {"lat": axes[1], "lon": axes[0]}, attrs={"units": "ft"})
    expected = correction(terrain_of(cone), 1400)
    close(correction(with_crs(degrees[::-1], 4326), 1400), expected, 0.02 * expected[0])


def test_terrain_that_does_not_fit_the_stations_is_named():
    flat = terrain_of(lambda r: 0 * r + 1000)
    with pytest.warns(MagfiltWarning, match="1 of 2 stations lie outside"):
        assert np.isnan(correction(flat, 1000, east=(0, 9000))).tolist() == [False, True]
    with pytest.raises(ValueError, match="covers none"):
        correction(flat, 1000, east=(9000,))
    with pytest.warns(MagfiltWarning, match="25 m above the topography"):
        correction(flat, 1025)
    assert correction(flat, 1025, ground=1000) == 0


@pytest.mark.parametrize("void", [-32768, 0])
def test_a_void_in_the_terrain_is_no_abyss(void):
    terrain = terrain_of(lambda r: np.where((r > 60) & (r < 200), void, 1000.0))
    with pytest.warns(MagfiltWarning, match="dummies") as caught:
        close(correction(terrain, 1000, east=(0, 400)), 0)
    assert len(caught) == 1


def test_real_stations_go_from_their_file_to_a_bouguer_map(surveys):
    stations = xmagfilt.open_stations(surveys / "safrica_gravity.csv")
    anomaly = stations.magfilt.despike().magfilt.level_lines().magfilt.bouguer()
    height = stations.upward.values
    close(anomaly, stations - normal_gravity(stations.latitude.values, height) - slab(height), 0.03)
    grid = anomaly.magfilt.to_grid(20_000)
    assert (grid.units, grid.magfilt_gravity) == ("mGal", "bouguer")
    # The plateau floats on a root, and the coast does not.
    assert -150 < grid.where(grid.upward > 1200).median() < -110
    assert -20 < grid.where(grid.upward < 100).median() < 30
    assert "magfilt_line_spacing" not in grid.attrs
