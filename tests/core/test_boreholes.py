"""Borehole tables and their paths, against circles and straight lines."""

import numpy as np
import pandas as pd
import pyproj
import pytest

from xmagfilt import MagfiltWarning
from xmagfilt.core.boreholes import holes_of, points_along, table_of
from xmagfilt.core.desurvey import desurvey

COLLAR = {"hole": "A", "easting": 300_000.0, "northing": 7e6, "elevation": 400.0}
LOGGED = pd.DataFrame(
    COLLAR
    | {"azimuth": 90, "dip": 60, "length": 100, "from": [10, 33], "to": [33, 70.5]}
    | {"susceptibility": [0.001, 0.2]}
)


@pytest.mark.parametrize("seed", range(5))
def test_minimum_curvature_follows_any_circle_exactly(seed):
    random = np.random.default_rng(seed)
    first, second = np.linalg.qr(random.normal(size=(3, 2)))[0].T
    radius = random.uniform(300, 3000)
    along = np.sort([0, *random.uniform(0, 400, 3), 400])
    east, north, down = (np.c_[np.cos(along / radius), np.sin(along / radius)] @ [first, second]).T
    stations = np.c_[along, np.degrees(np.arctan2(east, north)), np.degrees(np.arcsin(down))]
    angles = random.uniform(0, 400, 20) / radius
    circle = radius * np.c_[np.sin(angles), 1 - np.cos(angles)] @ [first, second]
    np.testing.assert_allclose(desurvey(stations, radius * angles), circle, atol=1e-6)


def test_points_keep_the_logs_thickness_and_invent_no_value():
    points = points_along(LOGGED, 7, "susceptibility")
    assert points["length"].max() <= 7
    thickness = points.groupby("value", dropna=False)["length"].sum()
    np.testing.assert_allclose(thickness, [23, 37.5, 39.5])
    np.testing.assert_allclose(points.east, 300_000 + points.distance / 2)
    np.testing.assert_allclose(points.up, 400 - points.distance * 3**0.5 / 2)


@pytest.mark.parametrize("crs", [32753, 4326])
def test_a_hole_stays_in_its_place_on_another_map(crs):
    table = LOGGED.copy()
    table.attrs["crs"] = "EPSG:32754"
    own, moved = points_along(table, 20), points_along(table, 20, crs=crs)
    back = pyproj.Transformer.from_crs(crs, 32754, always_xy=True).transform(
        moved.east, moved.north
    )
    np.testing.assert_allclose(back, [own.east, own.north], rtol=0, atol=0.2)


def test_a_collar_without_an_elevation_stands_on_the_ground():
    table = LOGGED.drop(columns="elevation")
    assert holes_of(table, ground=lambda east, north: east / 1000)[0].elevation == 300
    with pytest.raises(ValueError, match="'A' needs the elevation"):
        points_along(table, 10)


def test_a_survey_outlasts_a_selection_of_rows():
    survey = {"depth": [0, 50 * np.pi], "azimuth": 0, "dip": [-90, 0]}
    rows = pd.concat([pd.DataFrame(COLLAR | survey), LOGGED[["hole", "from", "to"]]])
    (hole,) = holes_of(table_of(holes_of(rows)).iloc[1:])
    np.testing.assert_allclose(hole.path()[-1], [300_000, 7e6 + 100, 300], rtol=0, atol=1e-5)


def test_without_a_survey_a_direction_holds_to_the_next_row():
    (hole,) = holes_of(LOGGED.assign(dip=[90, 0]))
    np.testing.assert_allclose(hole.at([33, 100]), [[3e5, 7e6, 367], [300_067, 7e6, 367]])


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("MagSus (10⁻³ SI)", 1e-3),
        ("Mag_Sus_SI_x10-5", 1e-5),
        ("susceptibility [SI × 10^5]", 1e-5),
        ("Magnetic Susceptibility (1E-03 SI units)", 1e-3),
        ("k (mSI)", 1e-3),
        ("MagSusSI", 1),
        ("susc_cgs", 4 * np.pi),
        ("Susc (10^-6 cgs)", 4e-6 * np.pi),
        ("kappa (µcgs)", 4e-6 * np.pi),
    ],
)
def test_a_meters_unit_becomes_si(heading, size):
    (hole,) = holes_of(LOGGED.rename(columns={"susceptibility": heading}))
    np.testing.assert_allclose(hole.intervals.susceptibility, size * LOGGED.susceptibility)


def test_a_column_may_hold_the_units_and_potassium_is_no_log():
    table = LOGGED.assign(MagSus_Units=["SI", "1e-3 SI"], K=3.5)
    np.testing.assert_allclose(holes_of(table)[0].intervals.susceptibility, [0.001, 0.0002])
    assert holes_of(table.drop(columns="susceptibility"))[0].intervals.susceptibility.isna().all()


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (LOGGED.assign(to=[40, 70]), "row 1 .* overlaps that in row 0"),
        (LOGGED.assign(to=[33, None]), "row 1 .* from and to"),
        (LOGGED.assign(susceptibility=[3, 450]), "row 1 .* 450 SI"),
        (LOGGED.rename(columns={"susceptibility": "susc (m3/kg)"}), "'m3/kg' .* not known"),
        (LOGGED.assign(survey="0 90; 5"), "distance azimuth dip"),
    ],
)
def test_a_fault_is_named_with_its_row(table, cause):
    with pytest.raises(ValueError, match=cause):
        holes_of(table)


def test_doubtful_angles_and_densities_warn():
    with pytest.warns(MagfiltWarning, match="row 0 .* from the vertical"):
        holes_of(LOGGED.drop(columns="dip").assign(inclination=5))
    with pytest.warns(MagfiltWarning, match="g/cm³"):
        holes_of(LOGGED.assign(density_contrast=0.8))
    assert holes_of(LOGGED.drop(columns="dip").assign(zenith=5))[0].stations[0, 2] == 85
