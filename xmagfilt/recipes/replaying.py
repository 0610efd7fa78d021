"""`recipe` and `replay`."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import xarray as xr

from .._version import __version__
from ..core import Record, documented
from ..core.checks import warn
from ..core.recipe import ATTRIBUTE, MANY, STEPS, as_data, parse, steps_of, to_json
from ..core.values import check_array
from ..io import existing, format_of, lines_of, open_grid, open_stations, reading
from .inputs import input_names, items_of, with_inputs, without_tokens

#: What a release did by default, by its version and the step, where today's default differs.
_FORMER_DEFAULTS: dict[tuple[str, str], dict[str, Any]] = {
    ("0.1.0", "to_grid"): {"keep_spikes": True},
    **{("0.1.0", name): {"height": 0} for name in ("with_field", "igrf", "remove_igrf")},
}


@documented
def recipe(result: xr.DataArray) -> str:
    """The steps that made a result, as JSON text for `replay`.

    It holds the format's and the library's version, and each step's parameters, those that the
    step chose by itself included. Slicing and arithmetic between the steps are not recorded.

    Parameters
    ----------
    result
        What any chain of steps gave.

    Returns
    -------
    str
        The recipe. It has no steps if nothing was done to `result`.

    Examples
    --------
    >>> import json
    >>> steps = json.loads(grid.magfilt.smooth(5).magfilt.sobel().magfilt.recipe)["steps"]
    >>> [step["name"] for step in steps], steps[0]["parameters"]["size"]
    (['smooth', 'sobel'], 5)
    """
    check_array(result)
    steps = steps_of(result)
    return result.attrs[ATTRIBUTE] if steps else to_json([])


@documented
def replay(
    grid: xr.DataArray,
    recipe: str | Mapping[str, Any] | os.PathLike[str],
    *,
    choose_again: bool = False,
    **inputs: Any,
) -> xr.DataArray:
    """Run a recipe's steps. On the grid that it started from, the values are the same bit for bit.

    A recipe is data: it can name the library's filters only, and nothing in it is evaluated. All
    steps are checked before the first runs. If `grid` has already been through the recipe's first
    steps, these are not repeated.

    Parameters
    ----------
    grid
        A grid, or stations if the recipe starts from them.
    recipe
        The text of `recipe`, that text parsed, or the `pathlib.Path` of a JSON file or of a saved
        result.
    choose_again
        Let each step make its automatic choices anew, as another survey needs: the field's
        direction, thresholds, the datum. By default the recorded ones are used.
    **inputs
        The second inputs that steps took, each under its parameter's name, as in ``base=record``.
        A recipe holds their checksums only. With `choose_again`, they may be other data.

    Returns
    -------
    xarray.DataArray
        The last step's result.

    Examples
    --------
    >>> edges = grid.magfilt.smooth(5).magfilt.sobel()
    >>> grid.magfilt.replay(edges.magfilt.recipe).identical(edges)
    True
    """
    check_array(grid)
    whole, done = checked_steps(recipe), steps_of(grid)
    begun = all(_same(*pair, choose_again) for pair in zip(done, whole, strict=False))
    done = done if begun and len(done) <= len(whole) else []
    steps = with_inputs(whole, done, inputs, compare=not choose_again)
    if others := {str(entry.get("version", __version__)) for entry in steps} - {__version__}:
        warn(
            f"The recipe was made with xmagfilt {', '.join(sorted(others))}, and this is "
            f"{__version__}. The values may differ; install that version for the very same ones."
        )
    result = grid if steps else grid.copy()
    for entry in steps:
        result = _run(result, entry, choose_again)
    return result


def step_named(name: str) -> Callable[..., Any]:
    """The public function that a recipe or a command line may call by this name."""
    if name not in STEPS:
        raise ValueError(
            f"{name!r} is not a filter of xmagfilt {__version__}. The filters are "
            f"{', '.join(sorted(STEPS))}."
        )
    return STEPS[name]


def takes_many(function: Callable[..., Any]) -> bool:
    """Whether a step's input is a list of grids."""
    return next(iter(inspect.signature(function).parameters)) == MANY


def check_arguments(
    function: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]
) -> dict[str, Any]:
    """The arguments by name. Those that a step does not take are refused before any work."""
    signature = inspect.signature(function)
    try:
        return dict(list(signature.bind(None, *args, **kwargs).arguments.items())[1:])
    except TypeError as error:
        names = ", ".join(list(signature.parameters)[1:]) or "no arguments"
        raise ValueError(
            f"The step {function.__name__!r} cannot run: {error}. It takes {names}."
        ) from None


def checked_steps(recipe: Any) -> list[dict[str, Any]]:
    """A recipe's steps, whose names and arguments are checked."""
    if isinstance(recipe, os.PathLike):
        recipe = _from_file(recipe)
    if not isinstance(recipe, str | Mapping):
        raise TypeError(
            f"recipe must be the text of result.magfilt.recipe, or a Path, but is "
            f"{type(recipe).__name__}."
        )
    if isinstance(recipe, str) and _is_file_name(recipe):
        recipe = _from_file(recipe)
    steps = parse(recipe)
    for entry in steps:
        name, parameters = entry["name"], entry["parameters"]
        function = step_named(name)
        others = {key: value for key, value in parameters.items() if key != MANY}
        check_arguments(function, (), others if takes_many(function) else parameters)
        if not isinstance(entry.get("automatic", []), list):
            raise ValueError(f"The step {name!r} is damaged: 'automatic' must be a list of names.")
    return steps


def _is_file_name(text: str) -> bool:
    return "{" not in text and (os.path.exists(text) or bool(re.search(r"\.[a-zA-Z]\w*$", text)))


def _from_file(name: Any) -> str:
    path = existing(name)
    with reading(path):
        if format_of(path) == "table":
            return "\n".join(lines_of(path, None))
    try:
        result = open_grid(path, chunks=-1, nodata=float("nan"))
    except ValueError as error:
        if "open_stations" not in str(error):
            raise
        result = open_stations(path)
    if not steps_of(result):
        raise ValueError(f"{path} holds no recipe. Name a result that xmagfilt saved.")
    return recipe(result)


def _same(done: Mapping[str, Any], wanted: Mapping[str, Any], choose_again: bool) -> bool:
    """Whether a step that a grid has been through is the one that a recipe asks for."""
    free = [*wanted.get("automatic", []), *input_names(wanted)] if choose_again else []

    # A recipe from an earlier release, or one written by hand, leaves out some parameters.
    for one, other in (done, wanted), (wanted, done):
        free += [name for name in one.get("automatic", []) if name not in other["parameters"]]
        free += _former_defaults(one)
    signature = inspect.signature(step_named(wanted["name"]))
    defaults = {name: as_data(each.default) for name, each in signature.parameters.items()}

    def essence(entry: Mapping[str, Any]) -> tuple[Any, ...]:
        parameters = defaults | entry["parameters"]
        fixed = {key: without_tokens(value) for key, value in parameters.items() if key not in free}
        return entry["name"], fixed, entry.get("output")

    return essence(done) == essence(wanted)


def _former_defaults(entry: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that a step left at a default which has changed since."""
    former = _FORMER_DEFAULTS.get((str(entry.get("version")), entry["name"]), {})
    return {name: old for name, old in former.items() if entry["parameters"].get(name, old) == old}


def _run(grid: xr.DataArray, entry: Mapping[str, Any], choose_again: bool) -> xr.DataArray:
    name, automatic = entry["name"], entry.get("automatic", [])
    parameters = dict(entry["parameters"]) | ({} if choose_again else _former_defaults(entry))
    if choose_again:
        parameters = {key: value for key, value in parameters.items() if key not in automatic}
    elif "inclination" in automatic and name != "with_field":
        record = Record.of(grid)
        own = record.inclination, record.declination
        used = parameters.get("inclination"), parameters.get("declination")
        if None not in own and own != used:
            warn(
                f"{name} is replayed with the recipe's field direction {used}, but this grid "
                f"records {own}. For another survey, pass choose_again=True."
            )
    source = [grid, *items_of(parameters.pop(MANY, []))] if takes_many(STEPS[name]) else grid
    result = STEPS[name](source, **parameters)
    if isinstance(result, xr.Dataset):
        if entry.get("output") not in list(result.data_vars):
            raise ValueError(
                f"The step {name!r} cannot be replayed: its 'output' must be one of "
                f"{list(result.data_vars)}, but is {entry.get('output')!r}."
            )
        result = result[entry["output"]]
    if not choose_again:
        # The choices were passed in this time, but they are still not the user's.
        *before, last = steps_of(result)
        result.attrs[ATTRIBUTE] = to_json([*before, last | {"automatic": automatic}])
    return result
