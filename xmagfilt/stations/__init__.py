"""From readings to a grid: corrections, levelling and gridding."""

from .gridding import to_grid

__all__ = ["to_grid"]
