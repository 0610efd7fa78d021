"""The bodies in a volume, and where to drill them."""

from .table import targets

__all__ = ["targets"]
