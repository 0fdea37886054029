"""The arguments of fit, score and transform, as signals on the right nodes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks import check_option
from ..topology._names import check_names
from ._arrays import is_frame, labels_of, shape_of
from ._layout import find_node_axis, without_labels
from ._signals import Signals


def read_signals(
    X0: Any, X1: Any, node_axis: Any, check_nodes: Callable[[int], None] | None = None
) -> Signals:
    """Return the signals. `check_nodes` sees the number of nodes before any copy is made."""
    if isinstance(X0, Signals):
        if X1 is not None and shape_of(X1, "X1") != (len(X0),):
            raise ValueError(
                "X0 is a Signals object, so X1 belongs in it: Signals(X0, X1)."
            )
        check_option(node_axis, "node_axis", ("auto", 0, 1))
        # Where only some pairs have signals, they limit the triangles already.
        if check_nodes and X0.pairs is None:
            check_nodes(X0.n_nodes)
        return X0
    X1 = without_labels(X0, X1, node_axis)
    axis = find_node_axis(X0, X1, node_axis)
    if check_nodes and X0 is not None:
        check_nodes(shape_of(X0, "X0")[axis])
    return Signals(X0, X1, node_axis=axis)


def record_input(estimator: Any, X0: Any, signals: Signals) -> None:
    """Set n_features_in_ and feature_names_in_."""
    vars(estimator).pop("feature_names_in_", None)
    columns: Sequence[Any] | None
    if X0 is None or isinstance(X0, Signals):
        estimator.n_features_in_, columns = signals.n_nodes, signals.node_names
        if X0 is not None and signals._axis == 0 and signals._levels[0] is not None:
            estimator.n_features_in_, columns = signals._levels[0].shape[1], None
    else:
        estimator.n_features_in_, columns = shape_of(X0, "X0")[1], labels_of(X0, 1)
    if columns and all(isinstance(label, str) for label in columns):
        estimator.feature_names_in_ = np.array(columns, dtype=object)


def same_nodes(learner: Any, X0: Any, axis: int) -> None:
    """Refuse signals on other nodes than the learner was fitted on."""
    if isinstance(X0, Signals):
        n_nodes, labels = X0.n_nodes, X0.node_names and list(X0.node_names)
    elif X0 is not None and len(shape := shape_of(X0, "X0")) == 2:
        n_nodes, labels = shape[axis], labels_of(X0, axis)
    else:
        return
    if n_nodes != learner.n_nodes_:
        cure = "" if axis else " With nodes in rows, split Signals(X0), or use FullSplit."
        raise ValueError(
            f"X has {n_nodes} features, but {type(learner).__name__} is expecting "
            f"{learner.n_nodes_} features as input: one for each node.{cure}"
        )
    known, counting = learner.complex_.node_names, range(n_nodes)
    # Labels that count from zero are no names, unless the other side shuffles them.
    if set(counting) in (set(labels or ()), set(known or ())):
        known, labels = (
            known or counting,
            labels or (list(counting) if is_frame(X0) else None),
        )
    for new, old in zip(check_names(labels or ()), known or ()):
        if new != old:
            raise ValueError(
                f"The node {new!r} stands where {old!r} stood in fit. Give the same nodes "
                "in the same order."
            )
