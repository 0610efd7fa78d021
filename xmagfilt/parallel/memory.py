"""The memory budget, and the reuse of memory within a task."""

import contextlib
import ctypes
import functools
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

#: Work that needs fewer bytes is not worth the look at the system.
MIN_CHECKED_BYTES = 2**26
#: The numbers of two parameters in glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def free_memory() -> int:
    """Bytes that can still be allocated, within the limits of `ulimit`, a container or a job."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available, *_left_in_cgroups(used.rss)]
    if hasattr(process, "rlimit"):
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free.append(limit - taken)
    return max(int(min(free)), 0)


def _left_in_cgroups(own: int) -> Iterator[int]:
    """What the cap of this process's control group leaves, and that of each group above it.

    The file cache does not count as taken, since the system gives it up on demand.
    """
    groups = ["/"]
    with contextlib.suppress(OSError):
        groups += re.findall(r"(?m)^\d+:(?:memory)?:(/.*)$", _MEMBERSHIP.read_text())
    for group in {above for name in groups for above in (Path(name), *Path(name).parents)}:
        for version, cap in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
            folder = _CGROUPS / version / group.relative_to("/")
            taken = own
            with contextlib.suppress(OSError):
                usage = (folder / "memory.stat").read_text()
                held = re.findall(r"(?m)^(?:anon|total_rss) (\d+)$", usage)
                taken = max([own, *map(int, held)])
            with contextlib.suppress(OSError, ValueError):
                yield int((folder / cap).read_text()) - taken


def require_memory(size: float, what: str, fix: str) -> None:
    """Refuse work that needs `size` bytes when they are not there."""
    if size > MIN_CHECKED_BYTES and size > (free := free_memory()):
        raise ValueError(
            f"{what} needs about {_in_words(size)} of memory, and {_in_words(free)} are free. {fix}"
        )


def _in_words(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


@functools.cache
def keep_freed_memory() -> None:
    """Let glibc reuse temporary arrays of some megabytes, and not get each anew from the system.

    It keeps free memory up to twice the largest block, of at most 32 MB, that the process has ever
    freed (see ``man mallopt``). So this frees one, which costs nothing since it was never touched.
    """
    np.empty(31 * 2**20, np.uint8)


class reusing_memory(contextlib.ContextDecorator):
    """Let a task reuse the memory of its temporary arrays, and hand it all back at its end.

    Dask starts its workers with ``MALLOC_TRIM_THRESHOLD_``, under which glibc gets every array of
    over 128 kB anew from the system. To clear those pages takes as long as the transforms
    themselves. For the length of the task, this sets the limits that glibc would reach by itself.
    It does nothing in any other process.
    """

    def __enter__(self) -> None:
        self._set_limits(mapped_from=2**25, trimmed_from=2**26)

    def __exit__(self, *error: object) -> None:
        self._set_limits(mapped_from=2**17, trimmed_from=None)

    @staticmethod
    def _set_limits(mapped_from: int, trimmed_from: int | None) -> None:
        if (own := os.environ.get("MALLOC_TRIM_THRESHOLD_", "")).isdigit():
            # Other C libraries lack these functions.
            with contextlib.suppress(AttributeError, OSError, TypeError):
                libc = ctypes.CDLL(None)
                libc.malloc_trim(0)
                libc.mallopt(_M_MMAP_THRESHOLD, mapped_from)
                libc.mallopt(_M_TRIM_THRESHOLD, trimmed_from or int(own))
