"""The sampler's inner loop, compiled. Importing this loads Numba, so that is put off.

A simplex's `rates` entry is 0 if it is absent. `escape` holds, for each activation, the
probability that it would not have happened: exp(-hazard).
"""

from collections.abc import Callable
from functools import wraps
from math import exp, log
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from ..._utils.typing import Floats, Ints

#: An `Exposure` as plain arrays: `indptr` and `indices` of its activations, and its escapes.
Rows = tuple[np.ndarray, np.ndarray, Floats]


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile through Numba's cache, and without it if that fails in any way."""
    plain = njit(function, nogil=True)
    try:
        preferred = njit(function, cache=True, nogil=True)
    except RuntimeError:  # no folder for the cache can be written
        return plain

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal preferred
        try:
            return preferred(*arguments)
        except Exception:
            # A full disk or a damaged file raises errors of many kinds, all before the
            # code runs. An error of the code itself is raised again below.
            preferred = plain
        return plain(*arguments)

    return call


@register_jitable
def gain(rows: Rows, escape: Floats, simplex: int, change: float) -> float:
    """Return what a change of one simplex's rate adds to the log-likelihood."""
    starts, activations, escapes = rows
    factor = exp(-change)
    total = -change * escapes[simplex]
    # Products of the activations' probabilities, after and before the change. Logarithms
    # are slow, so they are taken only when a product is about to underflow.
    new = old = 1.0
    for entry in range(starts[simplex], starts[simplex + 1]):
        chance = escape[activations[entry]]
        new *= max(1 - chance * factor, 1e-12)
        old *= max(1 - chance, 1e-12)
        if min(new, old) < 1e-250:
            total = total + log(new) - log(old)
            new = old = 1.0
    return total + log(new) - log(old)


@register_jitable
def _set_rate(
    rows: Rows, escape: Floats, rates: Floats, simplex: int, rate: float
) -> None:
    """Set the rate of one simplex, and update `escape` to match."""
    starts, activations, _ = rows
    factor = exp(rates[simplex] - rate)
    rates[simplex] = rate
    for entry in range(starts[simplex], starts[simplex + 1]):
        escape[activations[entry]] *= factor


@_compiled
def sweep(
    rows: Rows,
    faces: Ints,
    escape: Floats,
    rates: Floats,
    cofaces: Ints,
    visits: Ints,
    priors: Floats,
    proposals: Floats,
    noise: Floats,
    exponent: float,
    log_odds: Floats,
) -> None:
    """Draw each visited simplex given the others, and note its log-odds.

    The edges come first, with `faces` -1. `cofaces` counts the triangles on an edge; an
    edge with any must stay. `priors` has the prior log-odds, and the likelihood is raised
    to `exponent`. For each visit, `proposals` has a rate drawn from the prior, and `noise`
    two logistic numbers, two uniform ones, and a rate for an edge. `escape`, `rates`,
    `cofaces` and `log_odds` change in place.
    """
    for visit in range(len(visits)):
        simplex = visits[visit]
        proposal = proposals[visit]
        old_rate = rates[simplex]
        is_triangle = faces[simplex, 0] >= 0
        n_missing = 0
        if is_triangle:
            for face in faces[simplex]:
                n_missing += rates[face] == 0

        # Draw whether the simplex is present. Log-odds exceed a logistic number with the
        # probability that they stand for.
        if old_rate > 0:
            evidence = -gain(rows, escape, simplex, -old_rate)
        else:
            evidence = gain(rows, escape, simplex, proposal)
        log_odds[simplex] = exponent * evidence + priors[simplex]
        present = cofaces[simplex] > 0 or (
            n_missing == 0 and log_odds[simplex] > noise[0, visit]
        )
        if not present:
            rate = 0.0
        elif old_rate == 0:
            rate = proposal
        else:  # it stays, and its rate takes a Metropolis step
            log_ratio = exponent * gain(rows, escape, simplex, proposal - old_rate)
            rate = proposal if log_ratio > log(noise[3, visit]) else old_rate
        if rate != old_rate:
            _set_rate(rows, escape, rates, simplex, rate)
        if not is_triangle:
            continue

        # Pick one of the triangle's edges. If no other triangle needs it, propose to remove
        # both, or to add both if it is the only edge missing.
        edge = faces[simplex, int(3 * noise[2, visit])]
        n_other_cofaces = cofaces[edge] - (old_rate > 0)
        if n_other_cofaces == 0 and (present or (n_missing == 1 and rates[edge] == 0)):
            old_edge_rate = rates[edge]
            edge_rate = 0.0 if present else noise[4, visit]
            proposed_rate = 0.0 if present else proposal
            evidence = gain(rows, escape, edge, edge_rate - old_edge_rate)
            _set_rate(rows, escape, rates, edge, edge_rate)
            evidence += gain(rows, escape, simplex, proposed_rate - rate)
            prior = priors[simplex] + priors[edge]
            if exponent * evidence + (-prior if present else prior) > noise[1, visit]:
                rate = proposed_rate
                _set_rate(rows, escape, rates, simplex, rate)
            else:
                _set_rate(rows, escape, rates, edge, old_edge_rate)
        for face in faces[simplex]:
            cofaces[face] += int(rate > 0) - int(old_rate > 0)
