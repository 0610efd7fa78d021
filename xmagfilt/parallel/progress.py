"""Progress bars."""

import os
import sys
from collections.abc import Iterable
from typing import Any, TypeVar

from ..core import Array
from ..core.values import is_lazy

T = TypeVar("T")


def progress_options(label: str, show: bool | None) -> dict[str, Any]:
    """Options for tqdm. `show=None` draws a bar after two seconds, in a terminal or a notebook."""
    delay = 0 if show else 2
    if show is None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        show = watched and os.environ.get("XMAGFILT_PROGRESS") != "0"
    return {"desc": label, "delay": delay, "leave": False, "disable": not show}


def with_progress(items: Iterable[T], label: str, show: bool | None = None) -> Iterable[T]:
    """Iterate with a progress bar."""
    options = progress_options(label, show)
    if options["disable"]:
        return items
    from tqdm import tqdm

    return tqdm(items, **options)


def evaluate(values: Array, work: Any, label: str, progress: bool | None) -> Any:
    """Compute the dask objects in `work` under a progress bar, if `values` are lazy."""
    if not is_lazy(values):
        return work
    import dask
    from tqdm.dask import TqdmCallback
    from tqdm.std import tqdm

    with TqdmCallback(tqdm_class=tqdm, **progress_options(label, progress)):
        return dask.compute(*work)
