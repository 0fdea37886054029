"""Weights as users give them, put on the sorted simplices of each order."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._utils.checks import real_array
from .._utils.typing import Floats, Ints
from ._closure import Listed, is_collection, read_simplices
from ._indexing import level_name, locate
from ._names import Names, describe


def read_weights(
    weights: Any, listed: Sequence[Listed], arrays: Sequence[Ints], names: Names | None
) -> list[Floats]:
    """Return the weights on the simplex arrays of orders 0, 1, ...; 1 where none is given."""
    if not isinstance(weights, Mapping):
        given = _parallel(weights, listed)
    elif all(isinstance(key, Integral) for key in weights):
        given = [_of_order(k, values, listed, arrays) for k, values in weights.items()]
    else:
        # Integers in the keys mean what they meant in the simplices.
        by_name = any(block.by_name for block in listed)
        keys = read_simplices(list(weights), len(arrays[0]), names, by_name)
        given = _parallel(list(weights.values()), keys)
    result = [np.full(len(array), np.nan) for array in arrays]
    for simplices, values in given:
        order = simplices.shape[1] - 1
        rows = locate(simplices, arrays[order] if order < len(arrays) else simplices[:0])
        if (rows < 0).any():
            row = (rows < 0).argmax()
            raise ValueError(
                f"weights names {describe(simplices[row], names)}, which is not in the "
                "complex. List it among the simplices."
            )
        if not np.isfinite(values).all():
            row = np.isfinite(values).argmin()
            raise ValueError(
                f"The weight of {describe(simplices[row], names)} is NaN or infinite. "
                "Give a finite number."
            )
        known = result[order]
        known[rows] = np.where(np.isnan(known[rows]), values, known[rows])
        differs = known[rows] != values
        if differs.any():
            row = differs.argmax()
            raise ValueError(
                f"The simplex {describe(simplices[row], names)} has two weights, "
                f"{known[rows[row]]:g} and {values[row]:g}. List it once."
            )
    return [np.nan_to_num(values, nan=1.0) for values in result]


def _parallel(weights: Any, listed: Sequence[Listed]) -> list[tuple[Ints, Floats]]:
    """Read one weight for each listed simplex, in one sequence or in several runs."""
    if not is_collection(weights):
        raise TypeError(f"weights must hold a number for each simplex, got {weights!r}.")
    items = list(weights)
    nested = any(map(is_collection, items))
    runs = [real_array(run, "weights").ravel() for run in (items if nested else [items])]
    values, count = np.concatenate(runs), sum(len(block.places) for block in listed)
    if len(values) != count:
        raise ValueError(
            f"weights has the length {len(values)}, but {count} simplices are listed. Give "
            "one for each, in their order, or a dict from simplex to weight."
        )
    widths = np.empty(count, dtype=np.int64)
    for simplices, places, _ in listed:
        widths[places] = simplices.shape[1]
    lengths = [len(run) for run in runs]
    if nested and any(len(set(run)) > 1 for run in np.split(widths, np.cumsum(lengths))):
        raise ValueError(
            f"The arrays in weights have the lengths {lengths}, which do not follow the "
            "orders of the listed simplices. Give one weight for each, in their order."
        )
    return [(simplices, values[places]) for simplices, places, _ in listed]


def _of_order(
    order: int, weights: Any, listed: Sequence[Listed], arrays: Sequence[Ints]
) -> tuple[Ints, Floats]:
    """Read weights for the listed simplices of an order, or else for all of it."""
    values = real_array(weights, "weights")
    blocks = [block[:2] for block in listed if block.simplices.shape[1] == order + 1]
    if blocks:
        simplices, places = map(np.concatenate, zip(*blocks))
        if values.shape == places.shape:
            return simplices[places.argsort()], values
    whole = arrays[order] if 0 <= order < len(arrays) else arrays[0][:0]
    if values.shape != (len(whole),):
        raise ValueError(
            f"weights[{order}] has shape {values.shape}, but the complex has {len(whole)} "
            f"{level_name(abs(order))}. Give it that length."
        )
    return whole, values
