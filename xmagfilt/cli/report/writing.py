"""The report's course, and its files, which appear all together or not at all."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import xarray as xr

from ...core.record import PREFIX
from ...io import as_path, open_grid, save, save_vectors, staged
from ...targets.table import with_intercepts
from . import preparing, products
from .journal import Journal

_MAPS = ("survey", "rtp", "upward", "tilt", "theta", "canny")
#: Every file that a report may write, in the order in which they are listed.
FILES = (
    *(f"{name}.nc" for name in (*_MAPS, "correlation_volume")),
    "overview.png",
    *(f"{name}.tif" for name in (*_MAPS, "edge_strength")),
    *("model.nc", "targets.csv", "targets.gpkg", "index.html"),
)


def write(options: argparse.Namespace) -> list[str]:
    """Make the report, and return the lines to print."""
    folder, journal = as_path(options.output), Journal(options.skip)
    _check(options, folder)
    with journal.listening():
        journal.working("Reading")
        grid = preparing.prepare(preparing.read(options), options, journal)
        made = products.make(grid, journal)
        with _all_or_none(folder) as (draft, written):
            save(made.image, image := draft("correlation_volume.nc"))
            if made.image.chunks:
                made.image = open_grid(image, chunks={})
            source = products.strongest_source(made.image)
            made.model = products.model_of(grid, options, journal)
            volume = made.image if made.model is None else made.model
            found = with_intercepts(volume, products.MOST_TARGETS)

            journal.working("Writing")
            for name, data in ({"survey": grid} | made.maps).items():
                save(_as_picture(data), draft(f"{name}.tif"), compress=True)
                if name in _MAPS:
                    save(data, draft(f"{name}.nc"))
            if made.model is not None:
                save(made.model, draft("model.nc"), compress=True)
            save_vectors(found, draft("targets.csv"))
            save_vectors(found, package := draft("targets.gpkg"), layer="targets")
            save_vectors(made.edges, package, layer="edges")

            journal.working("Drawing")
            from . import figures, page

            figures.overview(made, source).savefig(draft("overview.png"), dpi=110)
            name = Path(options.input).name if options.input else "a synthetic survey"
            text = page.page(name, made, found, journal)
            draft("index.html").write_text(text, "utf-8", errors="replace")
            verdict = products.verdict(made.image, source)
    paths = [f"  {folder / name}" for name in FILES if name in written]
    end = f"Open {folder / 'index.html'} in a browser."
    return [*journal.lines, "Wrote", *paths, *verdict, *products.ranking(found, made), end]


def _as_picture(grid: xr.DataArray) -> xr.DataArray:
    """Without the heights in each cell, which a GeoTIFF cannot hold and a GIS does not need."""
    picture = grid.drop_vars([name for name in grid.coords if grid[name].ndim == 2])
    picture.attrs = {key: value for key, value in grid.attrs.items() if key != PREFIX + "heights"}
    return picture


def _check(options: argparse.Namespace, folder: Path) -> None:
    angles = options.inclination, options.declination
    if angles.count(None) == 1 or (options.date and None not in angles):
        raise ValueError("Give both --inclination and --declination, or else --date alone.")
    if options.input is None and (options.date or None not in angles):
        raise ValueError("The field's direction is given, but no grid. Name the file too.")
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Give a folder as --output.")
    ours = [folder / name for name in FILES if (folder / name).exists()]
    for source in filter(None, (options.input, options.base, options.ground)):
        if Path(source).exists() and any(path.samefile(source) for path in ours):
            raise ValueError(
                f"The report would replace its input, {source}. Give another --output."
            )


@contextlib.contextmanager
def _all_or_none(folder: Path) -> Iterator[tuple[Callable[[str], Path], set[str]]]:
    """A maker of drafts, which replace their files once all are whole, and the drafts' names."""
    is_new, names = not folder.exists(), set[str]()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with contextlib.ExitStack() as stack:

            def draft(name: str) -> Path:
                names.add(name)
                return stack.enter_context(staged(folder / name))

            yield draft, names
        # An earlier survey's model must not pass for this one's.
        for name in set(FILES) - names:
            (folder / name).unlink(missing_ok=True)
    finally:
        if is_new and not any(folder.iterdir()):
            folder.rmdir()
