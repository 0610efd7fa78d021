"""The one transform: fill gaps, pad, apply responses, crop and restore the gaps."""

from .driver import for_the_drape, power_spectrum, to_level, transform
from .equivalent_sources import DampedReduction
from .padding import Pad
from .waves import Response, Waves

__all__ = [
    "DampedReduction",
    "Pad",
    "Response",
    "Waves",
    "for_the_drape",
    "power_spectrum",
    "to_level",
    "transform",
]
