"""Pairs of nodes in the labels of a frame: ("a", "b"), or "a-b" and the like."""

import re
from collections.abc import Sequence
from typing import Any

from ..topology._names import spelling

JOINT = re.compile(r"[\W_]+")


def labelled_pairs(
    labels: Sequence[Any] | None, names: Sequence[Any] | None
) -> list[tuple[Any, ...]] | None:
    """Return the pair that each label names, or None if the labels name no pairs."""
    if not labels:
        return None
    if all(isinstance(label, tuple) and len(label) == 2 for label in labels):
        return list(labels)
    if not names or not all(isinstance(label, str) for label in labels):
        return None
    known = {spelling(name): name for name in names}
    readings = [_readings(label, known) for label in labels]
    if not any(readings):
        return None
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


def _readings(label: str, known: dict[str, Any]) -> set[tuple[Any, ...]]:
    """Return each way to cut a label, at punctuation, into two known names."""
    found = set()
    for text in {label, label.strip("()[]'\" ")}:
        for joint in JOINT.finditer(text):
            for end in range(joint.start(), joint.end()):
                for start in range(end + 1, joint.end() + 1):
                    halves = text[:end].strip(), text[start:].strip()
                    if all(spelling(half) in known for half in halves):
                        found.add(tuple(_as_known(half, known) for half in halves))
    return found


def _as_known(text: str, known: dict[str, Any]) -> Any:
    """Return the name, or the text if it is spelt otherwise, for the error to show."""
    name = known[spelling(text)]
    return name if str(name).strip() == text else text
