"""The `step` decorator, which writes each call into the result's history and recipe."""

from __future__ import annotations

import datetime
import functools
import inspect
import json
import math
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

import numpy as np
import xarray as xr

from .._version import __version__
from .checksums import checksum, token
from .docstrings import documented
from .record import PREFIX
from .values import check_array

P = ParamSpec("P")
R = TypeVar("R", bound=xr.DataArray | xr.Dataset)

FORMAT = 1
ATTRIBUTE = PREFIX + "recipe"
#: The encoding key under which the result builder hands automatic choices to `step`.
CHOSEN = PREFIX + "chosen"
#: Stands in a recipe for an argument that it does not hold, such as a terrain grid.
UNSAVED = "unsaved"
#: A step whose first parameter has this name takes a list. Its result goes on from the first item,
#: and the rest are second inputs of that name.
MANY = "grids"
#: An array of more numbers than this is data, and no list of options.
_LONGEST_LIST = 64
#: Every function that a recipe may name.
STEPS: dict[str, Callable[..., Any]] = {}


def step(function: Callable[P, R]) -> Callable[P, R]:
    """Make a public function a step: recorded in its results, and allowed in recipes."""
    signature, title = inspect.signature(function), _name_of(function)

    @functools.wraps(documented(function))
    def recorded(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            call = signature.bind(*args, **kwargs)
        except TypeError as error:
            names = ", ".join(list(signature.parameters)[1:]) or "no arguments"
            raise TypeError(f"{function.__name__}: {error}. It takes {names}.") from None
        call.apply_defaults()
        (first, source), *rest = call.arguments.items()
        arguments = {name: value for name, value in rest if name != "progress"}
        if first != MANY:
            check_array(source)
        result = function(*args, **kwargs)
        if first == MANY:
            source, *arguments[MANY] = source
        entry = {"name": title, "version": __version__}
        if isinstance(result, xr.Dataset):
            for name in result.data_vars:
                _stamp(result.variables[name], source, entry | {"output": str(name)}, arguments)
        else:
            _stamp(result.variable, source, entry, arguments)
        return result

    STEPS[title] = recorded
    return recorded


def _name_of(function: Callable[..., Any]) -> str:
    """A step's name in recipes. If another module's step has its own, it is ``module.name``."""
    name, taken = function.__name__, STEPS.get(function.__name__)
    is_free = taken is None or taken.__module__ == function.__module__
    return name if is_free else f"{function.__module__}.{name}"


def steps_of(array: xr.DataArray) -> list[dict[str, Any]]:
    """The steps that made `array`."""
    return parse(array.attrs[ATTRIBUTE]) if ATTRIBUTE in array.attrs else []


def to_json(steps: list[dict[str, Any]]) -> str:
    recipe = {"format": FORMAT, "library": "xmagfilt", "version": __version__, "steps": steps}
    return json.dumps(recipe, allow_nan=False)


def parse(recipe: str | Mapping[str, Any]) -> list[dict[str, Any]]:
    """The steps of a recipe, once its form and format version are checked."""
    try:
        content = json.loads(recipe) if isinstance(recipe, str) else recipe
    except (ValueError, RecursionError) as error:
        raise ValueError(f"The recipe is not valid JSON ({error}). Use an unedited one.") from None
    version = content.get("format") if isinstance(content, Mapping) else None
    if type(version) is int and version > FORMAT:
        raise ValueError(
            f"The recipe has format {version}, which is newer than this xmagfilt "
            f"({__version__}, format {FORMAT}) can read. Upgrade xmagfilt."
        )
    steps = content.get("steps") if version == FORMAT else None
    if not isinstance(steps, list) or not all(map(_is_step, steps)):
        raise ValueError(
            "This is not an xmagfilt recipe: one has a 'format' number and a list of 'steps', "
            "each with a 'name' and 'parameters'. Take it from result.magfilt.recipe."
        )
    return steps


def _is_step(entry: Any) -> bool:
    return (
        isinstance(entry, Mapping)
        and isinstance(entry.get("name"), str)
        and isinstance(entry.get("parameters"), Mapping)
    )


def _stamp(
    result: xr.Variable, source: xr.DataArray, entry: dict[str, Any], arguments: dict[str, Any]
) -> None:
    chosen = result.encoding.pop(CHOSEN, {})
    parameters = {
        name: as_data(value) if name in chosen else _recorded(value, source)
        for name, value in (arguments | chosen).items()
    }
    automatic = [name for name in chosen if parameters[name] != as_data(arguments.get(name))]
    entry = entry | {"parameters": parameters, "automatic": automatic}
    result.attrs[ATTRIBUTE] = to_json([*steps_of(source), entry])
    listed = ", ".join(
        f"{name}={_brief(value)}" for name, value in parameters.items() if value is not None
    )
    # No time stamp: the same chain gives the same file.
    line = f"xmagfilt {__version__}: {entry['name']}({listed})"
    before = source.attrs.get("history")
    result.attrs["history"] = f"{before}\n{line}" if before else line


def _recorded(value: Any, source: xr.DataArray) -> Any:
    """An argument as a recipe holds it. A pair of bounds, say, may hold second inputs too."""
    if isinstance(value, list | tuple) and any(hasattr(item, "attrs") for item in value):
        return [_recorded(item, source) for item in value]
    return _named(value, source) if _is_input(value) else as_data(value)


def _is_input(value: Any) -> bool:
    """Whether an argument is data of its own, such as a base station's record."""
    ndim = getattr(value, "ndim", 0)
    return ndim > 1 or (
        ndim == 1 and (isinstance(value, xr.DataArray) or len(value) > _LONGEST_LIST)
    )


def _named(data: Any, source: xr.DataArray) -> dict[str, Any]:
    """What stands in a recipe for a second input.

    A lazy step does not read a lazy one for its checksum, and names it by dask's token instead.
    """
    named = {UNSAVED: type(data).__name__, "shape": list(data.shape)}
    if source.chunks and (unread := token(data)):
        return named | {"token": unread}
    return named | {"sha256": checksum(data)}


def as_data(value: Any) -> Any:
    """An argument as JSON data."""
    if isinstance(value, np.datetime64 | datetime.date):
        return value.isoformat() if isinstance(value, datetime.date) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else {UNSAVED: str(value)}
    if isinstance(value, Mapping):
        return {str(key): as_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_data(item) for item in value]
    if getattr(value, "ndim", 2) <= 1:
        array = np.asarray(value)
        return as_data(array[()] if array.dtype.kind == "M" and not array.ndim else array.tolist())
    return {UNSAVED: type(value).__name__}


def _brief(value: Any) -> str:
    if isinstance(value, dict) and UNSAVED in value:
        return f"<{value[UNSAVED]}>"
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return f"[{', '.join(map(_brief, value))}]"
    if isinstance(value, list) and len(value) > 6:
        return f"[{value[0]!r}, ..., {value[-1]!r}]"
    return repr(value)
