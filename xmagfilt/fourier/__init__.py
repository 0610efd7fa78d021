"""The one transform: fill gaps, pad, apply responses, crop and restore the gaps."""

from .driver import for_the_drape, power_spectrum, to_level, transform
from .padding import Pad
from .waves import Response, Waves

__all__ = ["Pad", "Response", "Waves", "for_the_drape", "power_spectrum", "to_level", "transform"]
