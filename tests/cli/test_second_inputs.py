"""Any method runs from the command line with no code of its own, whatever data it takes."""

import inspect
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import pandas as pd
import pytest
import xarray as xr
from dipole_survey import DEPTH, dipole

import xmagfilt
from xmagfilt.accessor import MagfiltAccessor
from xmagfilt.cli.chain import methods
from xmagfilt.core.recipe import STEPS, step


def test_every_method_that_gives_data_is_a_step_of_apply():
    public = {name for name in vars(MagfiltAccessor) if not name.startswith(("_", "plot"))}
    assert public - {"save", "recipe", "replay"} <= set(methods())
    assert all(inspect.signature(each).parameters for each in methods().values())


@pytest.fixture
def given(monkeypatch):
    """The arguments that reach a step which takes one of each kind of input."""
    seen = {}
    monkeypatch.setitem(STEPS, "probe", None)

    @step
    def probe(
        grid: xr.DataArray,
        known: "pd.DataFrame | None" = None,
        at: "xr.DataArray | Literal['auto']" = "auto",
        bounds: "Sequence[object]" = (),
        boreholes: "pd.DataFrame | None" = None,
        label: "str" = "",
    ) -> xr.DataArray:
        seen.update(known=known, at=at, bounds=bounds, boreholes=boreholes, label=label)
        return grid.copy()

    return seen


def test_each_kind_of_second_input_is_opened_and_replayed(run, given):
    Path("wells.csv").write_text("easting;northing;depth\n454100;7550100;35.5\n")
    Path("collars.csv").write_text(
        "hole,easting,northing,elevation,length\nA,454100,7550100,0,90\n"
    )
    Path("logs.csv").write_text("hole,from,to,susceptibility (SI)\nA,10,20,0.1\n")
    files = {"known": "wells.csv", "at": "in.csv", "bounds": "[0,in.tif]"}
    files["boreholes"] = "[collars.csv,logs.csv]"
    pairs = [f"{name}={text}" for name, text in files.items()]
    replay = f"apply in.nc again.nc --recipe out.nc --input {' --input '.join(pairs)}"
    for line in f"apply in.nc out.nc probe:label=a.b,{','.join(pairs)}", replay:
        given.clear()
        run(line)
        assert given["known"].depth.tolist() == [35.5] and given["label"] == "a.b"
        assert given["at"].dims == ("station",)
        assert given["bounds"][0] == 0 and given["bounds"][1].shape == dipole().shape
        assert given["boreholes"].susceptibility.max() == 0.1
    Path("wells.csv").write_text("easting;northing;depth\n454100;7550100;36\n")
    assert "known differs" in run(replay, 1).err
    run("apply in.nc out.nc probe:at=auto")
    assert given["at"] == "auto"


@pytest.mark.parametrize("steps", ["probe:bounds=[0,in.tif]", "probe:at=in.tif"])
def test_no_second_input_is_replaced(run, given, steps):
    assert "replace the input" in run(f"apply in.nc in.tif {steps}", 1).err


def test_a_table_of_depths_is_gridded_by_its_own_step(run):
    run("apply in.nc depths.nc with_field:-53.2,6.7 euler to_grid:50,column=depth")
    assert xmagfilt.open_grid("depths.nc").median() == pytest.approx(DEPTH, rel=0.1)
