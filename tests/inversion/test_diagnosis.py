"""A model that cannot be trusted says why, and only its doubtful bodies are marked."""

import warnings

import numpy as np
import pytest
from prism_survey import PRISM, blank, hole, prism_field, survey, with_noise

from xmagfilt import MagfiltWarning


def heard(data, **options):
    """The model, and all that was said about it."""
    with warnings.catch_warnings(record=True, action="always", category=MagfiltWarning) as said:
        model = data.magfilt.invert(**options).compute()
    return model, " ".join(str(each.message) for each in said)


@pytest.mark.parametrize(
    ("units", "value", "options"),
    [
        ("nT", 0.1, {"bounds": (0, 0.01)}),
        ("nT", 0.1, {"strength": 0.005}),
        ("mGal", -600.0, {"bounds": (-40, None)}),
    ],
)
def test_tight_limits_are_warned_of_and_mark_the_row(units, value, options):
    model, said = heard(survey(units, value), **options)
    assert "more than the bounds, the strength or" in said
    assert "poor fit" in model.magfilt.targets().doubtful[0]


def test_a_bound_of_the_wrong_sign_is_blamed():
    assert "widen the bounds" in heard(survey("mGal", -600.0), bounds=(0, None))[1].lower()


@pytest.mark.parametrize("lazy", [False, True])
def test_too_small_a_noise_is_blamed_for_a_bad_fit(lazy):
    grid = survey()
    striped = grid.copy(data=grid.values + 10 * (-1) ** np.arange(24)[:, None])
    said = heard(striped.chunk() if lazy else striped, noise=0.5, host_noise=False)[1]
    assert "cannot fit the data" in said
    assert "raise noise" in said


def test_cells_below_the_volume_do_not_carry_the_fit_in_silence():
    assert "Give greater depths" in heard(survey(), depths=[10, 30])[1]


def test_a_remanent_lens_beside_a_stronger_induced_one_is_doubted_alone():
    grid = blank(shape=(24, 56))
    lens = prism_field([1000, 1120, 270, 390, -160, -60], [0.05], grid, direction=(0, 110))
    model, said = heard(with_noise(grid, prism_field(PRISM, [0.1], grid) + lens))
    assert "Remanence is likely" in said
    table = model.magfilt.targets()
    (induced,) = table.doubtful[abs(table.easting - 375) < 50]
    assert "remanence" not in induced and "poor fit" not in induced
    doubts = table.doubtful[table.easting > 800]
    assert len(doubts) and doubts.str.contains("remanence").all()


def test_a_log_that_the_survey_contradicts_is_named_and_kept():
    model, said = heard(survey(), boreholes=hole(100, 570, value=0.5, name="DD7"))
    assert "contradicts the logs of 'DD7'" in said
    assert model.sel(easting=100, northing=570, depth=130, method="nearest") == pytest.approx(0.5)


@pytest.mark.parametrize("options", [{"bounds": (0, 0.2)}, {"cover": 60}])
def test_a_log_that_was_measured_wins_over_bounds_and_cover(options):
    logs = hole().assign(susceptibility=[0.3, 0.1, 0])
    model = heard(survey(), boreholes=logs, **options)[0]
    assert model.sel(easting=375, northing=330, depth=35, method="nearest") == pytest.approx(0.3)
