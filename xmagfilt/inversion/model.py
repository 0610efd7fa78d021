"""`invert`: from the caller's request to a problem, and from its tiles' solutions to a model."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..core import Array, Record, step
from ..core.checks import checked_by, integer, number, one_of, positive, warn
from ..core.record import direction, units_of
from ..sources import QUANTITIES, implied_quantity
from . import knowledge
from .data import Readings
from .diagnosis import judge
from .extent import Extent
from .fitting import fit
from .forward import Physics
from .members import varied
from .prediction import Sources
from .problem import Problem
from .result import JUDGEMENTS, MAPS, empty_maps, maps_of, model_of
from .room import require_few_tiles, require_room, require_room_for_result
from .state import FEWEST_DATA, Inversion
from .survey import Survey
from .tiling import Maps, blend_maps

#: In nT: the main field at middle latitudes.
DEFAULT_INTENSITY = 50_000.0


@step
def invert(
    grid: xr.DataArray,
    depths: ArrayLike | None = None,
    inclination: float | None = None,
    declination: float | None = None,
    *,
    intensity: float | None = None,
    spacing: float | None = None,
    noise: float | ArrayLike | None = None,
    host_noise: bool = True,
    strength: float | None = None,
    demagnetization: bool | str = "auto",
    remanent: bool = False,
    bounds: Sequence[float | xr.DataArray | None] | None = None,
    boreholes: pd.DataFrame | None = None,
    reference: xr.DataArray | None = None,
    cover: float | xr.DataArray | None = None,
    members: int | None = None,
    seed: int = 0,
    shape: str = "compact",
    quantity: str | None = None,
    datum: float | None = None,
    progress: bool | None = None,
) -> xr.DataArray:
    """Find a 3-D model of the ground that explains the data: susceptibility, or density contrast.

    The data are the total field, gravity, or the vertical gradient of either. They may have gaps,
    a level and a slope, and sources beyond their border. The coordinate ``upward`` gives the
    sensor's heights, and ``ground`` (see `with_ground`) keeps the model out of the air.

    Many models fit the same data. This one has compact bodies of even strength. Ask for `members`
    to learn how much else would fit. It warns if it cannot fit the data, and if remanence is
    likely.

    Parameters
    ----------
    grid
        Stations, each fitted at its own place and height, or a grid. Data on dask give a lazy
        model, the same as in memory.
    depths
        Of the layers' centres, in metres below `datum`. By default the layers grow thicker with
        depth, and reach three eighths of the survey's width.
    intensity
        Of the main field, in nT. By default the recorded one, or else 50,000 with a warning.
    spacing
        For stations, the width of the model's cells in metres. By default it is about a quarter
        of the distance between the lines or stations.
    noise
        The readings' standard deviation in their unit: one number, or one for each. By default it
        is estimated, and is at least the stations' coordinate ``uncertainty``.
    host_noise
        Also estimate the field of a faintly uneven host rock, and leave it unfitted. False fits
        the data to `noise` alone, which suits broad geology and gives many more small bodies.
    strength
        The bodies' typical susceptibility, contrast or magnetization, if it was measured. It
        settles their size, and not their sign. By default each body gets one in the middle of what
        the data allow.
    demagnetization
        Whether to model self-demagnetization and the true total field. ``"auto"`` does so where
        bodies exceed about 0.4 SI, or the anomaly 5 % of the main field. The model is then the true
        susceptibility.
    remanent
        Let each cell be magnetized in any direction. The result is then the size of the
        magnetization in A/m, and the coordinates ``magnetization_inclination`` and
        ``magnetization_declination`` give its direction.
    bounds
        The lowest and the highest value, each a number, a volume or None. By default
        susceptibility is not negative, and density contrast is free.
    boreholes
        Logs of ``susceptibility`` or ``density_contrast``, as from `open_boreholes`. They fix
        their own cells, and tell the strength of the bodies that they cut.
    reference
        A volume that the model departs from only where the data ask for it.
    cover
        The thickness of barren cover in metres, as a number or a grid. The model is 0 in it.
    members
        Return this many plausible models, along a first dimension ``member``. With 16 or so,
        `targets` gives ranges, and `probability` and `plan_holes` give odds.
    seed
        Of the members' random draws.
    shape
        Of the bodies: ``"compact"``, or ``"smooth"``, which fade outward and suit broad geology.
    quantity
        What the data are: ``"total_field"``, ``"vertical_gradient"``, ``"gravity"`` or
        ``"gravity_gradient"``, gradients positive down. By default the record or the units decide.
    datum
        The elevation from which depths count, in metres. By default that of the highest ground,
        or of the highest station if the ground is not known.

    Returns
    -------
    xarray.DataArray
        In SI, A/m or kg/m³, along ``depth`` and the grid's axes. It is NaN in the air and under
        wide gaps. Its coordinates ``misfit`` and ``noise`` are the rms of the residual, and the
        usual noise with the host's field. ``observed`` holds the data, and ``regional`` the part of
        them that is put down to a plane and to sources outside the volume.

    References
    ----------
    Last and Kubik (1983). Compact gravity inversion. Geophysics 48(6).

    Li and Oldenburg (1996). 3-D inversion of magnetic data. Geophysics 61(2).

    Lelièvre and Oldenburg (2009). A 3D total magnetization inversion applicable when significant,
    complicated remanence is present. Geophysics 74(3).

    Examples
    --------
    >>> model = xmagfilt.synthetic.ore_scene().grid.magfilt.invert()
    >>> model.dims, model.units
    (('depth', 'northing', 'easting'), 'SI')
    """
    _check_layout(grid, members)
    one_of("shape", shape, ("compact", "smooth"))
    survey = Survey.of(grid, spacing, noise)
    data = survey.grid
    quantity = _quantity(data.record, quantity)
    record = _record(data.record, quantity, (inclination, declination), intensity, remanent)
    extent = Extent.of(data, depths, None if datum is None else number("datum", datum))

    kind, known = record.kind, {"bounds": bounds, "boreholes": boreholes, "reference": reference}
    if remanent and (given := [name for name, value in known.items() if value is not None]):
        raise ValueError(
            f"A remanent model has no {given[0]}, since its cells hold vectors. Leave out either "
            f"{given[0]} or remanent."
        )
    limits, volumes = knowledge.checked_bounds(bounds, kind)
    volumes |= {} if reference is None else {"reference": reference}
    shared = {
        name: knowledge.on_cells(
            name if name == "reference" else "bounds", each, data, extent, kind
        )
        for name, each in volumes.items()
    }
    shared |= {} if cover is None else {"cover": knowledge.cover_map(cover, data, extent)}
    logs, drilled = None, None
    if boreholes is not None:
        logs, drilled = knowledge.logged_cells(boreholes, data, extent, kind)
    problem = Problem(
        physics=Physics(record, units_of(grid, record)),
        spacing=data.spacing,
        faces=extent.faces,
        shown=extent.depths.size,
        margin=extent.margin,
        bounds=limits,
        compact=shape == "compact",
        deviations=survey.deviations,
        host_noise=_flag("host_noise", host_noise),
        strength=knowledge.checked_strength(strength, kind),
        demagnetization=_demagnetization(demagnetization, record),
        logs=logs,
    )
    count = 0 if members is None else integer("members", members, 2, 1000)
    if count and shape != "compact":
        warn("The members' ranges and odds were tested for compact bodies alone. Leave shape out.")
    require_room(problem, data, extent, count or 1)
    solved = _solve(problem, survey, shared, count, integer("seed", seed, 0), progress)

    chosen: dict[str, Any] = {"quantity": quantity, "datum": extent.datum}
    if kind != "density":
        chosen |= {"inclination": record.inclination, "declination": record.declination}
    if kind == "susceptibility":
        chosen["intensity"] = record.intensity
    if survey.readings is not None:
        chosen["spacing"] = float(f"{data.spacing[0]:.12g}")
    model = model_of(data, problem, extent, *solved, chosen)
    return model if drilled is None else model.assign_attrs({knowledge.DRILLED: drilled})


def _solve(
    problem: Problem,
    survey: Survey,
    shared: dict[str, Array],
    members: int,
    seed: int,
    progress: bool | None,
) -> tuple[Array, dict[str, Array], dict[str, Array]]:
    """The model's layers, its maps, and its misfit and noise."""
    values, count = survey.grid.values, problem.components * problem.shown
    first = functools.partial(_fit_tile if members else _invert_tile, problem)
    variants = [
        functools.partial(_member, problem, seed, index, members) for index in range(members)
    ]
    each = [
        blend_maps(
            first,
            count + len(MAPS),
            {n: m[at] for n, m in survey.maps.items()} | shared,
            variants,
            progress,
        )
        for at in np.ndindex(values.shape[:-2])
    ]
    stacked = np.stack([np.stack(parts) for parts in zip(*each, strict=True)])
    stacked = stacked.reshape(*[members][:members], *values.shape[:-2], -1, *values.shape[-2:])
    layers = stacked[..., :count, :, :].astype(values.dtype)
    if np.isfinite(problem.bounds).any() and not shared and problem.logs is None:
        # Interpolating and mixing tiles may pass a bound by rounding.
        layers = layers.clip(*problem.bounds)
    maps = {name: stacked[..., count + index, :, :] for index, name in enumerate(MAPS)}
    sources = Sources(problem.physics, problem.spacing, problem.faces[: problem.shown + 1])
    cells = {"layers": layers, "upward": survey.maps["upward"], "nonlinear": maps["nonlinear"]}
    residual = maps["residual"]
    regional = values - residual.astype(float) - sources.on_grid(cells)
    if survey.readings is not None:
        points, readings = survey.readings
        gain = problem.physics.record.height
        residual = readings - sources.at(cells | {"regional": regional}, points, gain)
    fitted = {"misfit": _rms(residual, members), "noise": _rms(maps["noise"], members)}
    layers = checked_by(layers, _require_data, fitted["noise"], every_block=False)
    return layers, {"regional": regional} | {name: maps[name] for name in JUDGEMENTS}, fitted


def _fit_tile(problem: Problem, origin: tuple[int, int], maps: Maps) -> Any:
    """A tile's inversion, its central state and its doubts. Only its shape if it has no data."""
    gain = problem.physics.record.height
    if "slots" in maps:
        readings = Readings.of_slots(maps["slots"], gain)
    else:
        readings = Readings.of_grid(maps["values"], maps["upward"] + gain, maps["deviation"])
    if readings.values.size < FEWEST_DATA:
        return readings.shape
    inversion = Inversion(problem, readings, origin, maps)
    state = fit(inversion)
    return inversion, state, judge(inversion, state)


def _invert_tile(problem: Problem, origin: tuple[int, int], maps: Maps) -> np.ndarray:
    central = _fit_tile(problem, origin, maps)
    return maps_of(*central) if len(central) == 3 else empty_maps(problem, central)


def _member(problem: Problem, seed: int, index: int, count: int, central: Any) -> np.ndarray:
    if len(central) != 3:
        return empty_maps(problem, central)
    inversion, state, doubts = central
    return maps_of(inversion, varied(inversion, state, seed, index, count), doubts)


def _rms(values: Array, members: int) -> Array:
    """Over all known values, or those of each member."""
    axes = tuple(range(bool(members), values.ndim))
    count = (~np.isnan(values)).sum(axis=axes)
    return np.sqrt(np.nansum(values.astype(float) ** 2, axis=axes) / np.maximum(count, 1))


def _require_data(noise: np.ndarray) -> None:
    if not np.any(noise):
        raise ValueError(
            f"invert needs at least {FEWEST_DATA} cells that have both a value and a height. "
            "Check the window that was selected, the no-data value and the coordinate 'upward'."
        )


def _check_layout(grid: xr.DataArray, members: int | None) -> None:
    """What can be refused before anything is read from what may be a huge file."""
    for dim in ("depth", "member")[: 1 + (members is not None)]:
        if dim in grid.dims:
            raise ValueError(
                f"The data already have a dimension {dim!r}, as a model does. Invert the grid that "
                "it came from, or rename the dimension."
            )
    if grid.chunks is None:
        require_room_for_result(grid.size)
    else:
        require_few_tiles(grid.size)


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, but is {value!r}.")
    return bool(value)


def _demagnetization(wanted: Any, record: Record) -> bool | None:
    """Whether the model is to be nonlinear, or None if its strength decides."""
    # A reduced grid is no longer in the field that magnetizes the rocks.
    possible = record.kind != "density" and not record.reduced
    if isinstance(wanted, str) and wanted == "auto":
        return None if possible else False
    if not isinstance(wanted, bool | np.bool_):
        raise ValueError(f"demagnetization must be 'auto', True or False, but is {wanted!r}.")
    if wanted and not (possible and record.kind == "susceptibility"):
        raise ValueError(
            "demagnetization needs a model of susceptibility, from magnetic data that are not "
            "reduced to the pole or the equator. Leave it out, or leave out remanent and rtp."
        )
    return bool(wanted)


def _quantity(record: Record, quantity: str | None) -> str:
    """The given quantity, checked, or the one that the record implies."""
    record.require_harmonic("invert")
    implied = implied_quantity(record)
    if quantity is None and implied is None:
        raise ValueError(
            "invert needs the total field, gravity, or the first vertical derivative of either, "
            "but these values are another derivative or a component. Invert the anomaly itself."
        )
    if (
        quantity is not None
        and one_of("quantity", quantity, QUANTITIES) != implied
        and record.physics
    ):
        warn(
            f"quantity is {quantity!r}, but the data's record or units say otherwise, so the "
            "model will be wrong unless they are. Leave quantity out, or correct the units."
        )
    return quantity or str(implied)


def _record(
    record: Record, quantity: str, angles: tuple[Any, Any], intensity: float | None, remanent: bool
) -> Record:
    """The model's record, which holds all that its kernels are made from."""
    physics, order = QUANTITIES[quantity]
    unstated = angles[0] is None and angles[1] is None
    _flag("remanent", remanent)
    if physics == "gravity":
        if remanent:
            raise ValueError("Gravity has no remanence. Leave remanent out.")
        if record.gravity == "observed":
            raise ValueError(
                "invert needs a gravity anomaly, but this is observed gravity. Reduce it first, "
                "with free_air() and bouguer()."
            )
        if not unstated:
            direction(*angles)
        return record.but(kind="density", physics=physics, order=float(order))
    if unstated and record.physics is None and record.inclination is None:
        raise ValueError(
            "The field's direction is not known. Pass inclination and declination, or record "
            "them with grid.magfilt.with_field(...). For gravity, pass quantity='gravity'."
        )
    inclination, declination = record.field_direction(*angles)
    intensity = record.intensity if intensity is None else positive("intensity", intensity)
    if intensity is not None and not 5_000 <= intensity <= 200_000:
        raise ValueError(
            f"intensity is {intensity:g}, but the Earth's field has 22,000 to 67,000 nT. "
            "Give it in nT."
        )
    if intensity is None and not remanent:
        intensity = DEFAULT_INTENSITY
        warn(
            "The main field's intensity is not known, so 50,000 nT was assumed. That scales the "
            "susceptibility and moves no body. Pass intensity=, or use with_field(date=...)."
        )
    if remanent and record.reduced:
        warn(
            f"The reduction to the {record.reduced} assumed that there is no remanence, so the "
            "directions will be wrong. Invert the grid from before it."
        )
    return record.but(
        kind="magnetization" if remanent else "susceptibility",
        physics=physics,
        order=float(order),
        inclination=inclination,
        declination=declination,
        intensity=intensity,
    )
