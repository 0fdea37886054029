"""Data with known effects: one way and at a lag, or beside covariates."""

import numpy as np
import pandas as pd

from skcomplex.datasets import make_interacting_signals


def make_lagged(
    seed: int, n_nodes: int = 18, n_steps: int = 1000
) -> tuple[np.ndarray, dict]:
    """Return a series in unequal units, and the coefficient of each (target, lag, *sources).

    Each edge and triangle acts on one of its nodes, at a lag from 1 to 3. Only nodes with
    lower numbers are multiplied, so that no product feeds on itself.
    """
    rng, effects = np.random.default_rng(seed), {}
    for _ in range(n_nodes):
        target, source = rng.choice(n_nodes, 2, replace=False).tolist()
        effects[target, int(rng.integers(1, 4)), source] = rng.uniform(0.15, 0.3)
    for _ in range(n_nodes // 3):
        low = np.sort(rng.choice(n_nodes // 2, 2, replace=False)).tolist()
        target = int(rng.integers(n_nodes // 2, n_nodes))
        effects[target, int(rng.integers(1, 4)), *low] = rng.uniform(0.15, 0.3)
    effects = {term: size * rng.choice([-1, 1]) for term, size in effects.items()}
    series = rng.standard_normal((n_steps + 100, n_nodes))
    for step in range(3, len(series)):
        series[step] += 0.3 * series[step - 1]
        for (target, lag, *sources), size in effects.items():
            series[step, target] += size * series[step - lag, sources].prod()
    units = 10 ** rng.uniform(-2, 2, n_nodes)
    in_units = {
        term: size * units[term[0]] / units[list(term[2:])].prod()
        for term, size in effects.items()
    }
    return series[100:] * units, in_units


def make_confounded(
    seed: int, n_nodes: int = 25, n_rows: int = 1500
) -> tuple[np.ndarray, pd.DataFrame, np.ndarray]:
    """Return Gaussian nodes on which age and site act, those two, and the true edges."""
    rng = np.random.default_rng(seed)
    edges = make_interacting_signals(n_nodes, n_samples=1, random_state=seed).edges[::2]
    links = np.zeros((n_nodes, n_nodes))
    links[tuple(edges.T)] = rng.choice([-1, 1], len(edges))
    links += links.T
    precision = 1.2 * np.abs(np.linalg.eigvalsh(links)).max() * np.eye(n_nodes) - links
    X0 = rng.multivariate_normal(np.zeros(n_nodes), np.linalg.inv(precision), n_rows)
    age, site = rng.uniform(-1, 1, n_rows), rng.integers(4, size=n_rows)
    X0 += np.column_stack([age, np.cos(3 * age)]) @ rng.normal(0, 0.7, (2, n_nodes))
    X0 += rng.normal(0, 0.5, (4, n_nodes))[site]
    covariates = {"age": 50 + 30 * age, "site": np.array(list("ABCD"))[site]}
    return X0, pd.DataFrame(covariates), edges


def make_groups(
    seed: int, n_each: int = 30, n_steps: int = 200
) -> tuple[np.ndarray, np.ndarray]:
    """Return recordings of ten nodes in two groups, whose triangles differ in strength."""
    rng = np.random.default_rng(seed)
    data = make_interacting_signals(
        10, kind="autoregression", n_samples=1, random_state=seed
    )
    groups = np.repeat([0, 1], n_each)
    strengths = np.where(groups, 1, 1 / 3)[:, None] * data.triangle_weights
    series = rng.standard_normal((len(groups), n_steps + 20, 10))
    for step in range(1, n_steps + 20):
        states = np.tanh(series[:, step - 1])
        for simplices, weights in (
            (data.edges, data.edge_weights),
            (data.triangles, strengths),
        ):
            for place in range(simplices.shape[1]):
                drives = weights * states[:, np.delete(simplices, place, axis=1)].prod(
                    axis=2
                )
                series[:, step] += drives @ np.eye(10)[simplices[:, place]]
    return series[:, 20:], groups
