"""Correlation imaging: a 3-D volume under a survey, and the peaks and bodies in it."""

from .tables import bodies, peaks
from .volume import correlation_volume

__all__ = ["bodies", "correlation_volume", "peaks"]
