"""Long tables of edge signals."""

from typing import Any

import numpy as np

from .._typing import Floats, Ints
from ..topology._names import Names, describe
from ._arrays import blank, cells_of, column_floats


def read_edge_table(
    table: Any, source: Any, target: Any, value: Any, sample: Any
) -> tuple[np.ndarray, Floats, Ints]:
    """Return the nodes (m, 2), values (m, n_columns) and sample numbers of the rows."""
    if not hasattr(table, "columns") and not isinstance(table, dict):
        raise TypeError(
            "table must be a pandas or polars frame, or a dict of columns, got "
            f"{type(table).__name__}."
        )
    measured = value if isinstance(value, list) else [value]
    keyed = [source, target] + ([] if sample is None else [sample])
    _check_columns(list(getattr(table, "columns", table)), [*keyed, *measured])
    values = np.column_stack([column_floats(table[c], c, "the table") for c in measured])
    keys = [cells_of(table[label]) for label in keyed]
    empty = np.column_stack([blank(cells) for cells in keys])
    used = np.asarray(~(empty.all(axis=1) & np.isnan(values).all(axis=1)))
    for row, column in np.argwhere(empty & used[:, None])[:1]:
        raise ValueError(
            f"Row {row} of the table has no {keyed[column]!r}. Drop it if it is a title "
            "or a total. pandas reads names such as NA as empty, unless "
            "keep_default_na=False."
        )
    nodes = np.column_stack([cells[used].astype(object) for cells in keys[:2]])
    samples = np.zeros(len(nodes), dtype=np.int64)
    if sample is not None:
        try:
            samples = np.unique(keys[2][used], return_inverse=True)[1]
        except TypeError as error:
            raise ValueError(f"Column {sample!r} mixes types. Give it one.") from error
    return nodes, values[used], samples


def spread(keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Turn rows (i, j, sample) into one row for each pair, NaN where none is given."""
    first = np.r_[True, (keys[1:, :2] != keys[:-1, :2]).any(axis=1)]
    samples = np.unique(keys[:, 2], return_inverse=True)[1]
    wide = np.full((first.sum(), samples.max() + 1, values.shape[1]), np.nan)
    wide[np.cumsum(first) - 1, samples] = values
    return keys[first, :2], wide.reshape(len(wide), -1)


def check_complete(pairs: Ints, wide: Floats, names: Names | None) -> None:
    """Refuse gaps, and show the emptiest pair: a misspelt name makes one."""
    gaps = np.isnan(wide).sum(axis=1)
    if gaps.any():
        raise ValueError(
            f"The pair {describe(pairs[gaps.argmax()], names)} has no row, or NaN, for "
            f"{gaps.max()} of the {wide.shape[1]} samples. Check the spelling of the nodes "
            "and samples; if those are real gaps, give allow_nan=True."
        )


def _check_columns(present: list[Any], wanted: list[Any]) -> None:
    for label in wanted:
        if present.count(label) > 1 or wanted.count(label) > 1:
            raise ValueError(f"Column {label!r} appears twice. Each role needs its own.")
        if label not in present:
            raise ValueError(
                f"The table has no column {label!r}; its columns are {present[:12]}. If "
                "it came from a file, check for a title row (skiprows), the separator "
                "(sep), stray spaces, and a byte-order mark (encoding='utf-8-sig')."
            )
