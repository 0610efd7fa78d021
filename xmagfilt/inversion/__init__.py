"""Models of the ground that explain the data.

`model.invert` checks the request, and `survey` and `knowledge` lay its inputs out as maps. `tiling`
cuts those into tiles. `state` makes one tile ready, and `fitting` inverts it: it joins the `data`,
the `mesh`, the `forward` model, the `noise` and the `prior`, and hands them to the `solver`.
`members` varies that fit, `diagnosis` judges it, and `result` makes the volume.
"""

from .model import invert
from .prediction import predict

__all__ = ["invert", "predict"]
