"""Released names for writing a filter of one's own. They live in `xmagfilt.core`."""

from .core import Array, Grid, Record, step

__all__ = ["Array", "Grid", "Record", "step"]
