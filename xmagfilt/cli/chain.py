"""Steps written as words, such as ``rtp:50,4``. Nothing in them is evaluated."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import xmagfilt

from ..core.recipe import STEPS
from ..recipes.replaying import check_arguments, step_named

_CONSTANTS = {"none": None, "null": None, "true": True, "false": False}
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_LONGEST_RANGE = 100_000
#: The methods that give a table or lines, and so can end a chain.
TABLES = (
    *("targets", "peaks", "bodies", "crossovers", "euler", "contacts", "tilt_depth"),
    *("spectral_depth", "edge_lines", "worms"),
)


@dataclass(frozen=True)
class Call:
    name: str
    arguments: dict[str, Any]

    @property
    def files(self) -> dict[str, str]:
        """The arguments that name the file of a second input, such as a terrain grid."""
        parameters = inspect.signature(methods()[self.name]).parameters
        return {
            name: value
            for name, value in self.arguments.items()
            if isinstance(value, str) and "DataArray" in str(parameters[name].annotation)
        }


def methods() -> dict[str, Callable[..., Any]]:
    """What a chain may call."""
    return STEPS | {name: getattr(xmagfilt, name) for name in TABLES}


def parse_chain(words: list[str]) -> list[Call]:
    """The checked steps of ``name``, ``name:arguments`` or ``name(arguments)``.

    A word that starts with a number or a bracket holds more arguments for the step before it.
    """
    texts: list[list[str]] = []
    for word in map(str.strip, words):
        if texts and re.match(r"[-+.\d\[]", word):
            texts[-1].append(word)
        elif match := re.fullmatch(r"([\w-]+)(?:[:=](.*)|\((.*)\))?", word):
            texts.append([match[1].replace("-", "_"), match[2] or match[3] or ""])
        else:
            raise ValueError(f"Cannot read the step {word!r}. Write steps like rtp:50,4 or tilt.")
    if early := [name for name, *_ in texts[:-1] if name in TABLES]:
        raise ValueError(f"{early[0]} gives a table or lines, so it must be the last step.")
    return [_call(name, ",".join(filter(None, parts))) for name, *parts in texts]


def _call(name: str, arguments: str) -> Call:
    args, kwargs = [], {}
    for item in re.split(r",(?![^\[(]*[\])])", arguments) if arguments.strip() else ():
        if named := re.fullmatch(r"\s*(\w+)\s*=(.*)", item):
            kwargs[named[1]] = _value(named[2])
        else:
            args.append(_value(item))
    return Call(name, check_arguments(methods().get(name) or step_named(name), args, kwargs))


def _value(text: str) -> Any:
    text = text.strip()
    if re.fullmatch(NUMBER, text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    if re.fullmatch(r"[\[(][^\[(]*[\])]", text):
        return [_value(item) for item in text[1:-1].split(",") if item.strip()]
    if span := re.fullmatch(f"({NUMBER}):({NUMBER}):({NUMBER})", text):
        first, last, step = map(float, span.groups())
        if not step or not 0 <= (last - first) / step < _LONGEST_RANGE:
            raise ValueError(
                f"{text!r} is no usable range. Write first:last:step, as in 50:500:50."
            )
        return [first + step * at for at in range(math.floor((last - first) / step + 1e-9) + 1)]
    return _CONSTANTS.get(text.lower(), text.strip("'\""))
