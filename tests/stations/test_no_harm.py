"""An automatic correction does no harm: of a hundred clean surveys, at most one changes.

Each correction meets every layout. `benchmarks/clean_surveys.py` runs a hundred of each layout.
"""

import functools

import pytest
from clean_surveys import CORRECTIONS, LAYOUTS, clean_survey, harmed


@functools.cache
def surveys():
    return {seed: clean_survey(LAYOUTS[seed % len(LAYOUTS)], seed) for seed in range(100)}


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_at_most_one_clean_survey_in_a_hundred_is_changed_or_warned_of(correction):
    assert len(harmed(correction, surveys())) <= 1


@pytest.mark.parametrize("layout", ["static", "one-way"])
def test_lines_that_stand_still_or_run_one_way_show_no_lag(layout):
    for seed in range(15):
        stations = clean_survey(layout, seed)[0]
        assert "lag" not in stations.magfilt.level_lines(lag="auto").magfilt_change
