"""The command line: ``xmagfilt apply``, ``info`` and ``report``."""

from __future__ import annotations

import argparse
import atexit
import contextlib
import gc
import inspect
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr

from ..core.change import CHANGE
from ..core.checks import MagfiltWarning
from ..core.recipe import MANY
from ..io import as_path, check_target, format_of, paths_of, save
from ..recipes import replay
from ..recipes.inputs import input_labels, items_of
from ..recipes.replaying import checked_steps
from .advice import FOR_PROGRAMMERS, for_a_shell
from .chain import Call, argument, first_parameter, function_of, gives_table, parse_chain
from .inputs import OPENING, open_survey, with_files_opened, with_heights
from .options import parse
from .summary import summarize


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. A user's mistake gives one line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = parse(sys.argv[1:] if arguments is None else arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    options.own_process = arguments is None
    said: set[str] = set()
    OPENING.set(False)

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said and not isinstance(message, FOR_PROGRAMMERS):
            said.add(str(message))
            _say("warning", message)

    with warnings.catch_warnings(), _sigterm_as_ctrl_c() as terminated:
        warnings.simplefilter("always", MagfiltWarning)
        warnings.showwarning = show
        try:
            {"apply": _apply, "info": _info, "report": _report}[options.command](options)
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
            return 143 if terminated else 130
    return 0


@contextlib.contextmanager
def _sigterm_as_ctrl_c() -> Iterator[list[int]]:
    """Let SIGTERM clear the drafts as Ctrl-C does. The list is filled if it comes."""
    received: list[int] = []

    def stop(number: int, frame: Any) -> None:
        received.append(number)
        handler = signal.getsignal(signal.SIGINT)  # which a writer may have put off for a moment
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, stop))
        yield received


def _say(kind: str, message: object) -> None:
    print(f"xmagfilt: {kind}: {for_a_shell(message, reading=OPENING.get())}", file=sys.stderr)


def _apply(options: argparse.Namespace) -> None:
    target, calls = as_path(options.output), parse_chain(options.steps)
    if not (calls and gives_table(calls[-1].name)):
        check_target(target)
    inputs = {
        name: argument(text) for name, _, text in (pair.partition("=") for pair in options.inputs)
    }
    files = [*options.input, *(file for call in calls for file in call.files)]
    files += [
        item for value in inputs.values() for item in items_of(value) if isinstance(item, str)
    ]
    if options.ground and as_path(options.ground).exists():
        files.append(options.ground)
    if target.exists() and any(target.samefile(path) for file in files for path in paths_of(file)):
        raise ValueError(f"The output would replace the input, {target}. Choose another name.")
    if options.recipe and options.steps:
        raise ValueError("Give either steps or --recipe, but not both.")
    if (options.choose_again or inputs) and not options.recipe:
        flag = "--input" if inputs else "--choose-again"
        raise ValueError(f"{flag} is for a recipe. Give --recipe too, or leave it out.")
    lean = options.own_process and options.chunks is None
    if lean:
        # Searching the imported libraries for garbage, again and again, is a sixth of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    changes: list[str] = []
    if options.recipe:
        recipe = as_path(options.recipe)
        steps = checked_steps(recipe)
        source = _source(options, [entry["name"] for entry in steps])
        opened = dict(inputs)  # `replay` refuses those that no step takes
        for (index, name), label in input_labels(steps).items():
            if label in inputs:
                call = Call(steps[index]["name"], {name: inputs[label]})
                opened[label] = with_files_opened(call, options)[name]
        if isinstance(source, list):
            source, *others = source
            opened |= {MANY: others} if others else {}
        result: Any = replay(source, recipe, choose_again=options.choose_again, **opened)
    else:
        result = _run(_source(options, [call.name for call in calls]), calls, options, changes)
    if lean and not getattr(result, "chunks", None):
        # xarray would import this optional package just to learn that there is no cluster.
        sys.modules.setdefault("distributed", None)  # type: ignore[arg-type]
    if hasattr(type(result), "save"):  # lines and surfaces know their own formats
        result.save(target)
    else:
        save(result, target, compress=options.compress)
    for change in changes:
        print(change)


def _source(options: argparse.Namespace, steps: list[str]) -> Any:
    """The input as the steps need it: stations, one grid, or a list of grids."""
    # After a step that gives a table, the next one reads that and not the input.
    last = next((at for at, name in enumerate(steps) if gives_table(name)), len(steps))
    kinds = [first_parameter(name) for name in steps[: last + 1]]
    data = [with_heights(each, options) for each in open_survey(options, "stations" in kinds)]
    if kinds[:1] == [MANY]:
        return data
    if len(data) > 1:
        raise ValueError(f"The input is {len(data)} grids. Begin with the step merge_grids.")
    return data[0]


def _run(result: Any, calls: list[Call], options: argparse.Namespace, changes: list[str]) -> Any:
    """Run a chain, and add to `changes` what each correction says that it did."""
    for before, call in zip([None, *calls], calls, strict=False):
        if before and isinstance(result, xr.Dataset):
            raise ValueError(
                f"{before.name} gives several maps, so it must be the last step. Save them, "
                "and go on from that file with --variable."
            )
        function, arguments = function_of(call.name, before), with_files_opened(call, options)
        if options.date and "date" in inspect.signature(function).parameters:
            arguments.setdefault("date", options.date)
        result = function(result, **arguments)
        if isinstance(result, xr.DataArray) and CHANGE in result.attrs:
            changes.append(f"{call.name}: {result.attrs[CHANGE]}")
    return result


def _info(options: argparse.Namespace) -> None:
    paths, found = paths_of(options.input), open_survey(options)
    for files, data in zip(
        [paths] if len(found) == 1 else [[each] for each in paths], found, strict=True
    ):
        formats = dict.fromkeys(map(format_of, files))
        lines = {"file": "\n".join(map(str, files)), "format": ", ".join(formats)}
        for label, text in (lines | summarize(with_heights(data, options))).items():
            print(f"{label:<9}" + text.replace("\n", "\n" + " " * 9))


def _report(options: argparse.Namespace) -> None:
    from . import report

    print("\n".join(report.write(options)))
