"""Depths to sources, read from a grid."""

from .tilt import tilt_depth

__all__ = ["tilt_depth"]
