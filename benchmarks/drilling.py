"""What one logged hole through each body adds to a model, on deposits in a quiet host.

    python benchmarks/drilling.py [seeds]

The holes are vertical, at each body's centre. The constants were chosen on the seeds below 10, and
these start at 100.
"""

import sys
import warnings

import families
import numpy as np
import pandas as pd
from families.scores import sample
from odds import held, judged, members_of, percent
from tables import table

import xmagfilt


def drilled(scene):
    """A borehole table with the true log of a vertical hole through each body."""
    logs = []
    for number, body in enumerate(scene.bodies):
        east, north, _ = body.points[np.linalg.norm(body.points - body.centre, axis=1).argmin()]
        ground = float(scene.ground(east, north))
        hole = {"easting": east, "northing": north, "elevation": ground, "azimuth": 0, "dip": 90}
        hole["length"] = ground - body.bottom + 2 * scene.spacing
        logs.append(families.log(scene, hole, 2.0).assign(hole=f"D{number}", **hole))
    return pd.concat(logs, ignore_index=True)


def scored(scene, **options):
    """Each body's overlap and errors, in one model."""
    model = scene.stations.magfilt.invert(spacing=scene.spacing, **options)
    scores, rows = families.score_model(scene, model), model.magfilt.targets()
    volumes = rows.volume.groupby(families.match(scene, rows).body).first()
    scores["volume"] = volumes.reindex(scores.index) / [body.volume for body in scene.bodies]
    for number, (_, log) in enumerate(drilled(scene).groupby("hole")):
        along = sample(scene, model, log.easting, log.northing, log.elevation - log["from"] - 1)
        scores.loc[number, "log"] = abs(along - log.susceptibility).sum() / log.susceptibility.sum()
    return scores


def line(scenes, holes, ranges=True):
    options = [{"boreholes": drilled(scene)} if holes else {} for scene in scenes]
    pairs = list(zip(scenes, options, strict=True))
    scores = pd.concat(scored(scene, **own) for scene, own in pairs)
    cells = [f"{scores.log.median():.0%}", f"{scores.overlap.mean():.2f}"]
    cells += [
        f"{scores.top.abs().median():.0%}",
        f"{np.exp(np.log(scores.volume).abs().median()):.2f}",
    ]
    cells.append(f"{scores.dip.median():.0f}°")
    if ranges:
        rows = pd.concat(judged(scene, members_of(scene, **own)) for scene, own in pairs)
        rows = rows[rows.body >= 0]
        cells += [
            f"{(rows.volume_high / rows.volume_low).median():.1f}",
            percent(held(rows, "volume")),
        ]
    return "With holes" if holes else "Without", *cells


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmagfilt.MagfiltWarning)
    seeds = range(100, 100 + int(sys.argv[1] if sys.argv[1:] else 8))
    scenes = [families.scene("quiet", seed) for seed in seeds]
    header = ["", "Model against the log", "Overlap", "Top's error", "Volume's error, as a factor"]
    header += ["Dip's error", "Range of volume", "Held"]
    table("Deposits in a quiet host", header, (line(scenes, holes) for holes in (False, True)))
