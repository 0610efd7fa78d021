"""What holds for any padding, fill or fit: symmetry, scale, linearity and Laplace's equation."""

import functools

import pytest
from methods import misfit, rms, with_gaps
from scenes import scene, turned

from xmagfilt.synthetic import hills_scene

#: A call for a scale of lengths and a turn in degrees, and the power of length that it adds.
FILTERS = {
    "upward": (lambda m, size, turn: m.upward(60 * size), 0),
    "downward": (lambda m, size, turn: m.downward(15 * size, cutoff=150 * size), 0),
    "bandpass": (lambda m, size, turn: m.bandpass(150 * size, 900 * size), 0),
    "rtp": (lambda m, size, turn: m.rtp(50, 25 + turn), 0),
    "rte": (lambda m, size, turn: m.rte(50, 25 + turn), 0),
    "pseudogravity": (lambda m, size, turn: m.pseudogravity(50, 25 + turn), 1),
    "down": (lambda m, size, turn: m.vertical_derivative(1.5), -1.5),
    "along": (lambda m, size, turn: m.horizontal_derivative(30 + turn), -1),
}
every = pytest.mark.parametrize("name", FILTERS)


@functools.cache
def survey(kind, seed=314):
    if kind == "draped":
        return hills_scene(seed).grid(25)[:, :44].drop_attrs().assign_attrs(units="nT")
    grid = scene("contained", seed, (60, 75), (50, 40)).field(50, 25, noise=0.003)
    return with_gaps(grid) if kind == "gaps" else grid


def filtered(name, grid, size=1, turn=0):
    if "upward" in grid.coords:
        grid = grid.magfilt.with_drape(size * grid.upward)
    return FILTERS[name][0](grid.magfilt, size, turn)


@every
@pytest.mark.parametrize("kind", ["level", "gaps", "draped"])
def test_sign_and_amplitude_pass_through(name, kind):
    grid = survey(kind)
    assert (
        misfit(filtered(name, grid.copy(data=-3 * grid.values)), -3 * filtered(name, grid)) < 1e-5
    )


@every
@pytest.mark.parametrize(("kind", "limit"), [("level", 0.01), ("gaps", 0.01), ("draped", 0.04)])
def test_the_map_follows_the_ground_when_it_is_turned_enlarged_and_moved(name, kind, limit):
    """Rows are padded before columns, so the two differ a little."""
    expected = turned(filtered(name, survey(kind)), 4) * 4 ** FILTERS[name][1]
    assert rms(filtered(name, turned(survey(kind), 4), 4, 90), expected) < limit


@every
def test_the_filter_of_a_sum_is_nearly_the_sum_of_the_filters(name):
    first, second = survey("level"), survey("level", 315)
    both = filtered(name, first.copy(data=first.values + second.values))
    assert rms(both, filtered(name, first) + filtered(name, second)) < 0.01


def test_the_second_derivatives_sum_to_zero():
    field = scene("contained", 314, (60, 75), (50, 40)).field(50, 25).magfilt
    across = field.horizontal_derivative(20, 2) + field.horizontal_derivative(110, 2)
    assert misfit(-across, field.vertical_derivative(2)) < 1e-3
