"""The one place where a DataArray becomes plain arrays."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .axes import FEWEST_CELLS, Axis, find_axes
from .heights import height_coordinate, heights
from .record import Record, units_of
from .result import build_result
from .units import per_metre
from .values import Array, check_array, float_values, is_lazy, recut


@dataclass(frozen=True)
class Grid:
    """A checked grid in standard form: values of shape (..., north, east), both ascending."""

    source: xr.DataArray
    y: Axis
    x: Axis
    record: Record
    values: Array  #: floats with NaN in the gaps; never write to them

    @classmethod
    def of(cls, array: xr.DataArray, *, fewest: int = FEWEST_CELLS, quiet: bool = False) -> Grid:
        """Check and unpack `array`. `fewest` and `quiet` are those of `find_axes`."""
        check_array(array)
        y, x = find_axes(array, fewest=fewest, quiet=quiet)
        values = to_standard(float_values(array), array.dims, y, x)
        if is_lazy(values) and (slabs := before_recut(array.data)) is not array.data:
            slabs = float_values(array.copy(deep=False, data=slabs))
            _note_recut(values, to_standard(slabs, array.dims, y, x))
        return cls(array, y, x, Record.of(array), values)

    @property
    def spacing(self) -> tuple[float, float]:
        """Cell sizes in metres: (north, east)."""
        return self.y.spacing, self.x.spacing

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.size, self.x.size

    @property
    def lazy(self) -> bool:
        return is_lazy(self.values)

    @functools.cached_property
    def upward(self) -> Array | float | None:
        """The sensor's elevation in metres: one number if level, else shaped like `values`."""
        return self._heights("upward")

    @functools.cached_property
    def ground(self) -> Array | float | None:
        """The ground's elevation, in the same form. None if it is not known."""
        return self._heights("ground")

    def _heights(self, word: str) -> Array | float | None:
        metres = heights(self.source, word)
        if metres is None or isinstance(metres, float):
            return metres
        return to_standard(metres, self.source.dims, self.y, self.x)

    @property
    def other_dims(self) -> tuple[Hashable, ...]:
        """The dimensions that are looped over, in the order in which `values` has them."""
        return tuple(dim for dim in self.source.dims if dim not in (self.y.dim, self.x.dim))

    def as_level(self) -> Grid:
        """The same grid without the sensor's heights."""
        name = height_coordinate(self.source, "upward")
        source = self.source.drop_vars([] if name is None else [name])
        return replace(self, source=source, record=self.record.but(heights=None))

    def units(self, order: float = 0, record: Record | None = None) -> str:
        """The values' units, divided by metres to the power `order`."""
        return per_metre(units_of(self.source, record or self.record), order)

    def each_layer(
        self, function: Callable[..., Sequence[Array]], *beside: Array | None
    ) -> list[Array]:
        """Apply `function` to each 2-D layer. Each of its outputs is stacked like `values`.

        It also gets that layer's part of each array `beside`, which is stacked alike, or None.
        """
        leading, arrays = self.values.shape[:-2], (self.values, *beside)
        layers = [
            function(*(None if each is None else each[index] for each in arrays))
            for index in np.ndindex(leading)
        ]
        return [_stack(parts, leading) for parts in zip(*layers, strict=True)]

    def result(
        self,
        values: Array,
        name: Hashable,
        long_name: str,
        *,
        units: str | None = None,
        record: Record | None = None,
        chosen: Mapping[str, Any] | None = None,
    ) -> xr.DataArray:
        """Turn values in standard form into a result laid out like the source."""
        values = from_standard(values, self.source.dims, self.y, self.x)
        if is_lazy(values) and self.source.chunks:
            slabs, values = values, recut(values, self.source.chunks)
            _note_recut(values, slabs)
        record = record or self.record
        return build_result(
            self.source, values, name, long_name, record=record, units=units, chosen=chosen
        )


def before_recut(values: Array) -> Array:
    """The same lazy values in the chunks that they were made in, if a step has since recut them.

    A Fourier filter works in slabs, and returns its input's chunks. The next filter takes up the
    slabs again, which spares a cluster two shuffles. An array that was changed has another name.
    """
    name, slabs = getattr(values, "_magfilt_recut", (None, None))
    return slabs if name == values.name else values


def _note_recut(values: Array, slabs: Array) -> None:
    if values is not slabs:
        values._magfilt_recut = values.name, slabs


def to_standard(values: Array, dims: Sequence[Hashable], y: Axis, x: Axis) -> Array:
    """A view of values that lie along `dims`, as (..., north, east), both ascending."""
    return _flip(_transposed(values, _order(dims, y, x)), y, x)


def from_standard(values: Array, dims: Sequence[Hashable], y: Axis, x: Axis) -> Array:
    """The inverse of `to_standard`."""
    return _transposed(_flip(values, y, x), np.argsort(_order(dims, y, x)).tolist())


def _order(dims: Sequence[Hashable], y: Axis, x: Axis) -> list[int]:
    others = [index for index, dim in enumerate(dims) if dim not in (y.dim, x.dim)]
    return [*others, dims.index(y.dim), dims.index(x.dim)]


def _transposed(values: Array, order: list[int]) -> Array:
    # Dask would make a task for each chunk even if nothing moves.
    return values if order == sorted(order) else values.transpose(order)


def _flip(values: Array, y: Axis, x: Axis) -> Array:
    return values[..., :: -1 if y.descending else 1, :: -1 if x.descending else 1]


def _stack(parts: Sequence[Array], leading: tuple[int, ...]) -> Array:
    if len(parts) == 1:
        return parts[0][(None,) * len(leading)]
    for size in reversed(leading):
        parts = [np.stack(parts[start : start + size]) for start in range(0, len(parts), size)]
    return parts[0]
