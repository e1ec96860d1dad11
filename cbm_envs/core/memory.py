"""Refuse work that cannot fit, before allocating for it."""

import math
from decimal import Decimal
from pathlib import Path

import psutil

from cbm_envs.errors import TooLargeError

_ALWAYS_FITS = 2**24
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(n_bytes: int, work: str, mend: str) -> None:
    """Raise `TooLargeError` unless `n_bytes` are free. `mend` says what to lower."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (free := free_memory()):
        raise TooLargeError(
            f"{work} needs {readable(n_bytes, 1e9)} GB of memory, "
            f"and {readable(free, 1e9)} GB are free. {mend}"
        )


def free_memory() -> int:
    """Bytes that can be allocated now, within a container's limit if there is one."""
    free: int = psutil.virtual_memory().available
    for path in map(Path, _CONTAINER_LIMITS):
        if path.is_file() and (limit := path.read_text().strip()).isdecimal():
            free = min(free, int(limit) - psutil.Process().memory_info().rss)
    return free


def readable(count: int, unit: float = 1) -> str:
    """`count / unit` for a message. State counts can exceed the range of a float."""
    if count > 0 and math.log10(count) - math.log10(unit) >= 12:
        return f"{Decimal(count) / Decimal(unit):.1e}"
    return f"{count:,}" if unit == 1 else f"{count / unit:,.1f}"
