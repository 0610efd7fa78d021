"""The model and its members, and from them the targets, their odds and the holes to drill."""

from __future__ import annotations

import argparse
import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core import Grid, Record
from ...core.change import rounded
from ...core.checks import warn
from ...core.record import units_of
from ...inversion import invert
from ...inversion.model import DEFAULT_INTENSITY
from ...targets import plan_holes, probability
from ...targets.table import with_intercepts
from .journal import Journal

#: A survey of more cells than this is inverted on coarser ones, so that a report takes a few
#: minutes at most. Uneven heights and stations cost more.
MOST_LEVEL_CELLS, MOST_DRAPED_CELLS = 260**2, 160**2
MOST_TARGETS = 10
#: The number of members on which the ranges are tested.
MEMBERS = 16
#: Rows of a lower confidence are folded away. Those above it are tested to be real bodies.
SURE = 0.8


@dataclass
class Findings:
    volume: xr.DataArray  #: in which the targets were found: the members, the model or the image
    targets: pd.DataFrame
    model: xr.DataArray | None = None
    probability: xr.DataArray | None = None
    holes: pd.DataFrame | None = None  #: planned, at most one for each target
    drilled: pd.DataFrame | None = None
    coarse: float | None = None  #: the model's cell in metres, if that is wider than the maps'

    def rows(self, *, sure: bool) -> list[Any]:
        """The targets of high confidence, or the others. Without members, all count as sure."""
        rows = self.targets.itertuples()
        return [row for row in rows if (getattr(row, "confidence", 1) > SURE) == sure]

    def hole_for(self, target: Any) -> Any:
        """Its planned hole as a row, or None."""
        holes = () if self.holes is None else (hole for _, hole in self.holes.iterrows())
        return next((hole for hole in holes if hole.target == target.Index), None)


def find(
    survey: xr.DataArray,
    grid: xr.DataArray,
    image: xr.DataArray,
    drilled: pd.DataFrame | None,
    options: argparse.Namespace,
    journal: Journal,
) -> Findings:
    """Invert the `survey`, which is the `grid` or its stations. Failing that, read the `image`."""
    if not journal.wants("invert", "the inversion"):
        return Findings(image, with_intercepts(image, MOST_TARGETS))
    journal.working("Inverting")
    # Stations are all fitted, so only the grid can leave the tie lines out.
    survey = grid if options.tie_lines == "no" else survey
    survey, spacing, coarse = _on_few_cells(survey, grid, journal)
    inverted = partial(
        invert,
        survey,
        intensity=_intensity(grid, options, journal),
        spacing=spacing,
        strength=options.strength,
        remanent=options.remanent,
        boreholes=drilled,
    )
    try:
        model = inverted()
    except ValueError as error:
        if drilled is not None or options.strength is not None:
            raise  # The image would ignore what the user knows.
        warn(f"The inversion failed, so the targets come from the correlation image. {error}")
        return Findings(image, with_intercepts(image, MOST_TARGETS))
    journal.did(
        f"Inversion: the model misses the {'grid' if spacing is None else 'stations'} by "
        f"{rounded(float(model['misfit']))} {units_of(grid, Record.of(grid))} rms, where the data "
        f"vary by {rounded(float(survey.std()))}."
    )
    if drilled is not None:
        journal.did(f"Boreholes: the model knows of {drilled['hole'].nunique():,}.")
    if not (count := MEMBERS if options.members is None else options.members):
        journal.skipped("the ranges and the holes", "--members 0 was given")
        targets = with_intercepts(model, MOST_TARGETS)
        return Findings(model, targets, model, drilled=drilled, coarse=coarse)
    journal.working(f"Inverting {count} members")
    members = inverted(members=count)
    journal.did(f"Members: the ranges and the chances come from {count} models that fit the data.")
    journal.working("Planning holes")
    targets, holes = with_intercepts(members, MOST_TARGETS), _planned(members)
    return Findings(members, targets, model, probability(members), holes, drilled, coarse)


def _planned(members: xr.DataArray) -> pd.DataFrame:
    """A hole for each listed target."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The ground is not known")  # The advice says so.
        holes = plan_holes(members)
    return holes[holes["target"] < MOST_TARGETS]


def _intensity(grid: xr.DataArray, options: argparse.Namespace, journal: Journal) -> float | None:
    """The main field's strength, if one has to be assumed."""
    record = Record.of(grid)
    if record.physics == "gravity" or record.intensity or options.remanent:
        return None
    journal.did(
        f"Susceptibilities are for {DEFAULT_INTENSITY:,.0f} nT, for want of --intensity or --date."
    )
    return DEFAULT_INTENSITY


def _on_few_cells(
    survey: xr.DataArray, grid: xr.DataArray, journal: Journal
) -> tuple[xr.DataArray, float | None, float | None]:
    """What to invert, the `spacing` if that is stations, and the cell if it had to be widened."""
    read, stations = Grid.of(grid, quiet=True), survey.ndim == 1
    # Empty cells cost time too, though less.
    cells, cell = math.sqrt(grid.size * int(grid.count())), max(read.spacing)
    uneven = stations or isinstance(read.upward, np.ndarray)
    factor = math.sqrt(cells / (MOST_DRAPED_CELLS if uneven else MOST_LEVEL_CELLS))
    if factor <= 1:
        return survey, cell if stations else None, None
    coarse = cell * math.ceil(factor)
    journal.did(
        f"The survey is large, so it was inverted on coarser cells of {rounded(coarse)} m. Pick a "
        "part with --region for the full detail."
    )
    # Such cells cannot fit readings that were taken close above them, but only their means.
    return _coarser(grid, math.ceil(factor)), None, coarse


def _coarser(grid: xr.DataArray, factor: int) -> xr.DataArray:
    """The means of blocks that are at least half full."""
    sizes = dict.fromkeys(grid.dims, factor)
    blocks: Any = grid.coarsen(sizes, boundary="trim")
    coarse = blocks.mean(keep_attrs=True)
    return coarse.copy(data=np.where(2 * blocks.count().values >= factor**2, coarse.values, np.nan))
