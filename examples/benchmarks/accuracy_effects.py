"""Whether effects, intervals and q-values can be believed, beside PCMCI and statsmodels.

Needs the extra ``benchmarks``.
"""

import argparse
import time
from itertools import combinations, product

import numpy as np
import pandas as pd
import statsmodels.api as sm
from planted import make_confounded, make_lagged
from report import each, header, row, run
from scipy.stats import false_discovery_control
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI
from trees import KINDS, make_tree

from skcomplex import JointSimplicialLearner as Joint
from skcomplex import Signals
from skcomplex.datasets import make_interacting_signals
from skcomplex.metrics import simplex_f1
from skcomplex.models import Interaction


def our_terms(series: np.ndarray) -> tuple[set, dict]:
    """Return the terms with q < 0.05, and the interval of every term in `effects`."""
    learner, found, intervals = Joint(cost=Interaction(lag=3)).fit(series), set(), {}
    for order in 1, 2:
        keys = ["target", "lag", *(f"source_{place}" for place in range(order))]
        table = learner.effects(order).set_index(keys)
        found |= set(table.index[table.q_value < 0.05])
        intervals |= dict(zip(table.index, zip(table.ci_low, table.ci_high)))
    return found, intervals


def pcmci_terms(series: np.ndarray) -> tuple[set, dict]:
    """Return the lagged links with q < 0.05. PCMCI has neither products nor intervals."""
    method = PCMCI(DataFrame(series), ParCorr())
    found = method.run_pcmci(tau_min=1, tau_max=3, fdr_method="fdr_bh")["p_matrix"] < 0.05
    return {
        (j, lag, i) for i, j, lag in np.argwhere(found).tolist() if i != j and lag
    }, {}


def statsmodels_terms(series: np.ndarray) -> tuple[set, dict]:
    """Return the same from least squares on every line and product, with no selection."""
    centred, n_nodes = series - series.mean(axis=0), series.shape[1]
    terms, p_values, intervals = [], [], []
    for target in range(n_nodes):
        others = [node for node in range(n_nodes) if node != target]
        groups = [*zip(range(n_nodes)), *combinations(others, 2)]
        own = [(target, lag, *group) for lag in (1, 2, 3) for group in groups]
        columns = np.array(
            [centred[3 - lag : -lag, s].prod(axis=1) for _, lag, *s in own]
        ).T
        scales = columns.std(axis=0)
        fit = sm.OLS(centred[3:, target], sm.add_constant(columns / scales)).fit()
        terms += own
        p_values += list(fit.pvalues[1:])
        intervals += list(fit.conf_int()[1:] / scales[:, None])
    found = false_discovery_control(p_values) < 0.05
    kept = {term for term, hit in zip(terms, found) if hit and term[2:] != term[:1]}
    return kept, dict(zip(terms, intervals))


def judge_terms(method: object, seed: int) -> list:
    """Return F1 on the terms of edges and triangles, the coverage, and the seconds."""
    series, truth = make_lagged(seed)
    began = time.perf_counter()
    found, intervals = method(series)
    seconds, scores = time.perf_counter() - began, []
    for length in 3, 4:
        true, ours = (
            {term for term in terms if len(term) == length} for terms in (truth, found)
        )
        scores.append(2 * len(true & ours) / (len(true) + len(ours)))
    bounds = {term: intervals.get(term, (np.nan, np.nan)) for term in truth}
    covered = [bounds[term][0] <= size <= bounds[term][1] for term, size in truth.items()]
    return [[value] for value in (*scores, np.mean(covered), seconds)]


def lagged(options: argparse.Namespace) -> None:
    """18 nodes, 1,000 steps. A term is right if its source, target and lag all are."""
    header("Method", "F1, edges", "F1, triangles", "Covered", "Seconds")
    for method in our_terms, pcmci_terms, statsmodels_terms:
        row(method.__name__, each(judge_terms, product([method], range(options.draws))))


def any_discovery(kind: str, seed: int) -> list:
    """Tell whether a pairwise table has a triangle with q < 0.05, near misses included."""
    learner = Joint(cost="interaction").fit(make_tree(kind, 600, seed, 10)[0])
    tables = learner.summary(2, rejected=True), learner.effects(2)
    return [[(table.q_value < 0.05).any()] for table in tables]


def pairwise(options: argparse.Namespace) -> None:
    """Trees of 10 columns and 600 rows: the share with a triangle at q < 0.05."""
    header("Columns", "summary", "effects")
    for kind in *KINDS, "mixed":
        row(kind, each(any_discovery, product([kind], range(5 * options.draws))))


def spin_discoveries(seed: int) -> list:
    """Return the false share of the discoveries, and the found share of the triangles."""
    data = make_interacting_signals(20, n_samples=1500, random_state=seed)
    table = Joint(cost="interaction").fit(data.X0).summary(2, rejected=True)
    found = table[table.q_value < 0.05]
    hits = len(found.merge(pd.DataFrame(data.triangles).add_prefix("node_")))
    return [[1 - hits / max(len(found), 1)], [hits / len(data.triangles)]]


def spins(options: argparse.Namespace) -> None:
    """20 spins, 1,500 draws: the triangles with q < 0.05."""
    header("Data", "False", "Found")
    row("spins", each(spin_discoveries, zip(range(2 * options.draws))))


def adjusted(seed: int) -> list:
    """Return edge F1 and the number of triangles, without covariates and with them."""
    X0, given, edges = make_confounded(seed)
    fits = (
        Joint(cost="interaction").fit(Signals(X0, covariates=c)) for c in (None, given)
    )
    return [[simplex_f1(edges, fit.edges_), len(fit.triangles_)] for fit in fits]


def covariates(options: argparse.Namespace) -> None:
    """Age and site act on 25 nodes: edge F1 / false triangles."""
    header("Data", "Ignored", "As covariates")
    row("1,500 rows", each(adjusted, zip(range(options.draws))))


if __name__ == "__main__":
    run(
        [lagged, pairwise, spins, covariates],
        argparse.ArgumentParser(description=__doc__),
    )
