"""Timing, memory and the tables that benchmarks print."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any


def best_seconds(
    work: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The shortest of several runs, which other load on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        began = clock()
        work()
        times.append(clock() - began)
    return min(times)


def in_fresh_process(work: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    """What a module-level function returns, and the peak memory of its process in GB."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_with_memory, work, *arguments).result()


def _with_memory(work: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    import threading

    import psutil

    process, done, peaks = psutil.Process(), threading.Event(), [0]

    def watch() -> None:
        while not done.wait(0.005):
            peaks[0] = max(peaks[0], process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    result = work(*arguments)
    done.set()
    return result, max(peaks[0], process.memory_info().rss) / 1e9


def met(condition: object) -> str:
    return "met" if condition else "**missed**"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(str(cell) for cell in row) + " |")
    print()
