"""The one transform: fill gaps, pad, apply responses, crop and restore the gaps."""

from .driver import power_spectrum, transform
from .padding import Pad
from .waves import Response, Waves

__all__ = ["Pad", "Response", "Waves", "power_spectrum", "transform"]
