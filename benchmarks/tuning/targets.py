"""Vary each threshold of `targets` in turn, on ore scenes that no benchmark reports.

    PYTHONPATH=benchmarks python -m tuning.targets

Where several values do about as well, the one that drops fewer rows was taken: real bodies lie
closer together, and differ more in strength, than those of the scene.
"""

import warnings
from unittest import mock

import families
import numpy as np
from tables import table
from targets import score, volume_of

from xmagfilt import MagfiltWarning
from xmagfilt.synthetic import ore_scene
from xmagfilt.targets import image as targets_image
from xmagfilt.targets import model as targets_model

TRIED = {
    targets_model: {
        "LEAST_SADDLE": (0.2, 0.35, 0.5, 0.7, 0.9),
        "OUTLINE": (0.3, 0.4, 0.5, 0.6),
        "LEAST_LOCAL_SHARE": (0, 0.08, 0.2, 0.3, 0.6),
        "LEAST_SHARE": (0, 0.01, 0.02, 0.05),
        "LEAST_SIGNAL": (2, 6, 12, 24, 100),
    },
    targets_image: {
        "SIDE_LOBE": (0.1, 0.2, 0.3, 0.5, 0.7),
        "LEAST_SHARE": (0, 0.03, 0.05, 0.1, 0.2),
        "OUTLINE": (0.6, 0.7, 0.8, 0.9),
    },
}


def rows(module, cases):
    for name, values in TRIED[module].items():
        for value in values:
            with mock.patch.object(module, name, value):
                scores = [score(scene, volume.magfilt.targets()) for scene, volume in cases]
            found, false, errors = zip(*scores, strict=True)
            listed = f"{sum(found)} of {4 * len(cases)}"
            yield name, value, listed, sum(false), f"{np.mean(np.concatenate(errors)):.1%}"


def cases(kinds, seeds):
    pairs = [(ore_scene(s, k.replace("correlation", "plain")), k) for k in kinds for s in seeds]
    return [(scene, volume_of(scene, kind)) for scene, kind in pairs]


def alarms():
    """The largest `remanence` in induced models of scenes with and without any. It warns from 1."""
    for name in "quiet", "noisy", "iron", "boxes", "slabs", "remanent":
        scenes = [families.scene(name, seed) for seed in range(4)]
        models = [scene.stations.magfilt.invert(spacing=scene.spacing) for scene in scenes]
        yield name, ", ".join(f"{model.remanence.max():.1f}" for model in models)


if __name__ == "__main__":
    warnings.simplefilter("ignore", MagfiltWarning)
    table("Evidence of remanence", ["Family", "In each scene"], alarms())
    header = ["Threshold", "Value", "Bodies listed", "False rows", "Top's mean error"]
    models = cases(("plain", "regional", "gravity", "remanent"), range(3))
    table("Models", header, rows(targets_model, models))
    table("Correlation volumes", header, rows(targets_image, cases(["correlation"], range(10))))
