"""The text of the parameters that many methods share, written once."""

from __future__ import annotations

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

SHARED = {
    "grid": "Values on even map axes, in any order and direction. Gaps stay gaps.",
    "stations": "Readings along one dimension, as `open_stations` gives them.",
    "volume": "Values along ``depth`` and two map axes, from `correlation_volume` or `invert`.",
    "inclination": "Of the main field, in degrees, positive down. By default the recorded one.",
    "declination": (
        "Of the main field, in degrees clockwise from grid north. By default the recorded one."
    ),
    "magnetization_inclination": "Of the magnetization, in degrees. By default the field's.",
    "magnetization_declination": "Of the magnetization, in degrees. By default the field's.",
    "boreholes": (
        "A table from `open_boreholes` or `plan_holes`, or your own with a row for each interval: "
        "``hole``, the collar's ``easting``, ``northing`` and ``elevation``, ``azimuth``, ``dip``, "
        "``from`` and ``to`` along the hole, and a ``label``, ``susceptibility`` or "
        "``density_contrast``. Only the collar's place, and ``to`` or a ``length``, are needed."
    ),
    "pad": (
        'What surrounds the grid during the transform. ``"auto"`` predicts the field beyond the '
        'border, ``"edge"`` repeats the border\'s values, and None takes the grid as periodic.'
    ),
    "progress": (
        "Whether to show a progress bar. By default, long work in a terminal or a notebook does."
    ),
}
#: What a "References" section may cite by its key alone, on a line of its own.
REFERENCES = {
    "Ahmadi 2020": (
        "Ahmadi, Ghorbani, Ansari and Morshedi (2020). 3-D cross-correlation modelling of the "
        "magnetic data of the Shavaz mine, Yazd, Iran."
    ),
    "Alamdar 2015": (
        "Alamdar and Madanchi (2015). Reduction to the pole of magnetic anomaly using Taylor's "
        "series expansion with case study in Siriz iron ore mine."
    ),
    "Alken 2021": (
        "Alken and others (2021). International Geomagnetic Reference Field: the thirteenth "
        "generation. Earth, Planets and Space 73, 49."
    ),
    "Ansari 2012": (
        "Ansari, Fatehi and Alamdar (2012). Detection of magnetic body boundary in Robot Posht "
        "Badam iron ore deposit by potential field derivatives and their spatial and phase "
        "(angular) components."
    ),
    "Blakely 1995": (
        "Blakely (1995). Potential Theory in Gravity and Magnetic Applications. Cambridge "
        "University Press."
    ),
    "Emami 2014": (
        "Emami (2014). Interpretation from Bouguer gravity and magnetic data over 23th anomaly of "
        "Saghand area by means of image processing techniques. MSc thesis, Shahrood University of "
        "Technology."
    ),
    "Rezaie 2021": (
        "Rezaie (2021). Edge detection of subsurface structures in magnetic data in presence of "
        "remnant magnetization. Journal of Research on Applied Geophysics 7(1). "
        "doi:10.22044/JRAG.2020.9884.1292"
    ),
}
_HEADING = re.compile(r"^(?=[A-Z][\w ]+\n-{3,}\n)", re.MULTILINE)
_PARAMETERS = "Parameters\n----------\n"


def documented(function: F) -> F:
    """Complete a docstring: add the shared parameters that it leaves out, and the references."""
    if function.__doc__ is None:
        return function
    summary, *sections = _HEADING.split(inspect.cleandoc(function.__doc__) + "\n\n")
    own = sections.pop(0) if sections and sections[0].startswith(_PARAMETERS) else _PARAMETERS
    entries = {
        re.split(r" ?:|\n", entry)[0]: entry
        for entry in re.split(r"\n(?=\S)", own.removeprefix(_PARAMETERS).strip())
        if entry
    }
    order = list(inspect.signature(function).parameters)
    described = {name.strip("* ") for key in entries for name in key.split(",")}
    for name in SHARED.keys() & set(order) - described:
        entries[name] = f"{name}\n{_wrapped(SHARED[name], '    ')}"
    place = {name: index for index, name in enumerate(order)}
    keys = sorted(entries, key=lambda key: place.get(key.split(",")[0].strip("* "), len(order)))
    parameters = _PARAMETERS + "\n".join(entries[key] for key in keys) + "\n\n" if keys else ""
    lines = "".join([summary, parameters, *sections]).strip().splitlines()
    function.__doc__ = "\n".join(
        _wrapped(REFERENCES[line]) if line in REFERENCES else line for line in lines
    )
    return function


@functools.cache
def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 92, initial_indent=indent, subsequent_indent=indent)
