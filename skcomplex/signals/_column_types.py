"""What kind of variable a column is."""

import numpy as np

from .._utils.typing import Floats
from .reading._categories import Categories

COLUMN_TYPES = ("continuous", "binary", "count", "ordinal", "categorical")
#: The longest usual rating scale runs from 0 to 10.
MOST_RATINGS = 11
#: Counts thin out: their highest value is in less than this share of the rows.
TAIL = 0.01
#: Above this mean, counts are as good as measurements.
LARGEST_MEAN_COUNT = 100


def infer_column_type(values: Floats, categories: Categories | None) -> str:
    """Return one of `COLUMN_TYPES`, given the values that are not missing."""
    head = np.unique(values[:200])
    if not categories and len(head) > MOST_RATINGS and (head % 1).any():
        return "continuous"
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) == 2:
        return "binary"
    if categories:
        return "ordinal" if categories.ordered else "categorical"
    if len(distinct) < 2 or len(values) < 3 * min(len(distinct), MOST_RATINGS):
        return "continuous"
    few, mean = len(distinct) <= MOST_RATINGS, values.mean()
    whole = distinct[0] >= 0 and not (distinct % 1).any()
    thin_tail = counts[-1] < TAIL * len(values) or counts[-1] <= 2
    if few:
        return "count" if whole and distinct[0] == 0 and thin_tail else "ordinal"
    skewed = distinct[0] <= 1 and mean < distinct[-1] / 3
    like_poisson = 0.75 < values.var() / max(mean, 1e-9) < 1.5
    is_count = whole and mean <= LARGEST_MEAN_COUNT and (skewed or like_poisson)
    return "count" if is_count else "continuous"
