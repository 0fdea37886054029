"""Input that any model can read, but that is hardly what the user meant."""

import re
from collections.abc import Sequence

import numpy as np

from ..._utils.typing import Floats
from ..._utils.warn import warn
from ...signals import Signals, timeline_of, values_on
from ._input import describe_value, node_label
from ._redundancy import Redundancy
from ._wild_values import CODES

ID_NAME = re.compile(r"(?i:(^|[\W_])(id|key|uid)$)|[a-z]I[Dd]$")
#: With fewer rows, no column is taken for a total, for an ID, or for a long table's key.
FEWEST_FOR_TOTAL = 20
FEWEST_FOR_ID = 30
FEWEST_FOR_KEYS = 50
#: A long table has at most this many columns. Only its first rows are looked at.
MOST_LONG_COLUMNS = 4
HEAD_ROWS = 5000
#: The distinct values as a share of the rows: at most this in each key of a long table,
#: and more than this in both keys together.
MOST_DISTINCT_KEYS = 0.7
LEAST_DISTINCT_PAIRS = 0.9
#: The fewest distinct values in a long table's sorted key, and in a column named as an ID.
FEWEST_SORTED_KEYS = 11
FEWEST_IDS = 12


def warn_of_oddities(signals: Signals) -> None:
    """Warn of a matrix in the place of samples, of a long table, and of a column of IDs."""
    values = values_on(signals, 0)
    if not isinstance(values, np.ndarray):
        return
    if _is_symmetric(values):
        warn(
            "X0 is square and symmetric, as a correlation, covariance or distance matrix is, "
            "but its rows are read as samples. Pass the data from which it was computed."
        )
    elif _is_long_table(values, signals.node_names):
        warn(
            "X0 looks like a long table with a row for each event, but its columns are read "
            "as nodes. Use Signals.from_events or from_edge_table, or pivot it."
        )
    else:
        for node, name in enumerate(signals.node_names or ()):
            if _is_id(name, values[node]):
                warn(
                    f"Column {node_label(signals, node)} looks like an ID, and is read as a "
                    "node. Drop it, or make it the index; with a time, the index tells "
                    "subjects apart."
                )
                return


def warn_of_plain_faults(signals: Signals) -> None:
    """Warn of codes for a missing value, and of a node that is the sum of the others.

    This is for models that take the values as they are.
    """
    for order in (0, 1):
        values = values_on(signals, order)
        if not isinstance(values, np.ndarray):
            continue
        lowest = np.fmin.reduce(values, axis=None)
        highest = np.fmax.reduce(values, axis=None)
        for extreme in (lowest, highest):
            is_long_code = abs(extreme) > 9 and extreme in CODES
            if is_long_code and _stands_apart(values, extreme):
                warn(
                    f"{describe_value(signals, order, values == extreme)}, far from all other "
                    "values. If that is a code for a missing value, make it NaN, and pass "
                    "Signals(..., allow_nan=True)."
                )
    nodes = values_on(signals, 0)
    if not isinstance(nodes, np.ndarray):
        return
    if len(nodes) > 3 and nodes.shape[1] >= FEWEST_FOR_TOTAL:
        part = nodes[:, :: 1 + nodes.shape[1] // 100]  # up to 100 samples
        is_total = np.isclose(2 * part, part.sum(axis=0), atol=0).all(axis=1)
        if is_total.sum() == 1:
            warn(
                f"Node {node_label(signals, is_total.argmax())} is the sum of all others, and "
                "so may be linked to all of them. Drop it."
            )


def warn_of_redundancy(signals: Signals, equations: Sequence[Redundancy]) -> None:
    """Name the nodes of the first few equations, and what follows from them."""
    for nodes, derived in equations[:3]:
        others = [node_label(signals, node) for node in nodes if node != derived]
        listed = ", ".join(others[:6])
        if len(others) > 6:
            listed += ", ..."
        if derived is None:
            warn(
                f"The nodes {listed} sum to a constant, as shares of a whole, dummies of one "
                "category or channels after an average reference do. That linear dependence "
                "alone links them all. Use one column of categories, or the original values."
            )
        else:
            warn(
                f"Node {node_label(signals, derived)} is determined by {listed}, as a sum, a "
                "copy or a transform is, and so is not used to explain other nodes. Drop this "
                "redundant column."
            )


def warn_of_doubtful_order(signals: Signals) -> None:
    """For a model of series, say what the index leaves unclear."""
    if doubt := timeline_of(signals).doubt:
        warn(doubt)


def warn_of_nothing_shared(signals: Signals) -> None:
    """Warn if no sample holds two nodes."""
    counts = values_on(signals, 0)
    if counts is None or values_on(signals, 1) is not None:
        return
    if (counts > 0).sum(axis=0).max() == 1:
        warn(
            "No two nodes share a sample, so nothing can be found. If each event has a time "
            "of its own, round the times; if a cell lists several nodes, split it."
        )


def _is_symmetric(values: Floats) -> bool:
    if values.shape[0] != values.shape[1] or len(values) < 3:
        return False
    return (
        np.allclose(values, values.T, atol=0, equal_nan=True)
        and len(np.unique(values)) > 3
    )


def _is_long_table(values: Floats, names: Sequence[object] | None) -> bool:
    """Tell whether two leading columns are keys: each repeats, and together they do not."""
    keys = values[:2, :HEAD_ROWS]
    n_rows = keys.shape[1]
    if len(values) > MOST_LONG_COLUMNS or n_rows < FEWEST_FOR_KEYS:
        return False
    if (keys % 1 != 0).any():
        return False
    counts = [len(np.unique(key)) for key in keys]
    if min(counts) < 3 or max(counts) > MOST_DISTINCT_KEYS * n_rows:
        return False
    if names and all(ID_NAME.search(str(name)) for name in names[:2]):
        return True
    distinct_pairs = np.unique(keys, axis=1).shape[1] / n_rows
    in_order = (np.diff(keys[0]) >= 0).all() and counts[0] >= FEWEST_SORTED_KEYS
    return bool(in_order and distinct_pairs > LEAST_DISTINCT_PAIRS)


def _is_id(name: object, row: Floats) -> bool:
    """Tell whether whole numbers are shuffled row numbers, or are named like an ID."""
    if len(row) < FEWEST_FOR_ID or (row[:FEWEST_FOR_ID] % 1 != 0).any():
        return False
    count = len(np.unique(row))
    # Row numbers in order are left to the warning that `Signals` gives.
    shuffled = count == len(row) == np.ptp(row) + 1 and (np.diff(row) != 1).any()
    return bool(shuffled or (ID_NAME.search(str(name)) and count >= FEWEST_IDS))


def _stands_apart(values: Floats, code: float) -> bool:
    """Tell whether the code is further from all other values than their range is wide."""
    others = values[(values != code) & ~np.isnan(values)]
    return len(others) > 0 and np.abs(others - code).min() > np.ptp(others) > 0
