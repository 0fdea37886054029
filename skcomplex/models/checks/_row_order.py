"""Whether the order of the rows may be that of time, or is that of a sorted table."""

import numpy as np

from ..._utils.typing import Floats, Mask
from ...signals import Signals, categories_of, covariates_of, dense, timeline_of

#: A sorted column may go the wrong way in this share of its changes, as it does when
#: blocks of rows were sorted separately.
MISPLACED = 0.02
#: If fewer rows differ from its most common value, a column could be sorted by chance.
FEWEST_ROWS = 5
#: A column is not checked further if, in its first `HEAD_ROWS`, it both rises and falls
#: more than `MOST_REVERSALS` times.
HEAD_ROWS = 200
MOST_REVERSALS = 40


def rows_may_be_serial(signals: Signals) -> bool:
    """Tell whether the rows may be in time order, for a model that was given no lag.

    They may if the index holds times, or if the table has no categories and is not sorted.
    """
    timeline = timeline_of(signals)
    covariates = covariates_of(signals)
    if timeline.timed:
        return True
    if categories_of(signals) or (covariates and covariates.categories):
        return False
    return not is_sorted_table(signals)


def is_sorted_table(signals: Signals) -> bool:
    """Tell whether the rows are sorted or grouped by a column, their total, or as a whole."""
    timeline = timeline_of(signals)
    covariates = covariates_of(signals)
    order = np.argsort(timeline.steps, kind="stable")
    values = dense(timeline.values[:, timeline.steps[order]])
    recording = timeline.recording[timeline.steps[order]]
    by_column = sorted_rows(values, recording)
    # Sorting a table orders only a few of its columns. If most are in order, it is rather
    # a series, such as an outbreak without recovery.
    if by_column.sum() > max(len(values) / 2, 3):
        return False
    # A sum with irrational weights serves as a hash, to find equal rows that are grouped.
    whole_rows = np.cos(np.arange(1.0, len(values) + 1)) @ np.nan_to_num(values)
    totals = np.nansum(values, axis=0)
    keys = [totals.round(9)[None], whole_rows.round(9)[None]]
    if covariates:
        keys.append(covariates.values[:, order])
    return any(by_column) or any(sorted_rows(part, recording).any() for part in keys)


def sorted_rows(values: Floats, recording: np.ndarray) -> Mask:
    """Tell which rows of (n, n_samples) are sorted or grouped within the recordings."""
    found = np.zeros(len(values), dtype=bool)
    for place in np.flatnonzero(_may_be_sorted(values, recording)):
        known = ~np.isnan(values[place])
        found[place] = _is_sorted(values[place, known], recording[known])
    return found


def _may_be_sorted(values: Floats, recording: np.ndarray) -> Mask:
    """Rule out most rows at once, by applying the tests of `_is_sorted` to their start."""
    head, n_samples = values[:, :HEAD_ROWS], values.shape[1]
    steps = np.diff(head, axis=1)[:, np.diff(recording[:HEAD_ROWS]) == 0]
    rises = np.count_nonzero(steps > 0, axis=1)
    falls = np.count_nonzero(steps < 0, axis=1)
    reversals = np.minimum(rises, falls)
    n_values = 1 + np.count_nonzero(np.diff(np.sort(head, axis=1)) > 0, axis=1)
    monotone = reversals <= MISPLACED * n_samples
    grouped = (rises + falls < n_values) & (n_values < n_samples / 3)
    return (monotone | grouped) & (reversals <= MOST_REVERSALS)


def _is_sorted(row: Floats, recording: np.ndarray) -> bool:
    counts = np.unique(row, return_counts=True)[1]
    steps = np.diff(row)[np.diff(recording) == 0]
    n_changes = np.count_nonzero(steps)
    if not n_changes or len(row) - counts.max() < FEWEST_ROWS:
        return False
    # Equal steps are those of a clock or a counter, which is no sort key.
    if np.allclose(steps, steps[0], rtol=1e-3, atol=0):
        return False
    monotone = min((steps > 0).sum(), (steps < 0).sum()) <= MISPLACED * n_changes
    # Grouped: each value forms one run, and runs are longer than three rows on average.
    grouped = n_changes < len(counts) < len(row) / 3
    return bool(monotone or grouped)
