"""``xmagfilt report``: from a raw table or a grid to maps, a model, targets and one page."""

from .writing import write

__all__ = ["write"]
