"""Time and peak memory of one call, in a process of its own (Linux or macOS)."""

import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["skcomplex"])


class Run(NamedTuple):
    """What a solver reached, and what that took."""

    seconds: float
    megabytes: float
    objective: float
    bound: float

    @property
    def proven(self) -> bool:
        """Whether the bound meets the objective."""
        return self.objective - self.bound <= 1e-8 * abs(self.objective) < np.inf

    def __str__(self) -> str:
        gap = "-" if np.isnan(self.bound) else f"{1 - self.bound / self.objective:.2%}"
        if self.objective == np.inf:
            gap = "no solution"
        return (
            f"{self.seconds:8.3f} s {self.megabytes:5.0f} MB {self.objective:14.5f} {gap}"
        )


def measure(
    call: Callable[..., tuple[float, float]], *arguments: Any, repeats: int = 1
) -> Run:
    """Return the median time of a call that gives an objective and a bound.

    The memory is that of the whole process: interpreter, libraries and input too.
    """
    with ProcessPoolExecutor(1, CONTEXT) as pool:
        return pool.submit(_timed, call, arguments, repeats).result()


def _timed(
    call: Callable[..., tuple[float, float]], arguments: tuple, repeats: int
) -> Run:
    warnings.simplefilter("ignore")
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        objective, bound = call(*arguments)
        times.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6
    return Run(float(np.median(times)), megabytes, objective, bound)
