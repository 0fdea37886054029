"""From groups of nodes, as users list them, to simplex arrays closed under faces."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import comb
from typing import Any, NamedTuple

import numpy as np

from .._utils.typing import Ints
from .._utils.warn import warn
from ._indexing import all_simplices, no_simplices, shadow, unique
from ._names import TRANSPOSE, Names, as_name, as_rows, namesakes, simplex_rows

MOST_NODES_IN_A_SIMPLEX = 16
MOST_FACES = 2 * 10**8


class Listed(NamedTuple):
    """Simplices of one order, and their places in the user's list."""

    simplices: Ints
    places: Ints
    by_name: bool


def by_width(groups: Any, what: str) -> list[np.ndarray]:
    """Sort groups, given one by one or as arrays of rows, into arrays of one width."""
    return [block for block, _ in _numbered(groups, what)]


def _numbered(groups: Any, what: str) -> list[tuple[np.ndarray, Ints]]:
    """Return arrays of one width, each with the places of its rows among all groups."""
    loose: dict[int, dict[int, list[Any]]] = defaultdict(dict)
    blocks, count = [], 0
    for item in _flattened(groups, what):
        if isinstance(item, list):
            loose[len(item)][count], count = item, count + 1
        else:
            blocks.append((item, count + np.arange(len(item))))
            count += len(item)
    for width, rows in loose.items():
        blocks.append((as_rows(list(rows.values()), width, what), np.array(list(rows))))
    return blocks


def _flattened(groups: Any, what: str) -> Iterator[Any]:
    """Yield, in order, arrays of groups and single groups as lists; none that is empty."""
    if hasattr(groups, "to_numpy") or getattr(groups, "ndim", None) == 2:
        groups = [groups]
    if not is_collection(groups):
        raise TypeError(f"{what} must list groups of nodes, got {groups!r}.")
    for group in groups:
        if "weight" in getattr(group, "columns", ()):
            raise ValueError(
                f"{what} has a column 'weight', which is no node. Give only the columns of "
                "the nodes; a SimplicialComplex takes that one as weights=."
            )
        # A frame holds names as likely as positions, just as a typed list does.
        group = group.to_numpy().astype(object) if hasattr(group, "to_numpy") else group
        if not is_collection(group):
            raise TypeError(
                f"{what} must list groups of nodes, such as [(0, 1), (0, 1, 2)], but "
                f"holds {group!r}."
            )
        if getattr(group, "ndim", None) == 2:
            yield from [group] * bool(group.size)
        elif (members := list(group)) and is_collection(members[0]):
            yield from _flattened(members, what)
        elif members:
            yield members


def nodes_in(blocks: Sequence[np.ndarray]) -> set[str | int]:
    """Return the nodes that the groups mention."""
    return {as_name(node) for block in blocks for node in set(block.ravel().tolist())}


def read_simplices(
    simplices: Any, n_nodes: int, names: Names | None, by_name: bool = False
) -> list[Listed]:
    """Return the user's simplices by position, in arrays of one width."""
    numbered = _numbered(simplices, "simplices")
    blocks = [block for block, _ in numbered]
    _check_size(blocks)
    shape: tuple[int, ...] = getattr(simplices, "shape", ())
    if len(shape) == 2 and shape[0] == 2 and shape[1] > 4:
        warn(f"simplices is read as two simplices of {shape[1]} nodes. {TRANSPOSE}")
    nodes = nodes_in(blocks)
    if not by_name and all(
        isinstance(node, int) and 0 <= node < n_nodes for node in nodes
    ):
        # Arrays of positions are what `simplices` returns, and what a pickle holds.
        typed = any(block.dtype == object for block in blocks)
        if typed and (twins := namesakes(nodes, names)).keys() == nodes != set():
            warn(
                f"simplices holds the integer {min(nodes)}, and a node is called "
                f"{twins[min(twins)]!r}. The integers are read as positions. Give arrays of "
                "positions to confirm that, or make all names text and use those."
            )
        names = None
    return [
        Listed(
            simplex_rows(block, block.shape[1], n_nodes, names, "simplices"),
            places,
            bool(names),
        )
        for block, places in numbered
    ]


def closure(listed: Sequence[Listed]) -> list[Ints]:
    """Return the sorted simplices of orders 1, 2, ... with all their faces."""
    rows = [block.simplices for block in listed]
    arrays: list[Ints] = []
    for order in range(max((block.shape[1] - 1 for block in rows), default=0), 0, -1):
        faces = shadow(arrays[0]) if arrays else no_simplices(order)
        arrays.insert(0, unique(faces, *(r for r in rows if r.shape[1] == order + 1)))
    return arrays


def cut_to_order(blocks: Sequence[np.ndarray], order: int) -> list[np.ndarray]:
    """Replace each group above an order by its faces of that order."""
    width = order + 1
    if (count := sum(len(b) * comb(b.shape[1], width) for b in blocks)) > MOST_FACES / 8:
        raise ValueError(
            f"The groups hold {count:,} simplices of order {order}, too many to list. "
            "Drop the largest groups, or lower the order."
        )
    return [
        block[:, all_simplices(block.shape[1], order)].reshape(-1, width)
        if block.shape[1] > width
        else block
        for block in blocks
    ]


def _check_size(blocks: Sequence[np.ndarray]) -> None:
    cure = (
        "To keep only the faces up to an order, use read_hif(path, max_order=2) or "
        "skcomplex.datasets.complex_from_groups."
    )
    if any(len(block) in (2, 3, 4) for block in blocks):
        cure = f"{TRANSPOSE} {cure}"
    widest = max((block.shape[1] for block in blocks), default=0)
    if widest > MOST_NODES_IN_A_SIMPLEX:
        raise ValueError(
            f"A simplex of {widest} nodes has too many faces: the limit is "
            f"{MOST_NODES_IN_A_SIMPLEX} nodes. {cure}"
        )
    faces = sum(len(block) * 2 ** block.shape[1] for block in blocks)
    if faces > MOST_FACES:
        raise ValueError(
            f"The simplices have up to {faces:,} faces: the limit is {MOST_FACES:,}. {cure}"
        )


def is_collection(value: Any) -> bool:
    """Tell whether a value holds several things, other than letters or keys."""
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
