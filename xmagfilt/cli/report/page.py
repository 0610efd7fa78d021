"""``index.html``: the whole report on one page that needs no other file."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable
from html import escape
from importlib import resources
from string import Template
from typing import Any

from matplotlib.figure import Figure

from ..._version import __version__
from ...core import Grid
from ...core.change import rounded
from ...core.crs import crs_of
from ...recipes import recipe
from . import figures, words
from .findings import Findings
from .journal import Journal
from .products import Products

_FROM_MEMBERS = (
    "Many models fit the data, and in brackets are ranges that held the truth about four times in "
    "five in tests. None of this tells the grade: a body may be barren rock."
)
_FROM_A_MODEL = (
    "They come from one model of many that fit the data. It places tops and centres better than "
    "bottoms, and a body's size trades against its strength. It tells nothing of the grade."
)
_FROM_AN_IMAGE = (
    "They come from the correlation image, which shows a body larger than it is, and often deeper."
)
_ALONG_THE_HOLE = (
    "Each section runs along the hole's azimuth, and shows the chance that the rock there is part "
    "of a body."
)
_ACROSS_THE_STRIKE = "Each section runs across the body's strike, and the ring marks its centre."
#: What each of the `words.facts` means to a driller, where its name does not say.
_TERMS = {
    "Chance": "That the planned hole cuts the body, if it is drilled straight. It is no chance of "
    "finding ore.",
    "Top": "The depth of the body's shallowest part, which may lie to one side of its centre.",
    "Intercept": "The depth at which a vertical hole at the target's own easting and northing "
    "enters the body. If that is far below the top, the body dips. It is not for the planned hole.",
    "Dip": "Of the body, from the horizontal. A wide range means that it is round, or that the "
    "survey cannot tell.",
    "Excess mass": "How much more the body weighs than the same volume of its host rock. It is "
    "better known than the volume, and is no tonnage of ore.",
    "Confidence": "The chance that the body is real, and no patch of uneven host rock.",
}
#: The facts that only a target's own card has room for.
_ONLY_ON_CARDS = ("Intercept", "Bottom", "Size", "Strength", "Confidence")


def page(name: str, products: Products, found: Findings, journal: Journal) -> str:
    grid, model = products.grid, found.model
    read, crs = Grid.of(grid, quiet=True), crs_of(grid)
    basis, misfit = _FROM_AN_IMAGE, "No model was made."
    if model is not None:
        basis = _FROM_A_MODEL if found.holes is None else _FROM_MEMBERS
        misfit = (
            f"It misses them by {rounded(float(model['misfit']))} {model['misfit'].units} rms, "
            f"where {rounded(float(model['noise']))} was allowed for noise. "
            "What is left should look like noise."
        )
    sure, unsure = found.rows(sure=True), found.rows(sure=False)
    parts = {
        "table": _table(sure, found, products),
        "target_map": _figure(figures.target_map(products, found), ""),
        "cards": _cards(sure, found, products),
        "unsure": "",
        "terms": _terms(found, products),
        "maps": _gallery(figures.maps(products), products),
        "fit": "" if model is None else _gallery(figures.fit(model), products),
    }
    if unsure:
        parts["unsure"] = (
            f"<details><summary>Rows of low confidence: {len(unsure)}</summary><p>These may be "
            "noise, patches of uneven host rock, or pieces of a body above.</p>"
            f"{_table(unsure, found, products)}{_cards(unsure, found, products)}</details>"
        )
    (headline, *said), cautions = words.advice(found, products)
    cautions += ["Read the warnings below before acting on this."] * bool(journal.warnings)
    texts = {
        "name": name,
        "about": (
            f"{read.x.size:,} × {read.y.size:,} cells of {products.cell:g} m, in "
            f"{'local coordinates' if crs is None else crs.name}. Made by xmagfilt {__version__}."
        ),
        "headline": headline,
        "lead": " ".join(said[:2]),
        "instructions": " ".join(said[2:]),
        "basis": f"Depths are below the {found.targets.attrs['depth_from']}. {basis}",
        "sections": _ACROSS_THE_STRIKE if found.holes is None else _ALONG_THE_HOLE,
        "misfit": misfit,
        "history": str(found.volume.attrs["history"]),
        "recipe": recipe(found.volume),
    }
    template = Template(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.substitute(
        {key: escape(text) for key, text in texts.items()} | parts,
        cautions=_warnings(cautions),
        warnings=_warnings(journal.warnings) or "<p>There were none.</p>",
        journal=_each("li", journal.lines),
    )


def _table(rows: list[Any], found: Findings, products: Products) -> str:
    lines: list[str] = []
    hidden = () if found.holes is None else _ONLY_ON_CARDS
    for row in rows:
        # On a phone, the last column is out of sight.
        cells = {"Target": f"{'*' * bool(row.doubtful)}{row.Index + 1}"}
        cells |= words.facts(row, found, products.digits)
        cells = {label: text for label, text in cells.items() if label not in hidden}
        lines += [_each("th", cells)] * (not lines) + [_each("td", cells.values())]
    body = "".join(f"<tr>{line}</tr>\n" for line in lines)
    return f'<div class="scroll"><table>{body}</table></div>'


def _cards(rows: list[Any], found: Findings, products: Products) -> str:
    """For each target, its section beside its hole and all its measures."""
    cards = []
    for row in rows:
        hole, title = found.hole_for(row), f"Target {row.Index + 1}"
        said = [] if hole is None else [words.drilling(hole, found, products.digits)]
        said += filter(None, [words.deeper_in_a_hole(row, products)])
        picture = _figure(figures.section(found, row), "", f"A section through {title.lower()}")
        cards.append(
            f'<h3>{title}</h3>{_each("p", said)}<div class="card">{picture}'
            f"{_definitions(words.facts(row, found, products.digits))}</div>"
        )
    return "".join(cards)


def _terms(found: Findings, products: Products) -> str:
    """The meaning of the terms and the doubts that this page uses."""
    rows = list(found.targets.itertuples())
    used = {label for row in rows for label in words.facts(row, found, products.digits)}
    used |= {doubt.capitalize() for row in rows for doubt in words.doubts_of(row)}
    terms = _TERMS | {doubt.capitalize(): text for doubt, text in words.DOUBTS.items()}
    return _definitions({term: text for term, text in terms.items() if term in used})


def _definitions(texts: dict[str, str]) -> str:
    pairs = (_each("dt", [term]) + _each("dd", [text]) for term, text in texts.items() if text)
    return f"<dl>{''.join(pairs)}</dl>"


def _warnings(texts: list[str]) -> str:
    return f'<ul class="warnings">{_each("li", texts)}</ul>' if texts else ""


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _gallery(drawings: dict[str, figures.Drawing], products: Products) -> str:
    return "".join(
        _figure(figures.alone(draw, products.grid), title) for title, draw in drawings.items()
    )


def _figure(figure: Figure, caption: str, unseen: str = "The targets on the map") -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="jpeg", dpi=125, pil_kwargs={"quality": 88, "subsampling": 0})
    source, text = base64.b64encode(picture.getvalue()).decode(), escape(caption)
    return (
        f'<figure><figcaption>{text}</figcaption><img alt="{text or unseen}" '
        f'src="data:image/jpeg;base64,{source}"></figure>\n'
    )
