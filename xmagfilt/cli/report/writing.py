"""The report's course, from its options to its files."""

from __future__ import annotations

import argparse
from pathlib import Path

import xarray as xr

from ...core import Record
from ...core.record import PREFIX
from ...io import as_path, open_grid, paths_of, save, save_vectors
from ...targets.shells import shells
from ...targets.table import with_intercepts
from . import preparing, products
from .folder import clear_drafts, drafted
from .journal import Journal
from .ownership import FILES, MANIFEST, MAPS, own_files, refuse_to_replace_others


def write(options: argparse.Namespace) -> list[str]:
    """Make the report, and return the lines to print."""
    folder, journal = as_path(options.output), Journal(options.skip)
    _check(options, folder)
    with journal.listening():
        journal.working("Reading")
        survey = preparing.read(options, journal)
        _claim(folder, survey, journal)
        grid = preparing.prepare(survey, options, journal)
        made = products.make(grid, journal)
        with drafted(folder) as draft:
            save(made.image, image := draft / "correlation_volume.nc")
            if made.image.chunks:
                made.image = open_grid(image, chunks={})
            source = products.strongest_source(made.image)
            made.model = products.model_of(grid, options, journal)
            volume = made.image if made.model is None else made.model
            found = with_intercepts(volume, products.MOST_TARGETS)

            journal.working("Writing")
            for name, data in ({"survey": grid} | made.maps).items():
                save(_as_picture(data), draft / f"{name}.tif", compress=True)
                if name in MAPS:
                    save(data, draft / f"{name}.nc")
            if made.model is not None:
                save(made.model, draft / "model.nc", compress=True)
            save_vectors(found, draft / "targets.csv")
            save_vectors(found, package := draft / "targets.gpkg", layer="targets")
            save_vectors(made.edges, package, layer="edges")
            if not volume.chunks:  # an image that had to be streamed would not fit in memory
                shells(volume, limit=products.MOST_TARGETS).save(package, layer="outlines")

            journal.working("Drawing")
            from . import figures, page

            figures.overview(made, source).savefig(draft / "overview.png", dpi=110)
            text = page.page(_title(options), made, found, journal)
            (draft / "index.html").write_text(text, "utf-8", errors="replace")
            verdict = products.verdict(made.image, source)
            written = [name for name in FILES if name == MANIFEST or (draft / name).exists()]
    paths = [f"  {folder / name}" for name in written]
    end = f"Open {folder / 'index.html'} in a browser."
    return [*journal.lines, "Wrote", *paths, *verdict, *products.ranking(found, made), end]


def _title(options: argparse.Namespace) -> str:
    if not options.input:
        return "a synthetic survey"
    first, *rest = paths_of(options.input)
    return f"{first.name} and {len(rest)} more" if rest else first.name


def _as_picture(grid: xr.DataArray) -> xr.DataArray:
    """Without the heights in each cell, which a GeoTIFF cannot hold and a GIS does not need."""
    picture = grid.drop_vars([name for name in grid.coords if grid[name].ndim == 2]).copy(
        deep=False
    )
    picture.attrs = {key: value for key, value in grid.attrs.items() if key != PREFIX + "heights"}
    return picture


def _check(options: argparse.Namespace, folder: Path) -> None:
    angles = options.inclination, options.declination
    if angles.count(None) == 1 or (options.date and None not in angles):
        raise ValueError("Give both --inclination and --declination, or else --date alone.")
    if not options.input and (options.date or None not in angles):
        raise ValueError("The field's direction is given, but no grid. Name the file too.")
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Give a folder as --output.")
    ours = [folder / name for name in FILES if (folder / name).exists()]
    sources = [path for name in (*options.input, *options.base) for path in paths_of(name)]
    for source in [*sources, Path(options.ground or "")]:
        if source.is_file() and any(path.samefile(source) for path in ours):
            raise ValueError(
                f"The report would replace its input, {source}. Give another --output."
            )


def _claim(folder: Path, survey: xr.DataArray, journal: Journal) -> None:
    """Refuse, before the long work, a folder in which the user's own files are in the way."""
    clear_drafts(folder)
    unused = ["model.nc"] * ("invert" in journal.skip)
    unused += ["rtp.nc", "rtp.tif"] * (Record.of(survey).physics == "gravity")
    own = own_files(folder)
    refuse_to_replace_others(folder, [name for name in FILES if name not in unused], own)
    for name in unused:
        if name not in own and (folder / name).exists():
            journal.did(f"Left {name} as it was: it is no part of this report.")
