"""Each filter's factors, defaults and thresholds, on single waves and planes."""

import json

import numpy as np
import pytest
import xarray as xr
from methods import misfit, survey

from xmagfilt import MagfiltWarning

Y, X = np.arange(32.0)[:, None] * 10, np.arange(40.0) * 20
KY, KX = 2 * np.pi * 2 / 320, 2 * np.pi * 3 / 800
K = np.hypot(KY, KX)


def on_grid(values, units="nT"):
    values = np.broadcast_to(values, (32, 40))
    return xr.DataArray(values, {"y": Y[:, 0], "x": X}, name="anomaly", attrs={"units": units})


def wave(gain=1, level=0):
    return on_grid(level + (gain * np.exp(1j * (KY * Y + KX * X))).real)


def theta(inclination, declination):
    dip, turn = np.radians([inclination, declination])
    return np.sin(dip) + 1j * np.cos(dip) * (KY * np.cos(turn) + KX * np.sin(turn)) / K


def chosen(result):
    return json.loads(result.magfilt.recipe)["steps"][-1]["parameters"]


def damped(factor, floor):
    assert abs(factor) < floor
    return factor.conjugate() / floor**2


#: A declination under which the wave is nearly invisible at low inclinations.
BLIND = np.degrees(np.arctan2(KX, KY)) + 88
REMANENCE = {"magnetization_inclination": -40, "magnetization_declination": 100}
CORNER = 2 * np.pi / 150
POISSON = 6.6743e-11 / 1e-7 * 1e-9 * 1e5
#: The method and its arguments, the gain on the wave, and the factor on a constant.
GAINS = [
    ("upward", (30,), {}, np.exp(-30 * K), 1),
    (
        "downward",
        (30,),
        {"cutoff": 150},
        np.exp(30 * K) / (1 + (K / CORNER) ** 8 * np.exp(60 * (K - CORNER))),
        1,
    ),
    ("vertical_derivative", (), {}, K, 0),
    ("vertical_derivative", (0,), {}, 1, 1),
    ("vertical_derivative", (-1.5,), {}, K**-1.5, 0),
    ("horizontal_derivative", (30,), {}, 1j * (KY * 0.75**0.5 + KX / 2), 0),
    ("horizontal_derivative", (90, 3), {}, -1j * KX**3, 0),
    ("rtp", (50, 20), {}, theta(50, 20) ** -2, 1),
    ("rtp", (50, 20), REMANENCE, 1 / theta(50, 20) / theta(-40, 100), 1),
    ("rtp", (9, BLIND), {"method": "damped"}, damped(theta(9, BLIND) ** 2, 0.1169), 1),
    ("rtp", (9, BLIND), {"method": "damped", "damping": 0.3}, damped(theta(9, BLIND) ** 2, 0.3), 1),
    (
        "rtp",
        (9, 70),
        {"method": "pseudo_inclination"},
        abs(theta(9, 70) / theta(20, 70)) ** 2 / theta(9, 70) ** 2,
        1,
    ),
    ("rte", (50, 20), {}, (theta(0, 20) / theta(50, 20)) ** 2, 1),
    ("differential_rtp", (50, 20), {}, theta(50, 20) ** -2, 1),
    ("pseudogravity", (50, 20), {}, 100 * POISSON / K / theta(50, 20) ** 2, 0),
    (
        "pseudogravity",
        (50, 20),
        REMANENCE | {"density_ratio": 7},
        7 * POISSON / K / theta(50, 20) / theta(-40, 100),
        0,
    ),
]


@pytest.mark.parametrize(("method", "arguments", "options", "gain", "level"), GAINS)
def test_a_wave_gets_the_textbooks_gain(method, arguments, options, gain, level):
    result = getattr(wave(level=5).magfilt, method)(*arguments, **options, pad=None)
    assert misfit(result, wave(gain, 5 * level)) < 1e-9


def test_components_are_damped_within_4_degrees_of_the_equator():
    exact = wave().magfilt.components(4, BLIND, pad=None)
    assert misfit(exact.east, wave(1j * KX / K / theta(4, BLIND))) < 1e-9
    with pytest.warns(MagfiltWarning, match="stabilized"):
        wave().magfilt.components(-3.9, 0)
    with pytest.warns(MagfiltWarning, match="stabilized"):
        low = wave().magfilt.components(1, BLIND, pad=None)
    assert misfit(low.down, wave(damped(theta(1, BLIND), np.sin(np.radians(4))))) < 1e-9


def test_a_plane_has_its_own_slopes_and_no_other_derivative():
    plane = on_grid(48000 + 0.3 * Y - 0.4 * X)
    filters = plane.magfilt
    for result, expected in [
        (filters.horizontal_derivative(0), 0.3),
        (filters.horizontal_derivative(90), -0.4),
        (filters.horizontal_derivative(45, 2), 0),
        (filters.vertical_derivative(), 0),
        (filters.horizontal_gradient(), 0.5),
        (filters.analytic_signal(), 0.5),
        (filters.analytic_signal(1), 0),
        (filters.tilt_gradient(), 0),
        (filters.tdx(), 90),
        (filters.upward(50), plane),
        (filters.rtp(50, 4), plane),
    ]:
        np.testing.assert_allclose(result, expected, atol=1e-5)


def test_a_regional_slope_adds_to_the_gradient_with_its_sign():
    north, east = 3.0, -2.0
    grid = survey() / 100
    sloping = grid.copy(data=grid + north * grid.northing + east * grid.easting).magfilt
    n, e = (sloping.horizontal_derivative(azimuth).values for azimuth in (0, 90))
    assert misfit(sloping.horizontal_gradient(), np.hypot(n, e)) < 1e-9
    assert (n.mean(), e.mean()) == pytest.approx((north, east), abs=0.01)


def test_ratios_of_derivatives_follow_their_formulas():
    phase = KY * Y + KX * X + 0.1
    maps = on_grid(np.cos(phase)).magfilt.edge_maps(pad=None)
    tilt = np.arctan2(np.cos(phase), abs(np.sin(phase)))
    assert misfit(maps.tilt, np.degrees(tilt)) < 1e-9
    assert misfit(maps.theta, np.cos(tilt)) < 1e-9
    assert misfit(maps.hyperbolic_tilt, np.arctanh(np.tan(tilt) + 0j).real) < 1e-7
    assert misfit(maps.tilt_gradient, np.full(phase.shape, np.degrees(K))) < 1e-7
    assert misfit(maps.tahg, 90 - abs(np.degrees(tilt))) < 1e-7
    on_the_pole = on_grid(np.cos(KX * X + np.pi / 4)).magfilt.hyperbolic_tilt(pad=None)
    assert 4.99 < on_the_pole.max() <= 5


@pytest.mark.parametrize("order", [2, 3, 4])
def test_higher_differences_are_exact_on_a_polynomial(order):
    along = (Y * np.cos(np.radians(30)) + X / 2) / 100
    result = on_grid(along**order).magfilt.horizontal_derivative(30, order, method="differences")
    np.testing.assert_allclose(result[6:-6, 6:-6], np.prod(np.arange(order) + 1) / 100**order, 1e-6)


@pytest.mark.parametrize(
    ("units", "size", "result"),
    [("mT", 1e6, "mGal"), ("µT", 1e3, "mGal"), ("pT", 1e-3, "mGal"), ("nT/km", 1e-3, "mGal/m")],
)
def test_pseudogravity_honours_the_unit(units, size, result):
    other = on_grid(wave().values / size, units).magfilt.pseudogravity(50, 4)
    assert misfit(other, wave().magfilt.pseudogravity(50, 4)) < 1e-6
    assert other.units == result


def test_pseudogravity_reports_a_unit_that_it_does_not_know():
    wave().drop_attrs().magfilt.pseudogravity(50, 4)
    with pytest.warns(MagfiltWarning, match="'counts' is unknown"):
        on_grid(wave().values, "counts").magfilt.pseudogravity(50, 4)


@pytest.mark.parametrize("first", ["rtp", "rte", "differential_rtp"])
@pytest.mark.parametrize("second", ["rtp", "pseudogravity"])
def test_the_magnetization_is_not_turned_twice(first, second):
    reduced = getattr(wave().magfilt, first)(50, 4)
    with pytest.raises(ValueError, match="already reduced"):
        getattr(reduced.magfilt, second)(**REMANENCE)


def test_damping_starts_just_below_20_degrees():
    assert chosen(wave().magfilt.rtp(20, 4))["method"] == "fourier"
    wave().magfilt.pseudogravity(20, 4), wave().magfilt.differential_rtp(20, 4)
    for method in "rtp", "pseudogravity", "differential_rtp":
        with pytest.warns(MagfiltWarning, match="stabilized|falls to"):
            getattr(wave().magfilt, method)(19.9, 4)
    with pytest.warns(MagfiltWarning, match="up to 33 times"):
        wave().magfilt.rtp(10, 33, method="fourier")
    with pytest.warns(MagfiltWarning, match="up to 12 times"):
        angles = {"magnetization_inclination": 4.8, "magnetization_declination": 77}
        wave().magfilt.rtp(90, 0, method="fourier", **angles)


@pytest.mark.filterwarnings("ignore:The inclination falls")
def test_the_series_is_trusted_up_to_a_remainder_of_15_percent():
    def remainder(swing):
        dips = on_grid(np.where(Y < 160, 60 - swing, 60 + swing)).drop_attrs()
        return wave().magfilt.differential_rtp(dips, 0, order=0).magfilt_remainder

    # At order 0 the error is that of one direction: about 2 ΔI |Θ'/Θ|.
    turns = np.cos(np.linspace(0, np.pi, 1000, endpoint=False))
    thetas = [np.sin(dip) + 1j * np.cos(dip) * turns for dip in np.radians([56, 64, 60])]
    expected = max(np.sqrt(np.mean(abs((t / thetas[2]) ** 2 - 1) ** 2)) for t in thetas[:2])
    assert remainder(4) == pytest.approx(expected, rel=0.05)
    assert remainder(4.7) > 0.14
    with pytest.warns(MagfiltWarning, match="reaches 1[56] %"):
        remainder(5.2)


def test_downward_finds_where_noise_takes_over():
    noise = np.random.default_rng(0).normal(0, 1, (60, 72))
    cutoffs = [
        chosen(survey().copy(data=survey() + size * noise).magfilt.downward(50))["cutoff"]
        for size in (1, 30)
    ]
    assert 90 < cutoffs[0] < cutoffs[1] < 500
    assert chosen(survey().magfilt.downward(0))["cutoff"] == pytest.approx(15)
    assert chosen(survey().magfilt.downward(5000))["cutoff"] == pytest.approx(2 * np.pi * 5000 / 12)
    survey().magfilt.downward(100, cutoff=21)
    with pytest.raises(ValueError, match="above 50 m"):
        survey().magfilt.downward(100, cutoff=20.9)


def test_defaults_and_limits():
    filters = wave().magfilt
    assert chosen(filters.trend())["degree"] == chosen(filters.detrend())["degree"] == 1
    assert chosen(filters.differential_rtp(50, 4))["order"] == 2
    assert chosen(filters.analytic_signal())["order"] == 0
    assert chosen(filters.rtp(50, 4, method="layer"))["nonnegative"] is True
    for call, highest in [
        (filters.trend, 12),
        (filters.vertical_derivative, 10),
        (lambda order: filters.vertical_derivative(-order), 10),
        (lambda order: filters.differential_rtp(50, 4, order=order), 6),
        (lambda damping: filters.rtp(50, 4, method="damped", damping=damping), 1),
        (lambda dip: filters.rtp(50, 4, method="pseudo_inclination", pseudo_inclination=dip), 90),
    ]:
        call(highest)
        with pytest.raises(ValueError, match=str(highest)):
            call(highest + 1)
