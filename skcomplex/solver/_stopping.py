"""Searches that end without a proof: when they give up, and what the user is told."""

import math
import time
from dataclasses import replace

from sklearn.exceptions import ConvergenceWarning

from .._utils.runtime import Runtime
from .._utils.warn import warn

#: A step has stalled after so many seconds without a gain, or this share of the time left.
STALL_SECONDS, STALL_SHARE = 5.0, 1 / 12


class Step:
    """A step of a search, whose `runtime` runs out unless it keeps gaining `worthwhile`.

    It never stalls if that is zero, or if there is no time limit.
    """

    def __init__(self, runtime: Runtime, worthwhile: float) -> None:
        self._worthwhile, self._gains = worthwhile, 0.0
        self._deadline = runtime.deadline
        self.runtime, self._patience = runtime, math.inf
        if worthwhile and runtime.deadline < math.inf:
            self.runtime = replace(runtime)
            # The rounds of a large problem are slow, as the time so far shows.
            self._patience = max(
                STALL_SECONDS, STALL_SHARE * runtime.remaining, runtime.elapsed / 4
            )
            self.gained(worthwhile)

    def gained(self, amount: float) -> None:
        """Note that the gap has narrowed."""
        self._gains += amount
        if self._gains >= self._worthwhile:
            self._gains = 0
            self.runtime.deadline = min(time.monotonic() + self._patience, self._deadline)


def warn_of_gap(runtime: Runtime, objective: float, bound: float) -> None:
    """Warn that a result is not proven optimal, and say why."""
    gap = objective - bound
    share = f" ({gap / abs(objective):.2%} of the objective)" if objective else ""
    cause = (
        "The search stopped, as neither the complex nor the bound improved: too many "
        "simplices are nearly as good, or the costs span too many digits. Lower the sizes "
        "or the outliers among the costs, raise time_limit"
    )
    if runtime.timed_out or not runtime.affords(0):
        cause = "The time limit cut the search short. Raise time_limit"
    warn(
        f"The complex is valid but not proven optimal: the gap is {gap:.3g}{share}. "
        f"{cause}, or limit the candidates, for a proof.",
        ConvergenceWarning,
    )
