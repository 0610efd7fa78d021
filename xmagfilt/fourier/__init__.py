"""Filtering in the wavenumber domain: fill gaps, pad, apply responses, crop and restore the gaps.

Start at `driver`. The rest falls into four groups:

- the transform: `waves`, `stages`, `in_memory`, `chunked`;
- the padding: `padding`, `kriging`, `prior`, `regional`;
- the gap fill: `fill`, `coarsening`, `plate`;
- draped grids: `draped`, `draped_tiles`, `equivalent_sources`, `roughness`, `relief_error`.
"""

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
