"""Argument checks and the package's warning, so that every method words them alike."""

import inspect
import math
import numbers
import os
import warnings
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class MagfiltWarning(UserWarning):
    """A result may mislead. The message says why, and what would do better."""


def warn(message: str) -> None:
    """Issue a `MagfiltWarning` that points at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MagfiltWarning, stacklevel=level)


def number(name: str, value: Any) -> float:
    """`value` as a finite float. Zero-dimensional arrays count as numbers."""
    if getattr(value, "shape", None) == ():
        value = np.asarray(value).item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        found = f"an array of shape {value.shape}" if hasattr(value, "shape") else repr(value)
        raise TypeError(f"{name} must be a single number, but is {found}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, but is {value}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """`value` as a float above zero."""
    checked = number(name, value)
    if checked <= 0:
        raise ValueError(f"{name} must be positive, but is {checked:g}.")
    return checked


def integer(name: str, value: Any, lowest: int, highest: float = math.inf) -> int:
    """`value` as a whole number within the given bounds."""
    checked = number(name, value)
    if not (checked.is_integer() and lowest <= checked <= highest):
        span = f"from {lowest} to {highest}" if highest < math.inf else f"of {lowest} or more"
        raise ValueError(f"{name} must be a whole number {span}, but is {checked:g}.")
    return int(checked)


def one_of(name: str, value: T, options: Collection[Any]) -> T:
    """`value`, if it is among `options`."""
    if not (isinstance(value, str | None) and value in options):
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}, but is {value!r}.")
    return value
