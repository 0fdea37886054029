"""Values that stand for "missing" in an array of signals, such as -999 or 1e20."""

import numpy as np

from ..._utils.typing import Floats
from ...signals import Matrix, is_code

#: A value is absurd if it is this many times as large as any other. Of a Cauchy sample, one
#: in this many has such a value.
ABSURD_RATIO = 1000
#: An array has at most this many different fill values.
MOST_FILL_VALUES = 4
#: A first look takes about this many values.
FIRST_LOOK = 10_000


def fill_values(values: Matrix | None) -> list[float]:
    """Return the extreme values that are usual codes, or absurdly large."""
    if not isinstance(values, np.ndarray):
        return []
    extremes = [f.reduce(values, axis=None) for f in (np.fmin, np.fmax)]
    largest = max(map(abs, extremes))
    # Most arrays end in no code and have many values of the size of their largest.
    some = np.abs(values.flat[:: 1 + values.size // FIRST_LOOK])
    n_large = len(np.unique(some[some > largest / ABSURD_RATIO]))
    if n_large > MOST_FILL_VALUES and not is_code(np.array(extremes), 0, 1).any():
        return []
    distinct = np.unique(values[~np.isnan(values)])
    absurd = _absurd(distinct)
    distinct = np.setdiff1d(distinct, absurd)
    codes = []
    if len(distinct) > 1:
        for extreme, others in (distinct[0], distinct[1:]), (distinct[-1], distinct[:-1]):
            if is_code(extreme, others[0], others[-1]):
                codes.append(extreme)
    return [*absurd, *codes]


def _absurd(distinct: Floats) -> Floats:
    """Return the largest few values, if a wide gap parts them from all that are not 0."""
    nonzero = distinct[distinct != 0]
    largest = nonzero[np.argsort(-np.abs(nonzero))[: MOST_FILL_VALUES + 1]]
    gaps = np.flatnonzero(np.abs(largest[:-1]) > ABSURD_RATIO * np.abs(largest[1:]))
    # In a handful of values, a wide gap is no surprise.
    if not len(gaps) or len(nonzero) <= MOST_FILL_VALUES + 1:
        return nonzero[:0]
    return largest[: gaps[-1] + 1]
