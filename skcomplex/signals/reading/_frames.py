"""The traces that a file leaves in a frame when it was read the wrong way."""

import re
from typing import Any

import numpy as np

from ..._utils.checks import is_numeral
from ..._utils.warn import warn
from ._arrays import blank, cells_of, columns_of

#: What pandas and polars call a column without a header.
HEADLESS = re.compile(r"Unnamed: \d+|_duplicated_\d+|\s*")


def check_frame(frame: Any, name: str) -> None:
    """Refuse, or warn of, columns that are no signals."""
    labels = list(frame.columns)
    if len(labels) == 1 and (hint := separator_hint(labels)):
        raise ValueError(f"{name} has the one column {labels[0]!r}. {hint}")
    headless = [
        place
        for place, label in enumerate(labels)
        if isinstance(label, str) and HEADLESS.fullmatch(label)
    ]
    for place in headless[:1]:
        if len(headless) > 1 and len(headless) >= len(labels) - 1:
            cure = "If the file has a title above its header, read it with skiprows."
        elif blank(cells_of(columns_of(frame, [place])[0])).all():
            cure = "It is empty, as after a trailing comma: drop it."
        else:
            cure = "If it is a saved index, read the file with index_col=0; else name it."
        raise ValueError(f"Column {labels[place]!r} of {name} has no header. {cure}")
    words = {str(label).strip().lower() for label in labels}
    for ends in (("from", "to"), ("source", "target")):
        if words.issuperset(ends) and len(words) < 10:
            warn(
                f"{name} has the columns {ends[0]!r} and {ends[1]!r}, which are read as "
                "signals. If each row is a pair of nodes, use Signals.from_edge_table."
            )
    if _look_like_data(labels):
        warn(
            f"The columns of {name} are called {labels[0]!r}, {labels[1]!r}, ... If that "
            "is the first row of data, read the file with header=None."
        )


def warn_of_counters(nodes: Any, labels: list[Any] | None, name: str) -> None:
    """Warn of a labelled node, among others, whose signal only counts the samples."""
    if not labels or not isinstance(nodes, np.ndarray) or nodes.shape[1] < 6:
        return
    rows = np.arange(len(nodes))
    for length in (6, 200):
        strides = np.diff(nodes[rows, :length])
        even = np.isclose(strides, strides[:, :1], rtol=1e-3, atol=0).all(axis=1)
        rows = rows[even & (strides[:, 0] > 0)]
    if 0 < len(rows) <= 2 < len(nodes):
        warn(
            f"{labels[rows[0]]!r} in {name} rises in equal steps, as an index or a time "
            "does, and is read as a node. If it is none, drop it or make it the index."
        )


def separator_hint(labels: list[Any]) -> str:
    """Return advice if the labels still hold a file's separator, or else nothing."""
    for mark in ";\t|, " if len(labels) == 1 else "":
        if isinstance(labels[0], str) and mark in labels[0].strip():
            commas = ", and decimal=',' if it has decimal commas" * (mark == ";")
            return f"Read the file with sep={mark!r}{commas}."
    return ""


def _look_like_data(labels: list[Any]) -> bool:
    """Tell whether the labels are decimal fractions in no order, unlike wavelengths."""
    if len(labels) < 3 or not all(isinstance(x, str) and is_numeral(x) for x in labels):
        return False
    numbers = np.array(labels, dtype=float)
    in_order = len(set(np.sign(np.diff(numbers)))) == 1
    return not in_order and bool((numbers != np.floor(numbers)).mean() > 0.5)
