"""One small grid in every format, as other programs write it or spelled out byte by byte."""

import pytest

# Unequal sizes and spacings, and no symmetry: a flip or a swap cannot pass.
from grid_files import WRITERS, assert_truth

import xmagfilt


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_grid_whatever_its_ending(tmp_path, kind, no_compute):
    path = WRITERS[kind](tmp_path / "survey é.grd")
    assert_truth(xmagfilt.open_grid(path))
    with no_compute():
        lazy = xmagfilt.open_grid(str(path), chunks=4, crs=32754)
    assert max(map(max, lazy.chunks)) == 4
    assert lazy.rio.crs.to_epsg() == 32754
    assert_truth(lazy)


@pytest.mark.parametrize("kind", sorted(WRITERS.keys() - {"zarr", "xyz"}))
@pytest.mark.parametrize("share", [0, 0.02, 0.5, 0.93])
def test_a_truncated_file_is_refused_by_name(tmp_path, kind, share):
    path = WRITERS[kind](tmp_path / "survey.grd")
    data = path.with_suffix("") if kind == "ermapper" else path
    data.write_bytes(data.read_bytes()[: int(share * data.stat().st_size)])
    for chunks in (None, 4):
        with pytest.raises(
            (ValueError, OSError), match=r"survey\..*(truncated|empty|neither|damaged)"
        ):
            xmagfilt.open_grid(path, chunks=chunks)
