"""A released name for writing a filter of one's own. It lives in `xmagfilt.core.checks`."""

from .core.checks import positive

__all__ = ["positive"]
