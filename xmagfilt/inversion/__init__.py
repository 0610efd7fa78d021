"""Models of the ground that explain the data."""

from .model import invert
from .prediction import predict

__all__ = ["invert", "predict"]
