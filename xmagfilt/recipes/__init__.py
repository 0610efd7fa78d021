"""Reading a result's recipe, and running one again."""

from .replaying import recipe, replay

__all__ = ["recipe", "replay"]
