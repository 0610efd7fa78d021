"""Models of the ground that explain the data, and the targets in them."""

from .targets import targets

__all__ = [
    "targets",
]
