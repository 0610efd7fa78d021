"""Targets, their probability and their shells, in members whose bodies are known."""

import numpy as np
import pandas as pd
import pytest
from built_members import box, members, sheet

RELEASED = "easting northing elevation top bottom length width strike volume strength doubtful"
MAIN, SIDE = box(120, 240, 200, 400, 80, 200), box(480, 600, 100, 200, 60, 140)
NORMAL = 1.28  # deviations on either side hold 80 %


def test_ranges_lie_round_the_members_mean_and_are_no_narrower_than_their_scatter():
    tops = np.array([40, 60, 80, 100, 120])
    spread = members(*(box(120, 240, 200, 400, top, 200) for top in tops)).magfilt.targets()
    (row,), (same,) = spread.itertuples(), members(MAIN, MAIN).magfilt.targets().itertuples()
    ends = {
        f"{name}_{end}" for name in ("top", "bottom", "volume", "dip") for end in ("low", "high")
    }
    assert " ".join(spread.columns[:14]) == RELEASED + " confidence dip dip_direction"
    assert set(spread.columns[14:]) == ends
    assert (row.easting, row.northing, row.top, row.bottom) == pytest.approx(
        (180, 300, 80, 200), abs=2
    )
    assert row.top_high - row.top == pytest.approx(row.top - row.top_low)
    assert 1 <= (row.top_high - row.top) / (NORMAL * tops.std()) < 1.5
    volumes = np.log(120 * 200 * (200 - tops))
    assert 1 <= row.volume / np.exp(volumes.mean()) < 1.2
    assert 1 <= np.log(row.volume / row.volume_low) / (NORMAL * volumes.std()) < 3
    assert row.top_low < same.top_low < 80 < same.top_high < row.top_high
    assert same.bottom_low < 200 < same.bottom_high


def test_depths_count_from_the_ground():
    row = members(MAIN, MAIN, ground=470.0).magfilt.targets().iloc[0]
    assert (row.elevation, row.top, row.bottom) == pytest.approx((360, 50, 170), abs=2)


@pytest.mark.parametrize(("dip", "direction"), [(30, 70), (60, 200), (75, 315)])
def test_a_sheet_has_its_dip_and_its_direction(dip, direction):
    (row,) = (
        members(*(sheet(dip + n, direction) for n in (-6, 0, 6))).magfilt.targets().itertuples()
    )
    assert (row.dip, row.dip_direction) == pytest.approx((dip, direction), abs=2)
    assert dip - 20 < row.dip_low < dip - 5 < dip + 5 < row.dip_high < min(dip + 20, 90.01)


def test_sheets_on_either_side_of_the_vertical_are_vertical():
    (row,) = members(sheet(80, 90), sheet(80, 270)).magfilt.targets().itertuples()
    assert row.dip > 88
    assert row.dip_low < 80 < 90 == row.dip_high


@pytest.mark.parametrize("sign", [1, -1])
def test_the_mass_is_known_even_where_the_volume_is_not(sign):
    small = box(120, 240, 250, 350, 80, 200)
    row = members(sign * 300 * MAIN, sign * 600 * small, kind="density").magfilt.targets().iloc[0]
    assert row.mass == pytest.approx(sign * 300 * 120 * 200 * 120)
    assert row.mass_low < row.mass < row.mass_high
    assert abs(np.log(row.mass_high / row.mass_low)) < np.log(row.volume_high / row.volume_low)


def test_confidence_is_the_fraction_of_the_members_and_sure_rows_come_first():
    lone = box(480, 600, 400, 500, 60, 140)
    volume = members(*(MAIN + 9 * SIDE * (n < 3) + lone * (n == 7) for n in range(8)))
    table = volume.magfilt.targets()
    assert table[["easting", "confidence"]].values.round(6).tolist() == [[180, 1], [540, 3 / 8]]
    assert len(volume.magfilt.targets(limit=1)) == 1
    turned = volume[:, ::-1, ::-1].transpose("easting", "member", "depth", "northing")
    pd.testing.assert_frame_equal(turned.chunk(easting=25).magfilt.targets(), table)


def test_a_body_that_one_member_splits_is_one_target():
    split = MAIN & ~box(0, 720, 290, 310, 0, 300)
    (row,) = members(MAIN, MAIN, MAIN, split).magfilt.targets().itertuples()
    assert row.confidence == 1
    assert row.volume == pytest.approx(120 * 200 * 120 * 0.9**0.25, rel=0.15)


def test_the_probability_counts_members_and_keeps_the_expected_volume():
    volume = members(MAIN + SIDE, MAIN + SIDE, MAIN, 5 * MAIN, ground=480.0)[:, ::-1, ::-1]
    chance = volume.magfilt.probability()
    np.testing.assert_array_equal(chance.isnull(), volume[0].isnull())
    places = [(180, 300, 140), (540, 150, 100), (400, 500, 140)]
    found = [chance.interp(easting=x, northing=y, depth=z).item() for x, y, z in places]
    assert found == pytest.approx([1, 0.5, 0], abs=0.06)
    faces = [(120, 300, 140), (180, 400, 140), (180, 300, 200)]
    found = [chance.interp(easting=x, northing=y, depth=z).item() for x, y, z in faces]
    assert found == pytest.approx([0.5] * 3, abs=0.05)
    assert 0.05 < chance.interp(easting=180, northing=300, depth=205) < 0.5
    assert chance.sum() == pytest.approx(float(MAIN.sum() + SIDE.sum() / 2), rel=0.02)


def test_shells_wrap_what_most_members_have():
    taller = box(120, 240, 200, 400, 20, 200)
    (shell,) = members(MAIN, MAIN, MAIN, taller).magfilt.shells()
    corners = [shell.vertices.min(axis=0), shell.vertices.max(axis=0)]
    np.testing.assert_allclose(corners, [[120, 200, 300], [240, 400, 420]], atol=1)


def test_members_without_a_body_give_empty_answers():
    empty = members(0 * MAIN, 0 * MAIN)
    assert empty.magfilt.targets().shape == (0, 22)
    assert empty.magfilt.probability().max() == 0
    assert empty.magfilt.plan_holes().shape == (0, 11)
    assert not list(empty.magfilt.shells())


@pytest.mark.parametrize("method", ["probability", "plan_holes"])
def test_odds_need_several_members(method):
    volume = members(MAIN, MAIN)
    for bad in volume[0], volume[:1], volume.expand_dims(year=2):
        with pytest.raises(ValueError, match=r"invert\(members="):
            getattr(bad.magfilt, method)()
