"""Computing a lazy result once, on any scheduler, for the writers that need its rows in order.

Computing strip by strip would repeat the transforms that all strips share, and processes cannot
share an open netCDF or GeoTIFF file. So lazy values pass through a plain file beside the target.
"""

from __future__ import annotations

import contextlib
import math
import operator
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core import Array
from ...core.values import is_lazy
from ...parallel.progress import progress_options
from ...parallel.tiles import spans

#: About this many cells are written at a time: 16 MB of doubles, enough to keep a disk busy.
STRIP_CELLS = 2**21


def compute(work: Any, progress: bool | None) -> None:
    """Run dask collections on the current scheduler, under a progress bar."""
    import dask
    import dask.threaded
    from dask.base import get_scheduler
    from dask.callbacks import Callback
    from dask.system import CPU_COUNT
    from tqdm.dask import TqdmCallback
    from tqdm.std import tqdm

    options, scheduler = progress_options("Saving", progress), get_scheduler()
    client = getattr(scheduler, "__self__", None)
    if "distributed" in sys.modules and isinstance(client, sys.modules["distributed"].Client):
        futures = client.compute(list(work))
        try:
            if not options["disable"]:
                sys.modules["distributed"].progress(futures, notebook=False)
            client.gather(futures)
        finally:
            client.cancel(futures)
        return
    with contextlib.ExitStack() as stack:
        stack.enter_context(TqdmCallback(tqdm_class=tqdm, **options))
        extra = {}
        if scheduler is dask.local.get_sync:
            release = stack.enter_context(interrupts_held())
            stack.enter_context(Callback(pretask=lambda *_: release()))
        elif scheduler in (None, dask.threaded.get) and not dask.config.get("pool", None):
            # A pool of our own lets running tasks end before a failure removes their files.
            workers = dask.config.get("num_workers", None) or CPU_COUNT
            extra["pool"] = stack.enter_context(_Pool(workers))
        dask.compute(*work, **extra)


class _Pool(ThreadPoolExecutor):
    """A plain pool does not wait for a thread that it was starting when Ctrl-C struck."""

    def submit(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        with interrupts_held():
            return super().submit(task, *args, **kwargs)


@contextlib.contextmanager
def interrupts_held() -> Iterator[Callable[[], None]]:
    """Put Ctrl-C off until the block ends, or calls the function that it is given.

    Within xarray's netCDF code, it may strike while a lock is held, which then never opens again.
    """
    handler = signal.getsignal(signal.SIGINT)
    waiting: list[Any] = []
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield lambda: None
        return

    def release() -> None:
        if waiting:
            handler(*waiting.pop())

    signal.signal(signal.SIGINT, lambda *arguments: waiting.append(arguments))
    try:
        yield release
    finally:
        signal.signal(signal.SIGINT, handler)
        release()


def spilled(
    arrays: Sequence[Array], folder: Path, progress: bool | None, small: Iterable[xr.Variable] = ()
) -> list[Any]:
    """Arrays of numbers, with the lazy ones computed together into files in `folder`.

    The `small` variables are loaded in the same pass, since a model's misfit takes all its work.
    """
    along = [each for each in small if is_lazy(each.data) and each.dtype.kind in "fiub"]
    count, arrays = len(arrays), [*arrays, *(each.data.reshape(1, -1) for each in along)]
    results = [
        Spill(folder / f"values{index}", array.shape, array.dtype) if is_lazy(array) else array
        for index, array in enumerate(arrays)
    ]
    lazy = [pair for pair in zip(arrays, results, strict=True) if is_lazy(pair[0])]
    if lazy:
        import dask.array as da

        needed, free = sum(array.nbytes for array, _ in lazy), shutil.disk_usage(folder).free
        if needed > free:
            raise OSError(
                f"it needs up to {_in_words(2 * needed)} on disk, and {_in_words(free)} are "
                "free. Save a part of it, or choose another disk."
            )
        sources, targets = map(list, zip(*lazy, strict=True))
        for target in targets:
            target.path.touch()
        work = da.store(sources, targets, lock=False, compute=False)
        compute(work if isinstance(work, tuple | list) else [work], progress)
    for variable, spill in zip(along, results[count:], strict=True):
        variable.data = spill[(slice(0, 1),)].reshape(variable.shape)
    return results[:count]


def _in_words(size: int) -> str:
    scale, unit = (1e9, "GB") if size >= 1e9 else (1e6, "MB") if size >= 1e6 else (1e3, "kB")
    return f"{size / scale:,.1f} {unit}"


def strips(values: Any) -> Iterator[tuple[tuple[int, ...], int, np.ndarray]]:
    """The leading indices, first row and values of each strip of an array or a `Spill`."""
    *leading, rows, columns = values.shape
    for layer in np.ndindex(*leading):
        for span in spans(rows, strip_rows(columns)):
            yield layer, span.start, values[(*layer, span)]


def strip_rows(columns: int) -> int:
    """A multiple of a GeoTIFF's tiles."""
    return 256 * max(1, STRIP_CELLS // 256 // columns)


@dataclass(frozen=True)
class Spill:
    """A C-ordered array on disk, to which any number of processes write their own blocks."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype

    def _offset(self, index: Sequence[int]) -> int:
        return int(np.ravel_multi_index(tuple(index), self.shape)) * self.dtype.itemsize

    def __setitem__(self, index: tuple[slice, ...], block: np.ndarray) -> None:
        *layer, top, left = (part.start or 0 for part in index)
        block = np.ascontiguousarray(block, self.dtype)
        pitch = self.shape[-1] * self.dtype.itemsize
        with self.path.open("r+b") as file:
            for inner in np.ndindex(block.shape[:-2]) if block.size else ():
                start = self._offset((*map(operator.add, layer, inner), top, left))
                for count, row in enumerate(block[inner]):
                    file.seek(start + count * pitch)
                    file.write(row.data)

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        """Whole rows of one layer."""
        *layer, rows = index
        shape = (rows.stop - rows.start, self.shape[-1])
        offset = self._offset((*layer, rows.start, 0))
        return np.fromfile(self.path, self.dtype, math.prod(shape), offset=offset).reshape(shape)
