"""The command line: ``xmagfilt apply``, ``info`` and ``report``."""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import xarray as xr

from .._version import __version__
from ..core.checks import MagfiltWarning
from ..core.recipe import STEPS
from ..io import open_grid, open_stations, save
from ..io.files import as_path, existing, format_of, reading
from ..io.saving import check_target
from ..recipes import replay
from ..recipes.replaying import checked_steps
from .chain import parse_chain
from .summary import summarize

_TABLE_OPTIONS = {
    "easting": "the column of eastings",
    "northing": "the column of northings",
    "longitude": "the column of longitudes",
    "latitude": "the column of latitudes",
    "upward": "the column of heights, or 'none'",
    "units": "of the positions: m, km, ft or degrees",
    "encoding": "of the text, such as cp1256",
}
#: The library's messages name keyword arguments; here those are options.
_KEYWORD = re.compile(
    rf"(?<![\w(.])(variable|value|nodata|crs|decimal|chunks|choose_again|{'|'.join(_TABLE_OPTIONS)})"
    r"=(?:True|float\('(nan)'\))?"
)
#: Advice for Python, and the same for a shell.
_ADVICE = {
    r"Pass inclination and declination, or record them.*": (
        "Give the angles, as in rtp:-53,7, or first the step with_field:date=2020-01-15."
    ),
    r"Set the 'units' attribute .* to 'degrees'.*": "If they are degrees, pass --crs EPSG:4326.",
}
_STEP_HELP = """\
A step is a filter's name, with any arguments after a colon:

  xmagfilt apply tmi.grd tilt.tif rtp:-53,7 upward:50 tilt
  xmagfilt apply tmi.grd image.nc with_field:date=2020-01-15 correlation_volume:50:800:50
  xmagfilt apply lines.csv tmi.nc to_grid:50
  xmagfilt apply other.grd tilt2.tif --recipe tilt.tif --choose-again

Lists go in brackets, and first:last:step is a range. The filters:
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xmagfilt: error: {message}. See {self.prog} --help.\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. A user's mistake gives one line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = _parse(sys.argv[1:] if arguments is None else arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    options.own_process = arguments is None
    said: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", MagfiltWarning)
        for category in DeprecationWarning, PendingDeprecationWarning, FutureWarning:
            warnings.simplefilter("ignore", category)  # meant for programmers
        warnings.showwarning = show
        try:
            options.run(options)
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (ValueError, TypeError, OSError) as error:
            _say("error", error)
            return 1
        except MemoryError:
            _say("error", "The memory ran out. Work on a smaller grid, or pass --chunks 2048.")
            return 1
        except KeyboardInterrupt:
            _say("error", "Interrupted.")
            return 130
    return 0


def _say(kind: str, message: object) -> None:
    text = " ".join(str(message).splitlines())
    for pattern, advice in _ADVICE.items():
        text = re.sub(pattern, advice, text)
    if re.search(r"Cannot read|open the file with|positions (in|from)|replayed|crs=", text):
        text = _KEYWORD.sub(_as_option, text)
    print(f"xmagfilt: {kind}: {text}", file=sys.stderr)


def _as_option(keyword: re.Match[str]) -> str:
    option = "--" + {"value": "variable"}.get(keyword[1], keyword[1]).replace("_", "-")
    has_value = keyword[2] or re.match(r"[-\w']", keyword.string[keyword.end() :])
    return f"{option}={keyword[2] or ''}" if has_value else option


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    words: list[str] = []
    for word in map(str, arguments):
        # argparse takes a number such as -1e32 for an option.
        if words and words[-1] == "--nodata":
            words[-1] += f"={word}"
        else:
            words.append(word)
    parser = _parser()
    options, rest = parser.parse_known_args(words)
    if "steps" in options and not any(re.match(r"--?[a-zA-Z]", word) for word in rest):
        options.steps += rest  # those that follow an option
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return options


def _parser() -> argparse.ArgumentParser:
    import textwrap

    source = _Parser(add_help=False)
    group = source.add_argument_group("reading the input")
    group.add_argument("--variable", "--value", help="which variable, band or column to read")
    group.add_argument("--nodata", type=float, action="append", help="a value that marks gaps")
    group.add_argument("--crs", help="replaces the file's own, such as EPSG:28354")
    group.add_argument("--decimal", help="the decimal mark of a table")
    group = source.add_argument_group("reading stations")
    for name, text in _TABLE_OPTIONS.items():
        group.add_argument(f"--{name}", help=text)

    parser = _Parser(prog="xmagfilt", description="Filter magnetic and gravity surveys.")
    parser.add_argument("--version", action="version", version=f"xmagfilt {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{apply,info,report}")

    def command(run: Any, text: str, **more: Any) -> argparse.ArgumentParser:
        name = run.__name__.strip("_")
        added = commands.add_parser(name, parents=[source], help=text, description=text, **more)
        added.set_defaults(run=run)
        return added

    apply = command(
        _apply,
        "run a chain of filters or a recipe, from file to file",
        epilog=_STEP_HELP + textwrap.fill(", ".join(sorted(STEPS)), 88),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    apply.add_argument("input", metavar="IN", help="a grid, or stations for to_grid")
    apply.add_argument("output", metavar="OUT", help="ends in .nc, .zarr, .tif, .vtr, .vti or .vtk")
    apply.add_argument("steps", metavar="STEP", nargs="*", default=[], help="such as upward:50")
    apply.add_argument("--recipe", metavar="FILE", help="a JSON recipe, or a saved result")
    apply.add_argument(
        "--choose-again", action="store_true", help="redo the recipe's automatic choices"
    )
    apply.add_argument("--chunks", type=int, help="work out of core, in chunks of this many cells")
    apply.add_argument("--compress", action="store_true", help="compress netCDF or GeoTIFF")

    info = command(_info, "show what is understood of a file")
    info.add_argument("input", metavar="FILE", help="a grid, a saved result, or stations")
    info.add_argument("--chunks", type=int, help="read this many cells a side at a time")

    report = command(_report, "make the main maps and a 3-D image of a survey")
    report.add_argument("input", metavar="GRID", nargs="?", help="by default a synthetic survey")
    report.add_argument("--inclination", type=float, help="of the field, in degrees, positive down")
    report.add_argument("--declination", type=float, help="in degrees, clockwise from grid north")
    report.add_argument("--date", help="of the survey, for the IGRF: 2020-01-15 or 2020.04")
    report.add_argument("--spacing", type=float, help="the cell size in metres, for stations")
    report.add_argument(
        "--output", metavar="DIR", default="xmagfilt-report", help="by default %(default)s"
    )
    return parser


def _open(options: argparse.Namespace, stations: bool = False) -> xr.DataArray:
    """The input as a grid, or else as stations. `stations` reads any table as such."""
    path = existing(options.input)
    with reading(path):
        is_table = format_of(path) == "table"

    def column(text: str | None) -> Any:
        return int(text) if is_table and text and text.isdecimal() else text

    shared = {"nodata": options.nodata, "crs": options.crs, "decimal": options.decimal}
    given = {name: getattr(options, name) for name in _TABLE_OPTIONS}
    if not is_table and (stray := [name for name, text in given.items() if text]):
        raise ValueError(f"--{stray[0]} is for a table of stations, and {path} is none. Drop it.")
    if not (is_table and (stations or any(given.values()))):
        try:
            chunks = getattr(options, "chunks", None)
            return open_grid(path, variable=column(options.variable), chunks=chunks, **shared)
        except ValueError as error:
            if "open_stations" not in str(error):
                raise
    given = {name: column(text) for name, text in given.items()}
    if options.upward == "none":
        given["upward"] = False
    return open_stations(path, value=column(options.variable), **given, **shared)


def _apply(options: argparse.Namespace) -> None:
    target = as_path(options.output)
    check_target(target)
    if target.exists() and target.samefile(existing(options.input)):
        raise ValueError(f"The output would replace the input, {target}. Choose another name.")
    if options.recipe and options.steps:
        raise ValueError("Give either steps or --recipe, but not both.")
    if options.choose_again and not options.recipe:
        raise ValueError("--choose-again is for a recipe. Give --recipe too, or leave it out.")
    lean = options.own_process and options.chunks is None
    if lean:
        # Searching the imported libraries for garbage, again and again, is a sixth of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    result: Any
    if options.recipe:
        recipe = as_path(options.recipe)
        first = [entry["name"] for entry in checked_steps(recipe)[:1]]
        source = _open(options, first == ["to_grid"])
        result = replay(source, recipe, choose_again=options.choose_again)
    else:
        calls = parse_chain(options.steps)
        result = _open(options, [call.name for call in calls[:1]] == ["to_grid"])
        for before, call in zip([None, *calls], calls, strict=False):
            if before and isinstance(result, xr.Dataset):
                raise ValueError(
                    f"{before.name} gives several maps, so it must be the last step. Save them, "
                    "and go on from that file with --variable."
                )
            result = STEPS[call.name](result, *call.args, **call.kwargs)
    if lean and not result.chunks:
        # xarray would import this optional package just to learn that there is no cluster.
        sys.modules.setdefault("distributed", None)  # type: ignore[arg-type]
    save(result, target, compress=options.compress)


def _info(options: argparse.Namespace) -> None:
    data = _open(options)
    lines = {"file": options.input, "format": format_of(as_path(options.input))}
    for label, text in (lines | summarize(data)).items():
        print(f"{label:<9}" + text.replace("\n", "\n" + " " * 9))


def _report(options: argparse.Namespace) -> None:
    from .. import synthetic
    from . import report

    angles = options.inclination, options.declination
    if angles.count(None) == 1 or (options.date and None not in angles):
        raise ValueError("Give both --inclination and --declination, or else --date alone.")
    if options.input is None and (options.date or None not in angles):
        raise ValueError("The field's direction is given, but no grid. Name the file too.")
    survey = synthetic.demo_survey() if options.input is None else _open(options)
    lines = report.write(survey, as_path(options.output), *angles, options.date, options.spacing)
    print("\n".join(lines))
