"""Second inputs, such as a base station's record: a recipe names them, and the user brings them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.recipe import UNSAVED, checksum

Step = dict[str, Any]


def input_names(entry: Mapping[str, Any]) -> list[str]:
    """The parameters of a step whose values the recipe does not hold."""
    return [name for name, value in entry["parameters"].items() if _is_unsaved(value)]


def with_inputs(
    steps: Sequence[Step], done: int, inputs: Mapping[str, Any], *, compare: bool
) -> list[Step]:
    """The steps after the first `done`, with their second inputs put in.

    A name that stands for other data in a later step is numbered there: ``base``, ``base_2``.
    """
    labels: dict[tuple[str, str], str] = {}
    counts: Counter[str] = Counter()
    ready = []
    for index, entry in enumerate(steps):
        parameters = dict(entry["parameters"])
        for name in input_names(entry):
            wanted = parameters[name] if isinstance(parameters[name], Mapping) else {}
            key = name, str(wanted.get("sha256", index))
            if key not in labels:
                counts[name] += 1
                labels[key] = name if counts[name] == 1 else f"{name}_{counts[name]}"
            if index >= done:
                parameters[name] = _given(entry["name"], labels[key], inputs)
                if compare:
                    _compare(entry["name"], labels[key], parameters[name], wanted)
        ready.append(entry | {"parameters": parameters})
    if stray := sorted(inputs.keys() - labels.values()):
        raise ValueError(
            f"The recipe has no input called {stray[0]!r}. It takes "
            f"{', '.join(labels.values()) or 'none'}. Leave {stray[0]} out."
        )
    return ready[done:]


def _given(step: str, label: str, inputs: Mapping[str, Any]) -> Any:
    if label not in inputs:
        raise ValueError(
            f"The step {step!r} cannot be replayed: its {label} is data of its own, which a recipe "
            f"never holds. Pass it by name, as in replay(recipe, {label}=...)."
        )
    return inputs[label]


def _compare(step: str, label: str, given: Any, wanted: Mapping[str, Any]) -> None:
    shape = list(np.shape(given))
    if shape != wanted.get("shape", shape):
        how = f"its shape is {tuple(shape)}, not {tuple(wanted['shape'])}"
    elif "sha256" in wanted and (found := checksum(given)) != wanted["sha256"]:
        how = f"its checksum is {found[:12]}, not {str(wanted['sha256'])[:12]}"
    else:
        return
    raise ValueError(
        f"{label} differs from what the step {step!r} was given: {how}. Pass the same data, or "
        "for another survey pass choose_again=True."
    )


def _is_unsaved(value: Any) -> bool:
    items = value if isinstance(value, list) else [value]
    return any(isinstance(item, Mapping) and UNSAVED in item for item in items)
