"""Time and memory, beside Harmonica and GMT. Run it on a machine that is otherwise idle."""

import shutil
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import harmonica as hm
import numpy as np
import scipy
import skimage.feature
import xarray as xr
import xrft
from imaging import direct_speed, volume_speed
from tables import table
from timing import fastest

FIRST_CALL = """
import time, numpy as np, xarray as xr, xmagfilt
axis = 25.0 * np.arange(100)
grid = xr.DataArray(np.random.default_rng(0).normal(size=(100, 100)), {"y": axis, "x": axis})
start = time.perf_counter()
grid.magfilt.rtp(50, 4).magfilt.upward(20).magfilt.tilt()
print(time.perf_counter() - start)
"""
IMPORT = """
import time, xarray
start = time.perf_counter()
import xmagfilt
print(time.perf_counter() - start)
"""


def survey(size):
    """A float64 grid of 25 m cells, with the spectrum of sources 100 m down."""
    k = 2 * np.pi * np.hypot(np.fft.fftfreq(size, 25)[:, None], np.fft.rfftfreq(size, 25))
    noise = scipy.fft.rfft2(np.random.default_rng(0).normal(size=(size, size)))
    values = scipy.fft.irfft2(noise * np.exp(-100 * k) / (k + 1e-3), (size, size))
    axis = 25.0 * np.arange(size)
    return xr.DataArray(values, {"northing": axis, "easting": axis}, name="z")


def half_empty(grid):
    """The grid within a ragged outline with holes, which leaves half of its cells."""
    rough = np.random.default_rng(1).normal(size=(48, 48))
    rough = scipy.ndimage.zoom(rough, len(grid) / 48)
    along = np.linspace(-1, 1, len(grid))
    outward = np.hypot(along[:, None], along) + 0.1 * rough
    return grid.where(outward < np.median(outward))


def scattered(grid):
    """The grid with 30 % of its cells missing at random."""
    return grid.where(np.random.default_rng(2).random(grid.shape) > 0.3)


def ours(grid):
    return grid.magfilt.rtp(50, 4).magfilt.upward(20).magfilt.tilt()


def harmonica(grid):
    """The same chain, padded once by 25 % a side."""
    widths = {dim: size // 4 for dim, size in grid.sizes.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        padded = xrft.pad(grid, widths, mode="edge", constant_values=None)
        pole = hm.reduction_to_pole(padded, 50, 4)
        tilt = hm.tilt_angle(hm.upward_continuation(pole, 20))
    return tilt.isel({dim: slice(width, -width) for dim, width in widths.items()})


def peak_megabytes(chain, grid):
    """The most that the chain has allocated at any time, besides its input."""
    tracemalloc.start()
    chain(grid)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def seconds_printed(program):
    runs = [subprocess.check_output([sys.executable, "-c", program]) for _ in range(3)]
    return min(map(float, runs))


def against_gmt():
    with tempfile.TemporaryDirectory() as folder:
        survey(4096).rename(easting="x", northing="y").to_netcdf(Path(folder, "in.nc"))
        commands = [
            [sys.executable, "-m", "xmagfilt", "apply", "in.nc", "ours.nc", "upward:100"],
            ["gmt", "grdfft", "in.nc", "-C100", "-Ggmt.nc"],
        ]
        runs = [lambda c=each: subprocess.run(c, cwd=folder, check=True) for each in commands]
        return fastest(*runs, repeats=3)


def row(work, own, peer, other, unit="s"):
    return [work, f"{own:,.3g} {unit}", peer, f"{other:,.4g} {unit}", f"{own / other:.2f}"]


def gaps_and_edges(grid, repeats=3):
    holed = scattered(grid)
    own, whole = fastest(lambda: ours(holed), lambda: ours(grid), repeats=repeats)
    yield row("With 30 % of the cells missing at random", own, "without gaps", whole)
    own, peer = fastest(
        grid.magfilt.canny, lambda: skimage.feature.canny(grid.values), repeats=repeats
    )
    yield row("`canny`, 2048 × 2048", own, "scikit-image", peer)


def comparisons():
    grid, small = survey(2048), survey(100)
    gappy = half_empty(grid)
    whole, holed, peer = fastest(
        lambda: ours(grid), lambda: ours(gappy), lambda: harmonica(grid), repeats=5
    )
    yield row("The chain, 2048 × 2048", whole, "Harmonica", peer)
    own, peer = (peak_megabytes(chain, grid) for chain in (ours, harmonica))
    yield row("Its peak memory", own, "Harmonica", peer, "MB")
    yield row("With half the cells missing", holed, "without gaps", whole)
    yield from gaps_and_edges(grid)
    own, peer = fastest(lambda: ours(small), lambda: harmonica(small), repeats=30)
    yield row("The chain, 100 × 100", 1000 * own, "Harmonica", 1000 * peer, "ms")
    if shutil.which("gmt"):
        own, peer = against_gmt()
        yield row("`upward`, file to file, 4096 × 4096", own, "`gmt grdfft`", peer)
    own, bare = volume_speed()
    yield row("`correlation_volume`, 1024 × 1024 × 16", own, "bare transforms", bare)
    own, plain = direct_speed()
    yield row("Direct sum, 1,980 stations × 64,000 nodes", own, "plain Numba loop", plain)


def growth():
    """Each size has ten times the cells of the one before."""
    for size in 648, 2048, 6476:
        grid, found = survey(size), []
        for each in grid, half_empty(grid):
            (seconds,) = fastest(lambda each=each: ours(each), repeats=3)
            found += [f"{seconds:.3g} s", f"{peak_megabytes(ours, each):,.0f} MB"]
        yield [f"{size} × {size}", *found]


def main():
    header = ["Work", "xmagfilt", "Beside", "Which takes", "Ratio"]
    table("The chain is `rtp → upward → tilt`, in float64", header, comparisons())
    table("Growth of the chain", ["Grid", "Time", "Memory", "Half empty", "Memory"], growth())
    starts = [f"{seconds_printed(program):.2f} s" for program in (IMPORT, FIRST_CALL)]
    table("In a new process", ["Import, after xarray", "First chain on 100 × 100"], [starts])


if __name__ == "__main__":
    main()
