"""How many cores the linear algebra uses.

NumPy and SciPy each carry a BLAS thread pool. Alternating between the two on small matrices is several times slower
than using one thread, so a solve runs on one thread and widens only around work that is large. The compiled kernels
have threads of their own, which pay on much smaller work.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from momentcli.backends.kernels import compiled

PARALLEL_FLOPS = 2e8  # below this, waking BLAS threads costs more than it saves
AMID_KERNELS_FLOPS = 5e9  # the same where the kernels run next, as BLAS threads spin on for a while, in their way
TASK_FLOPS = 6e6  # the same for Python threads

Item = TypeVar("Item")

_budget: int | None = None
_width: ContextVar[int | None] = ContextVar("width", default=None)  # what the enclosing `blas_threads` set


def set_thread_budget(count: int | None) -> None:
    """Cap the threads of every later solve in this process. None lifts the cap."""
    global _budget
    _budget = None if count is None else max(1, count)


def thread_budget() -> int:
    """The threads that a solve may use: what the BLAS libraries were started with, or the cap if that is lower."""
    return min(_started_with(), _budget or _started_with())


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pools() -> list[Any]:
    import scipy.linalg  # noqa: F401  (a pool is found only once its library is loaded)
    from threadpoolctl import ThreadpoolController

    try:
        return list(ThreadpoolController().select(user_api="blas").lib_controllers)
    except OSError:  # on Linux it reads /proc, which a sandbox may hide
        return []


@cache
def _started_with() -> int:
    return max((pool.num_threads for pool in _pools()), default=cores())  # Apple's BLAS shows no pool


@contextmanager
def blas_threads(flops: float, amid_kernels: bool = True) -> Iterator[None]:
    """Run BLAS calls of about `flops` operations each on as many threads as pays."""
    budget = thread_budget()
    if compiled:
        compiled.set_threads(budget)
    wanted = budget if flops >= (AMID_KERNELS_FLOPS if compiled and amid_kernels else PARALLEL_FLOPS) else 1
    if wanted == _width.get():
        yield
        return
    token = _width.set(wanted)
    changed = [(pool, before) for pool in _pools() if (before := pool.num_threads) != wanted]
    for pool, _ in changed:
        pool.set_num_threads(wanted)
    try:
        yield
    finally:
        _width.reset(token)
        for pool, before in changed:
            pool.set_num_threads(before)


def for_each(task: Callable[[Item], None], items: Sequence[Item], flops: float) -> None:
    """Run independent NumPy tasks, of `flops` operations in all, on as many threads as pays. List the longest first."""
    workers = min(thread_budget(), len(items)) if flops >= TASK_FLOPS else 1
    waiting = deque(items)

    def work() -> None:
        while True:
            try:
                item = waiting.popleft()
            except IndexError:
                return
            task(item)

    if workers <= 1:
        work()
        return
    with blas_threads(0):
        # The copied context carries NumPy's error state.
        others = [_executor(os.getpid()).submit(copy_context().run, work) for _ in range(workers - 1)]
        try:
            work()
        finally:
            waiting.clear()
            wait(others)
    for other in others:
        other.result()


@cache
def _executor(_process: int) -> ThreadPoolExecutor:
    """One for each process, since a forked child does not inherit the threads."""
    return ThreadPoolExecutor(_started_with())
