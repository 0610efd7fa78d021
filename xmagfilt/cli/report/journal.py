"""What a report did, what it skipped, and every warning on the way."""

from __future__ import annotations

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from ...core.change import CHANGE
from ...parallel.progress import progress_options
from ..advice import FOR_PROGRAMMERS, for_a_shell


@dataclass
class Journal:
    skip: list[str]  #: the steps that the user ruled out
    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def did(self, sentence: str) -> None:
        self.lines.append(sentence)

    def skipped(self, what: str, why: str) -> None:
        self.lines.append(f"Skipped {what}: {why}.")

    def wants(self, step: str, what: str) -> bool:
        """Whether to take a step. If not, that is noted."""
        if step in self.skip:
            self.skipped(what, f"--skip {step} was given")
        return step not in self.skip

    def working(self, stage: str) -> None:
        """Show what comes next, to whoever is watching."""
        if not progress_options(stage, None)["disable"]:
            print(f"{stage}...", file=sys.stderr, flush=True)

    def corrected(
        self, title: str, correction: Callable[..., xr.DataArray], *arguments: Any, **options: Any
    ) -> xr.DataArray:
        """Apply a correction, and note what it says that it changed."""
        self.working(title)
        result = correction(*arguments, **options)
        self.did(f"{title}: {result.attrs[CHANGE]}")
        return result

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """Keep each warning, besides showing it."""
        show = warnings.showwarning

        def keep(message: Warning | str, *rest: Any, **more: Any) -> None:
            text = for_a_shell(message)
            if text not in self.warnings and not isinstance(message, FOR_PROGRAMMERS):
                self.warnings.append(text)
            show(message, *rest, **more)

        with warnings.catch_warnings():
            warnings.showwarning = keep
            yield
