"""What the index of a frame says of time and of subjects."""

import re
from typing import Any, NamedTuple

import numpy as np

from ..._utils.typing import Floats, Ints, Mask
from ..reading._dates import look_like_dates, parse_dates

TIME_NAME = re.compile(
    r"(?i)(^|[\W_])(t|time\w*|date\w*|day|week|month|quarter|year|hour|minute|second|step"
    r"|frame|period|wave|visit|volume)s?([\W_]|$)"
)
#: Plain numbers are time steps, and not IDs, only if at least this share of them directly
#: follows another.
ADJACENT = 0.15
#: Times are regular if more than this share of their steps are whole multiples of the
#: usual step. The relative tolerance allows for months, which differ by a tenth.
REGULAR_SHARE = 0.8
STEP_TOLERANCE = 0.12
#: Among regular times, a gap is more than this many times the usual step.
SKIPPED_STEP = 1.5
#: Among irregular times, a gap is more than this many times the median step.
LONG_WAIT = 5
#: Repeated times are recordings end to end if they rise in more than this share of rows.
RISING_SHARE = 0.8
#: The most nodes and rows on which two orders of the rows are compared.
MOST_NODES = 50
MOST_ROWS = 2000


class Order(NamedTuple):
    """The rows of one frame as series."""

    #: The rows, subject by subject and in time order.
    rows: Ints
    #: The number of rows of each subject.
    lengths: Ints
    #: For each of `rows`, whether it comes after a gap.
    after_gap: Mask
    #: Whether the index plainly holds times.
    timed: bool = False
    #: A warning for models of series, if the index leaves the order unclear.
    doubt: str | None = None


def read_order(index: Any, values: Floats) -> Order:
    """Return the order of signals (n_nodes, n_rows), given their pandas index, if any."""
    n_rows = values.shape[1]
    as_given = Order(np.arange(n_rows), np.array([n_rows]), np.zeros(n_rows, dtype=bool))
    if index is None or n_rows < 3:
        return as_given
    if type(index).__name__ == "RangeIndex" and index.step > 0:
        return as_given
    level, subjects = _time_and_subjects(index)
    times, timed = as_times(level)
    if times is None:
        if index.nlevels == 1:
            return as_given
        # No level holds times: group by the first, unless all its groups are too short.
        subjects = index.get_level_values(0).factorize()[0]
        if np.bincount(subjects + 1).max() < 3:  # a missing label has the code -1
            return as_given
        rows = np.argsort(subjects, kind="stable")
        return as_given._replace(rows=rows, lengths=_run_lengths(subjects[rows]))
    if index.nlevels == 1 and not index.is_unique:
        subjects = _rising_runs(times)
    rows = np.lexsort([times, subjects])
    same_subject = np.diff(subjects[rows]) == 0
    steps = np.diff(times[rows])[same_subject]
    if not len(steps):
        return as_given
    if not (steps > 0).all():
        doubt = (
            "The index of X0 repeats or lacks times, so the rows are taken as they come. If "
            "they are several subjects, put the subject in the index too, or pass a list."
        )
        return as_given._replace(doubt=doubt if timed else None)
    after_gap = np.zeros(n_rows, dtype=bool)
    after_gap[1:][same_subject] = are_gaps(steps)
    order = Order(rows, _run_lengths(subjects[rows]), after_gap, timed)
    if timed or index.nlevels > 1:
        return order
    return _choose_order(order, as_given, steps, values)


def as_times(labels: Any) -> tuple[Floats | None, bool]:
    """Return the labels as numbers, or None, and whether they clearly are times."""
    if hasattr(labels, "asi8") and labels.dtype.kind in "MmO" and not labels.hasnans:
        if labels.dtype.kind != "M":  # periods or time deltas
            return (labels.asi8 - labels.asi8.min()).astype(float), True
        cells = np.asarray(labels.tz_convert(None) if labels.tz else labels)
    else:
        cells = np.asarray(labels)
    if cells.dtype.kind in "OU" and len(cells):
        if hasattr(cells[0], "isoformat"):
            cells = cells.astype(str)
        if look_like_dates(cells[:20].tolist()):
            distinct, places = np.unique(cells.astype(str), return_inverse=True)
            moments = parse_dates(distinct.tolist())
            if moments is not None:
                cells = moments[places]
    if cells.dtype.kind == "M":
        days = cells.astype("datetime64[D]")
        # A series of working days has no gap at the weekend.
        if (days == cells).all() and np.is_busday(days).all():
            return np.busday_count(days.min(), days).astype(float), True
        return (cells - cells.min()) / np.timedelta64(1, "s"), True
    if cells.dtype.kind not in "iuf":
        return None, False
    return cells.astype(float), bool(TIME_NAME.search(str(getattr(labels, "name", ""))))


def are_gaps(steps: Floats) -> Mask:
    """Tell which of the differences between sorted times skip a step."""
    usual = np.quantile(steps, 0.1, method="lower")
    multiples = steps / usual
    errors = np.abs(multiples / multiples.round().clip(1) - 1)
    if np.mean(errors < STEP_TOLERANCE) > REGULAR_SHARE:
        return multiples > SKIPPED_STEP
    return steps > LONG_WAIT * np.median(steps)


def _time_and_subjects(index: Any) -> tuple[Any, Ints]:
    """Return the level likeliest to be time, and each row's subject from the other levels."""
    if index.nlevels == 1:
        return index, np.zeros(len(index), dtype=np.int64)
    levels = [index.get_level_values(k) for k in range(index.nlevels)]

    def priority(k: int) -> tuple[bool, bool, bool, int]:
        # Prefer clear times, then numbers, then the last unnamed level, then most values.
        times, timed = as_times(levels[k])
        unnamed = levels[k].name is None
        return timed, times is not None, unnamed, k if unnamed else levels[k].nunique()

    best = max(reversed(range(index.nlevels)), key=priority)
    return levels[best], index.droplevel(best).factorize()[0]


def _rising_runs(times: Floats) -> Ints:
    """Number the runs of rising times, as `concat` leaves them; all 0 if they are short."""
    runs = np.cumsum(np.diff(times, prepend=np.inf) <= 0, dtype=np.int64)
    n_rises = np.count_nonzero(np.diff(runs) == 0)
    # Short runs are not subjects: they arise if each time is listed for all subjects in turn.
    return runs if n_rises > RISING_SHARE * len(times) else np.zeros_like(runs)


def _choose_order(order: Order, as_given: Order, steps: Floats, values: Floats) -> Order:
    """Choose between the order of an index of plain numbers, and that of the rows.

    The numbers may be time steps, but also IDs, or row numbers from before a sort.
    """
    adjacent = np.mean(steps < SKIPPED_STEP * steps.min())
    if adjacent < ADJACENT or order.after_gap.mean() > 1 - ADJACENT:
        return as_given
    if (np.diff(order.rows) == 1).all():
        return order
    if (np.diff(order.rows) == -1).all():
        return as_given._replace(
            doubt="The index of X0 counts down, and the rows are taken as they come. If the "
            "newest is first, use sort_index(); else reset_index(drop=True)."
        )
    # Follow a shuffled index, unless the rows as given look much more like a series.
    by_index = _serial_dependence(values, order)
    by_row = _serial_dependence(values, as_given)
    return as_given if by_row > 2 * by_index else order


def _serial_dependence(values: Floats, order: Order) -> float:
    """Return the sum of the squared z-scores of all cross-correlations at lag 1."""
    part = values[:MOST_NODES, order.rows[:MOST_ROWS]]
    known = ~np.isnan(part)
    part = np.nan_to_num(part)
    means = part.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True).clip(1)
    part = np.where(known, part - means, 0)
    part /= part.std(axis=1, keepdims=True) + 1e-300
    later = 1 + np.flatnonzero(~order.after_gap[1 : part.shape[1]])
    return float(
        np.square(part[:, later] @ part[:, later - 1].T).sum() / max(len(later), 1)
    )


def _run_lengths(labels: Ints) -> Ints:
    return np.diff(np.flatnonzero(np.diff(labels, prepend=-2)), append=len(labels))
