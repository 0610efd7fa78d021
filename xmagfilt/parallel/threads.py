"""How many threads a computation may use, mapping work over them, and stopping them.

Python delivers Ctrl-C to the main thread alone, and a pool then waits for the work that its other
threads have begun. So long loops call `stop_if_interrupted`, which ends them once that work is
no longer wanted.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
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
    """Map `function` over `items` on all cores. Ctrl-C, or an error in one item, stops the rest."""
    threads = min(cores(), len(items))
    if threads <= 1:
        return [function(item) for item in items]
    abandoned = threading.Event()

    def run(item: T) -> R:
        _thread.abandoned = abandoned
        stop_if_interrupted()
        with one_thread():
            return function(item)

    with ThreadPoolExecutor(threads) as pool:
        try:
            futures = [pool.submit(run, item) for item in items]
            wait(futures, return_when=FIRST_EXCEPTION)
            failed = [future for future in futures if future.done() and future.exception()]
            return [future.result() for future in failed or futures]
        finally:
            abandoned.set()


def stop_if_interrupted() -> None:
    """End this thread's work if `in_parallel` has given it up. It costs less than a microsecond."""
    if (abandoned := getattr(_thread, "abandoned", None)) and abandoned.is_set():
        raise CancelledError
