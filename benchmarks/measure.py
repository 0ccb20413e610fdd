"""What the benchmarks share: timing, peak memory and Markdown tables."""

import math
import os
import platform
import subprocess
import tempfile
import time
from pathlib import Path


def cpu_seconds(work, repeats=3, clock=time.process_time):
    """The least of several timings, which is the one least disturbed by other work."""
    timings = []
    for _ in range(repeats):
        began = clock()
        work()
        timings.append(clock() - began)
    return min(timings)


def compile_afresh():
    """Keep models' machine code out of the disk cache, which would hide the time to compile it."""
    from hivflow._engine.compile import native

    assert native._LEAST_KEPT
    native._LEAST_KEPT = math.inf


def usage_of(*command, **options):
    """The resources that a command and all its processes used."""
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen([*map(str, command)], stdout=output, stderr=output, **options)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            output.seek(0)
            raise RuntimeError(f"failed: {' '.join(map(str, command))}\n{output.read()[-3000:]}")
    return usage


def run(*command, **options):
    """The wall seconds of a command, and the peak memory in MB of its largest process."""
    began = time.perf_counter()
    usage = usage_of(*command, **options)
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(": ")[1] for line in lines if line.startswith("model name"))
    cpu = next(names, platform.machine())
    return f"{cpu}, {os.cpu_count()} cores, Python {platform.python_version()}"
