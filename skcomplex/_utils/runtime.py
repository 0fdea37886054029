"""What one run may spend: time, threads and lines of output."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, TypeVar

from sklearn.utils import check_random_state
from tqdm.auto import tqdm

from .checks import check_count, check_number, check_option
from .threads import count_threads, one_blas_thread

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass
class Runtime:
    """Settings of one run, and its clock."""

    presolve: bool = True
    deadline: float = math.inf
    n_threads: int = 1
    seed: int = 0
    verbose: bool = False
    #: False settles for the repaired cuts, as a trial may.
    exact: bool = True
    #: What one unit of the solver's costs is in the user's, for reports.
    cost_unit: float = 1.0
    #: For reports too: the cost of some simplices, before any shift.
    objective: Callable[[Any], float] | None = None
    #: Whether the clock cut a step short; then no further one starts.
    timed_out: bool = field(default=False, init=False)
    _hurried: bool = field(default=False, init=False)
    _started: float = field(default_factory=time.monotonic, init=False)

    @classmethod
    def start(
        cls, presolve: Any, time_limit: Any, n_jobs: Any, random_state: Any, verbose: Any
    ) -> "Runtime":
        """Check the user's settings and start the clock."""
        check_option(presolve, "presolve", (True, False))
        seconds = math.inf
        if time_limit is not None and time_limit != math.inf:
            seconds = check_number(time_limit, "time_limit", positive=True)
        if not isinstance(verbose, bool):
            verbose = check_count(verbose, "verbose")
        return cls(
            bool(presolve),
            time.monotonic() + seconds,
            count_threads(n_jobs),
            int(check_random_state(random_state).randint(2**31 - 1)),
            bool(verbose),
        )

    @property
    def remaining(self) -> float:
        """Seconds until the deadline."""
        return self.deadline - time.monotonic()

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return time.monotonic() - self._started

    def halved(self) -> "Runtime":
        """Return a copy that may use half of the time left."""
        return replace(self, deadline=(time.monotonic() + self.deadline) / 2)

    def expired(self, needed: float = 0.0) -> bool:
        """Tell whether a step that takes `needed` seconds must be given up."""
        self.timed_out |= self.remaining <= needed
        return self.timed_out

    def rounds(self, most: int, fewest: int = 1) -> Iterator[int]:
        """Count rounds: always the fewest, then while there is time for one like the last."""
        for number in range(most):
            began = time.monotonic()
            yield number
            if fewest <= number + 1 < most and self.expired(
                needed=time.monotonic() - began
            ):
                return

    def affords(self, factor: float) -> bool:
        """Tell whether an optional step may take `factor` times all the time so far."""
        self._hurried |= self.remaining < factor * self.elapsed
        return not self._hurried

    def report(self, message: str) -> None:
        """Print a line of progress, if asked to."""
        if self.verbose:
            tqdm.write(message, file=sys.stderr)

    def progress(self, total: int | None, label: str) -> tqdm:
        """Return a progress bar that shows only if asked to."""
        return tqdm(total=total, desc=label, unit_scale=True, disable=not self.verbose)

    def each(
        self,
        function: Callable[[Task], object],
        tasks: Iterable[Task],
        alone: bool = True,
    ) -> None:
        """Do all tasks. Those on small matrices run faster `alone`, without BLAS's threads."""
        with one_blas_thread() if alone else nullcontext():
            for _ in self.map(function, tasks):
                pass

    def map(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Iterator[list[Result]]:
        """Yield results in the order of the tasks, in waves of a few for each thread.

        The caller may stop between waves, and no task is left running.
        """
        if self.n_threads == 1:
            yield from ([function(task)] for task in tasks)
            return
        pending = iter(tasks)
        with one_blas_thread(), ThreadPoolExecutor(self.n_threads) as pool:
            while wave := list(islice(pending, 2 * self.n_threads)):
                try:
                    results = list(pool.map(function, wave))
                except BaseException:
                    # After Ctrl-C or an error, running tasks stop at their next look.
                    self.timed_out = True
                    raise
                yield results
