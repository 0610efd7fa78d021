"""Dates and times as people write them, and `open_base`."""

import datetime

import numpy as np
import pandas as pd
import pytest

import xmagfilt
from xmagfilt import MagfiltWarning

#: Across midnight, into a day that cannot be a month.
TIMES = pd.date_range("2023-03-12 23:57:13", periods=12, freq="29s")
MIDNIGHT = TIMES[0].normalize()
SECONDS = ((TIMES - MIDNIGHT) / pd.Timedelta("1s")).to_numpy()
FIELD = 48000.25 + np.arange(12)


@pytest.fixture
def read(tmp_path):
    """The times of a survey, which must be those of a base's record with the same rows."""

    def opened(header, texts, **options):
        rows = [f"{text},{value}" for text, value in zip(texts, FIELD, strict=False)]
        (tmp_path / "base.csv").write_text("\n".join([f"{header},field", *rows]), "utf-8")
        rows = [f"{10 * at},7,{row}" for at, row in enumerate(rows)]
        (tmp_path / "a.csv").write_text("\n".join([f"x,y,{header},field", *rows]), "utf-8")
        stations = xmagfilt.open_stations(tmp_path / "a.csv", **options)
        base = xmagfilt.open_base(tmp_path / "base.csv", **options)
        assert base.units == "nT"
        assert base.values.tolist() == stations.sortby("time").values.tolist()
        assert base.time.values.tolist() == sorted(stations.time.values.tolist())
        return stations.time.values

    return opened


def same(times, expected):
    expected = pd.Index(expected).as_unit("ns").to_numpy()
    assert times.dtype == expected.dtype
    assert np.abs(times - expected).max() <= np.timedelta64(1, "ms")


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "%Y-%m-%dT%H:%M:%SZ"),
        ("when", "%Y/%m/%d %H:%M:%S.%f"),
        ("time", "%Y%m%dT%H%M%S"),
        ("time", "%Y%m%d%H%M%S"),
        ("Date,Time", "%d/%m/%Y,%H:%M:%S"),
        ("Time,Date", "%I:%M:%S %p,%m/%d/%y"),
        ("Datum,Uhrzeit", '%d.%m.%Y,"%H:%M:%S,0"'),
        ("date,time", "%d.%m.%y,%H.%M.%S"),
        ("data,hora", "%d-%b-%y,%Hh%Mm%Ss"),
        ("date,time", '"%A, %B %d, %Y",%H%M%S'),
        ("date", "%d %B %Y %H.%M.%S"),
        ("date,time", "%Y%m%d,%H%M%S.0"),
        ("date,time", "%Y-%m-%d 00:00:00,%H:%M:%S"),
        ("date,time", "%Y%j,%H:%M:%S"),
        ("year,month,day,hour,min,sec", "%Y,%m,%d,%H,%M,%S"),
        ("year,doy,time", "%Y,%j,%H:%M:%S"),
        ("date,time", "2023-03-12,%H:%M:%S"),
    ],
)
def test_dates_and_times(read, header, form):
    same(read(header, TIMES.strftime(form)), TIMES)


@pytest.mark.parametrize(
    ("header", "numbers", "dated"),
    [
        ("time", SECONDS + MIDNIGHT.timestamp(), True),
        ("timestamp", 1000 * (SECONDS + MIDNIGHT.timestamp()), True),
        ("time", SECONDS / 86400 + 44997, True),
        ("time", SECONDS, False),
        ("time", SECONDS % 86400, False),
        ("time (ms)", 1000 * SECONDS, False),
        ("time_h", SECONDS / 3600, False),
        ("time", SECONDS / 3600 % 24, False),
        ("time", TIMES.strftime("%H%M%S").astype(int), False),
    ],
)
def test_times_as_numbers(read, header, numbers, dated):
    same(read(header, numbers), TIMES if dated else TIMES - MIDNIGHT)


def test_numbers_that_could_be_several_things(read):
    def seconds(numbers):
        return (read("time", numbers) / np.timedelta64(1, "s")).tolist()

    assert seconds(36000 + np.arange(12)) == list(range(36000, 36012))
    assert seconds(36050 + np.arange(12)) == list(range(36050, 36062))
    assert seconds([*range(81155, 81160), *range(81200, 81203)]) == list(range(29515, 29523))
    assert seconds(["080000", "080100"]) == [28800, 28860]
    assert seconds([0, 0.5, 1.5]) == [0, 0.5, 1.5]
    assert seconds([9.5, 9.75]) == [34200, 35100]
    assert seconds([0.5, 0.75]) == [43200, 64800]


def test_a_zone_is_turned_into_utc(read):
    for zone in ("Australia/Adelaide", "America/Denver"):
        same(read("time", TIMES.tz_localize("UTC").tz_convert(zone).map(str)), TIMES)


def test_midnight_without_a_date(read):
    clock = TIMES.strftime("%H:%M:%S")
    same(read("time", clock), TIMES - MIDNIGHT)
    same(read("time", clock[::-1]), TIMES[::-1] - MIDNIGHT)
    for date in ("2023-03-12", datetime.date(2023, 3, 12), np.datetime64("2023-03-12")):
        same(read("time", clock, date=date), TIMES)
    dates = np.where(np.arange(12), "", "12 March 2023")
    same(read("date,time", [f"{a},{b}" for a, b in zip(dates, clock, strict=True)]), TIMES)
    with pytest.raises(ValueError, match=r"time=\['Date', 'Time'\]"):
        read("time", clock, date="Date")


def test_what_is_no_midnight(read):
    def hours(texts):
        return (read("time", texts) / np.timedelta64(1, "h")).round(2).tolist()

    assert hours(["14:00", "14:03", "0:00", "14:06", "14:09"]) == [14, 14.05, 0, 14.1, 14.15]
    assert hours(["19:00", "6:00", "12:00", "8:00", "20:00"]) == [19, 6, 12, 8, 20]
    assert hours(["19:00", "20:00", "7:00", "8:00"]) == [19, 20, 31, 32]
    with pytest.warns(MagfiltWarning, match=r"set back by 9\.0 hours"):
        hours([*(f"{hour}:00" for hour in range(10, 18)), "8:00"])
    by_line = ["2023-03-12 22:00", "2023-03-12 22:10", "2023-03-12 01:00", "2023-03-12 01:10"]
    same(read("time", by_line), pd.to_datetime(by_line))


def test_an_ambiguous_date_is_asked_about(read):
    texts = ["01/02/2024,10:00", "01/02/2024,10:01"]
    with pytest.raises(ValueError, match=r"2024-02-01 or 2024-01-02\. Pass dayfirst=True"):
        read("date,time", texts)
    for header, options, day in [
        ("date", {"dayfirst": True}, "2024-02-01"),
        ("date", {"dayfirst": False}, "2024-01-02"),
        ("mm/dd/yyyy", {}, "2024-01-02"),
        ("Date (dd/mm/yyyy)", {}, "2024-02-01"),
    ]:
        assert read(f"{header},time", texts, **options)[0] == np.datetime64(f"{day}T10:00")
    for text, day in [
        ("01.02.24", "2024-02-01"),
        ("2/2/98", "1998-02-02"),
        ("980213", "1998-02-13"),
    ]:
        assert read("date,time", [f"{text},10:00", f"{text},10:01"])[0] == np.datetime64(
            f"{day}T10"
        )
    with pytest.raises(ValueError, match="one order"):
        read("date,time", ["13/02/2024,10:00", "02/14/2024,10:01"])


def test_times_can_be_named_or_left_out(tmp_path, read):
    rows = [f"20230312,{second},1" for second in SECONDS]
    same(read("a,fid,time", rows, time=["a", "fid"]), TIMES)
    same(read("date,fid,time", rows, time="fid"), TIMES)
    path = tmp_path / "b.csv"
    path.write_text("x,y,mag,time\n1,2,3,noon\n9,3,4,dusk\n")
    assert "time" not in xmagfilt.open_stations(path, time=False).coords
    with pytest.warns(MagfiltWarning, match=r"not understood .* time=False"):
        xmagfilt.open_stations(path)
    with pytest.raises(ValueError, match="no dates or times"):
        xmagfilt.open_stations(path, time="time")


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("", "%Y-%m-%d %H:%M:%S {}"),
        ("", "%d %b %Y %H:%M:%S,{}"),
        ("Base at camp\nDate: 2023-03-12\nTime\tDiurnal\tsq\n", "%H:%M:%S\t{}\t99"),
        ("datetime field\n", "%m/%d/%Y %I:%M:%S %p {}"),
        ("# time base_nT\n", "%Y-%m-%dT%H:%M:%S {}"),
        ("Datum;Zeit;F;Temp\n", "%d.%m.%Y;%H:%M:%S;{};21.5"),
    ],
)
def test_layouts_of_a_base(tmp_path, header, form):
    rows = [time.strftime(form).format(value) for time, value in zip(TIMES, FIELD, strict=True)]
    (tmp_path / "base.txt").write_text(header + "\n".join(rows))
    base = xmagfilt.open_base(tmp_path / "base.txt")
    same(base.time.values, TIMES)
    assert (base.dims, base.values.tolist()) == (("time",), FIELD.tolist())
    with pytest.raises(ValueError, match="open_base"):
        xmagfilt.open_stations(tmp_path / "base.txt")


def test_a_faulty_base(tmp_path):
    path = tmp_path / "base.csv"
    path.write_text("time,field\n10:00,48000\n10:01,99999\n10:77,48002\n10:03,48003\n")
    with pytest.warns(MagfiltWarning, match="Dropped 2 of 4"):
        assert xmagfilt.open_base(path, nodata=99999).values.tolist() == [48000, 48003]
    path.write_text("n,field\n1,48000\n2,48001\n")
    with pytest.raises(ValueError, match="time= as one of 'n'"):
        xmagfilt.open_base(path)
    assert xmagfilt.open_base(path, time="n").time[1] == np.timedelta64(2, "s")
