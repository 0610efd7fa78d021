"""`open_stations` against `pandas.read_csv`, on the Osborne survey's million readings.

    XMAGFILT_SURVEYS=folder python benchmarks/reading.py

`open_stations` also projects the positions, which `read_csv` does not.
"""

import lzma
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from timing import fastest

import xmagfilt


def main():
    if "XMAGFILT_SURVEYS" not in os.environ:
        sys.exit("Set XMAGFILT_SURVEYS to the folder that holds osborne_lines.csv.xz.")
    packed = Path(os.environ["XMAGFILT_SURVEYS"], "osborne_lines.csv.xz")
    print("| File | `open_stations` | `pandas.read_csv` | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, packed.stem)
        plain.write_bytes(lzma.decompress(packed.read_bytes()))
        for path in (packed, plain):
            readers = (partial(read, path) for read in (xmagfilt.open_stations, pd.read_csv))
            ours, theirs = fastest(*readers, repeats=3)
            print(f"| `{path.name}` | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.1f} |")


if __name__ == "__main__":
    main()
