"""`Lines` has moved to `xmagfilt.io`. This module goes when nothing imports it any more."""

from ..io.writing.lines import Feature, Lines

__all__ = ["Feature", "Lines"]
