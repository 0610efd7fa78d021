"""Steps written as words, such as ``rtp:50,4``. Nothing in them is evaluated."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

from ..recipes.replaying import check_arguments

_CONSTANTS = {"none": None, "null": None, "true": True, "false": False}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_LONGEST_RANGE = 100_000


@dataclass(frozen=True)
class Call:
    name: str
    args: list[Any]
    kwargs: dict[str, Any]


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
    return [_call(name, ",".join(filter(None, parts))) for name, *parts in texts]


def _call(name: str, arguments: str) -> Call:
    args, kwargs = [], {}
    for item in re.split(r",(?![^\[(]*[\])])", arguments) if arguments.strip() else ():
        if named := re.fullmatch(r"\s*(\w+)\s*=(.*)", item):
            kwargs[named[1]] = _value(named[2])
        else:
            args.append(_value(item))
    check_arguments(name, args, kwargs)
    return Call(name, args, kwargs)


def _value(text: str) -> Any:
    text = text.strip()
    if re.fullmatch(_NUMBER, text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    if re.fullmatch(r"[\[(][^\[(]*[\])]", text):
        return [_value(item) for item in text[1:-1].split(",") if item.strip()]
    if span := re.fullmatch(f"({_NUMBER}):({_NUMBER}):({_NUMBER})", text):
        first, last, step = map(float, span.groups())
        if not step or not 0 <= (last - first) / step < _LONGEST_RANGE:
            raise ValueError(
                f"{text!r} is no usable range. Write first:last:step, as in 50:500:50."
            )
        return [first + step * at for at in range(math.floor((last - first) / step + 1e-9) + 1)]
    return _CONSTANTS.get(text.lower(), text.strip("'\""))
