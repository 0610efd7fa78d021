"""The layout that netCDF, GDAL and GMT need, and the way back to the one that was saved.

GDAL and GMT take the last two dimensions as y and x, and their coordinates as even, ascending in
x, and in the unit of the CRS. The CF conventions ask for a name on every variable, and for units
that UDUNITS knows. What had to change is noted in the file, so that it can be undone.
"""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ...core.axes import Axis, regular_axes
from ...core.crs import crs_of, map_unit
from ...core.units import UNKNOWN_UNITS

#: The file's attribute that holds the notes. It also marks the file as ours.
ATTRIBUTE = "xmagfilt_layout"
#: The key in a variable's encoding for the order of its dimensions when it was saved.
ORDER = "dimension_order"
_GIVEN = "_as_given"
#: Units that UDUNITS, and so CF, does not know: the same in its terms, or None for no unit.
_CF_UNITS = {"SI": "1", "gu": "um/s2", "Eotvos": "nm/s2/m", "E": "nm/s2/m", UNKNOWN_UNITS: None}


def arranged(dataset: xr.Dataset, for_gdal: bool) -> xr.Dataset:
    """The dataset as it goes into a file. Its variables' attributes are changed in place."""
    notes: dict[str, Any] = {"durations": [], "reversed": []}
    notes |= {key: {} for key in ("names", "dims", "ends", "order")}
    for name in [*dataset.coords]:
        # CF lists coordinates between spaces.
        plain = re.sub(r"[\s/\0-\x1f]", "_", re.sub(r"^\W", "_", str(name)))
        while plain != name and plain in dataset.variables:
            plain += "_"
        if plain != name:
            dataset, notes["names"][plain] = dataset.rename({name: plain}), str(name)
    for name, variable in [*dataset.coords.variables.items()]:
        if variable.dtype.kind == "m":
            # Each version of xarray decodes durations in its own way.
            counts = variable.values.astype("timedelta64[ns]").view(np.int64)
            dataset.coords[name] = variable.dims, counts, variable.attrs | {"units": "nanoseconds"}
            notes["durations"].append(name)
        elif variable.dtype.kind == "O" and not hasattr(variable.values.flat[0], "calendar"):
            text = np.where(variable.isnull(), "", variable.values).astype(str)
            dataset.coords[name] = variable.dims, text, variable.attrs
    if (
        for_gdal
        and (grid := next((at for at in dataset.values() if at.ndim > 1), None)) is not None
    ):
        with contextlib.suppress(ValueError):  # no regular grid, which neither program reads
            y, x = regular_axes(grid, fewest=2)
            notes["order"] = {
                name: at.dims for name, at in dataset.variables.items() if at.ndim > 1
            }
            dataset = dataset.transpose(..., y.dim, x.dim)
            for axis in (y, x):
                dataset = _on_plain_axis(dataset, axis, crs_of(grid), notes)
            if x.descending:
                dataset, notes["reversed"] = dataset.isel({x.name: slice(None, None, -1)}), [x.name]
    notes["attributes"] = {name: _describe(name, at) for name, at in dataset.variables.items()}
    about = {"title": ", ".join(map(str, dataset.data_vars)), "history": "Written by xmagfilt"}
    notes["about"] = [key for key in about if key not in dataset.attrs]
    return dataset.assign_attrs(about | dataset.attrs | {ATTRIBUTE: json.dumps(notes)})


def _describe(name: Hashable, variable: xr.Variable) -> dict[str, str | None]:
    """Give a variable the names and the unit that CF asks for. Returns what they were before."""
    attrs, changes = variable.attrs, {}
    if name in ("longitude", "latitude", "depth") and "standard_name" not in attrs:
        changes["standard_name"] = str(name)
    elif name == "time" and variable.dtype.kind == "M" and "standard_name" not in attrs:
        changes["standard_name"] = "time"
    elif not attrs.keys() & {"long_name", "standard_name"}:
        changes["long_name"] = str(name)
    before = dict.fromkeys(changes)
    for unit, known in _CF_UNITS.items():
        if match := re.fullmatch(rf"{unit}([/ ]m.*)?", str(attrs.get("units"))):
            before["units"] = attrs.pop("units")
            changes |= {"units": known + (match[1] or "")} if known else {}
    attrs.update(changes)
    return before


def _on_plain_axis(dataset: xr.Dataset, axis: Axis, crs: Any, notes: dict[str, Any]) -> xr.Dataset:
    if axis.name != axis.dim:
        dataset, notes["dims"][axis.name] = dataset.swap_dims({axis.dim: axis.name}), axis.dim
    given = dataset.variables[axis.name].to_base_variable()
    nodes, attrs = axis.coordinates[:: -1 if axis.descending else 1], dict(given.attrs)
    if crs is not None and not crs.is_geographic and not axis.geographic:
        unit, attrs["units"] = map_unit(crs)
        nodes = nodes * (axis.scale / unit)
        for feet, metres in (("ft", 0.3048), ("US_survey_foot", 1200 / 3937)):
            attrs["units"] = feet if abs(unit - metres) < 1e-9 else attrs["units"]
    elif axis.scale != 1 and not axis.geographic:
        attrs.setdefault("units", f"{axis.scale!r} m")
    if np.abs(nodes - given.values).max() > 1e-6 * axis.step:
        dataset = dataset.assign_coords({f"{axis.name}{_GIVEN}": given})
        notes["ends"][axis.name] = [nodes.min(), nodes.max()]
    else:
        nodes = given.values
    # Without the range, GMT has to guess whether these are nodes or the centres of pixels.
    attrs["actual_range"] = np.array([nodes.min(), nodes.max()], float)
    return dataset.assign_coords({axis.name: (axis.name, nodes, attrs, {"_FillValue": None})})


def as_given(dataset: xr.Dataset) -> xr.Dataset:
    """Undo `arranged`, but for the order of dimensions, which is slow to change before reading."""
    if ATTRIBUTE not in dataset.attrs:
        return dataset
    notes, dataset = json.loads(dataset.attrs[ATTRIBUTE]), dataset.copy()
    for key in notes.get("about", ()):
        dataset.attrs.pop(key, None)
    for name, variable in dataset.variables.items():
        for key, before in notes.get("attributes", {}).get(name, {}).items():
            variable.attrs.pop(key, None)
            variable.attrs |= {} if before is None else {key: before}
    # Another program may have dropped variables or moved the axes since.
    dataset = dataset.isel(
        {at: slice(None, None, -1) for at in notes["reversed"]}, missing_dims="ignore"
    )
    for name in [*dataset.indexes]:
        given, nodes = f"{name}{_GIVEN}", dataset[name].values
        if given in dataset.variables and notes["ends"].get(name) == [nodes.min(), nodes.max()]:
            dataset = dataset.assign_coords({name: dataset.variables[given]}).drop_vars(given)
        if name in notes["dims"]:
            dataset = dataset.swap_dims({name: notes["dims"][name]})
    for name, variable in [*dataset.variables.items()]:
        variable.attrs.pop("actual_range", None)
        if set(order := notes["order"].get(name, ())) == set(variable.dims):
            variable.encoding[ORDER] = order
        if name in notes["durations"] and variable.dtype == np.int64:
            attrs = {key: value for key, value in variable.attrs.items() if key != "units"}
            dataset.coords[name] = variable.dims, variable.values.view("timedelta64[ns]"), attrs
    return dataset.rename({new: old for new, old in notes["names"].items() if new in dataset})
