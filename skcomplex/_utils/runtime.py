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

from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from tqdm.auto import tqdm

from .checks import check_count, check_number, check_option
from .threads import count_threads, one_blas_thread
from .warn import warn

Task = TypeVar("Task")
Result = TypeVar("Result")

#: A step has stalled after so many seconds without a gain, or this share of the time left.
STALL_SECONDS, STALL_SHARE = 5.0, 1 / 12


@dataclass
class _Stall:
    """Each `worthwhile` sum of gains buys `patience` seconds, up to the real deadline."""

    worthwhile: float
    patience: float
    deadline: float
    gains: float = 0.0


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
    #: Whether a search ended early, as neither the objective nor the bound moved.
    stalled: bool = field(default=False, init=False)
    _stall: _Stall | None = field(default=None, init=False)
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
    def remaining_with_gains(self) -> float:
        """Seconds until the deadline of a step that never stalls."""
        return self.remaining + (
            self._stall.deadline - self.deadline if self._stall else 0
        )

    def halved(self) -> "Runtime":
        """Return a copy that may use half of the time left."""
        return replace(self, deadline=(time.monotonic() + self.deadline) / 2)

    def until_stalled(self, worthwhile: float) -> "Runtime":
        """Return a copy whose time runs out unless it keeps gaining so much."""
        if self.deadline == math.inf:
            return self
        # The rounds of a large problem are slow, as the time so far shows.
        elapsed = time.monotonic() - self._started
        patience = max(STALL_SECONDS, STALL_SHARE * self.remaining, elapsed / 4)
        step = replace(self)
        step._stall = _Stall(worthwhile, patience, self.deadline)
        step.gained(worthwhile)
        return step

    def gained(self, amount: float) -> None:
        """Note that the gap has narrowed."""
        if stall := self._stall:
            stall.gains += amount
            if stall.gains >= stall.worthwhile:
                stall.gains = 0
                self.deadline = min(time.monotonic() + stall.patience, stall.deadline)

    def expired(self, needed: float = 0.0) -> bool:
        """Tell whether a step that takes `needed` seconds must be given up."""
        self.timed_out |= self.remaining <= needed
        return self.timed_out

    def rounds(self, most: int) -> Iterator[int]:
        """Count rounds: always the first, then while there is time for one like the last."""
        for number in range(most):
            began = time.monotonic()
            yield number
            if number + 1 < most and self.expired(needed=time.monotonic() - began):
                return

    def affords(self, factor: float) -> bool:
        """Tell whether an optional step may take `factor` times all the time so far."""
        self._hurried |= self.remaining < factor * (time.monotonic() - self._started)
        return not self._hurried

    def warn_of_gap(self, objective: float, bound: float) -> None:
        """Warn that a result is not proven optimal, and say why."""
        gap = objective - bound
        share = f" ({gap / abs(objective):.2%} of the objective)" if objective else ""
        cause = "The time limit cut the search short. Raise time_limit"
        if self.stalled and not self.timed_out:
            cause = (
                "The search stopped, as neither the complex nor the bound improved. "
                "Raise time_limit, which makes it wait longer"
            )
        elif not (self.timed_out or self._hurried):
            cause = (
                "Too many simplices are nearly as good, or the costs span too many digits. "
                "Lower the sizes or the outliers among the costs"
            )
        warn(
            f"The complex is valid but not proven optimal: the gap is {gap:.3g}{share}. "
            f"{cause}, or limit the candidates, for a proof.",
            ConvergenceWarning,
        )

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
