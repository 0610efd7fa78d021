"""The README and the manual work as written."""

import re
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from methods import misfit, survey

import xmagfilt
from xmagfilt.accessor import MagfiltAccessor
from xmagfilt.core.recipe import STEPS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def examples(page):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [re.sub(f"(?m)^{indent}", "", code) for indent, code in found]


def run_examples(page):
    names, steps = {}, dict(STEPS)
    try:
        for code in examples(page):
            exec(code, names)
    finally:
        plt.close("all")
        for added in STEPS.keys() - steps:
            del STEPS[added]
    return names


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_examples_run_without_a_warning(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_examples(page).keys() - {"__builtins__"}


def test_the_contributors_filter_works():
    butterworth = run_examples(ROOT / "docs/contributing.md")["butterworth"]
    assert misfit(butterworth(survey(), 5), survey()) < 1e-6
    assert butterworth(survey(), 2000).std() < survey().std() / 2


def test_the_api_page_lists_every_method():
    listed = re.findall(r"::DataArray\.magfilt\.(\w+)", (ROOT / "docs/api.rst").read_text("utf-8"))
    public = [name for name in vars(MagfiltAccessor) if not name.startswith("_")]
    assert listed == public
    assert set(public) < set(xmagfilt.__all__)


def test_the_citation_names_this_version():
    assert f"\nversion: {xmagfilt.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_table_for_harmonicas_users_holds():
    import harmonica as hm

    grid = survey()[:-1, :-1].drop_vars("spatial_ref")
    ours = grid.magfilt
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        pairs = [
            (hm.reduction_to_pole(grid, 50, 30) + grid.mean(), ours.rtp(50, 30, pad=None)),
            (hm.upward_continuation(grid, 40), ours.upward(40, pad=None)),
            (-hm.derivative_upward(grid), ours.vertical_derivative(pad=None)),
            (hm.gaussian_lowpass(grid, 300), ours.lowpass(300, pad=None)),
        ]
    for theirs, result in pairs:
        assert misfit(result, theirs) < 1e-6


def test_importing_loads_no_slow_library():
    program = "import sys, xarray; before = set(sys.modules); import xmagfilt.cli; "
    program += "print(*set(sys.modules) - before)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    slow = {"numba", "harmonica", "matplotlib", "rasterio", "pyproj", "skimage", "dask.array"}
    slow |= {"rioxarray", "netCDF4", "zarr"}
    assert "xmagfilt" in loaded
    assert not slow.intersection(loaded)
