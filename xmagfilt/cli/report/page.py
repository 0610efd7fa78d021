"""``index.html``: the whole report on one page that needs no other file."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable
from html import escape
from importlib import resources
from string import Template
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..._version import __version__
from ...core import Grid
from ...core.change import rounded
from ...core.crs import crs_of
from ...recipes import recipe
from . import figures
from .journal import Journal
from .products import Products, deeper_in_a_hole, place_of

#: A body that is not so many times as long as it is wide has no strike worth showing.
_ROUND = 1.25
_FROM_A_MODEL = (
    "They come from one model of many that fit the data. It places tops and centres better than "
    "bottoms, and a body's size trades against its strength. It tells nothing of the grade."
)
_FROM_AN_IMAGE = (
    "They come from the correlation image, which shows a body larger than it is, and often deeper."
)


def page(name: str, products: Products, targets: pd.DataFrame, journal: Journal) -> str:
    grid, model = products.grid, products.model
    volume, read, crs = (
        products.image if model is None else model,
        Grid.of(grid, quiet=True),
        crs_of(grid),
    )
    below = f"below the {targets.attrs['depth_from']}"
    lead, sections = "No target stands out.", []
    for rank, row in enumerate(targets.itertuples(), 1):
        doubt = f" It is doubtful: {row.doubtful}." if row.doubtful else ""
        top = f"its top about {row.top:,.{products.digits}f} m {below}."
        top = f"{top} {deeper_in_a_hole(row, products)}".strip() + doubt
        sections.append(_figure(figures.section(volume, row), f"Target {rank}, with {top}"))
        if rank == 1:
            place = place_of(row, read.x.geographic, products.digits)
            lead = f"The first target is at {place}, with {top}"
    misfit = "No model was made."
    if model is not None:
        misfit = (
            f"It misses them by {rounded(float(model['misfit']))} {model['misfit'].units} rms, "
            f"where {rounded(float(model['noise']))} was allowed for noise. "
            "What is left should look like noise."
        )
    pictures = {
        "target_map": _figure(figures.target_map(products, targets), ""),
        "sections": "".join(sections),
        "maps": _gallery(figures.maps(products), products),
        "fit": "" if model is None else _gallery(figures.fit(model), products),
    }
    if journal.warnings:
        lead += " Read the warnings below before acting on it."
    texts = {
        "name": name,
        "about": (
            f"{read.x.size:,} × {read.y.size:,} cells of {products.cell:g} m, in "
            f"{'local coordinates' if crs is None else crs.name}. Made by xmagfilt {__version__}."
        ),
        "lead": lead,
        "basis": f"Depths are {below}. {_FROM_AN_IMAGE if model is None else _FROM_A_MODEL}",
        "misfit": misfit,
        "history": str(volume.attrs["history"]),
        "recipe": recipe(volume),
    }
    warned = f'<ul class="warnings">{_items(journal.warnings)}</ul>'
    template = Template(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.substitute(
        {key: escape(text) for key, text in texts.items()} | pictures,
        table=_table(targets, "" if model is None else model.attrs["units"], products.digits),
        warnings=warned if journal.warnings else "<p>There were none.</p>",
        journal=_items(journal.lines),
    )


def _table(targets: pd.DataFrame, units: str, digits: int) -> str:
    position = (
        ("{:.5f}", "Longitude", "Latitude")
        if targets.attrs["geographic"]
        else (f"{{:.{digits}f}}", "Easting", "Northing")
    )
    columns: dict[str, tuple[str, Any]] = {
        "easting": (position[1], position[0]),
        "northing": (position[2], position[0]),
        **{
            name: (f"{name.title()} (m)", f"{{:,.{digits}f}}")
            for name in ("top", "intercept", "bottom", "length", "width")
        },
        "strike": ("Strike", "{:.0f}°"),
        "strength": (f"Strength ({units or 'correlation'})", "{}"),
        "doubtful": ("Doubt", "{}"),
    }
    targets = targets.assign(strength=targets["strength"].map(rounded))
    shown = {title: targets[name].map(form.format) for name, (title, form) in columns.items()}
    shown["Strike"] = shown["Strike"].where(targets["length"] > _ROUND * targets["width"], "")
    # On a phone, the last column is out of sight.
    ranks = [f"{'*' * bool(doubt)}{rank}" for rank, doubt in enumerate(targets["doubtful"], 1)]
    return pd.DataFrame({"Rank": ranks} | shown).to_html(index=False, border=0, escape=True)


def _items(texts: Iterable[str]) -> str:
    return "".join(f"<li>{escape(text)}</li>" for text in texts)


def _gallery(drawings: dict[str, figures.Drawing], products: Products) -> str:
    return "".join(
        _figure(figures.alone(draw, products.grid), title) for title, draw in drawings.items()
    )


def _figure(figure: Figure, caption: str) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="jpeg", dpi=125, pil_kwargs={"quality": 88, "subsampling": 0})
    source, text = base64.b64encode(picture.getvalue()).decode(), escape(caption)
    return (
        f'<figure><figcaption>{text}</figcaption><img alt="{text or "The targets on the map"}" '
        f'src="data:image/jpeg;base64,{source}"></figure>\n'
    )
