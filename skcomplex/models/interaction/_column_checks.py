"""The user's `column_types`, checked against the columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._utils.checks import check_option
from ...signals import (
    COLUMN_TYPES,
    MOST_CATEGORIES,
    Signals,
    categories_of,
    dense,
    values_on,
)
from ...topology._names import as_rows, node_indices
from ..checks import node_label


def read_column_types(column_types: Any, signals: Signals) -> dict[int, str]:
    """Return the types that the user set, by position, if the columns can have them."""
    categories = categories_of(signals)
    declared = dict.fromkeys(categories, "categorical")
    if column_types is None:
        column_types = {}
    if not isinstance(column_types, Mapping):
        raise TypeError(
            f"column_types must be a dict, such as {{'zip': 'categorical'}}, "
            f"got {column_types!r}."
        )
    given = {}
    for key, column_type in column_types.items():
        check_option(column_type, f"column_types[{key!r}]", COLUMN_TYPES)
        row = as_rows([[key]], 1, "column_types")
        nodes = node_indices(row, signals.n_nodes, signals.node_names, "column_types")
        given[nodes.item()] = column_type
    for node, column_type in (declared | given).items():
        row = dense(values_on(signals, 0)[[node]])[0]
        distinct = np.unique(row[~np.isnan(row)])
        is_text = node in categories and bool(categories[node].labels)
        ordered = node in categories and categories[node].ordered
        problem = _problem(column_type, distinct, is_text, ordered)
        if problem:
            raise ValueError(
                f"Column {node_label(signals, node)} cannot be {column_type}: {problem}"
            )
    return given


def _problem(column_type: str, distinct: np.ndarray, is_text: bool, ordered: bool) -> str:
    """Return why a column cannot have this type, and what to do; empty if it can."""
    if is_text and column_type in ("continuous", "count"):
        return "it holds text. Convert it to numbers."
    if is_text and column_type == "ordinal" and not ordered:
        return (
            "its texts have no order. Give one, with pandas.Categorical(..., "
            "categories=[...], ordered=True), or convert it to numbers."
        )
    if column_type == "count" and (distinct < 0).any():
        return f'it holds {distinct[0]:g}. Make that NaN if it is a code, or use "continuous".'
    most = {"binary": 2, "ordinal": MOST_CATEGORIES, "categorical": MOST_CATEGORIES}
    if len(distinct) > most.get(column_type, np.inf):
        return (
            f"it has {len(distinct):,} different values, and the limit is "
            f"{most[column_type]}. Merge the rare ones, drop it if it is an ID, or set "
            'column_types to "continuous".'
        )
    return ""
