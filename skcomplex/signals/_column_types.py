"""What kind of variable a column is."""

import numpy as np

from .._utils.typing import Floats
from .reading._categories import Categories

COLUMN_TYPES = ("continuous", "binary", "count", "ordinal", "categorical")
#: The longest usual rating scale runs from 0 to 10.
MOST_RATINGS = 11
#: Unlike the top of a rating scale, the highest count is rare: it is in less than this
#: share of the rows, or in at most two.
TAIL = 0.01
#: Counts with a larger mean are treated as continuous.
LARGEST_MEAN_COUNT = 100
#: Counts are like Poisson's if their variance over their mean lies between these.
LEAST_DISPERSION = 0.75
MOST_DISPERSION = 1.5
#: With fewer rows for each distinct value, a short column is not taken for discrete.
ROWS_PER_VALUE = 3
#: Most continuous columns are recognised from this many rows, without sorting them all.
HEAD_ROWS = 200


def infer_column_type(values: Floats, categories: Categories | None) -> str:
    """Return one of `COLUMN_TYPES`, given the values that are not missing."""
    head = np.unique(values[:HEAD_ROWS])
    if not categories and len(head) > MOST_RATINGS and (head % 1).any():
        return "continuous"
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) == 2:
        return "binary"
    if categories:
        return "ordinal" if categories.ordered else "categorical"
    too_short = len(values) < ROWS_PER_VALUE * min(len(distinct), MOST_RATINGS)
    if len(distinct) < 2 or too_short:
        return "continuous"
    whole = distinct[0] >= 0 and not (distinct % 1).any()
    if len(distinct) <= MOST_RATINGS:
        thin_tail = counts[-1] < TAIL * len(values) or counts[-1] <= 2
        return "count" if whole and distinct[0] == 0 and thin_tail else "ordinal"
    mean = values.mean()
    skewed = distinct[0] <= 1 and mean < distinct[-1] / 3
    like_poisson = LEAST_DISPERSION < values.var() / max(mean, 1e-9) < MOST_DISPERSION
    is_count = whole and mean <= LARGEST_MEAN_COUNT and (skewed or like_poisson)
    return "count" if is_count else "continuous"
