"""How honest the ranges, confidences and holes of `invert(members=16)` are.

    python benchmarks/odds.py                    # the held-out families: about ten minutes
    python benchmarks/odds.py --plot docs/figures/ranges.webp
    python benchmarks/odds.py --tuning           # the families that the constants were chosen on

XMAGFILT_SCENES may name a folder that keeps the scenes between runs.
"""

import argparse
import warnings

import families
import numpy as np
import pandas as pd
from tables import table

import xmagfilt

MEASURES = "top", "bottom", "volume", "dip", "mass"


def members_of(scene, **options):
    return scene.stations.magfilt.invert(
        spacing=scene.spacing, members=16, **scene.options, **options
    )


def judged(scene, members):
    """Each row of `targets`, with the truth under it and what its hole found."""
    rows, holes = members.magfilt.targets(), members.magfilt.plan_holes().set_index("target")
    found = families.match(scene, rows)
    rows = rows.join(found.rename(columns={"top": "true_top", "bottom": "true_bottom"}))
    for name in MEASURES[2:]:
        rows[f"true_{name}"] = [
            getattr(scene.bodies[n], name) if n >= 0 else np.nan for n in rows.body
        ]
    cut = {index: families.cuts(scene, hole) for index, hole in holes.iterrows()}
    rows["chance"] = holes.chance
    rows["hit"] = [
        index in cut and bool(len(cut[index]) if body < 0 else (cut[index].body == body).any())
        for index, body in rows.body.items()
    ]
    return rows


def held(rows, name):
    """Whether the range holds the truth, for the rows that have both."""
    rows = rows.reindex(columns=[f"{name}_low", f"true_{name}", f"{name}_high"]).dropna()
    low, truth, high = rows.to_numpy().T
    return (low <= truth) & (truth <= high)


def percent(values):
    return f"{np.mean(values):.0%}" if len(values) else ""


def line(name, rows, bodies):
    real, sure = rows[rows.body >= 0], rows[rows.confidence > 0.8]
    mass = (real.reindex(columns=["mass"]).mass / real.true_mass - 1).dropna().abs()
    return (
        name,
        f"{len(real)} of {bodies}",
        *(percent(held(real, measure)) for measure in MEASURES),
        f"{((real.top_high - real.top_low) / real.distance).median():.2f}",
        f"{(real.volume_high / real.volume_low).median():.1f}",
        f"{mass.median():.0%}" if len(mass) else "",
        percent(real.hit),
        percent((sure.body >= 0) | sure.duplicate),
    )


def report(rows, bodies):
    header = ["Family", "Bodies listed", *(f"{name} held" for name in MEASURES)]
    header += ["Range of top / distance", "Range of volume", "Mass's error", "Hit", "Sure and real"]
    lines = [line(name, part, bodies[name]) for name, part in rows.groupby("family", sort=False)]
    table("Ranges and holes", header, [*lines, line("All", rows, sum(bodies.values()))])
    bins = rows.groupby(pd.cut(rows.chance, [0, 0.3, 0.6, 0.85, 1]), observed=True)
    lines = [(span, len(part), percent(part.chance), percent(part.hit)) for span, part in bins]
    table("Chance against the holes that hit", ["Chance", "Holes", "Promised", "Hit"], lines)


def plot(rows, path):
    import matplotlib.pyplot as plt

    real = rows[rows.body >= 0]
    figure, panels = plt.subplots(1, 4, figsize=(12, 3.3), layout="constrained")
    for panel, name, unit in zip(panels, ("top", "volume", "dip"), ("m", "m³", "°"), strict=False):
        own = real.dropna(subset=f"true_{name}")
        truth, colours = own[f"true_{name}"], np.where(held(own, name), "tab:blue", "tab:red")
        panel.vlines(truth, own[f"{name}_low"], own[f"{name}_high"], colours, linewidth=0.8)
        panel.plot(*[[truth.min(), truth.max()]] * 2, "k", linewidth=0.8)
        scale = "linear" if name == "dip" else "log"
        panel.set(xscale=scale, yscale=scale, xlabel=f"true {name}, {unit}", ylabel="80 % range")
        panel.set_title(f"{percent(held(own, name))} of {len(own)} hold the true {name}")
    bins = rows.groupby(pd.cut(rows.chance, [0, 0.3, 0.6, 0.85, 1]), observed=True)
    error = np.sqrt(bins.hit.var() / bins.size())
    panels[3].errorbar(bins.chance.mean(), bins.hit.mean(), error, fmt="o")
    panels[3].plot([0, 1], [0, 1], "k", linewidth=0.8)
    panels[3].set(xlabel="chance", ylabel="holes that hit", title=f"{rows.chance.count()} holes")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--plot", help="a file for the picture of the test")
    options = parser.parse_args()
    warnings.simplefilter("ignore", xmagfilt.MagfiltWarning)
    parts, bodies = [], {}
    for name in families.TUNING if options.tuning else families.HELD_OUT:
        scenes = [families.scene(name, seed) for seed in range(200, 200 + options.seeds)]
        parts += [judged(scene, members_of(scene)).assign(family=name) for scene in scenes]
        bodies[name] = sum(len(scene.bodies) for scene in scenes)
    report(rows := pd.concat(parts, ignore_index=True), bodies)
    if options.plot:
        plot(rows, options.plot)
