"""Node names, and simplices that users give by name or by position.

One rule holds wherever a node is named. Text is a name. Integers are positions, unless one
of them is also a name: then all are names. An integer never stands for the text that
spells it, and where it might be meant to, it is not taken for a position in silence.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence, Set
from typing import Any, TypeAlias

import numpy as np

from .._utils.typing import Ints
from .._utils.warn import warn

Name: TypeAlias = str | int
Names: TypeAlias = tuple[Name, ...]

TRANSPOSE = (
    "If each simplex is a column, as in an edge_index, transpose the array with .T."
)


def as_name(value: Any) -> Name:
    """Return a plain `str` or `int`. Text is never read as a number."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return int(value)
    # A column of integers turns into floats in pandas once a row is blank.
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return int(value)
    cure = "Make such names text, as with frame.rename(columns=str) or astype(str)."
    if isinstance(value, tuple):
        cure = (
            "For a MultiIndex, select one level, or join the levels: frame.columns = "
            "[' '.join(map(str, label)) for label in frame.columns]. If the columns are "
            "pairs of nodes, pass Signals(None, frame, oriented=...)."
        )
    elif value is None or str(value) in ("nan", "<NA>", "NaT"):
        cure = "If a cell is empty, fill it; pandas reads NA so unless keep_default_na=False."
    raise ValueError(f"A node is named by text or an integer, got {value!r}. {cure}")


def check_names(names: Iterable[Any], n_nodes: int | None = None) -> Names:
    """Return the names as a tuple, if they are distinct and as many as the nodes."""
    if isinstance(names, str | set | frozenset) or not isinstance(names, Iterable):
        raise TypeError(f"node_names must list the nodes in order, got {names!r}.")
    checked = tuple(map(as_name, names))
    if n_nodes is not None and len(checked) != n_nodes:
        raise ValueError(f"node_names has {len(checked)} names for {n_nodes} nodes.")
    seen: set[Name] = set()
    for name in checked:
        if name in seen:
            raise ValueError(f"Duplicate node name {name!r}. Give each node its own.")
        seen.add(name)
    return checked


def check_distinct_spelling(names: Names) -> None:
    """Refuse names that look like two spellings of one, and warn of those that may be."""
    seen: dict[str, Name] = {}
    alike: dict[str, Name] = {}
    for name in names:
        twin = seen.setdefault(spelling(name), name)
        if twin != name:
            raise ValueError(
                f"The node names {twin!r} and {name!r} differ only by case, spaces or "
                "type. Spell them alike if they are one node, as with "
                ".str.strip().str.lower(), or rename one."
            )
        loose = unicodedata.normalize("NFKC", spelling(name)).rstrip(".,;\0")
        if (twin := alike.setdefault(loose, name)) != name:
            warn(
                f"{twin!r} and {name!r} are read as two nodes. If they are one, spell them "
                "alike."
            )


def is_graph(value: Any) -> bool:
    """Tell whether this is a NetworkX graph, which else passes for a list of its nodes."""
    return hasattr(type(value), "is_multigraph")


def refuse_graph(values: Any, name: str) -> None:
    """Say how to turn a NetworkX graph, or a list of them, into signals."""
    first = values[0] if isinstance(values, list | tuple) and values else values
    if is_graph(first):
        raise TypeError(
            f"{name} must hold signals, got a NetworkX {type(first).__name__}. For values "
            "on its edges, use Signals.from_edge_table(networkx.to_pandas_edgelist(graph), "
            'source="source", target="target", value="weight", '
            f"oriented={first.is_directed()}). To learn among its edges, give it as a "
            "learner's candidates."
        )


def as_rows(simplices: Any, width: int, what: str) -> np.ndarray:
    """Return an array (m, width) of names or indices, each with its own type."""
    if hasattr(simplices, "to_numpy"):
        simplices = simplices.to_numpy()
    elif is_graph(simplices):
        simplices = simplices.edges()
    if not isinstance(simplices, Iterable) or isinstance(simplices, str):
        raise TypeError(f"{what} must list groups of {width} nodes, got {simplices!r}.")
    rows = simplices
    if not isinstance(rows, np.ndarray) or rows.dtype == object:
        groups = (list(row) if isinstance(row, Set) else row for row in simplices)
        rows = np.array(list(groups), dtype=object)
    if not len(rows):
        return np.empty((0, width), dtype=np.int64)
    if rows.ndim != 2 or rows.shape[1] != width:
        cure = f" {TRANSPOSE}" if rows.ndim == 2 and len(rows) == width else ""
        raise ValueError(f"{what} must have shape (m, {width}), got {rows.shape}.{cure}")
    return rows


def node_indices(
    nodes: np.ndarray, n_nodes: int, names: Sequence[Name] | None, what: str
) -> Ints:
    """Return the position of each node, given by name or by position."""
    if nodes.dtype.kind in "iu":
        distinct, inverse = np.unique(nodes, return_inverse=True)
        given = distinct.tolist()
    else:
        given, inverse = list(map(as_name, nodes.ravel().tolist())), np.arange(nodes.size)
    position = {name: index for index, name in enumerate(names or ())}
    if any(isinstance(node, str) or node in position for node in given):
        given = [find_name(node, position, what) for node in given]
    elif twins := namesakes(given, names):
        problem = (
            f"{what} holds the integer {(number := min(twins))}, and a node is called "
            f"{twins[number]!r}, which differs by type. Give names as text, as with "
            "astype(str); for a position, give the name of the node there."
        )
        if twins.keys() == set(given):
            raise ValueError(problem)
        warn(f"{problem} As it is, the integers are read as positions.")
    for node in given:
        if not 0 <= node < n_nodes:
            raise ValueError(
                f"{what} holds node {node}, but the {n_nodes} nodes count from 0 to "
                f"{n_nodes - 1}, and none has that name."
            )
    return np.array(given, dtype=np.int64)[inverse].reshape(nodes.shape)


def namesakes(numbers: Iterable[Any], names: Sequence[Name] | None) -> dict[int, Name]:
    """Return the names that spell these numbers, unless all stand at just that position."""
    wanted, found, moved = set(numbers), {}, False
    for position, name in enumerate(names or ()):
        digits = re.fullmatch(r"\s*(\d{1,18})(\.0*)?\s*", str(name))
        if digits and (number := int(digits[1])) in wanted:
            found[number], moved = name, moved or number != position
    return found if moved else {}


def find_name(name: Name, position: dict[Name, int], what: str) -> int:
    """Return the position of a name, or raise with the nearest spelling."""
    if name in position:
        return position[name]
    twins = [known for known in position if spelling(known) == spelling(name)]
    if twins:
        cure = f"It differs from {twins[0]!r} only by case, spaces or type."
    elif position:
        cure = f"The names begin with {list(position)[:3]}."
    else:
        cure = "The nodes have no names: give indices, or node_names."
    raise ValueError(f"{what} holds the unknown node {name!r}. {cure}")


def simplex_rows(
    simplices: Any, width: int, n_nodes: int, names: Names | None, what: str
) -> Ints:
    """Return the user's simplices as rows of ascending indices."""
    given = as_rows(simplices, width, what)
    rows = np.sort(node_indices(given, n_nodes, names, what), axis=1)
    repeats = (rows[:, 1:] == rows[:, :-1]).any(axis=1)
    if repeats.any():
        cure = TRANSPOSE if 1 < len(rows) < width else "Drop self-loops."
        raise ValueError(
            f"{what} repeats a node in {tuple(given[repeats][0].tolist())}. {cure}"
        )
    return rows


def sorted_names(nodes: np.ndarray) -> Names:
    """Return the distinct names in an array, integers first."""
    names = set(map(as_name, set(nodes.ravel().tolist())))
    return tuple(sorted(names, key=lambda name: (isinstance(name, str), name)))


def describe(simplex: Iterable[int], names: Sequence[Name] | None) -> str:
    """Return a simplex as a message shows it."""
    return repr(tuple(names[node] if names else int(node) for node in simplex))


def spelling(name: Name) -> str:
    """Return a name without its case, spaces and type."""
    text = unicodedata.normalize("NFC", str(name)).casefold().replace("\ufeff", "")
    return "".join(text.split())
