"""The optimum for real costs of any range, in exact arithmetic.

The costs are scaled to integers, and CP-SAT gets them a few digits at a time. The digits
that are still to come can make up for a few units of the last objective at most. So each
round keeps that objective within those units of its minimum, and carries the difference.
"""

from dataclasses import replace

import numpy as np

from ..._utils.runtime import Runtime
from ..program._program import Choice, Program
from ._branching import MOST_VARIABLES, run_model
from ._encoding import Model

BITS = 26


def solve_exactly(program: Program, hint: Choice, runtime: Runtime) -> Choice | None:
    """Return an optimal choice; None if the program is too large, or the time too short."""
    if program.n_variables > MOST_VARIABLES:
        return None
    costs = np.concatenate([np.where(lv.required, 0, lv.costs) for lv in program.levels])
    ratios = [cost.as_integer_ratio() for cost in costs.tolist()]
    scale = max(denominator for _, denominator in ratios)
    rest = np.array([top * (scale // bottom) for top, bottom in ratios], dtype=object)
    signs = [
        replace(lv, costs=np.sign(lv.costs).astype(np.int64)) for lv in program.levels
    ]
    model = Model(Program(signs), hint)
    model.constrain(runtime)
    choice: Choice | None = hint
    carried, shift = None, 0
    while rest.any():
        if carried is None:
            shift, carry = max(abs(rest).max().bit_length() - BITS, 0), None
        else:
            shift, carry = max(shift - BITS, 0), (carried, 2 ** min(shift, BITS))
        digits = (2 * rest + 2**shift) >> (shift + 1)
        rest = rest - (digits << shift)
        model.minimise(digits.astype(np.int64), carry)
        choice, least, proven = run_model(model, program, 0, runtime)
        if not proven:
            return None
        leeway = abs(rest).sum() >> shift
        above = model.limit(int(least), leeway)
        carried = above if leeway else None
    return choice
