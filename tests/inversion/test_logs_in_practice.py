"""Logs as geologists write them: scattered, patchy, and now and then barren."""

import pandas as pd
import pytest
from prism_survey import hole, survey

from xmagfilt import MagfiltWarning

VOLUME = 150 * 150 * 125


def logged(*intervals):
    rows = pd.DataFrame(intervals, columns=["from", "to", "susceptibility"])
    return rows.assign(**hole().drop(columns=list(rows)).iloc[0])


def test_a_lone_vein_does_not_fill_its_cell():
    with pytest.warns(MagfiltWarning, match="'DD1' are too short"):
        model = survey().magfilt.invert(boreholes=logged((120, 120.5, 2.0)))
    assert model.max() < 0.3


def test_one_rich_band_does_not_set_the_strength_of_the_body():
    logs = logged((0, 75, 0), (75, 130, 0.1), (130, 133, 2), (133, 200, 0.1), (200, 250, 0))
    volume = survey().magfilt.invert(boreholes=logs).magfilt.targets().volume[0]
    assert volume == pytest.approx(VOLUME, rel=0.3)


@pytest.mark.filterwarnings("ignore::xmagfilt.MagfiltWarning")
def test_barren_holes_lower_the_odds_and_ore_proves_the_body():
    holes = [hole(east, value=0, name=str(east)) for east in (350.0, 400.0)]
    missed = survey().magfilt.invert(boreholes=pd.concat(holes), members=4)
    assert missed.magfilt.plan_holes().chance[0] < 0.3
    assert survey().magfilt.invert(boreholes=hole(), members=4).magfilt.targets().confidence[0] == 1


def test_asking_for_too_tight_a_fit_gives_no_worse_one():
    grid = survey()
    with pytest.warns(MagfiltWarning, match="raise noise"):
        tight = grid.magfilt.invert(noise=1e-3)
    assert tight.misfit < 1.2 * grid.magfilt.invert().misfit


def test_a_cover_that_the_data_contradict_is_named():
    with pytest.warns(MagfiltWarning) as said:
        survey().magfilt.invert(cover=150)
    assert any("lessen the cover" in str(each.message) for each in said)
    with pytest.raises(ValueError, match="would fill the model"):
        survey().magfilt.invert(cover=2000)


def test_the_unlogged_part_of_a_hole_proves_nothing():
    members = survey().magfilt.invert(boreholes=logged((0, 30, 0)).assign(length=250), members=4)
    (row,) = members.magfilt.targets().itertuples()
    assert 0.8 < row.confidence < 1 and row.volume_high > 3 * row.volume_low
