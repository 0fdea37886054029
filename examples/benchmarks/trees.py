"""Tables in which each column depends on one earlier column, and so on no two jointly."""

import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from scipy.stats import zscore

KINDS = ("rare events", "counts", "categories", "skewed ratings", "curved links")
CURVES = (np.abs, np.square, lambda x: np.sin(2 * x), lambda x: x.clip(0), np.tanh)


def make_tree(
    kind: str, n_rows: int, seed: int, n_nodes: int = 20
) -> tuple[pd.DataFrame, list]:
    """Return the table and its edges. The kind "mixed" takes the others in turn."""
    rng = np.random.default_rng(seed)
    columns, edges = [], []
    for node in range(n_nodes):
        parent = np.zeros(n_rows)
        if node:
            edges.append((int(rng.integers(node)), node))
            parent = columns[edges[-1][0]]
        own = KINDS[node % len(KINDS)] if kind == "mixed" else kind
        columns.append(_child(own, parent, rng))
    return pd.DataFrame(dict(enumerate(columns))).add_prefix("v"), edges


def _child(kind: str, parent: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    n_rows = len(parent)
    if parent.dtype.kind == "U":
        codes = np.unique(parent, return_inverse=True)[1]
        drive = zscore(rng.permutation(codes.max() + 1)[codes])
    else:
        drive = zscore(parent).clip(-4, 4) if np.ptp(parent) else parent
        codes = np.digitize(drive, [-0.5, 0.5])
    if kind == "rare events":
        return (rng.random(n_rows) < expit(-3.2 + 0.6 * drive)).astype(int)
    if kind == "counts":
        rate = np.exp(0.8 + 0.4 * drive.clip(-2, 2.5))
        return rng.poisson(rate * rng.gamma(3, 1 / 3, n_rows))
    if kind == "categories":
        logits = rng.normal(0, 1, (codes.max() + 1, rng.integers(3, 6)))
        below = softmax(logits, axis=1).cumsum(axis=1)[codes, :-1]
        return np.array(list("abcde"))[(rng.random((n_rows, 1)) > below).sum(axis=1)]
    if kind == "skewed ratings":
        return 1 + np.digitize(0.8 * drive + rng.normal(size=n_rows), [0.3, 1.2, 2])
    bent = CURVES[rng.integers(len(CURVES))](drive)
    return (zscore(bent) if np.ptp(bent) else bent) + rng.normal(0, 0.8, n_rows)
