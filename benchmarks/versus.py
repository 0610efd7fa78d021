"""The filters beside those of another checkout, in memory and on two workers of 1.5 GB.

python benchmarks/versus.py ../released            all three rows
python benchmarks/versus.py ../released drape      some of: memory, cluster, drape

The two checkouts take turns, each in processes of its own, and each one's best time counts. The
chain is `rtp → upward → tilt`. Run it on a machine that is otherwise idle.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from mountains import Mountains
from out_of_core import CHUNK, SPACING, chain, on_cluster, opened, write_survey
from tables import table
from timing import fastest

import xmagfilt

HERE, ROUNDS = Path(__file__).resolve().parent, range(2)
DRAPED = {
    "`continue_to`": lambda grid: grid.magfilt.continue_to(),
    "`with_drape → rtp`": lambda grid: grid.magfilt.with_drape().magfilt.rtp(),
}


def time_in_memory(checkout, path, state):
    """Print the chain's best time. This runs in the process that `seconds` starts.

    Once a process has freed a large array, glibc hands out temporary ones faster.
    """
    if Path(xmagfilt.__file__).parents[1] != Path(checkout):
        sys.exit(f"{checkout} holds no xmagfilt.")
    if state == "used":
        np.empty(31 * 2**20, np.uint8)
    values = np.load(path)
    axis = SPACING * np.arange(len(values))
    grid = xr.DataArray(values, {"northing": axis, "easting": axis})
    print(*fastest(lambda: chain(grid), repeats=max(2, 2**24 // grid.size)))


def seconds(checkout, *arguments):
    program = "import sys, versus; versus.time_in_memory(*sys.argv[1:])"
    command = [sys.executable, "-c", program, checkout, *arguments]
    path = os.pathsep.join([str(checkout), str(HERE)])
    return float(subprocess.check_output(command, cwd=HERE, env=os.environ | {"PYTHONPATH": path}))


def memory(other, folder, size):
    write_survey(folder / "in.zarr", size // 2)
    np.save(path := folder / "in.npy", opened(folder / "in.zarr").astype(float))
    for state in "new", "used":
        rounds = [[seconds(each, path, state) for each in (HERE.parent, other)] for _ in ROUNDS]
        own, theirs = np.min(rounds, axis=0)
        work = f"The chain, {size // 2}², in a {state} process"
        yield work, f"{own:.3f} s", f"{theirs:.3f} s", f"{own / theirs:.2f}"


def cluster(other, folder, size):
    write_survey(folder / "in.zarr", size)
    np.save(path := folder / "in.npy", opened(folder / "in.zarr"))
    rounds = [(on_cluster(chain, folder)["seconds"], seconds(other, path, "new")) for _ in ROUNDS]
    own, theirs = np.min(rounds, axis=0)
    work = f"The chain, {size}², Zarr to Zarr on two workers"
    yield work, f"{own:.2f} s", f"{theirs:.2f} s", f"{own / theirs:.1f}"


def drape(other, folder, size):
    """The largest difference from this checkout's result in memory, over its deviation."""
    grid = Mountains((size, size)).grid().astype("f4")
    grid.chunk(CHUNK).to_zarr(folder / "in.zarr", consolidated=False)
    for name, work in DRAPED.items():
        run, whole = on_cluster(work, folder), work(grid).values
        difference = abs(opened(folder / "out.zarr").values - whole).max() / whole.std()
        yield (
            f"{name}, {size}², on two workers",
            "{seconds:.0f} s, {0:,.0f} MB, {restarts} restarts".format(
                run["peak_bytes"] / 1e6, **run
            ),
            "",
            f"within {100 * difference:.1g} % of the result in memory",
        )


def rows(parts, other, size):
    for part in parts:
        with tempfile.TemporaryDirectory() as name:
            yield from part(other, Path(name), size)


if __name__ == "__main__":
    known = {part.__name__: part for part in (memory, cluster, drape)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path, help="the folder of the other checkout")
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(known)}; by default all")
    parser.add_argument("--size", type=int, default=4096, help="cells along the larger grid's side")
    given = parser.parse_args()
    found = rows([known[name] for name in given.rows or known], given.other.resolve(), given.size)
    table(f"Beside {given.other}", ["Work", "Here", "There, in memory", "Ratio"], found)
