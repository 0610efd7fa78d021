"""The memory budget sees every kind of cap."""

import subprocess
import sys

import psutil
import pytest
import rasterio
from grid_files import NORTH_UP

from xmagfilt.parallel import memory


@pytest.mark.parametrize(
    ("member", "folder", "cap", "usage"),
    [
        ("0::/jobs/7/step", "jobs/7", "memory.max", "file 900000000\nanon {}\n"),
        ("4:memory:/jobs/7", "memory/jobs/7", "memory.limit_in_bytes", "total_rss {}\n"),
        ("0::/outside/the/container", "", "memory.max", "anon {}\n"),
    ],
)
def test_the_cap_of_a_control_group(tmp_path, monkeypatch, member, folder, cap, usage):
    taken = psutil.Process().memory_info().rss + 10**9
    (tmp_path / folder).mkdir(parents=True, exist_ok=True)
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / folder / cap).write_text(f"{taken + 10**8}\n")
    (tmp_path / folder / "memory.stat").write_text(usage.format(taken))
    (tmp_path / "membership").write_text(f"1:cpu:/\n{member}\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    assert memory.free_memory() == 10**8
    memory.require_memory(10**8, "This", "")
    with pytest.raises(ValueError, match=r"This needs about 200 MB .* 100 MB are free. Do less"):
        memory.require_memory(2e8, "This", "Do less.")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_a_grid_beyond_ulimit_is_refused_and_opens_lazily(tmp_path):
    options = {"dtype": "float32", "transform": NORTH_UP, "sparse_ok": True, "tiled": True}
    rasterio.open(tmp_path / "a.tif", "w", "GTiff", 12_000, 12_000, 1, **options).close()
    code = """
import resource, psutil, rioxarray, dask.array, xmagfilt
for kind, used in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), used) + 10**9, before[1]))
    try:
        xmagfilt.open_grid("a.tif")
    except ValueError as error:
        print(error, xmagfilt.open_grid("a.tif", chunks=2048).shape)
    resource.setrlimit(kind, before)
"""
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert said.count("needs about 2.0 GB") == said.count("chunks=2048. (12000, 12000)") == 2
