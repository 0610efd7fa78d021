"""A report replaces only what a report wrote, and its folder always holds one whole report."""

import itertools
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from xmagfilt.cli.report.folder import clear_drafts, drafted
from xmagfilt.cli.report.ownership import FILES, MANIFEST, own_files

REPORT = "report in.tif --date 1990.5 --skip invert --output out"
OLD = {"tilt.nc": "old", "model.nc": "old", "index.html": "old"}
NEW = {"tilt.nc": "new", "rtp.nc": "new", "index.html": "new"}
#: Every call by which the update changes a folder.
CHANGES = ["mkdir", "rename", "replace", "link", "symlink", "unlink", "rmdir"]


def write(folder, files):
    with drafted(folder) as draft:
        for name, text in files.items():
            (draft / name).write_text(text)


def shown(folder):
    files = (path for path in folder.iterdir() if path.is_file() and path.name != MANIFEST)
    return {path.name: path.read_text() for path in files}


def snapshots(folder, monkeypatch, action):
    """A copy of the folder after each change that `action` makes: what a SIGKILL would leave."""
    copies, busy = [], []

    def watched(change):
        def call(*arguments, **options):
            change(*arguments, **options)
            if not busy:
                busy.append(True)
                copy = folder.with_name(f"{folder.name}-{len(copies)}")
                copies.append(shutil.copytree(folder, copy, symlinks=True))
                busy.clear()

        return call

    with monkeypatch.context() as patch:
        for name in CHANGES:
            patch.setattr(os, name, watched(getattr(os, name)))
        action()
    return copies


@pytest.mark.parametrize("old", [OLD, {}])
def test_a_kill_at_any_moment_leaves_the_old_report_or_the_new(tmp_path, monkeypatch, old):
    (folder := tmp_path / "out").mkdir()
    if old:
        write(folder, old)
    (folder / "notes.txt").write_text("mine")
    whole = [files | {"notes.txt": "mine"} for files in (old, NEW)]
    killed = snapshots(folder, monkeypatch, lambda: write(folder, NEW))
    assert [files for files, _ in itertools.groupby(map(shown, killed))] == whole
    for copy in killed:
        clear_drafts(copy)
        assert shown(copy) in whole
        assert not any(path.is_symlink() or path.is_dir() for path in copy.iterdir())
        assert own_files(copy) == set(os.listdir(copy)) - {"notes.txt"}


def test_a_disk_without_links_gets_its_report_too(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    write(tmp_path, OLD)
    monkeypatch.setattr(os, "symlink", refuse)
    write(tmp_path, NEW)
    assert shown(tmp_path) == NEW and set(os.listdir(tmp_path)) == {*NEW, MANIFEST}


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.parametrize("line", [REPORT, "apply in.nc out/tilt.nc tilt"])
def test_a_signal_leaves_the_earlier_files_and_no_draft(run, monkeypatch, line, number, status):
    write(Path("out"), OLD)
    monkeypatch.setattr("xarray.Dataset.to_netcdf", lambda *_, **__: signal.raise_signal(number))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    try:
        assert "Interrupted" in run(line, status).err
    finally:
        signal.signal(signal.SIGINT, before)
    assert shown(Path("out")) == OLD and set(os.listdir("out")) == {*OLD, MANIFEST}


def test_only_the_drafts_of_dead_reports_are_cleared(tmp_path):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as dead:
        pass
    kept = {f".report.{os.getppid()}.abcdefgh.partial", ".report.mine.partial"}
    for name in *kept, f".report.{dead.pid}.abcdefgh.partial", ".overview.png.abcdefgh.partial":
        (tmp_path / name / "new").mkdir(parents=True)
    clear_drafts(tmp_path)
    assert set(os.listdir(tmp_path)) == kept


@pytest.mark.parametrize("after_a_report", [False, True])
@pytest.mark.parametrize("name", FILES)
def test_a_users_file_is_neither_replaced_nor_removed(tmp_path, name, after_a_report):
    everything = dict.fromkeys(set(FILES) - {MANIFEST}, "ours")
    if after_a_report:
        write(tmp_path, everything)
    (tmp_path / name).write_text("mine")
    with pytest.raises(FileExistsError, match=name):
        write(tmp_path, everything)
    if name not in (MANIFEST, *NEW):
        write(tmp_path, NEW)
    assert (tmp_path / name).read_text() == "mine"


def test_the_command_says_which_of_the_users_files_are_in_the_way(run, no_pictures):
    Path("out").mkdir()
    Path("out/model.nc").write_text("mine")
    assert "would replace model.nc" in run(REPORT.replace("--skip invert", ""), 1).err
    for _ in range(2):
        assert "Left model.nc as it was" in run(REPORT).out
    assert Path("out/model.nc").read_text() == "mine"


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_a_released_report_is_known_but_for_what_the_user_changed(tmp_path, version):
    shutil.unpack_archive(Path(__file__).parents[1] / "data" / f"report-{version}.zip", tmp_path)
    names = set(os.listdir(tmp_path))
    assert own_files(tmp_path) == names
    (tmp_path / "tilt.nc").write_text("mine")
    os.utime(tmp_path / "theta.nc", (0, (tmp_path / "theta.nc").stat().st_mtime + 600))
    with (tmp_path / "canny.nc").open("ab") as file:
        file.write(b"xmagfilt 0.3.0: smooth()")
    assert own_files(tmp_path) == names - {"tilt.nc", "theta.nc", "canny.nc"}
