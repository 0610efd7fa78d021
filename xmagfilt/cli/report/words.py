"""What was found, in plain words, for the terminal and for the page."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr

from ...core import Volume
from ...core.change import rounded
from .findings import Findings
from .products import Products

#: What each doubt means for a hole, and what to do about it.
DOUBTS = {
    "at the border": "The survey saw only part of its anomaly, so the body may lie outside. "
    "Extend the survey before you drill.",
    "beside a gap": "Part of its anomaly was not measured, so the hole may be off to one side. "
    "Fill the gap first.",
    "at the top": "It reaches the top of the model, so the hole may meet it sooner.",
    "at the bottom": "It reaches the bottom of the model, so it may go deeper, or be deep rock "
    "that no hole will reach.",
    "on one line": "Only one line saw it. It may be scrap, a fence or a bad reading: measure "
    "across it first.",
    "along the lines": "It runs along the survey's lines, as an error of levelling does. Measure "
    "a line across it first.",
    "poor fit": "The model does not explain the readings over this body, so its depth and shape "
    "may lie outside their ranges. Check the readings and the heights there.",
    "remanence": "The rock seems to be magnetized in a direction of its own, so the body may lie "
    "to one side, or dip another way. Compare with a report made with --remanent.",
}
_COMPASS = (
    *("north", "north-east", "east", "south-east"),
    *("south", "south-west", "west", "north-west"),
)
#: A body that is not so many times as long as it is wide has no strike worth showing.
_ROUND = 1.25


def advice(found: Findings, products: Products) -> tuple[list[str], list[str]]:
    """What to drill first, with the headline as the first sentence, and the cautions to heed."""
    if found.targets.empty:
        said = ["No target stands out."]
        if found.model is not None:
            noise = found.model["noise"]
            said.append(
                f"The model puts {rounded(float(noise))} {noise.units} rms down to noise and to "
                "uneven host rock, and no anomaly stands clear of that."
            )
        return said, []
    if not (rows := found.rows(sure=True)):
        return ["No target is sure enough to drill."], []
    row = next((row for row in rows if found.hole_for(row) is not None), rows[0])
    hole, rank, digits = found.hole_for(row), row.Index + 1, products.digits
    top = f"top is about {row.top:,.{digits}f} m below the {found.targets.attrs['depth_from']}"
    if found.holes is not None:
        top += f", and likely between {row.top_low:,.{digits}f} and {row.top_high:,.{digits}f} m"
    if hole is None:
        place = place_of(row, found.targets.attrs["geographic"], digits)
        said = [f"The first target is at {place}.", f"Its {top}."]
        said += filter(None, [deeper_in_a_hole(row, products)])
    else:
        said = [
            f"Drill hole {hole.hole} first.",
            f"Its chance of cutting target {rank} is {percent(hole.chance)}.",
            f"The body's {top}.",
            drilling(hole, found, digits),
        ]
    return said, _cautions(row, found, products)


def _cautions(row: Any, found: Findings, products: Products) -> list[str]:
    cautions = [f"The target is doubtful ({doubt}). {DOUBTS[doubt]}" for doubt in doubts_of(row)]
    clean = (each for each in found.rows(sure=True) if not each.doubtful)
    if row.doubtful and (other := next(clean, None)):
        cautions.append(f"The first target without a doubt is number {other.Index + 1}.")
    if found.coarse:
        cautions.append(
            f"The model's cells are {rounded(found.coarse)} m wide, and no depth is finer than "
            "they are. Before you drill, make a report of this part alone, with "
            f"--region {_region_around(row, found, products)}."
        )
    if found.holes is not None and found.targets.attrs["depth_from"] != "ground":
        cautions.append(
            "The ground is not known, so the holes start at the sensor's height. Unless the survey "
            "was walked, give --clearance or --ground before you peg one."
        )
    return cautions


def _region_around(row: Any, found: Findings, products: Products) -> str:
    """A square of 150 of the maps' cells, which is inverted as it is."""
    half = 75 * products.cell / np.array(Volume.of(found.volume, "report").scales[:0:-1])
    sides = np.array([[row.easting], [row.northing]]) + np.outer(half, [-1, 1])
    digits = 4 if found.targets.attrs["geographic"] else products.digits
    return ",".join(f"{side:.{digits}f}" for side in sides.ravel())


def drilling(hole: Any, found: Findings, digits: int) -> str:
    """The instructions for one hole."""
    way = "straight down"
    if hole.dip < 90:
        way = (
            f"toward the {_compass(hole.azimuth)} (grid azimuth {hole.azimuth:.0f}°), "
            f"{hole.dip:.0f}° below the horizontal"
        )
    return (
        f"Start at {place_of(hole, found.targets.attrs['geographic'], digits)}, and drill "
        f"{hole.length:,.0f} m {way}. Expect the body from {hole['from']:,.{digits}f} to "
        f"{hole['to']:,.{digits}f} m along the hole."
    )


def facts(row: Any, found: Findings, digits: int) -> dict[str, str]:
    """A target's measures by their labels, each with its range if it has one."""

    def ranged(name: str, unit: str, form: Any = f"{{:,.{digits}f}}".format) -> str:
        text = form(getattr(row, name)) + unit
        if not hasattr(row, f"{name}_low"):
            return text
        low, high = (form(getattr(row, f"{name}_{end}")) for end in ("low", "high"))
        return f"{text} ({low} to {high})"

    def large(name: str, unit: str, size: float = 1) -> str:
        """To two figures, in thousands, millions or billions of a unit of that `size`."""
        power = int(np.clip(math.log10(abs(getattr(row, name)) / size or 1) // 3, 0, 3))
        word, size = ("", " thousand", " million", " billion")[power], size * 1000**power
        return ranged(name, f"{word} {unit}", lambda value: f"{float(f'{value / size:.2g}'):,g}")

    geographic, said = found.targets.attrs["geographic"], {}
    if found.holes is not None:
        hole = found.hole_for(row)
        said["Hole"] = "none" if hole is None else hole.hole
        said["Chance"] = "" if hole is None else percent(hole.chance)
    said |= {name.title(): ranged(name, " m") for name in ("top", "intercept", "bottom")}
    if found.holes is not None:
        said["Dip"] = f"{ranged('dip', '°', '{:.0f}'.format)} to the {_compass(row.dip_direction)}"
        if (row.dip_low, row.dip_high) == (0, 90):
            said["Dip"] = "any (0 to 90°)"
    said["Size"] = f"{ranged('length', '')} × {ranged('width', ' m')}"
    if row.length > _ROUND * row.width:
        said["Size"] += f", striking {row.strike:.0f}°"
    if found.model is not None:
        said["Volume"] = large("volume", "m³")
    if hasattr(row, "mass"):
        said["Excess mass"] = large("mass", "t", 1000)
    units = "(correlation)" if found.model is None else found.model.attrs["units"]
    said["Strength"] = f"{rounded(row.strength)} {units.replace('^3', '³')}"
    if found.holes is not None:
        said["Confidence"] = percent(row.confidence)
    names = ("Longitude", "Latitude") if geographic else ("Easting", "Northing")
    for name, value in zip(names, (row.easting, row.northing), strict=True):
        said[name] = f"{value:.{5 if geographic else digits}f}"
    return said | {"Doubt": row.doubtful}


def doubts_of(row: Any) -> list[str]:
    return row.doubtful.split(", ") if row.doubtful else []


def percent(fraction: float) -> str:
    return f"{100 * fraction:.0f} %"


def _compass(azimuth: float) -> str:
    return _COMPASS[round(azimuth / 45) % 8]


def ranking(found: Findings, products: Products) -> list[str]:
    """The first targets and the first hole, as lines to print."""
    digits, rows, attrs = products.digits, found.rows(sure=True), found.targets.attrs
    lines = [f"Targets, with depths below the {attrs['depth_from']}:"] if rows else []
    for row in rows[:5]:
        doubt = ", a deficit" * (row.strength < 0)
        doubt += f" (doubtful: {row.doubtful})" if row.doubtful else ""
        place = place_of(row, attrs["geographic"], digits)
        span = f"from {row.top:,.{digits}f} to {row.bottom:,.{digits}f} m deep"
        lines.append(f"  {row.Index + 1}. {place}, {span}{doubt}")
        if hole := deeper_in_a_hole(row, products):
            lines.append(f"     {hole}")
    if unsure := len(found.rows(sure=False)):
        lines.append(f"Rows of low confidence, in targets.csv: {unsure}.")
    if found.holes is None and rows:
        return lines
    (headline, *said), cautions = advice(found, products)
    return [*lines, headline, *(f"  {sentence}" for sentence in said + cautions)]


def strongest(image: xr.DataArray, source: Any) -> list[str]:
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
        "  That is no target's depth, but that of the one point which best matches the map.",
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


def deeper_in_a_hole(row: Any, products: Products) -> str:
    """A sentence if the body's top lies well to one side of its place, as a dipping one's does."""
    if row.intercept - row.top <= max(row.top / 2, (row.bottom - row.top) / 5, products.cell):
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
