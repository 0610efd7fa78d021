"""Each Fourier filter against forward models, identities and Oasis montaj."""

import functools

import harmonica as hm
import numpy as np
import pytest
import xarray as xr
from methods import misfit, rms, survey, with_gaps
from scenes import error, scene

import xmagfilt

FIELD, REMANENCE = (50, 30), (-35, 110)
MODEL = scene("contained", 3, (100, 130), (35, 30))
field = functools.cache(MODEL.field)


@functools.cache
def slope(along, **shift):
    """A derivative of the forward model, at shifted points."""
    name, sign = ("height", -1) if along == "down" else (along, 1)
    ahead, behind = (
        field(*FIELD, **(shift | {name: shift.get(name, 0) + step})) for step in (sign, -sign)
    )
    return (ahead.values - behind.values) / 2


def true_maps(**shift):
    flat = np.hypot(slope("north", **shift), slope("east", **shift))
    return flat, np.degrees(np.arctan2(slope("down", **shift), flat))


def true_gradient(which):
    """The (north, east, down) gradient of one of `true_maps`."""
    return [
        (true_maps(**{name: sign})[which] - true_maps(**{name: -sign})[which]) / 2
        for name, sign in (("north", 1), ("east", 1), ("height", -1))
    ]


def test_rtp_matches_the_model_at_the_pole():
    assert error(field(*FIELD).magfilt.rtp(*FIELD), field(90, 0), level=True) < 2.5
    assert error(field(-60, -140).magfilt.rtp(-60, -140), field(90, 0), level=True) < 2.5


@pytest.mark.parametrize("method", ["auto", "fourier", "damped", "pseudo_inclination", "layer"])
def test_rtp_takes_remanence(method):
    angles = {"magnetization_inclination": REMANENCE[0], "magnetization_declination": REMANENCE[1]}
    pole = field(*FIELD, REMANENCE).magfilt.rtp(*FIELD, method=method, **angles)
    assert error(pole, field(90, 0), level=True) < 6


def test_rte_matches_the_model_at_the_equator():
    equator = field(0, FIELD[1])
    assert error(field(*FIELD).magfilt.rte(*FIELD), equator, level=True) < 3
    assert misfit(equator.magfilt.rte(0, FIELD[1]), equator) < 1e-12


def test_pseudogravity_matches_the_models_gravity():
    result = field(*FIELD).magfilt.pseudogravity(*FIELD, density_ratio=300)
    assert error(result, MODEL.gravity(), level=True) < 6
    in_tesla = (field(*FIELD) * 1e-9).assign_attrs(units="T")
    assert misfit(in_tesla.magfilt.pseudogravity(*FIELD, density_ratio=300), result) < 1e-9


def test_continuation_matches_the_model_at_other_heights():
    assert error(field(*FIELD).magfilt.upward(150), field(*FIELD, height=150)) < 1.5
    assert error(field(*FIELD, height=60).magfilt.downward(60), field(*FIELD)) < 1.5
    assert error(MODEL.gravity().magfilt.upward(100), MODEL.gravity(height=100)) < 3


@pytest.mark.parametrize("noise", [0.001, 0.01, 0.05])
def test_downward_picks_a_strength_close_to_the_best(noise):
    high, truth = field(*FIELD, noise=noise, height=100), field(*FIELD)
    errors = [error(high.magfilt.downward(100, cutoff=c), truth) for c in np.geomspace(60, 900, 15)]
    assert error(high.magfilt.downward(100), truth) < min(1.5 * min(errors), error(high, truth) / 2)


def test_first_derivatives_match_the_model():
    grid = field(*FIELD).magfilt
    toward = np.cos(np.radians(120)) * slope("north") + np.sin(np.radians(120)) * slope("east")
    assert error(grid.vertical_derivative(), slope("down")) < 1.5
    assert error(grid.horizontal_derivative(120), toward) < 0.5
    assert error(grid.horizontal_derivative(120, method="differences"), toward) < 3
    assert error(grid.horizontal_gradient(), true_maps()[0]) < 0.5
    assert error(grid.analytic_signal(), np.hypot(true_maps()[0], slope("down"))) < 1.5


def test_second_derivatives_match_the_model():
    grid = field(*FIELD).magfilt
    down = [
        (slope("down", **{name: sign}) - slope("down", **{name: -sign})) / 2
        for name, sign in (("north", 1), ("east", 1), ("height", -1))
    ]
    assert error(grid.vertical_derivative(2), down[2]) < 3
    assert error(grid.analytic_signal(1), np.linalg.norm(down, axis=0)) < 3
    for method, limit in ("fourier", 3), ("differences", 6):
        across = sum(grid.horizontal_derivative(a, 2, method=method) for a in (25, 115))
        assert error(across, -down[2]) < limit


def test_central_differences_are_numpys():
    grid = field(*FIELD)
    eastward = grid.magfilt.horizontal_derivative(90, method="differences")
    assert misfit(eastward, np.gradient(grid, 30, axis=1)) < 1e-12


def test_fractional_and_negative_orders_compose():
    grid = field(*FIELD).magfilt
    half = grid.vertical_derivative(0.5, pad=None).magfilt.vertical_derivative(0.5, pad=None)
    assert misfit(half, grid.vertical_derivative(pad=None)) < 1e-10
    assert half.units == "nT/m"
    back = MODEL.grid(slope("down"), "nT/m").magfilt.vertical_derivative(-1)
    assert error(back, field(*FIELD), level=True) < 3
    assert (back.units, grid.vertical_derivative(-1).units) == ("nT", "nT m")


def test_phase_maps_match_the_model():
    maps, (flat, tilt) = field(*FIELD).magfilt.edge_maps(), true_maps()
    strong = flat > np.median(flat)
    north, east, down = true_gradient(0)
    truths = {
        "tilt": tilt,
        "theta": np.cos(np.radians(tilt)),
        "tdx": 90 - abs(tilt),
        "hyperbolic_tilt": np.arctanh(np.tan(np.radians(tilt)) + 0j).real,
        "tilt_gradient": np.hypot(*true_gradient(1)[:2]),
        "tahg": np.degrees(np.arctan2(down, np.hypot(north, east))),
    }
    for name, truth in truths.items():
        assert np.median(abs(maps[name].values - truth)[strong]) < 0.02 * truth.std(), name


def test_edge_maps_equal_their_own_methods():
    grid = with_gaps(survey())
    for name, result in grid.magfilt.edge_maps().items():
        alone = getattr(grid.magfilt, name)()
        assert misfit(result, alone) < 1e-9
        assert (result.units, result.name) == (alone.units, alone.name)


@pytest.mark.parametrize("angles", [FIELD, (10, 50), (-70, -20)])
def test_remanence_transforms_match_the_model(angles):
    grid = field(*angles, REMANENCE).magfilt
    vector, tensor = remanent_truth()
    size = np.linalg.norm(vector, axis=0)
    low, middle, high = np.moveaxis(np.linalg.eigvalsh(tensor.transpose(2, 3, 0, 1)), -1, 0)
    assert rms(grid.components(*angles).to_dataarray(), vector) < 0.08
    assert rms(grid.gradient_tensor(*angles).to_dataarray(), tensor[np.triu_indices(3)]) < 0.03
    assert rms(grid.magnitude(*angles), size) < 0.05
    assert rms(grid.e_transform(*angles), np.sqrt((tensor**2).sum(axis=(0, 1)) / 2)) < 0.03
    assert (
        rms(grid.r_transform(*angles), np.linalg.norm((tensor * vector).sum(1), axis=0) / size)
        < 0.03
    )
    assert rms(grid.source_strength(*angles), np.sqrt(-(middle**2) - low * high)) < 0.03


@functools.cache
def remanent_truth():
    tensor = [
        (MODEL.vector(REMANENCE, **{name: sign}) - MODEL.vector(REMANENCE, **{name: -sign})) / 2
        for name, sign in (("east", 1), ("north", 1), ("height", -1))
    ]
    return MODEL.vector(REMANENCE), np.array(tensor)


@pytest.mark.parametrize("declination", [0, 30])
def test_the_magnitude_survives_the_equator(declination):
    with pytest.warns(xmagfilt.MagfiltWarning, match="stabilized"):
        result = field(0, declination, REMANENCE, 0.01).magfilt.magnitude(0, declination)
    assert rms(result, np.linalg.norm(remanent_truth()[0], axis=0)) < 0.25


def test_wavelength_filters_scale_a_wave_by_the_gaussian():
    y, x = np.arange(40) * 10.0, np.arange(60) * 20.0
    wave = xr.DataArray(np.cos(2 * np.pi * (y[:, None] / 100 + x / 400)), {"y": y, "x": x})

    def kept(wavelength):
        return np.exp(-(wavelength**2) * (100**-2 + 400**-2) / 2)

    assert misfit(wave.magfilt.lowpass(80, pad=None), kept(80) * wave) < 1e-12
    assert misfit(wave.magfilt.highpass(80, pad=None), (1 - kept(80)) * wave) < 1e-12
    assert (
        misfit(wave.magfilt.bandpass(50, 200, pad=None), kept(50) * (1 - kept(200)) * wave) < 1e-12
    )


def test_oasis_montaj_is_matched_without_padding(surveys):
    montaj = xr.load_dataset(surveys / "montaj_filters.nc")
    grid = montaj.filter_data.magfilt
    assert misfit(grid.lowpass(10, pad=None), montaj.filter_lp10) < 1e-5
    assert misfit(grid.highpass(10, pad=None), montaj.filter_hp10) < 1e-5
    difference = np.fft.fft2(grid.rtp(60, 45, pad=None) - montaj.filter_rtp)
    difference[28], difference[:, 28] = 0, 0
    assert abs(np.fft.ifft2(difference)).max() < 1e-5 * abs(montaj.filter_rtp).max()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_edge_padding_is_harmonicas_on_a_grid_padded_by_hand():
    grid = field(*FIELD)
    padded = np.pad(grid, [(25, 25), (32, 32)], "edge")
    coords = {"northing": 35.0 * np.arange(150), "easting": 30.0 * np.arange(194)}
    expected = hm.upward_continuation(xr.DataArray(padded, coords), 70)[25:-25, 32:-32]
    assert misfit(grid.magfilt.upward(70, pad="edge"), expected) < 1e-10


@pytest.mark.parametrize("degree", [0, 1, 3, 6])
def test_trend_is_the_least_squares_polynomial_of_the_valid_cells(degree):
    grid = with_gaps(survey())
    y, x = np.indices(grid.shape) / 35 - 1
    terms = np.stack([y**i * x**j for i in range(7) for j in range(degree + 1 - i)], -1)
    known = grid.notnull().values
    expected = terms @ np.linalg.lstsq(terms[known], grid.values[known])[0]
    assert misfit(grid.magfilt.trend(degree), np.where(known, expected, np.nan)) < 1e-9
    assert misfit(grid.magfilt.detrend(degree), grid - expected) < 1e-9


def test_a_chain_remembers_its_field_height_and_kind():
    chain = survey().magfilt.with_field(50, 30).magfilt.rtp().magfilt.upward(20)
    chain = chain.magfilt.upward(30).magfilt.downward(10).magfilt.vertical_derivative()
    remembered = {key: chain.attrs[f"magfilt_{key}"] for key in ("inclination", "height", "order")}
    assert remembered == {"inclination": 90, "height": 40, "order": 1}
    assert len(chain.attrs["history"].splitlines()) == 6
    assert misfit(chain.magfilt.rtp(), chain) < 1e-12
