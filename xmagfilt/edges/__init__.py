"""Edges of sources: Canny's detector, the edges' strength, and lines traced from them.

Start at `canny`, which sets the thresholds on what `ridges` finds in each tile.
"""

from .canny import canny, edge_strength
from .lines import edge_lines, worms

__all__ = ["canny", "edge_lines", "edge_strength", "worms"]
