"""Measuring and reporting, shared by the benchmark scripts."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any


def best_seconds(*works: Callable[[], object], rounds: int = 7, calls: int = 1) -> list[float]:
    """The least time per call of each work, after a warm-up. Rounds take turns, to share noise."""
    best = [float("inf")] * len(works)
    for turn in range(rounds + 1):
        for i, work in enumerate(works):
            began = time.perf_counter()
            for _ in range(calls if turn else 1):
                work()
            if turn:
                best[i] = min(best[i], (time.perf_counter() - began) / calls)
    return best


def in_fresh_process(work: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """What `work(*args)` returns in a new process, and that process's peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak_memory, work, *args).result()


def report(what: str, measured: str, target: str = "") -> None:
    print(f"{what:<66} {measured:>22}   {target and f'(target: {target})'}", flush=True)


def _with_peak_memory(work: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    return work(*args), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
