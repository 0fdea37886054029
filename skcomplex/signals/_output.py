"""Results in the kind of container that the user gave."""

from collections.abc import Collection
from typing import Any

import numpy as np

from .._utils.typing import Floats, Mask
from ..topology._names import check_names
from ._signals import Signals
from ._views import categories_of, node_axis_of, values_on, with_nodes
from .reading._arrays import columns_of, is_frame, is_numeric, labels_of
from .reading._given import Given


def with_numbers(
    given: Any, signals: Signals, values: Floats, skipped: Collection[int]
) -> Any:
    """Return a copy of a frame or of signals, with new values (n_nodes, n_samples).

    In a frame, the columns at the positions `skipped` stay as they are.
    """
    if isinstance(given, Signals):
        return with_nodes(signals, values, categories_of(signals))
    places = [place for place in range(len(values)) if place not in skipped]
    if not hasattr(given, "iloc"):  # polars
        new = (
            type(given.to_series(k))(given.columns[k], values[k], nan_to_null=True)
            for k in places
        )
        return given.with_columns(list(new))
    result = given.copy()
    for place in places:
        result.isetitem(place, np.array(values[place]))
    return result


def with_holes_filled(given: Any, signals: Signals, filled: Signals) -> Any:
    """Return a copy of the user's X0, with its missing values taken from `filled`.

    `signals` is that X0 as it was read.
    """
    nodes = Given.read(given)
    axis = node_axis_of(signals)
    ends = np.cumsum(nodes.lengths(axis))[:-1]
    missing_by_part = np.split(np.isnan(values_on(signals, 0)), ends, axis=1)
    values_by_part = np.split(values_on(filled, 0), ends, axis=1)
    labels = {node: found.labels for node, found in categories_of(filled).items()}
    parts = []
    for part, missing, values in zip(nodes.parts, missing_by_part, values_by_part):
        order = _nodes_in(part, axis, signals)
        new = values[order]
        holes = missing[order] & ~np.isnan(new)
        if axis:
            holes, new = holes.T, new.T
        if is_frame(part):
            texts = (
                [labels.get(node) for node in order] if axis else [None] * part.shape[1]
            )
            parts.append(_frame_filled(part, holes, new, texts))
        else:
            keeps_dtype = part.dtype.kind == "f" or not holes.any()
            array = np.array(part, dtype=None if keeps_dtype else float)
            array[holes] = new[holes]
            parts.append(array)
    if not nodes.stacked:
        return parts[0]
    return parts if isinstance(given, list | tuple) else np.stack(parts)


def _nodes_in(part: Any, axis: int, signals: Signals) -> list[int]:
    """Return the position of each node of a recording, which may list them in any order."""
    labels = labels_of(part, axis)
    names = signals.node_names
    if labels and names:
        return [names.index(name) for name in check_names(labels)]
    return list(range(signals.n_nodes))


def _frame_filled(frame: Any, holes: Mask, values: Floats, labels: list[Any]) -> Any:
    is_pandas = hasattr(frame, "iloc")
    result = frame.copy() if is_pandas else frame.clone()
    for place in np.flatnonzero(holes.any(axis=0)).tolist():
        [column] = columns_of(frame, [place])
        rows = holes[:, place]
        cells = np.array(column.to_list(), dtype=object)
        cells[rows] = _as_cells(values[rows, place], labels[place], column)
        # A column that is missing throughout may have a dtype that cannot hold the new
        # cells: float for text, or polars' Null. The dtype is then inferred.
        dtype = column.dtype
        if (labels[place] and is_numeric(dtype)) or str(dtype) == "Null":
            dtype = None
        if is_pandas:
            result.isetitem(place, _pandas_column(cells, column, dtype))
        else:
            result = result.with_columns(type(column)(column.name, cells.tolist(), dtype))
    return result


def _as_cells(values: Floats, labels: Any, column: Any) -> list[Any]:
    """Return values as the kind of object that a column holds."""
    kind = str(column.dtype).lower()
    if labels:
        # Categories may be intervals or the like, of which a label is only the text.
        declared = column.dtype.categories if kind == "category" else ()
        objects = {str(category).strip(): category for category in declared}
        return [objects.get(labels[code], labels[code]) for code in values.astype(int)]
    example = (
        next(iter(column.dropna()), None) if kind in ("object", "category") else None
    )
    if kind.startswith("bool") or isinstance(example, bool | np.bool_):
        return (values > 0.5).tolist()
    whole = kind.startswith(("int", "uint")) or (
        kind == "category" and isinstance(example, int)
    )
    return (values.round().astype(int) if whole else values).tolist()


def _pandas_column(cells: np.ndarray, column: Any, dtype: Any) -> Any:
    if str(dtype) == "category":
        new = [
            cell
            for cell in dict.fromkeys(cells.tolist())
            if cell not in dtype.categories and cell == cell  # NaN is no category
        ]
        dtype = column.cat.add_categories(new).dtype
    return type(column)(cells.tolist(), index=column.index, dtype=dtype)
