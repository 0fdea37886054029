"""Pairs of nodes in the labels of a frame: ("a", "b"), or "a-b" and the like."""

import re
from collections.abc import Sequence
from itertools import chain, combinations, combinations_with_replacement
from math import comb
from typing import Any

import numpy as np

from .._utils.typing import Ints
from .._utils.warn import warn
from ._names import Names, as_rows, describe, node_indices, spelling

PUNCTUATION = re.compile(r"[\W_]+")


def labelled_pairs(
    labels: Sequence[Any] | None, names: Sequence[Any] | None
) -> list[tuple[Any, ...]] | None:
    """Return the pair that each label names, or None if the labels name no pairs."""
    if not labels:
        return None
    if all(isinstance(label, tuple) and len(label) == 2 for label in labels):
        return list(labels)
    if all(isinstance(label, tuple) for label in labels):
        levels = [level for level in zip(*labels) if len(set(level)) > 1]
        if len(levels) == 2:
            return list(zip(*levels))
    if not any(isinstance(label, str | tuple) for label in labels):
        return None
    labels = list(map(str, labels))
    known = {spelling(name): name for name in names or ()}
    readings = [_readings(label, known) for label in labels] if known else []
    if known and not any(readings):
        readings = [_readings(core, known) for core in _cores(labels)]
    if not any(readings):
        return _by_pattern(labels, known)
    for label, found in zip(labels, readings):
        if len(found) != 1:
            problem = (
                f"could be any of {sorted(found)}" if found else "names no two nodes"
            )
            raise ValueError(
                f"The label {label!r} of X1 {problem}. Mend it, or name the nodes with "
                "Signals(..., pairs=...)."
            )
    return [found.pop() for found in readings]


def names_in(labels: Sequence[Any] | None, names: Names | None) -> Names | None:
    """Return the nodes' names, where X1 is to be read by position.

    Labels that list all pairs of some nodes, in the usual order, name unnamed nodes.
    """
    pairs = _all_pairs_in(labels or ())
    if not pairs:
        return names
    found = tuple(dict.fromkeys(chain(*pairs)))
    in_order = pairs == list(combinations(found, 2))
    if names is None and in_order:
        return found
    if names is None:
        raise ValueError(
            f"The labels of X1 name pairs, such as {pairs[0]}, out of the usual order, but "
            "the nodes lack these names. Give X0 as a frame with them (in a pipeline, use "
            'set_output(transform="pandas")), or give Signals(..., node_names=...).'
        )
    problem = (
        f"The labels of X1 name pairs, such as {pairs[0]}, but the nodes are called "
        f"{names[0]!r}, {names[1]!r}, ... Spell them alike, to match them by name."
    )
    if not in_order:
        raise ValueError(problem)
    warn(f"{problem} As it is, X1 is read by position.")
    return names


def check_same_pairs(
    labels: Sequence[Any] | None, names: Names | None, pairs: Ints
) -> None:
    """Refuse labels that name other pairs than the argument `pairs` does."""
    try:
        rows = as_rows(labelled_pairs(labels, names) or [], 2, "X1")
        labelled = node_indices(rows, len(names or ()), names, "X1")
    except ValueError:
        return  # unreadable labels are no error here, since `pairs` replaces them
    if not labels or not len(labelled):
        return
    differs = (np.sort(labelled) != np.sort(pairs)).any(axis=1)
    if differs.any():
        row = differs.argmax()
        raise ValueError(
            f"X1 has the label {labels[row]!r} where pairs has "
            f"{describe(pairs[row], names)}. Leave pairs out, or pass X1 as an array."
        )


def mention_nodes(labels: Sequence[Any], names: Sequence[Any], count: int) -> bool:
    """Tell whether any label is a tuple, or text with at least `count` of the names."""
    known = set(map(str, names))
    return any(
        isinstance(label, tuple)
        or (
            isinstance(label, str)
            and len(known.intersection(PUNCTUATION.split(label))) >= count
        )
        for label in labels
    )


def _by_pattern(
    labels: Sequence[str], known: dict[str, Any]
) -> list[tuple[Any, ...]] | None:
    """Read labels such as "flow_a_b" or "a to b" by name, and "0-1" by position."""
    pairs = _all_pairs_in(labels)
    nodes = set(chain(*pairs))
    if nodes and all(spelling(node) in known for node in nodes):
        return [tuple(_as_known(node, known) for node in pair) for pair in pairs]
    if nodes and nodes == set(map(str, range(len(nodes)))):
        return [tuple(map(int, pair)) for pair in pairs]
    return None


def _all_pairs_in(labels: Sequence[Any]) -> list[tuple[str, ...]]:
    """Split the labels at a separator that makes them all the pairs of some nodes.

    A common prefix and suffix are ignored. Return an empty list if no separator does.
    """
    if len(labels) < 3 or not any(isinstance(label, str | tuple) for label in labels):
        return []
    cores = _cores(list(map(str, labels)))
    # A separator begins and ends with punctuation, and may hold words, as " to " does.
    for first, last in combinations_with_replacement(PUNCTUATION.finditer(cores[0]), 2):
        separator = cores[0][first.start() : last.end()]
        pairs = [tuple(core.split(separator)) for core in cores]
        distinct = {frozenset(pair) for pair in pairs if len(set(pair)) == len(pair) == 2}
        if len(distinct) == len(pairs) == comb(len(set(chain(*pairs))), 2):
            return pairs
    return []


def _cores(labels: Sequence[str]) -> list[str]:
    """Return the labels without the words that all begin or end with."""
    prefix = _prefix_length(labels)
    suffix = _prefix_length([label[::-1] for label in labels])
    return [label[prefix : len(label) - suffix] for label in labels]


def _prefix_length(labels: Sequence[str]) -> int:
    """Return the length of the words, with their punctuation, that all labels begin with."""
    # A prefix of the first and the last in sorted order is a prefix of all.
    first, last = min(labels), max(labels)
    ends = (mark.end() for mark in PUNCTUATION.finditer(first))
    return max((end for end in ends if last.startswith(first[:end])), default=0)


def _readings(label: str, known: dict[str, Any]) -> set[tuple[Any, ...]]:
    """Return each way to cut a label, at punctuation, into two known names."""
    found = set()
    for text in {label, label.strip("()[]'\" ")}:
        for mark in PUNCTUATION.finditer(text):
            for end in range(mark.start(), mark.end()):
                for start in range(end + 1, mark.end() + 1):
                    halves = text[:end].strip(), text[start:].strip()
                    if all(spelling(half) in known for half in halves):
                        found.add(tuple(_as_known(half, known) for half in halves))
    return found


def _as_known(text: str, known: dict[str, Any]) -> Any:
    """Return the name, or the text if it is spelt otherwise, for the error to show."""
    name = known[spelling(text)]
    return name if str(name).strip() == text else text
