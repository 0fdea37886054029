"""Keeping the time limit on signals so long that even the first answer would pass it.

A fit whose clock has already run out does only what no fit can skip. Rehearsing that on
a few samples tells how long it would take on all.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from sklearn.exceptions import ConvergenceWarning

from .._utils.runtime import Runtime
from .._utils.warn import held_warnings, warn
from ..signals import Signals, spread_part, values_on

Result = TypeVar("Result")

#: Generous guesses at the seconds for one sample of a node, and for one of a pair.
NODE_SECONDS, PAIR_SECONDS = 1e-6, 3e-8
#: By how many seconds the steps that cannot be skipped may pass the limit.
GRACE = 0.5
FEWEST_SAMPLES, GROWTH = 32, 4


def in_time(
    signals: Signals,
    learn: Callable[[Signals, Runtime], Result],
    all_pairs: bool,
    runtime: Runtime,
) -> tuple[Result, bool]:
    """Learn from as many samples as the time allows, and tell whether those were all."""
    nodes, pairs = (getattr(values_on(signals, k), "size", 0) for k in (0, 1))
    guess = NODE_SECONDS * nodes + PAIR_SECONDS * (
        pairs + all_pairs * nodes * signals.n_nodes / 2
    )
    longest = max(getattr(values_on(signals, k), "shape", (0, 0))[1] for k in (0, 1))
    if guess < max(runtime.remaining, 0) + GRACE or longest < GROWTH * FEWEST_SAMPLES:
        return learn(signals, runtime), True
    share = max(
        min(0.1 / guess * max(runtime.remaining, 1), 1 / 32), FEWEST_SAMPLES / longest
    )
    while True:
        began = time.monotonic()
        try:
            with held_warnings():
                hurried = replace(runtime, deadline=0, verbose=False)
                result = learn(spread_part(signals, share), hurried)
        except ValueError:  # few samples and no time may fail where the fit would not
            return learn(signals, runtime), True
        seconds, left = time.monotonic() - began, max(runtime.remaining, 0)
        whole = seconds / share
        if (
            whole < left / 4
            or GROWTH * share > 0.3
            or 4 * GROWTH * seconds > left + GRACE
        ):
            break
        share *= GROWTH
    if whole <= 0.8 * left + GRACE:
        # The steps after the search need their time too.
        runtime.deadline -= min(max(whole - GRACE, 0), left / 2)
        return learn(signals, runtime), True
    if seconds < left:
        share = max(share, (left + GRACE) / (3 * whole))
        result = learn(spread_part(signals, share), runtime)
    warn(
        f"time_limit allows only {share:.1%} of the samples, spread evenly, and the "
        "complex, its costs and its weights rest on those. Raise time_limit to use all.",
        ConvergenceWarning,
    )
    return result, False
