"""The bodies in a volume, how sure each is, and where to drill it."""

from .holes import plan_holes
from .odds import probability
from .shells import shells
from .table import targets

__all__ = ["plan_holes", "probability", "shells", "targets"]
