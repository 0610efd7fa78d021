import numpy as np
from methods import misfit, survey, with_gaps


def test_the_automatic_window_is_blind_to_a_level(no_compute):
    grid, request = with_gaps(survey()), ([100, 200], 50, 30)
    expected = (grid - grid.median()).magfilt.correlation_volume(
        *request, window="auto", remove_median=False
    )
    raised = grid + 48000
    volume = raised.magfilt.correlation_volume(*request, window="auto")
    assert misfit(volume, expected) < 1e-9
    np.testing.assert_array_equal(raised.magfilt.replay(volume.magfilt.recipe), volume)
    with no_compute():
        lazy = raised.chunk(40).magfilt.correlation_volume(*request, window="auto")
    assert misfit(lazy, expected) < 1e-6
