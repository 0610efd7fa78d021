"""Second inputs, such as a base station's record: a recipe names them, and the user brings them."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.checks import warn
from ..core.checksums import checksum, token
from ..core.recipe import UNSAVED

Step = dict[str, Any]


def input_names(entry: Mapping[str, Any]) -> list[str]:
    """The parameters of a step whose values the recipe does not hold."""
    return [name for name, value in entry["parameters"].items() if _is_unsaved(value)]


def with_inputs(
    steps: Sequence[Step], done: Sequence[Step], inputs: Mapping[str, Any], *, compare: bool
) -> list[Step]:
    """The steps after those that are `done`, with their second inputs put in."""
    labels = input_labels(steps)
    if stray := sorted(inputs.keys() - labels.values()):
        raise ValueError(
            f"The recipe has no input called {stray[0]!r}. It takes "
            f"{', '.join(dict.fromkeys(labels.values())) or 'none'}. Leave {stray[0]} out."
        )
    ready: list[Step] = [entry | {"parameters": dict(entry["parameters"])} for entry in steps]
    for (index, name), label in labels.items():
        step, parameters = ready[index]["name"], ready[index]["parameters"]
        if index < len(done):
            taken = done[index]["parameters"].get(name)
            if compare and _tokens(taken) != _tokens(parameters[name]):
                _warn_unverified(step, label)
            if label in inputs and _difference(inputs[label], taken):
                raise ValueError(
                    f"The data have already been through {step!r}, with another {label}. To use "
                    "this one, replay on the data as they were before that step."
                )
            continue
        given = _given(step, label, inputs)
        if compare and (how := _difference(given, parameters[name])):
            raise ValueError(
                f"{label} differs from what the step {step!r} was given: {how}. Pass the same "
                "data, opened with the same date and units. Or for another survey pass "
                "choose_again=True."
            )
        if compare and (named := _tokens(parameters[name])) and named - _tokens_of(given):
            _warn_unverified(step, label)
        parameters[name] = given
    return ready[len(done) :]


def without_tokens(value: Any) -> Any:
    """A parameter without the tokens of its lazy inputs, which can differ for the same data."""
    if isinstance(value, list):
        return [without_tokens(item) for item in value]
    if isinstance(value, Mapping) and UNSAVED in value:
        return {key: item for key, item in value.items() if key != "token"}
    return value


def _tokens(named: Any) -> set[str]:
    return {str(item["token"]) for item in items_of(named) if _is_unsaved(item) and "token" in item}


def _tokens_of(given: Any) -> set[str | None]:
    return set(map(token, items_of(given)))


def _warn_unverified(step: str, label: str) -> None:
    warn(
        f"The recipe cannot tell whether this {label} is the one that the step {step!r} was given: "
        "that was lazy, so its values have no checksum, and it was opened in another way or is "
        "other data. If it may differ, pass choose_again=True."
    )


def items_of(value: Any) -> Sequence[Any]:
    """The items of an argument that is a list, or else the argument alone."""
    return value if isinstance(value, list | tuple) else [value]


def input_labels(steps: Sequence[Step]) -> dict[tuple[int, str], str]:
    """What `replay` calls each step's inputs.

    A name that stands for other data in a later step is numbered there: ``base``, ``base_2``.
    """
    labels, seen = {}, defaultdict[str, list[Any]](list)
    for index, entry in enumerate(steps):
        for name in input_names(entry):
            named = entry["parameters"][name]
            key = named.get("sha256", index) if isinstance(named, Mapping) else index
            if key not in seen[name]:
                seen[name].append(key)
            number = seen[name].index(key) + 1
            labels[index, name] = name if number == 1 else f"{name}_{number}"
    return labels


def _given(step: str, label: str, inputs: Mapping[str, Any]) -> Any:
    given = inputs.get(label)
    if given is None:
        raise ValueError(
            f"The step {step!r} cannot be replayed: its {label} is data of its own, which a recipe "
            f"never holds. Pass it by name, as in replay(recipe, {label}=...)."
        )
    if isinstance(given, str | os.PathLike | Mapping):
        raise TypeError(
            f"{label} must be an array, but is a {type(given).__name__}. Open a file with "
            "open_grid or open_base, and pick one variable of a Dataset."
        )
    return given


def _difference(given: Any, named: Any) -> str | None:
    """How an input differs from the one that a recipe names."""
    if isinstance(named, list):
        if len(given := items_of(given)) != len(named):
            return f"that was a list of {len(named)}"
        return next(filter(None, map(_difference, given, named)), None)
    if not isinstance(named, Mapping):  # a number or None, beside an array in a list
        return None if np.ndim(given) == 0 and given == named else f"that held {named!r}"
    wanted, shape = named, np.shape(given)
    if sorted(shape) != sorted(wanted.get("shape", shape)):
        return f"its shape is {tuple(shape)}, not {tuple(wanted['shape'])}"
    if "sha256" in wanted and (found := checksum(given)) != wanted["sha256"]:
        return f"its checksum is {found[:12]}, not {str(wanted['sha256'])[:12]}"
    return None


def _is_unsaved(value: Any) -> bool:
    return any(isinstance(item, Mapping) and UNSAVED in item for item in items_of(value))
