"""The maps, the image, the model and the targets of a prepared grid."""

from __future__ import annotations

import argparse
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import edges, filters, imaging, inversion
from ...core import Grid, Record, Volume
from ...core.change import rounded
from ...core.checks import warn
from ...core.record import units_of
from ...inversion.model import DEFAULT_INTENSITY
from ...io import Lines
from .journal import Journal

#: A volume of more nodes than this streams to its file.
MOST_NODES_IN_MEMORY = 2**27
#: A grid with more cells than this is inverted on coarser ones. Uneven heights cost more.
MOST_LEVEL_CELLS, MOST_DRAPED_CELLS = 260**2, 160**2
MOST_TARGETS = 10


@dataclass
class Products:
    grid: xr.DataArray
    cell: float  #: in metres, rounded
    maps: dict[str, xr.DataArray]
    edges: Lines
    image: xr.DataArray
    model: xr.DataArray | None = None

    @property
    def digits(self) -> int:
        """The decimals of a metre that are worth showing."""
        return max(0, 1 - math.floor(math.log10(2 * self.cell)))


def make(grid: xr.DataArray, journal: Journal) -> Products:
    """All but the model."""
    journal.working("Filtering")
    read = Grid.of(grid, quiet=True)
    cell, gravity = float(f"{max(read.spacing):.2g}"), read.record.physics == "gravity"
    reduced = grid if gravity else filters.rtp(grid)
    # One cell up quiets the noise and the flight lines, which derivatives would bring out.
    raised = filters.upward(reduced, cell)
    strength = edges.edge_strength(raised)
    maps = ({} if gravity else {"rtp": reduced}) | {
        "upward": raised,
        "tilt": filters.tilt(raised),
        "theta": filters.theta(raised),
        "canny": edges.canny(raised),
        "edge_strength": strength,
    }
    journal.working("Imaging")
    # The gradient is blind to the data's level, which would draw the image down. It is of the
    # field as measured, so that no error of a reduction at low latitudes moves a source.
    gradient = filters.vertical_derivative(raised if gravity else filters.upward(grid, cell))
    depths = _depths(read, cell)
    chunks = 1024 if grid.size * len(depths) > MOST_NODES_IN_MEMORY else None
    image = imaging.correlation_volume(gradient, depths, chunks=chunks)
    return Products(grid, cell, maps, edges.edge_lines(strength), image)


def model_of(
    grid: xr.DataArray, options: argparse.Namespace, journal: Journal
) -> xr.DataArray | None:
    """The inversion, on cells few enough to be quick. None if it is skipped or cannot be made."""
    if not journal.wants("invert", "the inversion"):
        return None
    journal.working("Inverting")
    read = Grid.of(grid, quiet=True)
    # Empty cells cost time too, though less.
    cells = math.sqrt(grid.size * int(grid.count()))
    most = MOST_DRAPED_CELLS if isinstance(read.upward, np.ndarray) else MOST_LEVEL_CELLS
    if (factor := math.ceil(math.sqrt(cells / most))) > 1:
        grid = _coarser(grid, factor)
        journal.did(
            f"The survey is large, so it was inverted on coarser cells of "
            f"{rounded(factor * max(read.spacing))} m. Pick a part with --region for the full "
            "detail."
        )
    intensity = None
    if read.record.physics != "gravity" and not (read.record.intensity or options.remanent):
        intensity = DEFAULT_INTENSITY
        journal.did(
            f"Susceptibilities are for {intensity:,.0f} nT, for want of --intensity or --date."
        )
    try:
        model = inversion.invert(grid, intensity=intensity, remanent=options.remanent)
    except ValueError as error:
        warn(f"The inversion failed, so the targets come from the correlation image. {error}")
        return None
    units = units_of(grid, Record.of(grid))
    journal.did(
        f"Inversion: the model misses the data by {rounded(float(model['misfit']))} {units} rms, "
        f"where they vary by {rounded(float(grid.std()))}."
    )
    return model


def strongest_source(image: xr.DataArray) -> Any:
    found = imaging.peaks(image, threshold=0.99 * min(float(abs(image).max()), 1))
    if found.empty:
        raise ValueError(
            "The survey holds no anomaly to image. Check its values with xmagfilt info."
        )
    return found.iloc[0]


def verdict(image: xr.DataArray, source: Any) -> list[str]:
    """The strongest correlation, in words."""
    volume = Volume.of(image, "report")
    depths, north, east = volume.positions
    at = np.abs(north - source.northing).argmin(), np.abs(east - source.easting).argmin()
    elevation = (volume.datum or 0) - source.depth
    sensor, ground = (
        h if h is None or isinstance(h, float) else float(h[at])
        for h in (volume.upward, volume.ground)
    )
    depth = round((sensor or 0) - elevation, 1)
    lines = [
        f"Strongest source: {place_of(source, volume.geographic)}, depth {depth:.6g} m below the "
        f"sensor (correlation {source.correlation:.2f}).",
        "  That is the centre of a compact body; a wide one is shallower.",
    ]
    if ground is not None:
        lines.append(f"  It lies {ground - elevation:,.0f} m below the ground there.")
    if not (volume.upward is None or isinstance(volume.upward, float)):
        lines.append(
            f"  The image's depths count from the lowest station, at {volume.datum:,.0f} m, and "
            f"not from the ground above: in it, this is at {source.depth:.6g} m."
        )
    if source.correlation < 0:
        lines.append("  The sign is negative: a deficit, or a reversed magnetization.")
    if source.depth in depths[[0, -1]]:
        lines.append("  This depth is where the image ends, so the source may lie beyond it.")
    known = np.pad(~np.isnan(np.asarray(volume.values[0])), 2)
    if not known[at[0] : at[0] + 5, at[1] : at[1] + 5].all():
        lines.append("  It is at the edge of the data, so the source may lie outside the survey.")
    return lines


def ranking(targets: pd.DataFrame, products: Products) -> list[str]:
    """The first targets, in words."""
    if targets.empty:
        return ["No target stands out."]
    digits = products.digits
    lines = [f"Targets, with depths below the {targets.attrs['depth_from']}:"]
    for rank, row in enumerate(targets.head(5).itertuples(), 1):
        doubt = ", a deficit" * (row.strength < 0)
        doubt += f" (doubtful: {row.doubtful})" if row.doubtful else ""
        place = place_of(row, targets.attrs["geographic"], digits)
        span = f"from {row.top:,.{digits}f} to {row.bottom:,.{digits}f} m deep"
        lines.append(f"  {rank}. {place}, {span}{doubt}")
        if hole := deeper_in_a_hole(row, products):
            lines.append(f"     {hole}")
    return lines


def deeper_in_a_hole(row: Any, products: Products) -> str:
    """A sentence if the body's top lies well to one side of its place, as a dipping one's does."""
    if row.intercept - row.top <= max(row.top / 2, (row.bottom - row.top) / 5, 2 * products.cell):
        return ""
    return (
        "In the model, a vertical hole at this place enters the body at about "
        f"{row.intercept:,.{products.digits}f} m. It may dip, or be so wide that the model sags in "
        "its middle: see its section."
    )


def place_of(row: Any, geographic: bool, digits: int = 6) -> str:
    if geographic:
        return f"longitude {row.easting:.4f}, latitude {row.northing:.4f}"
    east, north = round(row.easting, digits), round(row.northing, digits)
    return f"easting {east:.10g} m, northing {north:.10g} m"


def _depths(grid: Grid, cell: float) -> list[float]:
    """From one cell down to a quarter of the survey's width, in steps that grow with depth."""
    deepest = max(min(np.multiply(grid.shape, grid.spacing)) / 4 / cell, 4)
    growth = 0.12 if math.prod(grid.shape) < 2**20 else 0.3
    cells = [1]
    while cells[-1] < deepest:
        cells.append(cells[-1] + max(1, round(growth * cells[-1])))
    return [cell * count for count in cells]


def _coarser(grid: xr.DataArray, factor: int) -> xr.DataArray:
    """The means of blocks that are at least half full."""
    sizes = dict.fromkeys(grid.dims, factor)
    blocks: Any = grid.coarsen(sizes, boundary="trim")
    coarse = blocks.mean(keep_attrs=True)
    return coarse.copy(data=np.where(2 * blocks.count().values >= factor**2, coarse.values, np.nan))
