"""How many threads a computation may use, and mapping work over them."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
_thread = threading.local()


def cores() -> int:
    """How many threads a computation may start: one inside a dask task, which has its own."""
    if getattr(_thread, "depth", 0):
        return 1
    if "distributed" in sys.modules:
        with contextlib.suppress(ValueError, AttributeError):
            sys.modules["distributed"].get_worker()
            return 1
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class one_thread(contextlib.ContextDecorator):
    """Make `cores` return 1. Every function that runs as a dask task is decorated with this.

    It is a class because a generator could not be pickled and sent to a worker.
    """

    def __enter__(self) -> None:
        _thread.depth = getattr(_thread, "depth", 0) + 1

    def __exit__(self, *error: object) -> None:
        _thread.depth -= 1


def in_parallel(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map `function` over `items` on all cores."""
    threads = min(cores(), len(items))
    if threads <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(one_thread()(function), items))
