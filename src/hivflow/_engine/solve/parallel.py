"""Ranges of draws on several cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hivflow._engine.compile.translator import kernel
from hivflow._types import Integers


def usable_cores() -> int:
    """The cores that this process may use, or fewer if the usual variables ask for fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    caps = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return max(1, min([cores or 1, *(int(cap) for cap in caps if cap.isdigit())]))


def in_ranges(
    work: Callable[[int, int, Integers], None], count: int, size: int, threads: int, is_long: bool
) -> None:
    """Call `work(first, end, halt)` on ranges of `size`. It must return once `halt[0]` is set.

    Python sees Ctrl-C only in its main thread, and not during compiled code. So work that
    `is_long`, or may be, goes to another thread, which would cost a short task much of its time.
    """
    firsts, halt = range(0, count, size), np.zeros(1, np.int64)

    def one(first: int) -> None:
        work(first, min(first + size, count), halt)

    # A debugger follows only the main thread.
    if kernel.IN_PYTHON or (not is_long and (threads <= 1 or len(firsts) <= 1)):
        for first in firsts:
            one(first)
        return
    pool = ThreadPoolExecutor(max(threads, 1))
    try:
        list(pool.map(one, firsts))
    finally:
        halt[0] = 1
        pool.shutdown(cancel_futures=True)
