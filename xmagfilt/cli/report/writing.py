"""The report's course, from its options to its files."""

from __future__ import annotations

import argparse
from pathlib import Path

import xarray as xr

from ...core import Record
from ...core.record import PREFIX
from ...io import Lines, as_path, open_grid, paths_of, save, save_vectors
from ...targets.shells import shells
from ..inputs import open_holes
from . import preparing, products, words
from .findings import MOST_TARGETS, Findings, find
from .folder import clear_drafts, drafted
from .journal import Journal
from .ownership import FILES, MANIFEST, MAPS, OF_MEMBERS, own_files, refuse_to_replace_others


def write(options: argparse.Namespace) -> list[str]:
    """Make the report, and return the lines to print."""
    folder, journal = as_path(options.output), Journal(options.skip)
    _check(options, folder)
    with journal.listening():
        journal.working("Reading")
        survey = preparing.read(options, journal)
        drilled = open_holes(options.boreholes, options) if options.boreholes else None
        _claim(folder, survey, options, journal)
        survey = preparing.prepare(survey, options, journal)
        grid = preparing.for_maps(survey, options, journal)
        made = products.make(grid, journal)
        with drafted(folder) as draft:
            save(made.image, image := draft / "correlation_volume.nc")
            if made.image.chunks:
                made.image = open_grid(image, chunks={})
            source = products.strongest_source(made.image)
            found = find(survey, grid, made.image, drilled, options, journal)

            journal.working("Writing")
            for name, data in ({"survey": grid} | made.maps).items():
                save(_as_picture(data), draft / f"{name}.tif", compress=True)
                if name in MAPS:
                    save(data, draft / f"{name}.nc")
            _save_findings(found, made.edges, draft)

            journal.working("Drawing")
            from . import figures, page

            figures.overview(made, source).savefig(draft / "overview.png", dpi=110)
            text = page.page(_title(options), made, found, journal)
            (draft / "index.html").write_text(text, "utf-8", errors="replace")
            verdict = words.strongest(made.image, source)
            written = [name for name in FILES if name == MANIFEST or (draft / name).exists()]
    paths = [f"  {folder / name}" for name in written]
    end = f"Open {folder / 'index.html'} in a browser."
    return [*journal.lines, "Wrote", *paths, *verdict, *words.ranking(found, made), end]


def _save_findings(found: Findings, edges: Lines, draft: Path) -> None:
    if found.model is not None:
        save(found.model, draft / "model.nc", compress=True)
    save_vectors(found.targets, draft / "targets.csv")
    save_vectors(found.targets, package := draft / "targets.gpkg", layer="targets")
    save_vectors(edges, package, layer="edges")
    if not found.volume.chunks:  # an image that had to be streamed would not fit in memory
        shells(found.volume, limit=MOST_TARGETS).save(package, layer="outlines")
    if found.holes is not None and found.probability is not None:
        save(found.volume, draft / "members.nc", compress=True)
        save(found.probability, draft / "probability.nc", compress=True)
        save(found.holes, draft / "planned_holes.csv")
        save(found.holes, package, layer="holes")
        if len(found.holes):
            save(found.holes, package, layer="traces", part="traces")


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
    if options.members is not None and options.members not in (0, *range(2, 1001)):
        raise ValueError("--members takes 2 to 1,000, or 0 for one model without ranges or holes.")
    if "invert" in options.skip and (options.boreholes or options.strength or options.members):
        raise ValueError(
            "--boreholes, --strength and --members are for the inversion. Leave out either them or "
            "--skip invert."
        )
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Give a folder as --output.")
    ours = [folder / name for name in FILES if (folder / name).exists()]
    named = *options.input, *options.base, *options.boreholes
    sources = [path for name in named for path in paths_of(name)]
    for source in [*sources, Path(options.ground or "")]:
        if source.is_file() and any(path.samefile(source) for path in ours):
            raise ValueError(
                f"The report would replace its input, {source}. Give another --output."
            )


def _claim(
    folder: Path, survey: xr.DataArray, options: argparse.Namespace, journal: Journal
) -> None:
    """Refuse, before the long work, a folder in which the user's own files are in the way."""
    clear_drafts(folder)
    unused = ["model.nc"] * ("invert" in journal.skip)
    unused += OF_MEMBERS * ("invert" in journal.skip or options.members == 0)
    unused += ["rtp.nc", "rtp.tif"] * (Record.of(survey).physics == "gravity")
    own = own_files(folder)
    refuse_to_replace_others(folder, [name for name in FILES if name not in unused], own)
    for name in unused:
        if name not in own and (folder / name).exists():
            journal.did(f"Left {name} as it was: it is no part of this report.")
