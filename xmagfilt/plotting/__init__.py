"""Maps, sections and isosurfaces. Matplotlib is imported when the first one is drawn."""

from .isosurface import plot_isosurface
from .maps import plot
from .section import plot_section

__all__ = ["plot", "plot_isosurface", "plot_section"]
