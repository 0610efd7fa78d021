"""`DataArray.magfilt`: the table of contents."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import pandas as pd
import xarray as xr

from . import depths, edges, filters, imaging, inversion, io, plotting, recipes, stations
from .depths.basement import basement
from .stations.tide import remove_tide
from .targets import plan_holes, probability, shells, targets

P = ParamSpec("P")
R = TypeVar("R")


def _method(function: Callable[Concatenate[Any, P], R]) -> Callable[Concatenate[Any, P], R]:
    """A function of an xarray object as a method, with the same signature and docstring."""

    @functools.wraps(function)
    def method(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> R:
        return function(self._data, *args, **kwargs)

    return method


@functools.wraps(stations.to_grid, assigned=("__doc__",))
def to_grid(*args: Any, **kwargs: Any) -> xr.DataArray:
    # Stations and tables of picks each have a method of this name, and one function serves both.
    is_table = isinstance(args[0] if args else kwargs.get("picks"), pd.DataFrame)
    return (depths.to_grid if is_table else stations.to_grid)(*args, **kwargs)


@xr.register_dataarray_accessor("magfilt")
class MagfiltAccessor:
    """Every step from readings to targets, on stations, grids and volumes."""

    def __init__(self, array: xr.DataArray) -> None:
        self._data = array

    # Readings
    despike = _method(stations.despike)
    remove_diurnal = _method(stations.remove_diurnal)
    remove_drift = _method(stations.remove_drift)
    crossovers = _method(stations.crossovers)
    level_lines = _method(stations.level_lines)
    to_grid = _method(stations.to_grid)
    decorrugate = _method(filters.decorrugate)

    # Gravity
    remove_tide = _method(remove_tide)
    free_air = _method(stations.free_air)
    bouguer = _method(stations.bouguer)
    basement = _method(basement)

    # Field
    with_field = _method(filters.with_field)
    igrf = _method(filters.igrf)
    remove_igrf = _method(filters.remove_igrf)

    # Heights
    with_ground = _method(filters.with_ground)
    with_drape = _method(filters.with_drape)
    continue_to = _method(filters.continue_to)

    # Pole
    rtp = _method(filters.rtp)
    differential_rtp = _method(filters.differential_rtp)
    rte = _method(filters.rte)
    pseudogravity = _method(filters.pseudogravity)

    # Level and scale
    upward = _method(filters.upward)
    downward = _method(filters.downward)
    residual = _method(filters.residual)
    trend = _method(filters.trend)
    detrend = _method(filters.detrend)
    lowpass = _method(filters.lowpass)
    highpass = _method(filters.highpass)
    bandpass = _method(filters.bandpass)
    gain_control = _method(filters.gain_control)
    fill_gaps = _method(filters.fill_gaps)

    # Derivatives
    vertical_derivative = _method(filters.vertical_derivative)
    horizontal_derivative = _method(filters.horizontal_derivative)
    horizontal_gradient = _method(filters.horizontal_gradient)
    analytic_signal = _method(filters.analytic_signal)

    # Phase
    tilt = _method(filters.tilt)
    theta = _method(filters.theta)
    hyperbolic_tilt = _method(filters.hyperbolic_tilt)
    tilt_gradient = _method(filters.tilt_gradient)
    tdx = _method(filters.tdx)
    tahg = _method(filters.tahg)
    edge_maps = _method(filters.edge_maps)

    # Remanence
    components = _method(filters.components)
    gradient_tensor = _method(filters.gradient_tensor)
    magnitude = _method(filters.magnitude)
    e_transform = _method(filters.e_transform)
    r_transform = _method(filters.r_transform)
    source_strength = _method(filters.source_strength)

    # Image
    smooth = _method(filters.smooth)
    sobel = _method(filters.sobel)
    prewitt = _method(filters.prewitt)
    roberts = _method(filters.roberts)
    laplacian = _method(filters.laplacian)

    # Edges
    canny = _method(edges.canny)
    edge_strength = _method(edges.edge_strength)
    edge_lines = _method(edges.edge_lines)
    worms = _method(edges.worms)

    # Imaging
    correlation_volume = _method(imaging.correlation_volume)
    peaks = _method(imaging.peaks)
    bodies = _method(imaging.bodies)

    # Models and targets
    invert = _method(inversion.invert)
    predict = _method(inversion.predict)
    targets = _method(targets)
    probability = _method(probability)
    plan_holes = _method(plan_holes)
    shells = _method(shells)

    # Depths
    tilt_depth = _method(depths.tilt_depth)
    euler = _method(depths.euler)
    contacts = _method(depths.contacts)
    power_spectrum = _method(depths.power_spectrum)
    spectral_depth = _method(depths.spectral_depth)

    # Pictures
    plot = _method(plotting.plot)
    plot_section = _method(plotting.plot_section)
    plot_isosurface = _method(plotting.plot_isosurface)

    # Files and recipes
    save = _method(io.save)
    recipe = property(_method(recipes.recipe))
    replay = _method(recipes.replay)


@xr.register_dataset_accessor("magfilt")
class MagfiltDatasetAccessor:
    """Draws and saves several maps at once, such as those of `edge_maps`."""

    def __init__(self, maps: xr.Dataset) -> None:
        self._data = maps

    plot = _method(plotting.plot)
    save = _method(io.save)

    def __getattr__(self, name: str) -> Any:
        # Every other method asks for one of the variables to be picked, when it is called.
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(MagfiltAccessor(self._data), name)  # type: ignore[arg-type]


@pd.api.extensions.register_dataframe_accessor("magfilt")
class MagfiltTableAccessor:
    """Saves a table of places, such as that of `targets`, for a GIS, and grids depth picks."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._data = table

    save = _method(io.save)
    to_grid = _method(depths.to_grid)
