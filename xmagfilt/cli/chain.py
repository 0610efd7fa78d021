"""Steps written as words, such as ``rtp:50,4``. Nothing in them is evaluated."""

from __future__ import annotations

import inspect
import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import xmagfilt

from ..accessor import MagfiltTableAccessor
from ..core.recipe import STEPS
from ..recipes.inputs import items_of
from ..recipes.replaying import check_arguments, step_named

_CONSTANTS = {"none": None, "null": None, "true": True, "false": False}
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_LONGEST_RANGE = 100_000
#: The public functions that are no link in a chain.
_NO_LINKS = r"(open|plot)(_\w+)?|save|recipe|replay"


@dataclass(frozen=True)
class Call:
    name: str
    arguments: dict[str, Any]

    @property
    def files(self) -> list[str]:
        """The files of second inputs that the arguments name, such as a terrain grid."""
        return [
            item
            for name, value in self.arguments.items()
            for item in items_of(value)
            if self.names_file(name, item)
        ]

    def names_file(self, name: str, value: Any) -> bool:
        """Whether `value` is text, for a parameter that takes data and has no such option."""
        wanted = annotation(self.name, name)
        if not isinstance(value, str) or repr(value) in wanted:
            return False
        # An alias, such as `Bounds`, hides the types, but then a file's ending shows it.
        return bool(re.search("Data(Array|Frame)", wanted) or _ends_as_a_file(value, wanted))


def _ends_as_a_file(value: str, wanted: str) -> bool:
    return not re.search(r"\bstr\b|Path", wanted) and bool(re.search(r"\.[a-zA-Z]\w*$", value))


def methods() -> dict[str, Callable[..., Any]]:
    """What a chain may call: the steps, and every other public method that gives data."""
    public = {name: getattr(xmagfilt, name) for name in xmagfilt.__all__}
    return STEPS | {
        name: function
        for name, function in public.items()
        if inspect.isfunction(function) and not re.fullmatch(_NO_LINKS, name)
    }


def annotation(method: str, parameter: str) -> str:
    """The type that a method declares for a parameter, as text."""
    return str(inspect.get_annotations(methods()[method]).get(parameter, ""))


def gives_table(method: str) -> bool:
    """Whether a method gives a table, lines or surfaces, rather than stations or maps."""
    return method not in STEPS and not re.search("Data(Array|set)", annotation(method, "return"))


def first_parameter(method: str) -> str:
    """What a method calls its input: ``"stations"`` and ``"grids"`` say how to read it."""
    return next(iter(inspect.signature(methods()[method]).parameters))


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
            raise ValueError(
                f"Cannot read the step {word!r}. Write steps like rtp:50,4 or tilt. Several input "
                "files go in quotes, as 'day*.csv' or '[a.csv,b.csv]'."
            )
    calls: list[Call] = []
    for name, *parts in texts:
        function = function_of(name, calls[-1] if calls else None)
        calls.append(Call(name, _arguments(function, ",".join(filter(None, parts)))))
    return calls


def function_of(method: str, before: Call | None) -> Callable[..., Any]:
    """The function that runs a method after the step `before`. A table has its own `to_grid`."""
    function = methods().get(method) or step_named(method)
    if before is None or not gives_table(before.name):
        return function
    if not hasattr(MagfiltTableAccessor, method):
        raise ValueError(f"{before.name} gives a table or lines, so it must be the last step.")
    return getattr(MagfiltTableAccessor, method).__wrapped__


def listed(text: str) -> list[str]:
    """The names in ``[a.csv,b.csv]``, or else the one that `text` is."""
    inner = None if os.path.exists(text) else re.fullmatch(r"\[(.*,.*)\]", text)
    return [name.strip() for name in inner[1].split(",")] if inner else [text]


def argument(text: str) -> Any:
    """A value as it is written after a step's colon, unless it is the very name of a file."""
    return text if os.path.exists(text) else _value(text)


def _arguments(function: Callable[..., Any], arguments: str) -> dict[str, Any]:
    args, kwargs = [], {}
    for item in re.split(r",(?![^\[(]*[\])])", arguments) if arguments.strip() else ():
        if named := re.fullmatch(r"\s*(\w+)\s*=(.*)", item):
            kwargs[named[1]] = _value(named[2])
        else:
            args.append(_value(item))
    return check_arguments(function, args, kwargs)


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
