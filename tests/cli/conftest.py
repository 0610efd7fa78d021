import shutil

import numpy as np
import pytest
import rasterio
from dipole_survey import X, Y, dipole
from matplotlib.figure import Figure

from xmagfilt.cli import main


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    """A folder with one survey in three formats."""
    folder, grid = tmp_path_factory.mktemp("inputs"), dipole()
    grid.to_netcdf(folder / "in.nc")
    values = grid.values[::-1].copy()
    values[:4, :8] = -9999
    transform = rasterio.Affine(25, 0, X[0] - 12.5, 0, -25, Y[-1] + 12.5)
    with rasterio.open(
        folder / "in.tif", "w", "GTiff", 64, 56, 1, "EPSG:32754", transform, "float64", -9999
    ) as file:
        file.write(values, 1)
    x, y = np.meshgrid(X, Y)
    x = x + np.random.default_rng(0).uniform(-2, 2, x.shape)
    rows = np.column_stack([x.ravel(), y.ravel(), grid.values.ravel()])
    np.savetxt(folder / "in.csv", rows, "%.3f", ",", header="easting,northing,tmi_nt", comments="")
    return folder


@pytest.fixture
def run(inputs, tmp_path, monkeypatch, capsys):
    """Runs a command in a copy of that folder, and returns what it printed."""
    monkeypatch.setattr("xmagfilt.cli.report.findings.MEMBERS", 3)
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path, dirs_exist_ok=True))

    def command(line, status=0):
        code = main(line.split())
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return command


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a small report's time."""
    monkeypatch.setattr("xmagfilt.cli.report.page._figure", lambda *_: "")
    for name in "overview", "section", "alone":
        monkeypatch.setattr(f"xmagfilt.cli.report.figures.{name}", lambda *_: Figure((1, 1)))
