"""Depths to sources, read from a grid."""

from .contacts import contacts
from .euler import euler
from .gridding import to_grid
from .spectrum import power_spectrum, spectral_depth
from .tilt import tilt_depth

__all__ = ["contacts", "euler", "power_spectrum", "spectral_depth", "tilt_depth", "to_grid"]
