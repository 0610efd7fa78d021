"""Models of the ground that explain the data, and the targets in them."""

from .model import invert
from .prediction import predict
from .targets import targets

__all__ = [
    "invert",
    "predict",
    "targets",
]
