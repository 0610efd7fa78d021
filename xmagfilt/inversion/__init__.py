"""Models of the ground that explain the data, and the targets in them."""

__all__ = []
