"""The library's messages for a shell: where they name a keyword, this names its option."""

from __future__ import annotations

import re

from .options import COMMAND, READING

#: Warnings that a command keeps to itself. A filter would not do: some libraries add their own.
FOR_PROGRAMMERS = DeprecationWarning, PendingDeprecationWarning, FutureWarning

_KEYWORD = re.compile(
    rf"(?<![\w(.])(value|chunks|choose_again|date|{'|'.join(READING)})"
    r"=(?:(True|False)|float\('(nan)'\))?"
)
#: The messages about reading a file or a recipe. In any other, a keyword belongs to a step.
_ABOUT_READING = re.compile(r"Cannot read|[oO]pen the file with|positions (in|from)|choose_again=")
#: Advice for Python, and the same for a shell.
_ADVICE = {
    r"Pass inclination and declination, or record them.*?(?=For gravity|$)": (
        "Give the angles, as in rtp:-53,7, or first the step with_field:date=2020-01-15. "
    ),
    r"(units='degrees' or units='m'), or set the 'units' attribute .*": (
        r"\1. Degrees on WGS 84 are --crs EPSG:4326."
    ),
    r", or set the 'units' attribute of '\w+' and '\w+'": "",
    r"call open_stations with": "give",
    r"Call open_stations with": "Give",
    r"^to_crs must": "--to-crs must",
    r"Open a base station's record with open_base|A base station's record opens with open_base": (
        "A base station's record goes after the step, as in remove_diurnal:FILE, or after --base"
    ),
    r"Map model\.observed - model\.magfilt\.predict\(\)": (
        "Compare the data with the model's step predict"
    ),
    r"replay\(recipe, (\w+)=\.\.\.\)": r"--input \1=FILE",
    r"\b(?:grid|stations|data|volume)\.magfilt\.(\w+)\(\)": r"the step \1",
    r"\b(?:grid|stations|data|volume)\.magfilt\.(\w+)\(([\w=.]+)\)": r"the step \1:\2",
    r"(?:xmagfilt\.)?open_(?:grid|stations)\(path, (\w+=[^()]*)\)": r"\1",
}
#: The same in a report, whose steps take their arguments from options.
_REPORT_ADVICE = {
    r"invert\(remanent=True\)|remanent=True": "--remanent",
    r"Compare the data with the model's step predict": "Look at the maps of the fit",
    r"pass host_noise=False": "use the step invert:host_noise=false of xmagfilt apply",
    r"Widen the bounds, or raise strength": "Raise --strength",
    r"tie_lines=True": "--tie-lines yes",
    r"tie_lines=False": "--tie-lines no",
    r"clock_offset=(?= )": "--clock-offset",
    r"clock_offset=": "--clock-offset=",
    r"utc_offset=(?= )": "--utc-offset",
    r"utc_offset=": "--utc-offset=",
    r"keep_spikes=True": "the step to_grid:SPACING,keep_spikes=true of xmagfilt apply",
}


def for_a_shell(message: object, *, reading: bool = False) -> str:
    """One line. `reading` says that it arose while a file was being opened."""
    text = " ".join(str(message).splitlines())
    reading = reading or bool(_ABOUT_READING.search(text) or "(path, " in text)
    for pattern, advice in (
        _ADVICE | (_REPORT_ADVICE if COMMAND.get() == "report" else {})
    ).items():
        text = re.sub(pattern, advice, text)
    return (_KEYWORD.sub(_as_option, text) if reading else text).strip()


def _as_option(keyword: re.Match[str]) -> str:
    name, flag, nan = keyword.groups()
    option = "--" + {"value": "variable"}.get(name, name).replace("_", "-")
    if flag and name != "choose_again":
        return f"{option}={'yes' if flag == 'True' else 'no' if name == 'dayfirst' else 'none'}"
    has_value = nan or (not flag and re.match(r"[-\w'.\[]", keyword.string[keyword.end() :]))
    return f"{option}={nan or ''}" if has_value else option
