"""From the solutions of tiles to the model: a volume, and the maps that say how well it fits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..core import Array, Grid
from ..core.grid import from_standard
from ..core.heights import height_coordinate
from ..core.result import build_result
from ..core.values import is_lazy
from ..fourier.regional import fit_plane
from ..sources import Operator
from .extent import Extent
from .nonlinear import field_within
from .problem import Problem
from .state import Inversion, State

#: Each kind of model's long name and unit.
KINDS = {
    "susceptibility": ("magnetic susceptibility", "SI"),
    "magnetization": ("size of the magnetization", "A/m"),
    "density": ("density contrast", "kg/m^3"),
}
DIRECTION = ("magnetization_inclination", "magnetization_declination")
#: The maps by which `targets` judges each body apart, and `predict` knows the forward model.
JUDGEMENTS = {
    "signal": "anomaly of the cells in this column, in deviations of the noise",
    "local_misfit": "residual nearby, over what the noise allows",
    "remanence": "evidence of magnetization in another direction, from 1 on",
    "nonlinear": "1 where self-demagnetization and the true total field are modelled",
}
#: The maps that follow a tile's layers. The `residual` keeps its precision under a large level.
MAPS = ("residual", "noise", *JUDGEMENTS)
#: The coordinates that a model has and its grid does not.
OWN_COORDINATES = (
    *("depth", "elevation", "thickness", "datum", "observed", "regional", "misfit", "noise"),
    *DIRECTION,
    *JUDGEMENTS,
)


def empty_maps(problem: Problem, shape: tuple[int, ...]) -> np.ndarray:
    """The layers of each of the model's components, then `MAPS`, along one first axis."""
    return np.full((problem.components * problem.shown + len(MAPS), *shape), np.nan, np.float32)


def maps_of(inversion: Inversion, state: State, doubts: Mapping[str, np.ndarray]) -> np.ndarray:
    """The `empty_maps` of a tile, filled."""
    problem, mesh, own = inversion.problem, inversion.mesh, inversion.geometry.returned
    result = empty_maps(problem, mesh.shape)
    model = inversion.true_model(state)
    layers = result[: -len(MAPS)].reshape(len(model), problem.shown, *mesh.shape)
    shown = mesh.on_grid(model * own)[:, : len(inversion.shown)]
    layers[:, inversion.first :] = np.where(inversion.shown, shown, np.nan)
    result[-len(MAPS)][inversion.present] = inversion.gridded - _fitted(inversion, state, model)
    maps: dict[str, Any] = {
        "noise": state.noise.usual,
        "signal": inversion.signal(state),
        **doubts,
    }
    for name, values in (maps | {"nonlinear": float(state.nonlinear)}).items():
        result[MAPS.index(name) - len(MAPS)] = np.where(inversion.covered, values, np.nan)
    return result


def _fitted(inversion: Inversion, state: State, model: np.ndarray) -> np.ndarray:
    """At the nodes: the field of the whole mesh and of the best plane."""
    readings, nodes, margin = inversion.readings, inversion.nodes, inversion.mesh.margin
    physics = inversion.problem.physics
    if state.forward.direction is not None:
        model = model * field_within(inversion, model[0])

    def field(operator: Operator) -> np.ndarray:
        if not state.nonlinear:
            return operator.forward(model)
        return physics.total(lambda kernels: operator.with_kernels(kernels).forward(model))

    operator, points = state.forward.operator, readings.points
    plane = fit_plane(readings.values - field(operator), points.row, points.column)
    at_nodes = field(operator.at(nodes.shifted(margin, margin)))
    return at_nodes + plane.at(nodes.row, nodes.column)


def model_of(
    grid: Grid,
    problem: Problem,
    extent: Extent,
    layers: Array,
    maps: Mapping[str, Array],
    fit: Mapping[str, Array],
    chosen: dict[str, Any],
) -> xr.DataArray:
    """The volume, from its components' layers and its maps in standard form.

    Those have a first axis of members if `fit`, the misfit and the noise, has one.
    """
    record, units = problem.physics.record, {"units": problem.physics.units}
    source = grid.source.drop_vars(
        (*OWN_COORDINATES, "member")[: None if fit["misfit"].ndim else -1], errors="ignore"
    )
    first = ("member",) * fit["misfit"].ndim
    flat = (*first, *grid.other_dims, *(dim for dim in source.dims if dim not in grid.other_dims))
    dims = (*flat[:-2], "depth", *flat[-2:])

    def laid_out(values: Array, dims: tuple[Any, ...]) -> Array:
        return from_standard(values.astype(grid.values.dtype), dims, grid.y, grid.x)

    metres = {"units": "m"}
    down = {"positive": "down", "axis": "Z", "long_name": "depth below the datum"}
    coords: dict[str, Any] = {
        "depth": ("depth", extent.depths, metres | down),
        "elevation": ("depth", extent.datum - extent.depths, metres),
        "thickness": ("depth", -np.diff(extent.faces)[: extent.depths.size], metres),
        "datum": ((), extent.datum, metres | {"long_name": "elevation of the datum"}),
        "observed": (flat[len(first) :], laid_out(grid.values, flat[len(first) :]), units),
    }
    coords |= {name: (name, np.arange(len(layers), dtype=np.int32)) for name in first}
    coords |= {name: (first, value, units) for name, value in fit.items()}
    for name, values in maps.items():
        described = {"units": "1", "long_name": JUDGEMENTS[name]} if name in JUDGEMENTS else units
        coords[name] = flat, laid_out(values, flat), described
    if height_coordinate(source, "upward") is None:
        coords["upward"] = (), 0.0, metres
    layers = laid_out(layers, dims)
    if record.kind == "magnetization":
        count = extent.depths.size
        east, north, below = (layers[..., i * count : (i + 1) * count, :, :] for i in range(3))
        level = np.hypot(east, north)
        layers = np.hypot(level, below)
        angles = np.arctan2(below, level), np.arctan2(east, north)
        for name, angle in zip(DIRECTION, angles, strict=True):
            coords[name] = dims, np.degrees(angle), {"units": "degrees"}
    long_name, unit = KINDS[record.kind]
    model = build_result(
        source, layers, record.kind, long_name, record=record, units=unit, chosen=chosen, dims=dims
    )
    for name, value in fit.items():
        # What waits for lazy data can only be a coordinate.
        model.attrs.pop(name, None)
        if not is_lazy(value):
            model.attrs[name] = float(np.mean(value))
    return model.assign_coords(coords).assign_attrs(datum=extent.datum)
