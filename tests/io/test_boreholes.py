"""`open_boreholes` on the exports of a drilling database."""

import numpy as np
import pandas as pd
import pyproj
import pytest

from xmagfilt import MagfiltWarning, open_boreholes
from xmagfilt.core.boreholes import holes_of

#: Hole 007 bends from the vertical to 30° along a circle of 300 m radius.
ARC = 100 * np.pi
FILES = {
    "collar": f'HOLE_ID,X,Y,RL,DEPTH,Note\n007,500100,7000200,350,{ARC},"wet,\ncased"\n'
    "B,500300,7000200,360,80,\n",
    "survey": f"HOLE_ID,DEPTH,AZIMUTH,DIP\n007,{ARC},90,-30\n007,0,0,-90\nB,0,45,-60\n",
    "log": "HOLE_ID,FROM,TO,MagSus (10^-3 SI)\n007,0,100,0.5\n007,100,150.5,250\nB,10,80,1\n",
    "rock": "HOLE_ID,FROM,TO,Lithology\n007,100,150.5,ore\n",
}


@pytest.fixture
def opened(tmp_path):
    def opened(options=None, **changes):
        texts = {name: text for name, text in (FILES | changes).items() if text}
        for name, text in texts.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return open_boreholes(*(tmp_path / f"{name}.csv" for name in texts), **options or {})

    return opened


def test_separate_tables_become_a_row_for_each_interval(opened):
    table = opened()
    assert table.hole.tolist() == ["007", "007", "B"]
    assert table.label.tolist() == ["", "ore", ""]
    np.testing.assert_allclose(table.susceptibility, [0.0005, 0.25, 0.001])
    np.testing.assert_allclose(table[["dip", "length"]], [[90, ARC], [90, ARC], [60, 80]])
    end = holes_of(table)[0].path()[-1]
    np.testing.assert_allclose(end, [500_250, 7_000_200, 350 - 150 * 3**0.5], rtol=0, atol=1e-5)


def test_a_workbook_one_table_and_another_dialect_give_the_same(opened, tmp_path):
    table = opened()
    with pd.ExcelWriter(tmp_path / "all.xlsx") as book:
        pd.DataFrame({"Drilled in": ["May"]}).to_excel(book, sheet_name="notes")
        for name in FILES:
            sheet = pd.read_csv(tmp_path / f"{name}.csv", dtype={"HOLE_ID": str})
            sheet.to_excel(book, sheet_name=name, index=False, startrow=2)
    pd.testing.assert_frame_equal(open_boreholes(tmp_path / "all.xlsx"), table)
    table.to_csv(tmp_path / "one.csv", sep=";", decimal=",", encoding="utf-16")
    pd.testing.assert_frame_equal(open_boreholes(tmp_path / "one.csv"), table)


def test_readings_at_depths_become_intervals_that_leave_a_break_open(opened):
    log = "hole,depth,kappa,density\n,m,1e-5 SI,g/cc\n" + "".join(
        f"B,{depth},100,3.1\n" for depth in (10, 12, 14, 30)
    )
    with pytest.warns(MagfiltWarning, match="row 6 of log.csv.* gap"):
        table = opened({"host_density": 2700}, log=log).query("hole == 'B'")
    assert table[["from", "to"]].to_numpy().tolist() == [[9, 11], [11, 13], [13, 15], [29, 31]]
    np.testing.assert_allclose(table[["susceptibility", "density_contrast"]], [[0.001, 400]] * 4)


def test_collars_in_degrees_are_projected_and_their_azimuths_turned(opened):
    table = opened(collar="hole,lon,lat,z\n007,143,-27,0\nB,143,-27,0\n").iloc[-1]
    zone = pyproj.Proj("EPSG:32754")
    ahead = np.subtract(zone(*pyproj.Geod(ellps="WGS84").fwd(143, -27, 45, 9)[:2]), zone(143, -27))
    assert (table.easting, table.northing) == pytest.approx(zone(143, -27))
    assert table.azimuth == pytest.approx(np.degrees(np.arctan2(*ahead)), abs=0.01)


def test_feet_become_metres(opened):
    collar = "hole,x,y,z (ft),depth (ft)\n007,3937,0,1000,2000\nB,0,0,0,500\n"
    with pytest.warns(MagfiltWarning, match="taken as metres"):
        first = opened({"crs": "EPSG:2227"}, collar=collar).iloc[0]
    assert [first.easting, first.elevation, first.length] == pytest.approx([1200, 304.8, 609.6])


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("log", "007,100,", "007,90,", "row 3 of log.csv.* overlaps that in row 2"),
        ("log", "B,", "b7,", "row 4 of log.csv, the hole 'b7' has no collar"),
        ("log", ",0.5", ",<0.5", "row 2 of log.csv.* no number"),
        ("log", ",0.5", ",0,5", "row 2 has 5 fields"),
        ("log", "MagSus (10^-3 SI)", "susceptibility", "row 3 of log.csv.* 250 SI"),
        ("log", "B,10,80", "B,80,10", "row 4 of log.csv.* from and to"),
        ("survey", "45,-60", "-60,145", "row 4 of survey.csv.* swapped"),
        ("survey", FILES["survey"], "hole,md,azi,inc\nB,0,0,3\n", "row 2 .* from the vertical"),
        ("collar", "B,", "007,5,5\nB,", "row 3 of collar.csv.* second collar"),
        ("rock", "HOLE_ID", "what", "rock.csv: it has no table of boreholes"),
    ],
)
def test_a_fault_is_refused_by_its_row(opened, name, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        opened(**{name: FILES[name].replace(old, new)})


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("log", "007,100,", "007,110,", "row 3 of log.csv.* gap"),
        ("log", "10,80", "10,85", "row 4 of log.csv.* stated length"),
        ("log", "MagSus (10^-3 SI)", "SG", "host_density"),
        ("survey", "-60", "60", "row 4 of survey.csv.* other sign"),
        ("survey", "B,0,45,-60", "", "row 3 of collar.csv.* vertical"),
        ("survey", "B,0,45,-60", "B,0,,-60\nB,50,45,-58", "row 4 of survey.csv.* missing"),
    ],
)
def test_a_doubt_is_named_by_its_row(opened, name, old, new, cause):
    with pytest.warns(MagfiltWarning, match=cause):
        opened(**{name: FILES[name].replace(old, new)})


def test_a_log_without_a_unit_warns_until_it_is_given(opened):
    log = "hole,from,to,magsus\nB,0,10,2\nB,10,20,-999\n"
    with pytest.warns(MagfiltWarning, match="units="):
        opened(log=log)
    table = opened({"units": "1e-3 SI"}, log=log)
    np.testing.assert_allclose(table.susceptibility[1:], [0.002, np.nan])
