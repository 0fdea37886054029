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

#: The offsets and the activations of a sparse matrix's rows, and each row's escapes.
Rows = tuple[np.ndarray, np.ndarray, Floats]


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile through Numba's cache, and without it if that fails in any way."""
    plain = njit(function, nogil=True)
    try:
        dispatchers = [njit(function, cache=True, nogil=True)]
    except RuntimeError:  # no folder for the cache can be written
        return plain

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return dispatchers[0](*arguments)
        except Exception:
            # A full disk or a damaged file raises errors of many kinds, all before the
            # code runs. An error of the code itself is raised again below.
            dispatchers[0] = plain
        return plain(*arguments)

    return call


@register_jitable
def gain(rows: Rows, escape: Floats, simplex: int, change: float) -> float:
    """Return what a change of one simplex's rate adds to the log-likelihood."""
    starts, activations, escapes = rows
    factor, total, new, old = exp(-change), -change * escapes[simplex], 1.0, 1.0
    for entry in range(starts[simplex], starts[simplex + 1]):
        chance = escape[activations[entry]]
        new *= max(1 - chance * factor, 1e-12)
        old *= max(1 - chance, 1e-12)
        if min(new, old) < 1e-250:
            total, new, old = total + log(new) - log(old), 1.0, 1.0
    return total + log(new) - log(old)


@register_jitable
def _set_rate(
    rows: Rows, escape: Floats, rates: Floats, simplex: int, rate: float
) -> None:
    starts, activations, _ = rows
    factor, rates[simplex] = exp(rates[simplex] - rate), rate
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
    odds: Floats,
) -> None:
    """Draw each visited simplex given the others, and note its log-odds.

    The edges come first, with `faces` -1. `cofaces` counts the triangles on an edge, which
    hold it. For each visit, `proposals` has a rate drawn from the prior, and `noise` two
    logistic numbers, two uniform ones, and a rate for an edge.
    """
    for visit in range(len(visits)):
        simplex, proposal = visits[visit], proposals[visit]
        rate, missing, free = rates[simplex], 0, -1
        if faces[simplex, 0] >= 0:
            for face in faces[simplex]:
                missing += rates[face] == 0
            free = faces[simplex, int(3 * noise[2, visit])]
        if rate > 0:
            evidence = -gain(rows, escape, simplex, -rate)
        else:
            evidence = gain(rows, escape, simplex, proposal)
        odds[simplex] = exponent * evidence + priors[simplex]
        present = cofaces[simplex] > 0 or (
            missing == 0 and odds[simplex] > noise[0, visit]
        )
        if not present:
            new = 0.0
        elif rate == 0:
            new = proposal
        else:
            ratio = exponent * gain(rows, escape, simplex, proposal - rate)
            new = proposal if ratio > log(noise[3, visit]) else rate
        if new != rate:
            _set_rate(rows, escape, rates, simplex, new)

        # A triangle also comes or goes together with an edge that nothing else holds.
        others = cofaces[free] - (rate > 0) if free >= 0 else 1
        if others == 0 and (present or (missing == 1 and rates[free] == 0)):
            sign, old = -1.0 if present else 1.0, rates[free]
            edge_rate = 0.0 if present else noise[4, visit]
            both = gain(rows, escape, free, edge_rate - old)
            _set_rate(rows, escape, rates, free, edge_rate)
            both += gain(rows, escape, simplex, -new if present else proposal)
            if (
                exponent * both + sign * (priors[simplex] + priors[free])
                > noise[1, visit]
            ):
                new = 0.0 if present else proposal
                _set_rate(rows, escape, rates, simplex, new)
            else:
                _set_rate(rows, escape, rates, free, old)
        if free >= 0:
            for face in faces[simplex]:
                cofaces[face] += int(new > 0) - int(rate > 0)
