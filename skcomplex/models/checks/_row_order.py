"""Whether the order of the rows may be that of time, or is that of a sorted table."""

import numpy as np

from ..._utils.typing import Floats, Mask
from ...signals import Signals, categories_of, covariates_of, dense, timeline_of

#: A sorted column may step the wrong way this often, as when blocks were sorted apart.
MISPLACED = 0.02
#: With fewer rows off its usual value, a column could be sorted by chance.
FEWEST_ROWS = 5


def rows_may_be_serial(signals: Signals) -> bool:
    """Tell whether trends and neighbouring rows are worth a look, if no lag says so.

    They are with an index of times, and else in numbers that are not sorted.
    """
    timeline, covariates = timeline_of(signals), covariates_of(signals)
    if timeline.timed:
        return True
    if categories_of(signals) or (covariates and covariates.categories):
        return False
    return not is_sorted_table(signals)


def is_sorted_table(signals: Signals) -> bool:
    """Tell whether the rows are sorted or grouped by a column, their total, or as a whole."""
    timeline, covariates = timeline_of(signals), covariates_of(signals)
    order = np.argsort(timeline.steps, kind="stable")
    values = dense(timeline.values[:, timeline.steps[order]])
    recording = timeline.recording[timeline.steps[order]]
    by_column = sorted_rows(values, recording)
    # One sort cannot order most columns. In an outbreak without recovery, time does.
    if by_column.sum() > max(len(values) / 2, 3):
        return False
    # Equal rows have equal sums under irrational weights, and no others do.
    whole_rows = np.cos(np.arange(1.0, len(values) + 1)) @ np.nan_to_num(values)
    totals = np.nansum(values, axis=0)
    keys = [totals.round(9)[None], whole_rows.round(9)[None]]
    if covariates:
        keys.append(covariates.values[:, order])
    return any(by_column) or any(sorted_rows(part, recording).any() for part in keys)


def sorted_rows(values: Floats, recording: np.ndarray) -> Mask:
    """Tell which rows of (n, n_samples) are sorted or grouped within the recordings."""
    first = np.diff(values[:, :200], axis=1)
    # Most series show at once that they are neither.
    plainly_not = np.minimum((first > 0).sum(axis=1), (first < 0).sum(axis=1)) > 40
    found = np.zeros(len(values), dtype=bool)
    for place in np.flatnonzero(~plainly_not):
        known = ~np.isnan(values[place])
        found[place] = _is_sorted(values[place, known], recording[known])
    return found


def _is_sorted(row: Floats, recording: np.ndarray) -> bool:
    counts = np.unique(row, return_counts=True)[1]
    steps = np.diff(row)[np.diff(recording) == 0]
    n_changes = np.count_nonzero(steps)
    if not n_changes or len(row) - counts.max() < FEWEST_ROWS:
        return False
    if np.allclose(
        steps, steps[0], rtol=1e-3, atol=0
    ):  # a clock or a counter sorts nothing
        return False
    monotone = min((steps > 0).sum(), (steps < 0).sum()) <= MISPLACED * n_changes
    grouped = n_changes < len(counts) < len(row) / 3
    return bool(monotone or grouped)
