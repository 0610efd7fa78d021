"""Edges: Canny's detector, and lines for a GIS."""

from .canny import canny
from .lines import edge_lines

__all__ = ["canny", "edge_lines"]
