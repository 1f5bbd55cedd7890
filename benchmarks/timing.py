"""What the benchmarks share. Import it first: it sets the threads before NumPy starts."""

import os
import statistics
import sys
import time
import tracemalloc
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RBVEM_NUM_THREADS="1")
sys.path.append(str(Path(__file__).parents[1] / "examples"))


def best(work, repeats=5):
    """The shortest time of `work()`, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def medians(jobs, rounds=7):
    """The median seconds of each job in a dict. They take turns, so that all meet the same load."""
    times = [{name: best(work, 1) for name, work in jobs.items()} for _ in range(rounds)]
    return {name: statistics.median(row[name] for row in times) for name in jobs}


def peak_memory(work):
    """The most bytes that `work()` holds at once, in NumPy's arrays and Python's objects."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
