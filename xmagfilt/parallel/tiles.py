"""Cutting work into pieces, and running a function on tiles with halos."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core import Array
from ..core.values import is_lazy
from .threads import one_thread


def spans(length: int, size: int) -> list[slice]:
    """Cut `range(length)` into slices of at most `size`."""
    size = max(1, size)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def cut(length: int, size: int) -> tuple[int, ...]:
    """Chunk sizes for `length` cells: all of `size` but the last."""
    return (size,) * (length // size) + ((length % size,) if length % size else ())


def on_whole(
    function: Callable[..., np.ndarray],
    values: Array,
    shape: tuple[int, ...],
    *arguments: Any,
    dtype: Any = float,
) -> Array:
    """`function(values, *arguments)`, which has `shape`. On a dask array it is one task."""
    if not is_lazy(values):
        return function(values, *arguments)
    import dask.array as da

    return da.blockwise(
        one_thread()(lambda whole: function(whole, *arguments)),
        tuple(range(len(shape))),
        values.rechunk(-1),
        tuple(range(-values.ndim, 0)),
        new_axes=dict(enumerate(shape)),
        concatenate=True,
        meta=np.empty((0,) * len(shape), dtype),
    )
