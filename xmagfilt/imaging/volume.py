"""`correlation_volume`: from the caller's request to the sums, and from its values to a result."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy
import xarray as xr
from numpy.typing import ArrayLike

from ..core import Array, Record, step
from ..core.axes import lengths
from ..core.checks import number, one_of, positive, warn
from ..core.grid import from_standard
from ..core.record import PREFIX, direction, magnetization_direction, unit_vector
from ..core.result import build_result
from ..core.values import is_lazy
from ..parallel.memory import require_memory
from ..parallel.tiles import on_whole
from ..sources import QUANTITIES, Kernel, implied_quantity
from . import in_memory
from .checks import Summary, Totals, check, warn_if_slow
from .chunks import SIDE, Chunks
from .lazy import VolumeGraph
from .request import Request
from .survey import Survey

#: Stations that a window needs before a high C means something.
MIN_STATIONS_IN_WINDOW = 8
#: A draped grid of no more cells than this is summed as quickly without the FFT.
MAX_DIRECT_CELLS = 2500
_USE_CHUNKS = (
    f"Pass chunks={SIDE} for a lazy volume, and write it to a file with "
    "volume.magfilt.save(path), or ask for fewer nodes."
)


@step
def correlation_volume(
    grid: xr.DataArray,
    depths: ArrayLike,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    magnetization_inclination: float | None = None,
    magnetization_declination: float | None = None,
    quantity: str | None = None,
    window: float | str | None = None,
    water_level: float | str | None = None,
    remove_median: bool | None = None,
    easting: ArrayLike | None = None,
    northing: ArrayLike | None = None,
    datum: float | None = None,
    chunks: int | str | Sequence[int] | Mapping[Hashable, int] | None = None,
    progress: bool | None = None,
) -> xr.DataArray:
    """Image the sources in 3-D, by correlating the data with a point source at every node.

    For each node q, with sums over the stations i that have data (Guo, Shi and Meng 2011;
    Ahmadi, Ghorbani, Ansari and Morshedi 2020)::

        C(q) = Σ dᵢ Bq(i) / sqrt(Σ dᵢ² · Σ Bq(i)²)

    Bq is the field of a dipole, or for gravity of a point mass, at the node. C lies between −1
    and 1 and is no physical property: a high value marks a likely excess, a low one a deficit. A
    compact body peaks at its centre, and a wide one deeper than that. No mean is removed, so the
    data must be an anomaly.

    A grid at its own nodes is summed by FFT, level or draped. Stations and other nodes take
    a direct sum, whose time grows as stations × nodes; a long one gives a warning first.

    Parameters
    ----------
    grid
        A grid, or stations with ``easting`` and ``northing`` coordinates. A coordinate ``upward``
        gives the heights; without one the survey is level at height 0.
    depths
        Of the nodes, in metres below `datum`.
    inclination, declination
        The field's direction in degrees, by default the recorded one. Gravity needs none.
    magnetization_inclination, magnetization_declination
        The magnetization's direction, by default the field's.
    quantity
        What the data are: ``"total_field"``, ``"vertical_gradient"``, ``"gravity"`` or
        ``"gravity_gradient"``, gradients positive down. By default the chain's record or the
        units decide.
    window
        Weigh each term of all three sums by (1 − x²/window²)² (1 − y²/window²)², for a station x
        metres east and y metres north of the node, and by 0 beyond. A weak body far from a strong
        one then scores near 1 too. Use at least three times the depth of interest. ``"auto"``, for
        a regional survey, takes three times the deepest node's distance and at least eight cells,
        with an automatic `water_level` and without the data's median.
    water_level
        With a window: the size, in the data's unit, below which an anomaly counts for little. Its
        square is added to each dᵢ² under the root, so that quiet ground scores near 0 whatever its
        shape. ``"auto"`` is the data's typical size. By default 0, unless `window` is ``"auto"``.
    remove_median
        Whether to take the data's level off first. By default only if `window` is ``"auto"``.
    easting, northing
        The nodes' positions along each axis: metres, or degrees where the data are in degrees.
        Stations need both. A grid defaults to its own.
    datum
        The elevation from which depths count, in metres. By default it is that of the lowest
        station, before any continuation.
    chunks
        Make the volume lazy, in chunks of this many nodes along each map axis, or of the sizes
        given by dimension. A lazy grid gives a lazy volume in any case.

    Returns
    -------
    xarray.DataArray
        C along ``depth`` and the two map axes, NaN under gaps. ``volume.datum`` is the datum.

    References
    ----------
    Guo, Shi and Meng (2011). 3D correlation imaging of magnetic total field anomaly and its
    vertical gradient. Journal of Geophysics and Engineering 8.

    Ahmadi 2020

    Examples
    --------
    >>> volume = grid.magfilt.correlation_volume(np.arange(25, 300, 25), 50, 4)
    >>> volume.dims
    ('depth', 'northing', 'easting')
    >>> volume.magfilt.peaks().head(1).round(2)
       easting  northing  depth  correlation
    0    600.0     500.0  100.0          1.0
    """
    levels = _depths(grid, depths)
    if chunks is None and easting is None and northing is None and grid.chunks is None:
        # Before anything is read from what may be a huge file.
        size = grid.size * levels.size * (4 if grid.dtype == np.float32 else 8)
        require_memory(size, f"A volume of {grid.size * levels.size:,} nodes", _USE_CHUNKS)
    survey = Survey.of(grid, easting, northing)
    remove_median = isinstance(window, str) if remove_median is None else bool(remove_median)
    if remove_median:
        survey = replace(survey, values=survey.values - _median(survey.values))
    quantity = _quantity(survey, quantity)
    magnetization = magnetization_inclination, magnetization_declination
    kernel, angles = _kernel(survey.record, quantity, (inclination, declination), magnetization)
    level, cells = isinstance(survey.upward, float), math.prod(survey.values.shape[-2:])
    request = Request(
        kernel=kernel,
        depths=levels,
        north=survey.nodes[0].metres,
        east=survey.nodes[1].metres,
        spacing=survey.grid.spacing if survey.grid else None,
        by_fft=survey.own_nodes and (level or cells > MAX_DIRECT_CELLS),
        window=_window(survey, window, levels.max()),
        water_level=_water_level(water_level, window),
        datum=None if datum is None else number("datum", datum),
        gain=survey.record.height,
        in_nanotesla=quantity == "total_field",
        progress=progress,
    )
    values, found, totals = _compute(survey, request, chunks)
    chosen: dict[str, Any] = {"depths": levels, "quantity": quantity, **angles}
    for name, nodes in zip(("northing", "easting"), survey.nodes, strict=True):
        chosen[name] = nodes.given
    if isinstance(window, str) or request.water_level is None:
        water = totals.water_level if totals else request.water_level
        chosen |= {"window": request.window, "water_level": "auto" if water is None else water}
    if remove_median:
        chosen["remove_median"] = True
    if not is_lazy(found):
        chosen["datum"] = found
    return _result(survey, request, values, found, chosen)


def _depths(grid: xr.DataArray, depths: ArrayLike) -> np.ndarray:
    if "depth" in grid.dims:
        raise ValueError(
            "The data already have a dimension 'depth', as a volume does. Image the grid that "
            "it came from, or rename the dimension."
        )
    levels = lengths("depths", depths)
    if levels.min() <= 0:
        raise ValueError(
            f"depths must be positive, but include {levels.min():g}. They are metres below the "
            "datum: start one step down, as in np.arange(50, 1000, 50)."
        )
    return levels


def _median(values: Array) -> Array:
    """Of each layer, from at most 512 of its rows and columns."""
    rows, columns = (math.ceil(size / 512) for size in values.shape[-2:])

    def of(sample: np.ndarray) -> np.ndarray:
        layers = np.ma.masked_invalid(sample.reshape(*sample.shape[:-2], 1, -1))
        return np.ma.median(layers, axis=-1, keepdims=True).filled(0).astype(sample.dtype)

    shape = (*values.shape[:-2], 1, 1)
    return on_whole(of, values[..., ::rows, ::columns], shape, dtype=values.dtype)


def _water_level(level: float | str | None, window: float | str | None) -> float | None:
    if level is None:
        return None if isinstance(window, str) else 0.0
    if window is None:
        raise ValueError("water_level has no effect without a window. Pass window='auto' too.")
    if isinstance(level, str):
        one_of("water_level", level, ["auto"])
        return None
    return positive("water_level", level) if number("water_level", level) else 0.0


def _window(survey: Survey, window: float | str | None, deepest: float) -> float | None:
    if window is None:
        return None
    if isinstance(window, str):
        one_of("window", window, ["auto"])
        cell = max(survey.grid.spacing) if survey.grid else 0
        window = max(3 * (deepest + max(survey.record.height, 0)), 8 * cell)
    window = positive("window", window)
    if survey.grid and window < 2 * max(survey.grid.spacing):
        raise ValueError(
            f"window is {window:g} m, which holds too few cells of {max(survey.grid.spacing):g} m "
            "to tell one source from another. It is in metres: use at least two cells, and "
            "better three times the depth of interest."
        )
    if survey.grid is None and not is_lazy(survey.values):
        _warn_of_sparse_windows(survey, window)
    return window


def _warn_of_sparse_windows(survey: Survey, window: float) -> None:
    present = ~np.isnan(survey.values).all(axis=tuple(range(survey.values.ndim - 2)))
    stations = np.column_stack([survey.north[present], survey.east[present]])
    columns = np.stack(np.meshgrid(*(nodes.metres for nodes in survey.nodes)), axis=-1)
    tree = scipy.spatial.KDTree(stations[np.isfinite(stations).all(axis=1)], balanced_tree=False)
    distances, _ = tree.query(
        columns, [1, MIN_STATIONS_IN_WINDOW], p=np.inf, distance_upper_bound=window
    )
    if sparse := np.count_nonzero(np.isfinite(distances).sum(axis=-1) == 1):
        warn(
            f"The windows of {sparse:,} columns of nodes hold fewer than {MIN_STATIONS_IN_WINDOW} "
            "stations. So few match almost any source, and C may be near ±1 there by chance. "
            "Widen the window, or keep the nodes among the stations."
        )


def _quantity(survey: Survey, quantity: str | None) -> str:
    """The given quantity, checked, or the one that the record implies."""
    record = survey.record
    record.require_harmonic("correlation_volume")
    implied = implied_quantity(record)
    if quantity is not None:
        one_of("quantity", quantity, QUANTITIES)
        differentiated = PREFIX + "order" in survey.source.attrs
        if implied and differentiated and QUANTITIES[quantity][1] != record.order:
            warn(
                f"quantity is {quantity!r}, but the data's record says {implied!r}, so the "
                "depths will be wrong. Leave quantity out."
            )
        return quantity
    if implied is None:
        found = {
            "field": f"a vertical derivative of order {record.order:g}",
            "component": "one component of the field",
        }.get(record.kind, "a filtered field, such as a horizontal derivative")
        raise ValueError(
            f"correlation_volume has kernels for a field and its first vertical derivative, but "
            f"these values are {found}. Image the anomaly itself, or if you know better, pass "
            f"quantity= as one of {', '.join(map(repr, QUANTITIES))}."
        )
    return implied


def _kernel(
    record: Record, quantity: str, field: tuple[Any, Any], magnetization: tuple[Any, Any]
) -> tuple[Kernel, dict[str, float]]:
    """The kernel, and the field's angles for the recipe."""
    physics, order = QUANTITIES[quantity]
    unstated = field[0] is None and field[1] is None
    if physics == "gravity":
        if not unstated:
            direction(*field)
        kernel, angles = Kernel.point_mass(), {}
    else:
        if unstated and record.physics is None and record.inclination is None:
            raise ValueError(
                "The field's direction is not known. Pass inclination and declination, or record "
                "them with grid.magfilt.with_field(...). For gravity, pass quantity='gravity'."
            )
        field = record.field_direction(*field)
        f, m = unit_vector(*field), unit_vector(*magnetization_direction(*magnetization, field))
        if record.reduced and not np.allclose(f, m):
            raise ValueError(
                f"The grid is already reduced to the {record.reduced}, which turned its "
                "magnetization too. Pass the magnetization's angles to the reduction alone, or "
                "image the grid from before it."
            )
        kernel, angles = Kernel.dipole(f, m), {"inclination": field[0], "declination": field[1]}
    return kernel.derivative() if order else kernel, angles


def _compute(
    survey: Survey, request: Request, chunks: Any
) -> tuple[Array, Array | float, Totals | None]:
    """The values in standard form, the datum, and the totals unless the data are lazy."""
    totals, datum = None, request.datum
    if is_lazy(survey.values):
        warn_if_slow(request, survey.values.size, warn)
        if datum is None and isinstance(survey.upward, float):
            datum = survey.upward
    else:
        if chunks is None:
            sizes = *survey.values.shape[:-2], request.depths.size, request.north.size
            what = f"A volume of {math.prod(sizes) * request.east.size:,} nodes"
            require_memory(in_memory.memory_needed(survey, request), what, _USE_CHUNKS)
        layers = [
            Summary.of(request, *survey.layer(at)) for at in np.ndindex(survey.values.shape[:-2])
        ]
        totals = check(request, layers, warn)
        warn_if_slow(request, sum(layer.count for layer in layers), warn)
        if chunks is None:
            return in_memory.compute(survey, request, totals), totals.datum, totals
        datum = totals.datum
    graph = VolumeGraph(survey, request, Chunks.of(survey, request, chunks), totals)
    return graph.volume(), graph.datum() if datum is None else datum, totals


def _result(
    survey: Survey, request: Request, values: Array, datum: Array | float, chosen: dict[str, Any]
) -> xr.DataArray:
    dims = (*survey.other_dims, "depth", *survey.map_dims)
    result = build_result(
        survey.source,
        from_standard(values, dims, survey.nodes[0].axis, survey.nodes[1].axis),
        "correlation",
        "correlation with a point source",
        record=survey.record.but(kind="correlation", order=0.0, height=0.0),
        units="1",
        chosen=chosen,
        dims=dims,
        coords=survey.coordinates(),
    )
    depth = {"units": "m", "positive": "down", "axis": "Z", "long_name": "depth below the datum"}
    nodes = datum - request.depths
    coords: dict[str, Any] = {
        "depth": ("depth", request.depths, depth),
        "datum": ((), datum, {"units": "m", "long_name": "elevation of the datum"}),
        "elevation": ("depth", nodes, {"units": "m", "long_name": "elevation of the nodes"}),
    }
    if (ground := survey.ground()) is not None:
        ground = from_standard(ground, survey.map_dims, *(each.axis for each in survey.nodes))
        coords["ground"] = survey.map_dims, ground, {"units": "m"}
    if request.window and survey.own_nodes:
        # In a window, C no longer tells how large an anomaly is.
        observed = from_standard(survey.values, survey.source.dims, *(n.axis for n in survey.nodes))
        coords["observed"] = survey.source.dims, observed.copy(), {"long_name": "the imaged data"}
    result = result.assign_coords(coords)
    # A datum that waits for lazy data can only be a coordinate.
    result.attrs.pop("datum", None)
    if not is_lazy(datum):
        result.attrs["datum"] = datum
    return result
