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
#: Integers are steps, and no IDs, if at least this share of them has its predecessor.
ADJACENT = 0.15
#: Among irregular times, a gap is this many times the median step.
LONG_WAIT = 5


class Order(NamedTuple):
    """The rows of one frame as series."""

    #: The rows, subject by subject and in time order.
    rows: Ints
    lengths: Ints
    #: For each of `rows`, whether it comes after a gap.
    after_gap: Mask
    #: Whether the index plainly holds times.
    timed: bool = False
    doubt: str | None = None


def read_order(index: Any, values: Floats) -> Order:
    """Return the order of signals (n_nodes, n_rows), given their pandas index, if any."""
    n_rows = values.shape[1]
    as_given = Order(np.arange(n_rows), np.array([n_rows]), np.zeros(n_rows, dtype=bool))
    if (
        index is None
        or n_rows < 3
        or (type(index).__name__ == "RangeIndex" and index.step > 0)
    ):
        return as_given
    level, subjects = _time_and_subjects(index)
    times, timed = as_times(level)
    if times is None:
        if index.nlevels == 1:
            return as_given
        subjects = index.get_level_values(0).factorize()[0]
        if np.bincount(subjects + 1).max() < 3:
            return as_given
        rows = np.argsort(subjects, kind="stable")
        return as_given._replace(rows=rows, lengths=_run_lengths(subjects[rows]))
    if index.nlevels == 1 and not index.is_unique:
        subjects = _restarts(times)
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
    return _if_steps(order, as_given, steps, values)


def as_times(labels: Any) -> tuple[Floats | None, bool]:
    """Return labels as numbers, if they are any, and whether they plainly are times."""
    if hasattr(labels, "asi8") and labels.dtype.kind in "MmO" and not labels.hasnans:
        if labels.dtype.kind != "M":
            return (labels.asi8 - labels.asi8.min()).astype(float), True
        cells = np.asarray(labels.tz_convert(None) if labels.tz else labels)
    else:
        cells = np.asarray(labels)
    if cells.dtype.kind in "OU" and len(cells):
        if hasattr(cells[0], "isoformat"):
            cells = cells.astype(str)
        if look_like_dates(cells[:20].tolist()):
            distinct, places = np.unique(cells.astype(str), return_inverse=True)
            if (moments := parse_dates(distinct.tolist())) is not None:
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
    # Months differ in length by a tenth.
    regular = np.mean(np.abs(multiples / multiples.round().clip(1) - 1) < 0.12) > 0.8
    return multiples > 1.5 if regular else steps > LONG_WAIT * np.median(steps)


def _time_and_subjects(index: Any) -> tuple[Any, Ints]:
    """Return the level that is likeliest to be time, and a number for what the others say."""
    if index.nlevels == 1:
        return index, np.zeros(len(index), dtype=np.int64)
    levels = [index.get_level_values(k) for k in range(index.nlevels)]

    def likelihood(k: int) -> tuple[bool, bool, bool, int]:
        times, timed = as_times(levels[k])
        unnamed = levels[k].name is None
        return timed, times is not None, unnamed, k if unnamed else levels[k].nunique()

    best = max(reversed(range(index.nlevels)), key=likelihood)
    return levels[best], index.droplevel(best).factorize()[0]


def _restarts(times: Floats) -> Ints:
    """Return a number for each run of rising times, if they are long, as after a concat."""
    runs = np.cumsum(np.diff(times, prepend=np.inf) <= 0, dtype=np.int64)
    steps = np.diff(times)[np.diff(runs) == 0]
    # With the times in order and each repeated, the subjects alternate instead.
    return runs if len(steps) > 0.8 * len(times) else 0 * runs


def _if_steps(order: Order, as_given: Order, steps: Floats, values: Floats) -> Order:
    """Decide whether plain numbers count steps, or are IDs, or are left over from a sort."""
    if (
        np.mean(steps < 1.5 * steps.min()) < ADJACENT
        or order.after_gap.mean() > 1 - ADJACENT
    ):
        return as_given
    if (np.diff(order.rows) == 1).all():
        return order
    if (np.diff(order.rows) == -1).all():
        return as_given._replace(
            doubt="The index of X0 counts down, and the rows are taken as they come. If the "
            "newest is first, use sort_index(); else reset_index(drop=True)."
        )
    by_index, by_row = (_serial_dependence(values, o) for o in (order, as_given))
    return as_given if by_row > 2 * by_index else order


def _serial_dependence(values: Floats, order: Order) -> float:
    """Return the sum of the squared z of each node on each node's last value."""
    part = values[:50, order.rows[:2000]]
    known = ~np.isnan(part)
    part = np.nan_to_num(part)
    part = known * (
        part - part.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True).clip(1)
    )
    part /= part.std(axis=1, keepdims=True) + 1e-300
    later = 1 + np.flatnonzero(~order.after_gap[1 : part.shape[1]])
    return float(
        np.square(part[:, later] @ part[:, later - 1].T).sum() / max(len(later), 1)
    )


def _run_lengths(labels: Ints) -> Ints:
    return np.diff(np.flatnonzero(np.diff(labels, prepend=-2)), append=len(labels))
