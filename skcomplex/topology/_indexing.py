"""Simplices as rows of ascending node indices, and sorted arrays of them.

A *simplex array* holds distinct rows of one width in lexicographic order, as from
`itertools.combinations`.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from math import comb, isqrt

import numpy as np
from numpy.typing import NDArray

from .._utils.typing import Ints, Mask


def no_simplices(order: int) -> Ints:
    """Return the empty simplex array of an order."""
    return np.empty((0, order + 1), dtype=np.int64)


def level_name(order: int) -> str:
    """Return the plural name of the simplices of an order."""
    names = ("nodes", "edges", "triangles", "tetrahedra")
    return names[order] if order < len(names) else f"{order}-simplices"


def nodes_of(n_pairs: int) -> int:
    """Return the most nodes that have no more than this many pairs."""
    return (1 + isqrt(1 + 8 * n_pairs)) // 2


def all_simplices(n_nodes: int, order: int) -> Ints:
    """Return the simplex array of every simplex of an order."""
    array = np.arange(n_nodes, dtype=np.int64)[:, None]
    for _ in range(order):
        row, node = ranges(array[:, -1] + 1, n_nodes - 1 - array[:, -1])
        array = np.column_stack([array[row], node])
    return array


def rank(simplices: Ints, n_nodes: int) -> Ints:
    """Return the positions of simplices (..., width) in `all_simplices`."""
    width = simplices.shape[-1]
    position = np.full(simplices.shape[:-1], comb(n_nodes, width) - 1, dtype=np.int64)
    for column in range(width):
        later = n_nodes - 1 - simplices[..., column]
        choices = later
        for taken in range(1, width - column):
            choices = choices * (later - taken) // (taken + 1)
        position -= choices
    return position


def faces_of(simplices: Ints) -> Ints:
    """Return the faces (m, width, width - 1) of each simplex, in lexicographic order."""
    width = simplices.shape[1]
    return simplices[:, list(combinations(range(width), width - 1))]


def face_signs(order: int) -> Ints:
    """Return the sign of each of `faces_of` in the boundary of its simplex."""
    return (-1) ** np.arange(order, -1, -1)


def shadow(simplices: Ints) -> Ints:
    """Return the simplex array of all faces of the simplices."""
    return unique(faces_of(simplices).reshape(-1, simplices.shape[1] - 1))


def by_node(simplices: Ints, n_nodes: int) -> list[tuple[Ints, Ints]]:
    """Return for each node the rows and the columns in which it stands."""
    order = np.argsort(simplices.ravel(), kind="stable")
    ends = np.bincount(simplices.ravel(), minlength=n_nodes).cumsum()[:-1]
    return [np.divmod(part, simplices.shape[1]) for part in np.split(order, ends)]


def unique(*parts: Ints) -> Ints:
    """Return the simplex array of the rows in all parts."""
    rows = np.concatenate(parts)
    return rows[first_occurrences(rows)]


def first_occurrences(rows: Ints) -> Ints:
    """Return the indices that turn `rows` into a simplex array."""
    return np.unique(_keys(rows, _base(rows)), return_index=True)[1]


def locate(rows: Ints, array: Ints) -> Ints:
    """Return the position in `array` of each row (..., width), or -1."""
    if not len(array):
        return np.full(rows.shape[:-1], -1, dtype=np.int64)
    base = max(_base(rows), _base(array))
    wanted, keys = _keys(rows, base), _keys(array, base)
    if (n_keys := base ** array.shape[1]) > 8 * wanted.size:
        return _search(wanted, keys)
    positions = np.full(n_keys, -1)  # for so many rows, a table beats a search
    positions[keys] = np.arange(len(keys))
    return positions[wanted]


def cofaces(array: Ints, chunk: int = 2**16) -> Iterator[Ints]:
    """Yield in order, about `chunk` at a time, the simplices with all faces in `array`."""
    base = _base(array) + 1
    keys = _keys(array, base)
    start, count = _continuations(array)
    marks = np.arange(chunk, count.sum(), chunk)
    for rows in np.split(np.arange(len(array)), np.cumsum(count).searchsorted(marks)):
        row, other = ranges(start[rows], count[rows])
        found = np.column_stack([array[rows[row]], array[other, -1]])
        yield found[(_search(_keys(faces_of(found)[:, 1:], base), keys) >= 0).all(1)]


def cliques(pairs: Ints, order: int) -> Iterator[Ints]:
    """Yield in pieces the simplices of an order whose pairs are all among `pairs`."""
    faces = pairs
    for _ in range(2, order):
        faces = np.concatenate(list(cofaces(faces)))
    return iter([pairs]) if order == 1 else cofaces(faces)


def spanned_by(simplices: Ints, pairs: Ints, n_nodes: int) -> Mask:
    """Tell which simplices have all their pairs among `pairs`."""
    if len(pairs) == comb(n_nodes, 2):
        return np.ones(len(simplices), dtype=bool)
    sides = simplices[:, all_simplices(simplices.shape[1], 1)]
    return locate(sides, pairs).min(axis=1) >= 0


def most_cofaces(array: Ints) -> int:
    """Return a quick upper bound on the number of `cofaces`."""
    return int(_continuations(array)[1].sum())


def _continuations(array: Ints) -> tuple[Ints, Ints]:
    """Return for each row the run of rows whose last node might extend it.

    Two faces of the extension give such a run. Taking the shorter one keeps a hub from
    costing the square of its degree.
    """
    base = _base(array) + 1
    keys = _keys(array, base)

    def after(prefix: Ints, last: Ints) -> Ints:
        return keys.searchsorted(_keys(np.column_stack([prefix, last]), base), "right")

    prefixes, end = (array[:, :-1], array[:, 1:]), np.full(len(array), base - 1)
    start = np.array([after(prefix, array[:, -1]) for prefix in prefixes])
    count = np.array([after(prefix, end) for prefix in prefixes]) - start
    return np.where(count[0] <= count[1], start[0], start[1]), count.min(axis=0)


def ranges(start: Ints, count: Ints) -> tuple[Ints, Ints]:
    """Return the owner and the value of each item in the concatenated ranges."""
    owner = np.repeat(np.arange(len(start)), count)
    return owner, np.arange(len(owner)) + (start - np.cumsum(count) + count)[owner]


def _base(rows: Ints) -> int:
    return int(rows.max(initial=0)) + 1


def _keys(rows: Ints, base: int) -> NDArray:
    """Return one scalar for each row, such that they sort as the rows do."""
    width = rows.shape[-1]
    if base**width < 2**63:
        return rows @ base ** np.arange(width - 1, -1, -1)
    return np.ascontiguousarray(rows, dtype=">u8").view(f"S{8 * width}")[..., 0]


def _search(wanted: NDArray, keys: NDArray) -> Ints:
    position = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
    return np.where(keys[position] == wanted, position, -1)


def locator(array: Ints, n_nodes: int) -> Callable[[Ints], Ints]:
    """Return `locate` in one simplex array, for many calls with few rows each."""
    return partial(_located, _keys(array, n_nodes), n_nodes)


def _located(keys: NDArray, base: int, rows: Ints) -> Ints:
    return _search(_keys(rows, base), keys) if len(keys) else np.full(len(rows), -1)
