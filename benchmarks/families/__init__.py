"""Families of synthetic surveys over known bodies, for tuning and judging the inversion.

A method that is tuned and judged on one kind of scene looks better than it is. So constants are
chosen on the families in `TUNING`, and figures are reported from those in `HELD_OUT`. No truth
comes from the package's own forward operator.

    scene = families.scene("quiet", 0)
    model = scene.stations.magfilt.to_grid(scene.spacing).magfilt.invert(**scene.options)
    families.score_model(scene, model)
"""

from .bodies import Body
from .catalogue import HELD_OUT, TUNING, Scene, scene
from .drawing import draw
from .scores import cuts, log, match, score_model

__all__ = [
    "HELD_OUT",
    "TUNING",
    "Body",
    "Scene",
    "cuts",
    "draw",
    "log",
    "match",
    "scene",
    "score_model",
]
