"""The fields of point sources and prisms, and the one operator between sources and data."""

from .convolution import fast_shape
from .kernels import DOWN, EAST, NORTH, QUANTITIES, Kernel, implied_quantity
from .layers import Layer
from .operator import Operator, Points

__all__ = [
    "DOWN",
    "EAST",
    "NORTH",
    "QUANTITIES",
    "Kernel",
    "Layer",
    "Operator",
    "Points",
    "fast_shape",
    "implied_quantity",
]
