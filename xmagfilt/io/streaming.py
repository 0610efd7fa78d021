"""Computing a lazy result once, for the writers that need its rows in order."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Array
from ..core.values import is_lazy
from ..parallel.progress import progress_options
from ..parallel.tiles import spans


def compute(work: Any, progress: bool | None) -> None:
    """Run a dask collection on the current scheduler, under a progress bar."""
    from dask.base import get_scheduler
    from tqdm.dask import TqdmCallback
    from tqdm.std import tqdm

    options = progress_options("Saving", progress)
    client = getattr(get_scheduler(), "__self__", None)
    if "distributed" in sys.modules and isinstance(client, sys.modules["distributed"].Client):
        future = client.compute(work)
        try:
            if not options["disable"]:
                sys.modules["distributed"].progress(future, notebook=False)
            future.result()
        finally:
            future.cancel()
        return
    with TqdmCallback(tqdm_class=tqdm, **options):
        work.compute()


def strips(
    values: Array, folder: Path, progress: bool | None
) -> Iterator[tuple[int, int, np.ndarray]]:
    """The layer, first row and values of each strip of a 3-D array, in order.

    Computing strip by strip would repeat the transforms that all of them share, and a cluster's
    workers cannot share an open file. So lazy values pass through a plain file in `folder`.
    """
    layers, rows, columns = values.shape
    spill = _Spill(folder / "values", values.shape, values.dtype)
    if is_lazy(values):
        spill.path.touch()
        compute(values.store(spill, lock=False, compute=False), progress)
    for layer in range(layers):
        for span in spans(rows, 256 * max(1, 2**13 // columns)):
            strip = spill.rows(layer, span) if is_lazy(values) else values[layer, span]
            yield layer, span.start, strip


@dataclass(frozen=True)
class _Spill:
    """A C-ordered array on disk, to which any number of processes write their own blocks."""

    path: Path
    shape: tuple[int, int, int]
    dtype: np.dtype

    def _offset(self, layer: int, row: int, column: int) -> int:
        return ((layer * self.shape[1] + row) * self.shape[2] + column) * self.dtype.itemsize

    def __setitem__(self, index: tuple[slice, ...], block: np.ndarray) -> None:
        first, top, left = (part.start or 0 for part in index)
        block = np.ascontiguousarray(block, self.dtype)
        with self.path.open("r+b") as file:
            for layer, row in np.ndindex(block.shape[:2]):
                file.seek(self._offset(first + layer, top + row, left))
                file.write(block[layer, row].tobytes())

    def rows(self, layer: int, span: slice) -> np.ndarray:
        shape = (span.stop - span.start, self.shape[2])
        offset = self._offset(layer, span.start, 0)
        return np.fromfile(self.path, self.dtype, math.prod(shape), offset=offset).reshape(shape)
