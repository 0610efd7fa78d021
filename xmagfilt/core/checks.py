"""Argument checks and the package's warning, so that every method words them alike."""

import inspect
import math
import numbers
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Collection
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class MagfiltWarning(UserWarning):
    """A result may mislead. The message says why, and what would do better."""


def warn(message: str) -> None:
    """Issue a `MagfiltWarning` that points at the caller's own line.

    It may be called inside a dask task, on threads or on a cluster. That task must be one that
    the result's values depend on: see `checked_by`.
    """
    _forward_to_client(message)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MagfiltWarning, stacklevel=level)


def _forward_to_client(message: str) -> None:
    """On a worker in another process, have the cluster's client issue the warning too.

    This is the event that `distributed.warn` sends. It takes the same route as the news that the
    task has finished, so it arrives before the result does.
    """
    try:
        worker = sys.modules["distributed"].get_worker()
    except (KeyError, AttributeError, ValueError):  # not imported, or not inside a task
        return
    if not worker.address.startswith("inproc:"):
        event = {"message": pickle.dumps(message), "category": pickle.dumps(MagfiltWarning)}
        worker.log_event("warn", event)


def checked_by(
    values: Any, check: Callable[..., object], *inputs: Any, every_block: bool = True
) -> Any:
    """`values`, once ``check(*inputs)`` has had the chance to warn or raise.

    For a dask array, that happens when it is computed. dask drops each task that a result does not
    need, so the check is tied to the blocks. Tied to a coordinate, it would be lost by ``.values``
    and by any format that leaves the coordinate out. Lazy `inputs` reach it whole: keep them small.

    If the inputs need all of `values`, every block would wait in memory until the last is made.
    With ``every_block=False`` only the last block waits, and a slice without it is not checked.
    """
    if not hasattr(values, "__dask_graph__"):
        check(*inputs)
        return values
    import dask
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    # Not optimized, lest the tasks that the inputs share with the values be fused and run twice.
    whole = [
        each.rechunk(-1).to_delayed(optimize_graph=False).item()
        if isinstance(each, da.Array)
        else each
        for each in inputs
    ]
    done = dask.delayed(check)(*whole)
    name = f"checked-{dask.base.tokenize(values.name, done.key)}"
    blocks = list(np.ndindex(values.numblocks))
    tasks: dict[Any, Any] = {(name, *at): (values.name, *at) for at in blocks}
    for at in blocks if every_block else blocks[-1:]:
        tasks[name, *at] = (_first, (values.name, *at), done.key)
    graph = HighLevelGraph.from_collections(name, tasks, [values, done])
    return da.Array(graph, name, values.chunks, meta=np.empty((0,) * values.ndim, values.dtype))


def _first(block: T, _: object) -> T:
    return block


def number(name: str, value: Any) -> float:
    """`value` as a finite float. Zero-dimensional arrays count as numbers."""
    if getattr(value, "shape", None) == ():
        value = np.asarray(value).item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        found = f"an array of shape {value.shape}" if hasattr(value, "shape") else repr(value)
        raise TypeError(f"{name} must be a single number, but is {found}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, but is {value}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """`value` as a float above zero."""
    checked = number(name, value)
    if checked <= 0:
        raise ValueError(f"{name} must be positive, but is {checked:g}.")
    return checked


def integer(name: str, value: Any, lowest: int, highest: float = math.inf) -> int:
    """`value` as a whole number within the given bounds."""
    checked = number(name, value)
    if not (checked.is_integer() and lowest <= checked <= highest):
        span = f"from {lowest} to {highest}" if highest < math.inf else f"of {lowest} or more"
        raise ValueError(f"{name} must be a whole number {span}, but is {checked:g}.")
    return int(checked)


def one_of(name: str, value: T, options: Collection[Any]) -> T:
    """`value`, if it is among `options`."""
    if not (isinstance(value, str | None) and value in options):
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}, but is {value!r}.")
    return value
