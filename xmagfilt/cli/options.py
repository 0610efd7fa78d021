"""The commands' options."""

from __future__ import annotations

import argparse
import contextvars
import re
import textwrap
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import __version__
from .chain import listed, methods

#: The options for any input, and those that only a table of stations takes.
SHARED = {
    "variable": "which variable, band or column to read",
    "nodata": "a value that marks gaps",
    "crs": "replaces the file's own, such as EPSG:28354",
    "units": "of the positions: m, km, ft or degrees",
    "value_units": "of the values, such as nT or mGal",
    "decimal": "the decimal mark of a table",
}
COLUMNS = {
    "easting": "the column of eastings",
    "northing": "the column of northings",
    "longitude": "the column of longitudes",
    "latitude": "the column of latitudes",
    "upward": "the column of the sensor's elevations, or 'none'",
    "line": "the column of line names, or 'none'",
    "site": "the column of station names, or 'none'",
    "time": "the column of times, DATE,TIME for two, or 'none'",
    "keep": "further columns to keep, with commas between",
    "sheet": "of a workbook",
}
STATIONS = {
    **COLUMNS,
    "dayfirst": "whether 01/02/2024 is the first of February",
    "to_crs": "a projection to convert the positions to",
    "encoding": "of the text, such as cp1256",
}
HEIGHTS = {
    "ground": "the ground's elevation: metres, a terrain grid's file, or a column",
    "clearance": "the sensor's height above the ground: metres, or a column",
}
BASE = {
    "base_value": "the column of readings",
    "base_time": "the column of times, or DATE,TIME for two",
    "base_sheet": "of a workbook",
}
READING = SHARED | STATIONS | HEIGHTS | BASE
SKIPPABLE = ("remove_tide", "despike", "level_lines", "with_drape", "invert")

#: The command that was parsed last, whose options the advice in messages has to name.
COMMAND = contextvars.ContextVar("command", default="")

_SPECIAL: dict[str, dict[str, Any]] = {
    "nodata": {"type": float, "action": "append"},
    "dayfirst": {"choices": ("yes", "no"), "nargs": "?", "const": "yes"},
}
_STEP_HELP = """\
A step is a method's name, with any arguments after a colon:

  xmagfilt apply tmi.grd tilt.tif rtp:-53,7 upward:50 tilt
  xmagfilt apply walk.txt tmi.nc despike remove_diurnal:base.txt level_lines to_grid:5
  xmagfilt apply tmi.grd targets.gpkg with_field:date=2020-01-15 invert targets
  xmagfilt apply tmi.nc holes.csv invert:members=16 plan_holes
  xmagfilt apply other.grd tilt2.tif --recipe tilt.tif --choose-again

Lists go in brackets, and first:last:step is a range. The steps:
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xmagfilt: error: {message}. See {self.prog} --help.\n")


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    words: list[str] = []
    for word in map(str, arguments):
        # argparse takes a number such as -1e32 or -22.1,3 for an option.
        if words and words[-1] in ("--nodata", "--region"):
            words[-1] += f"={word}"
        elif words and re.fullmatch(r"--region=([^,/]+,){0,2}[^,/]+", words[-1]):
            words[-1] += f",{word}"
        else:
            words.append(word)
    parser = _parser()
    options, rest = parser.parse_known_args(words)
    if any(re.match(r"--?[a-zA-Z]", word) for word in rest):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if options.command == "apply":
        options.input, options.steps = [options.input], options.steps + rest
    else:
        options.input = options.input + rest  # those that follow an option
    if options.command == "report" and not options.input and len(options.base) > 1:
        options.input = [options.base.pop()]  # --base base.txt walk.csv
    options.input = [name for word in options.input for name in listed(word)]
    COMMAND.set(options.command)
    return options


def _parser() -> argparse.ArgumentParser:
    source = _Parser(add_help=False)
    groups = {"the input": SHARED | HEIGHTS, "stations": STATIONS, "a base station's record": BASE}
    for title, texts in groups.items():
        group = source.add_argument_group(f"reading {title}")
        for name, text in texts.items():
            flags = [f"--{name.replace('_', '-')}", *["--value"] * (name == "variable")]
            group.add_argument(*flags, help=text, **_SPECIAL.get(name, {}))
    source.add_argument("--date", help="of the survey: 2020-01-15, or for the IGRF also 2020.04")

    parser = _Parser(prog="xmagfilt", description="From a magnetic or gravity survey to targets.")
    parser.add_argument("--version", action="version", version=f"xmagfilt {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{apply,info,report}")

    def command(name: str, text: str, **more: Any) -> argparse.ArgumentParser:
        added = commands.add_parser(name, parents=[source], help=text, description=text, **more)
        added.set_defaults(command=name)
        return added

    apply = command(
        "apply",
        "run a chain of steps or a recipe, from file to file",
        epilog=_STEP_HELP + textwrap.fill(", ".join(sorted(methods())), 88),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    apply.add_argument(
        "input", metavar="IN", help="a grid, a volume or stations; or 'day*.csv' in quotes"
    )
    apply.add_argument("output", metavar="OUT", help="its ending picks the format: .nc, .tif, ...")
    apply.add_argument("steps", metavar="STEP", nargs="*", default=[], help="such as upward:50")
    apply.add_argument("--recipe", metavar="FILE", help="a JSON recipe, or a saved result")
    apply.add_argument(
        "--input",
        dest="inputs",
        metavar="NAME=FILE",
        action="append",
        default=[],
        help="a second input of the recipe, such as base=base.txt",
    )
    apply.add_argument(
        "--choose-again", action="store_true", help="redo the recipe's automatic choices"
    )
    apply.add_argument("--chunks", type=int, help="work out of core, in chunks of this many cells")
    apply.add_argument("--compress", action="store_true", help="compress netCDF or GeoTIFF")

    info = command("info", "show what is understood of a file")
    info.add_argument(
        "input", metavar="FILE", nargs="+", help="a grid, a result, stations or a base's record"
    )
    info.add_argument("--chunks", type=int, help="read this many cells a side at a time")

    report = command("report", "take a survey to maps, a model, ranked targets, holes and one page")
    report.add_argument(
        "input", metavar="FILE", nargs="*", help="one or more; by default a synthetic survey"
    )
    report.add_argument("--inclination", type=float, help="of the field, in degrees, positive down")
    report.add_argument("--declination", type=float, help="in degrees, clockwise from grid north")
    report.add_argument("--intensity", type=float, help="of the field, in nT")
    report.add_argument(
        "--base",
        metavar="FILE",
        nargs="+",
        action="extend",
        default=[],
        help="a base station's records, for the diurnal",
    )
    report.add_argument("--clock-offset", type=float, help="hours to add to the base's times")
    report.add_argument(
        "--utc-offset", type=float, help="hours by which a gravimeter's clock is ahead of UTC"
    )
    report.add_argument("--tie-lines", choices=("yes", "no"), help="whether to grid them too")
    report.add_argument("--density", type=float, help="for the Bouguer anomaly; by default 2670")
    report.add_argument("--spacing", type=float, help="the cell size in metres, for stations")
    report.add_argument(
        "--region", type=_region, metavar="W,E,S,N", help="a part, in metres or in degrees"
    )
    report.add_argument("--remanent", action="store_true", help="let the magnetization turn")
    report.add_argument(
        "--boreholes",
        metavar="FILE",
        nargs="+",
        action="extend",
        default=[],
        help="the collars, surveys and logs of holes that were drilled",
    )
    report.add_argument(
        "--strength",
        type=float,
        help="the bodies' measured susceptibility (SI) or contrast (kg/m3)",
    )
    report.add_argument(
        "--members", type=int, help="models for the ranges and holes: by default 16, or 0 for none"
    )
    report.add_argument("--skip", action="append", choices=SKIPPABLE, default=[], help="a step")
    report.add_argument(
        "--output", metavar="DIR", default="xmagfilt-report", help="by default %(default)s"
    )
    return parser


def _region(text: str) -> tuple[float, ...]:
    try:
        west, east, south, north = map(float, re.split(r"[,/ ]+", text.strip("[]() ")))
        if west < east and south < north:
            return west, east, south, north
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"invalid {text!r}: give west,east,south,north")
