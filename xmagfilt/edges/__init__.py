"""Edges: Canny's detector, their strength, and lines for a GIS."""

from .canny import canny, edge_strength
from .lines import edge_lines, worms

__all__ = ["canny", "edge_lines", "edge_strength", "worms"]
