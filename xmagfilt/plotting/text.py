"""Labels made from a user's names and units."""

from __future__ import annotations

import re
import textwrap
from typing import Any

import numpy as np
import xarray as xr

from ..core.record import PREFIX

#: Text options under which a dollar sign or an underscore is only a character.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
#: The kinds of volume that hold a physical property.
MODELS = ("susceptibility", "magnetization", "density")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def kind_of(array: xr.DataArray) -> str:
    """What the record says the values are."""
    return str(array.attrs.get(PREFIX + "kind", "field"))


def name_of(array: xr.DataArray) -> str:
    """What the values are. The names that this package gives start with a capital."""
    name = str(array.attrs.get("long_name") or ("" if array.name is None else array.name))
    ours = any(str(key).startswith(PREFIX) for key in array.attrs)
    return name[0].upper() + name[1:] if ours and re.match(r"[a-z-]{4,}( |$)", name) else name


def unit_label(array: xr.DataArray) -> str:
    units = str(array.attrs.get("units") or "")
    units = {"1": "", "degree": "degrees"}.get(units, units)
    return re.sub(r"\^(-?\d+)(?![.\d])", lambda power: power[1].translate(_RAISED), units)


def label_of(array: xr.DataArray) -> str:
    name, units = name_of(array), unit_label(array)
    return f"{name} ({units})" if name and units else name or units


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, break_on_hyphens=False)


def value_text(value: Any) -> str:
    """One coordinate value, without needless digits."""
    value = np.asarray(value)
    if value.dtype.kind == "M":
        return str(np.datetime_as_string(value, unit="auto"))
    return f"{value.item():.7g}" if value.dtype.kind == "f" else str(value.item())
