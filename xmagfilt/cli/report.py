"""``xmagfilt report``: the main maps and a 3-D image of a survey, as files and one figure."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..core import Record
from ..core.axes import Axis, find_axes
from ..core.checks import warn
from ..core.grid import to_standard
from ..imaging import peaks
from ..io import open_grid, save
from ..io.saving import staged
from ..stations import to_grid
from ..stations.gridding import usual_spacing

_PRODUCTS = ("rtp", "upward", "tilt", "theta", "canny", "correlation_volume")
#: A volume of more nodes than this streams to its file.
_LARGE = 2**27


def write(
    survey: xr.DataArray,
    folder: Path,
    inclination: float | None,
    declination: float | None,
    date: str | None,
    spacing: float | None,
) -> list[str]:
    """Write the products and the figure into `folder`, and return the lines to print."""
    paths = {name: folder / f"{name}.nc" for name in _PRODUCTS}
    _check_folder(folder, paths, survey)
    gravity = Record.of(survey).physics == "gravity"
    if (
        not gravity
        and date is None
        and inclination is None
        and Record.of(survey).inclination is None
    ):
        raise ValueError(
            "The field's direction is not known. Give --inclination and --declination, or --date. "
            "For gravity, or a grid that is already reduced to the pole, give --inclination 90 "
            "--declination 0."
        )
    grid, lines = _level_grid(survey, spacing)
    if gravity:
        lines.append("The values are gravity, which needs no reduction to the pole.")
        if 9.7e5 < (level := float(grid.median())) < 9.9e5:
            warn(
                f"The values, near {level:,.0f}, look like observed gravity in mGal, so the maps "
                "show latitude and height more than geology. Reduce them to an anomaly first."
            )
    else:
        if date is not None:
            grid = grid.magfilt.with_field(date=date)
        elif inclination is not None:
            grid = grid.magfilt.with_field(inclination, declination)
        field = Record.of(grid)
        lines.append(
            f"Field: inclination {field.inclination:.1f}°, declination {field.declination:.1f}°."
        )
    y, x = find_axes(grid, quiet=True)
    cell = float(f"{max(y.spacing, x.spacing):.2g}")
    products = _products(grid, gravity, cell, _depths(y, x, cell))
    written = {name: paths[name] for name in products} | {"figure": folder / "overview.png"}
    with _all_or_none(folder, written) as drafts:
        for name, product in products.items():
            save(product, drafts[name])
        if products["correlation_volume"].chunks:
            products["correlation_volume"] = open_grid(drafts["correlation_volume"], chunks={})
        volume = products["correlation_volume"]
        found = peaks(volume, threshold=0.99 * min(float(abs(volume).max()), 1))
        if found.empty:
            raise ValueError(
                "The survey holds no anomaly to image. Check its values with xmagfilt info."
            )
        source = found.iloc[0]
        _figure(grid, products, source, (y, x), cell).savefig(drafts["figure"], dpi=110)
        verdict = _verdict(volume, source, (y, x))
    return [*lines, "Wrote", *(f"  {path}" for path in written.values()), *verdict]


@contextlib.contextmanager
def _all_or_none(folder: Path, paths: dict[str, Path]) -> Iterator[dict[str, Path]]:
    """Drafts that replace `paths` once all are whole, so that two reports never get mixed."""
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with contextlib.ExitStack() as stack:
            yield {name: stack.enter_context(staged(path)) for name, path in paths.items()}
    finally:
        if is_new and not any(folder.iterdir()):
            folder.rmdir()


def _check_folder(folder: Path, paths: dict[str, Path], survey: xr.DataArray) -> None:
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Give a folder as --output.")
    source = Path(survey.encoding.get("source", ""))
    if any(path.exists() and path.samefile(source) for path in paths.values()):
        raise ValueError(f"The report would replace its input, {source}. Give another --output.")


def _level_grid(survey: xr.DataArray, spacing: float | None) -> tuple[xr.DataArray, list[str]]:
    """The survey as one grid at one height, and a line on any gridding."""
    lines = []
    if survey.ndim == 1:
        spacing = usual_spacing(survey) if spacing is None else spacing
        lines.append(f"Gridded {survey.size:,} stations at {spacing:g} m.")
        survey = to_grid(survey, spacing)
    elif spacing is not None:
        raise ValueError("--spacing is for stations, and this is a grid already. Leave it out.")
    if survey.ndim != 2:
        raise ValueError(f"A report needs one grid, but this has the dimensions {survey.dims}.")
    if "upward" in survey.coords and survey["upward"].ndim:
        heights = survey["upward"]
        if (low := float(heights.min())) < (high := float(heights.max())):
            warn(
                f"The heights run from {low:.0f} to {high:.0f} m, but the report takes the survey "
                "as level: its depths count from the sensor above each source."
            )
        survey = survey.assign_coords(upward=((), float(heights.median()), heights.attrs))
    return survey, lines


def _depths(y: Axis, x: Axis, cell: float) -> list[float]:
    """From one cell down to a quarter of the survey's width, in steps that grow with depth."""
    deepest = max(min(y.size * y.spacing, x.size * x.spacing) / 4 / cell, 4)
    growth = 0.12 if y.size * x.size < 2**20 else 0.3
    cells = [1]
    while cells[-1] < deepest:
        cells.append(cells[-1] + max(1, round(growth * cells[-1])))
    return [cell * count for count in cells]


def _products(
    grid: xr.DataArray, gravity: bool, cell: float, depths: list[float]
) -> dict[str, xr.DataArray]:
    reduced = grid if gravity else grid.magfilt.rtp()
    # One cell up quiets the noise and the flight lines, which derivatives would bring out.
    raised = reduced.magfilt.upward(cell)
    # The gradient is blind to the data's level, which would draw the image down. It is of the
    # field as measured, so that no error of a reduction at low latitudes moves a source.
    gradient = (raised if gravity else grid.magfilt.upward(cell)).magfilt.vertical_derivative()
    chunks = 1024 if grid.size * len(depths) > _LARGE else None
    return ({} if gravity else {"rtp": reduced}) | {
        "upward": raised,
        "tilt": raised.magfilt.tilt(),
        "theta": raised.magfilt.theta(),
        "canny": raised.magfilt.canny(),
        "correlation_volume": gradient.magfilt.correlation_volume(depths, chunks=chunks),
    }


def _verdict(volume: xr.DataArray, source: Any, axes: tuple[Axis, Axis]) -> list[str]:
    y, x = axes
    if x.geographic:
        place = f"longitude {source.easting:.4f}, latitude {source.northing:.4f}"
    else:
        place = f"easting {source.easting:.10g} m, northing {source.northing:.10g} m"
    lines = [
        f"Strongest source: {place}, depth {source.depth:.6g} m below the sensor "
        f"(correlation {source.correlation:.2f}).",
        "  That is the centre of a compact body; a wide one is shallower.",
    ]
    if source.correlation < 0:
        lines.append("  The sign is negative: a deficit, or a reversed magnetization.")
    if source.depth in volume["depth"].values[[0, -1]]:
        lines.append("  This depth is where the image ends, so the source may lie beyond it.")
    row, column = (
        int(np.abs(axis.position(np.arange(axis.size)) - position).argmin())
        for axis, position in ((y, source.northing), (x, source.easting))
    )
    top = volume.isel(depth=0)
    known = np.pad(to_standard(top.notnull().values, top.dims, y, x), 2)
    if not known[row : row + 5, column : column + 5].all():
        lines.append("  It is at the edge of the data, so the source may lie outside the survey.")
    return lines


def _figure(
    grid: xr.DataArray,
    products: dict[str, xr.DataArray],
    source: Any,
    axes: tuple[Axis, Axis],
    cell: float,
) -> Any:
    from matplotlib.figure import Figure
    from matplotlib.patheffects import withStroke

    from ..plotting import plot, plot_section

    y, x = axes
    tallness = np.clip(y.size * y.spacing / (x.size * x.spacing), 0.6, 1.8)
    figure = Figure(figsize=(20, 2 * (3.4 * tallness + 1.0)))
    figure.set_layout_engine("constrained", wspace=0.06, w_pad=0.1)
    panels = iter(figure.subplots(2, 4).flat)
    volume = products["correlation_volume"]
    maps = {
        f"Survey: {grid.name}": grid,
        "Reduced to the pole": products.get("rtp"),
        f"Continued {cell:g} m upward": products["upward"],
        "Tilt": products["tilt"],
        "Theta": products["theta"],
    }
    for title, data in maps.items():
        if data is not None:
            plot(data, ax=next(panels), title=title)
    plot(products["upward"], ax=next(panels), edges=products["canny"], title="Canny edges")
    slab, section = next(panels), next(panels)
    plot(volume, ax=slab, depths=[source.depth], title=f"Correlation at {source.depth:g} m")
    west, east = x.position(np.array([0, x.size - 1]))
    ends = (west, source.northing), (east, source.northing)
    plot_section(volume, *ends, ax=section, title="West to east through the strongest source")
    mark = {"marker": "o", "markersize": 13, "markerfacecolor": "none", "color": "black"}
    mark["path_effects"] = [withStroke(linewidth=3, foreground="white")]
    slab.plot([source.easting], [source.northing], scalex=False, scaley=False, **mark)
    along = (source.easting - west) * (x.scale if x.geographic else 1)
    section.plot([along], [source.depth], scalex=False, scaley=False, **mark)
    for unused in panels:
        unused.remove()
    return figure
