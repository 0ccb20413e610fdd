"""Ranges of draws on several cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def usable_cores() -> int:
    """The cores that this process may use, or fewer if the usual variables ask for fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    caps = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return max(1, min([cores or 1, *(int(cap) for cap in caps if cap.isdigit())]))


def in_ranges(work: Callable[[int, int], None], count: int, size: int, threads: int) -> None:
    """Call `work(first, end)` on ranges of `size`. Ctrl-C takes effect between two ranges."""
    firsts = range(0, count, size)

    def one(first: int) -> None:
        work(first, min(first + size, count))

    if threads <= 1 or len(firsts) <= 1:
        for first in firsts:
            one(first)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(one, firsts))
