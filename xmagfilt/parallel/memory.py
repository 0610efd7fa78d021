"""The memory budget."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

#: Work that needs fewer bytes is not worth the look at the system.
MIN_CHECKED_BYTES = 2**26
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
            f"{what} needs about {size / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB are free. {fix}"
        )
