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

#: Generous guesses at the seconds for one observed value, and for one sample of a pair of
#: nodes. Only a fit that may be late by these is rehearsed.
VALUE_SECONDS, PAIR_SECONDS = 1e-6, 3e-8
#: By how many seconds the steps that cannot be skipped may pass the limit.
GRACE = 0.5
#: A sample takes up to this many times as long in a large fit, which leaves the cache.
SLOWDOWN = 2
#: The first rehearsal has this many samples at least, and each next one this many times more.
FEWEST_SAMPLES, GROWTH = 32, 4


def in_time(
    signals: Signals,
    learn: Callable[[Signals, Runtime], Result],
    all_pairs: bool,
    runtime: Runtime,
) -> tuple[Result, bool]:
    """Learn from as many samples as the time allows, and tell whether those were all."""
    share = _affordable_share(signals, learn, all_pairs, runtime)
    if share >= 1:
        return learn(signals, runtime), True
    result = learn(spread_part(signals, share), runtime)
    warn(
        f"time_limit allows only {share:.1%} of the samples, spread evenly, and the "
        "complex, its costs and its weights rest on those. Raise time_limit to use all.",
        ConvergenceWarning,
    )
    return result, False


def _affordable_share(
    signals: Signals,
    learn: Callable[[Signals, Runtime], Result],
    all_pairs: bool,
    runtime: Runtime,
) -> float:
    """Rehearse on ever more samples, until it is clear how many the time allows."""
    levels = [values for k in (0, 1) if (values := values_on(signals, k)) is not None]
    n_samples = max(values.shape[1] for values in levels)
    on_nodes, on_pairs = (getattr(values_on(signals, k), "size", 0) for k in (0, 1))
    derived = all_pairs * on_nodes * signals.n_nodes / 2
    guess = VALUE_SECONDS * (on_nodes + on_pairs) + PAIR_SECONDS * derived

    def seconds_left() -> float:
        return max(runtime.remaining, 0) + GRACE

    if guess < seconds_left() or n_samples < GROWTH * FEWEST_SAMPLES:
        return 1.0
    # By the guess, this takes a small part of the time.
    share = max(seconds_left() / guess / GROWTH**3, FEWEST_SAMPLES / n_samples)
    while True:
        began = time.monotonic()
        try:
            with held_warnings():
                learn(
                    spread_part(signals, share),
                    replace(runtime, deadline=0, verbose=False),
                )
        except ValueError:  # few samples and no time may fail where the fit would not
            return 1.0
        seconds = time.monotonic() - began
        affordable = share * seconds_left() / (SLOWDOWN * seconds)
        # The fixed costs of a fit make few samples look slow, so more are tried if there is
        # time.
        if affordable >= 1 or affordable < GROWTH**2 * share:
            return 1.0 if affordable >= 1 else max(affordable / 2, share)
        share *= GROWTH
