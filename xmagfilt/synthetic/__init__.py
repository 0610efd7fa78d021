"""The papers' models, forward-modelled with Harmonica, and invented surveys to try things on.

Each `Model` knows its true outlines, and the true results of the main transforms.

>>> model = xmagfilt.synthetic.remanent_blocks()
>>> noisy = model.anomaly(noise=0.05, noise_of="reading", seed=1)
>>> noisy.shape, len(model.outlines)
((101, 101), 4)
"""

from .bodies import Body
from .demo import demo_model, demo_survey
from .hills import hills_scene
from .lines import flight_lines
from .model import Model
from .ore import ore_scene
from .papers import (
    cube,
    dike,
    five_bodies,
    five_spheres,
    remanent_blocks,
    two_blocks,
    two_prisms,
    varying_field,
)

__all__ = [
    "Body",
    "Model",
    "cube",
    "demo_model",
    "demo_survey",
    "dike",
    "five_bodies",
    "five_spheres",
    "flight_lines",
    "hills_scene",
    "ore_scene",
    "remanent_blocks",
    "two_blocks",
    "two_prisms",
    "varying_field",
]
