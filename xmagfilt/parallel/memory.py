"""The memory budget."""

import contextlib
from pathlib import Path


def free_memory() -> int:
    """Bytes that can still be allocated, within a container's limit if there is one."""
    import psutil

    free = psutil.virtual_memory().available
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limit = int(Path("/sys/fs/cgroup", name).read_text())
            free = min(free, limit - psutil.Process().memory_info().rss)
    return int(free)


def require_memory(size: float, what: str, fix: str) -> None:
    """Refuse work that needs `size` bytes when they are not there."""
    if size > 2**27 and size > (free := free_memory()):
        raise ValueError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB are free. {fix}"
        )
