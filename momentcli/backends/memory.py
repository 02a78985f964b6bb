"""How much memory a solve may use: the least that the machine, its control groups and `ulimit` allow."""

import mmap
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from momentcli.backends.threads import thread_budget

USABLE_SHARE = 0.8  # the rest is for the interpreter, and for errors in the forecast
ASSUMED_BYTES = 8e9  # on a system that does not say what it has
BLAS_BYTES = 8e7  # the buffers that NumPy's and SciPy's BLAS map at their first calls
THREAD_BYTES = 1.3e8  # each further thread's buffers, stack and heap
OWN_PROCESS = Path("/proc/self")
CONTROL_GROUPS = Path("/sys/fs/cgroup")

# Once glibc has freed a block this large, it reuses the pages of smaller ones, and no longer maps each afresh.
np.empty(30_000_000, np.uint8)


def free_memory(sharers: int = 1) -> float:
    """In bytes, for one of `sharers` processes. They divide the machine, but each has a `ulimit` of its own."""
    shared = min([_installed(), *_control_group_limits()])
    return USABLE_SHARE * min([shared / sharers, *_left_under_ulimits()])


def _installed() -> float:
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(AttributeError, ImportError, OSError):
        import psutil  # only on Windows, as it is slow to import

        return psutil.virtual_memory().total
    return ASSUMED_BYTES


def _control_group_limits() -> Iterator[int]:
    """Containers, systemd and batch schedulers set one on this process's group or on any group above it."""
    for line in _text(OWN_PROCESS / "cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers in ("", "memory"):  # version 2, version 1
            group, file = Path(name.lstrip("/")), "memory.limit_in_bytes" if controllers else "memory.max"
            limits = (_text(CONTROL_GROUPS / controllers / each / file) for each in (group, *group.parents))
            yield from (int(limit) for limit in limits if limit.isdecimal())


def _left_under_ulimits() -> Iterator[float]:
    """`ulimit -v` and `-d` count all that is mapped, used or not, and OpenBLAS hangs if it cannot map a buffer."""
    try:
        import resource
    except ImportError:
        return
    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            for_threads = THREAD_BYTES * (thread_budget() - 1)
            left = max(0, limit - _mapped_at_first(column) - BLAS_BYTES)
            yield max(left - for_threads, left / 2)  # small jobs start no threads


@cache
def _mapped_at_first(column: int) -> int:
    """Read once, or the buffers that an earlier solve left would count twice."""
    pages = _text(OWN_PROCESS / "statm").split()
    return int(pages[column]) * mmap.PAGESIZE if pages else 0


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""
