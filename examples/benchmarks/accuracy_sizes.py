"""How often automatic sizes collapse, on signals that follow the paper's assumption.

Each draw combines a random network, a low-pass filter, a kind of smoothness, a number of
samples, noise, a gradient, and what is observed. A draw *collapses* if automatic sizes lose
more than 0.25 of edge or triangle F1 against raw costs with the true sizes. A mean would hide
such draws, so they are counted. ``--draws 10`` stands for 600 draws.
"""

import argparse
from itertools import combinations

import networkx as nx
import numpy as np
from report import each, header, run
from sklearn.utils import Bunch

from skcomplex import JointSimplicialLearner as Joint
from skcomplex import Signals, SimplicialComplex
from skcomplex.metrics import simplex_f1

COLLAPSE = 0.25
NETWORKS = {
    "random, 35% of the pairs": lambda n, seed: nx.gnp_random_graph(n, 0.35, seed),
    "dense, 65% of the pairs": lambda n, seed: nx.gnp_random_graph(n, 0.65, seed),
    "geometric": lambda n, seed: nx.random_geometric_graph(n, 1.7 / n**0.5, seed=seed),
    "preferential attachment": lambda n, seed: nx.barabasi_albert_graph(n, 4, seed),
    "small world": lambda n, seed: nx.newman_watts_strogatz_graph(n, 4, 0.3, seed),
    "communities": lambda n, seed: nx.relaxed_caveman_graph(n // 6, 6, 0.2, seed),
}
#: The amplitude of each frequency, given the eigenvalues over the mean of the positive ones.
FILTERS = {
    "Tikhonov": lambda frequencies: 1 / (1 + 4 * frequencies),
    "Markov random field": lambda frequencies: 1 / np.sqrt(1 + 30 * frequencies),
    "heat kernel": lambda frequencies: np.exp(-1.5 * frequencies),
    "ideal low-pass": lambda frequencies: np.where(frequencies < 0.5, 1.0, 0.0),
}


def smooth_signals(
    laplacian: np.ndarray, name: str, n_samples: int, rng: np.random.Generator
) -> np.ndarray:
    """Return white noise after a low-pass filter on the Laplacian."""
    eigenvalues, modes = np.linalg.eigh(laplacian)
    frequencies = eigenvalues.clip(0) / eigenvalues[eigenvalues > 1e-9].mean()
    amplitudes = FILTERS[name](frequencies) * rng.normal(size=(n_samples, len(modes)))
    return amplitudes @ modes.T


def make_case(seed: int) -> Bunch:
    """Return the signals of one draw, the true complex, and the name of the network."""
    rng = np.random.default_rng(seed)
    network, name = rng.choice(list(NETWORKS)), rng.choice(list(FILTERS))
    n_nodes, n_samples = int(rng.choice([12, 18, 30])), rng.choice([12, 40, 100, 250])
    is_flow, is_known = rng.random(2) < 0.5
    graph = NETWORKS[network](n_nodes, seed)
    graph.add_edges_from(combinations(range(4), 2))  # so that there are triangles to fill
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    cliques = [clique for clique in nx.enumerate_all_cliques(graph) if len(clique) == 3]
    n_filled = max(round(rng.uniform(0.2, 0.8) * len(cliques)), 2)
    truth = SimplicialComplex(
        n_nodes, [list(graph.edges), rng.permutation(cliques)[:n_filled]]
    )

    pairs = truth.simplices(1) if is_known else list(combinations(range(n_nodes), 2))
    observed = SimplicialComplex(n_nodes, [pairs, truth.simplices(2)])
    boundary = observed.incidence(2)
    upper = boundary @ boundary.T if is_flow else observed.similarity_laplacian(2)
    X0 = smooth_signals(truth.hodge_laplacian(0).toarray(), name, 2 * n_samples, rng)
    X1 = smooth_signals(upper.toarray(), name, n_samples, rng)
    noise = rng.choice([0, 0.3, 0.55])
    X0, X1 = (X + rng.normal(0, noise * X.std(), X.shape) for X in (X0, X1))
    if is_flow and rng.random() < 0.4:
        potentials = rng.normal(0, rng.choice([1, 30]) * X1.std(), (n_samples, n_nodes))
        X1 = X1 + potentials @ observed.incidence(1)
    signals = Signals(
        None if is_known else X0, X1, pairs=pairs, oriented=bool(is_flow), node_axis=1
    )
    return Bunch(signals=signals, truth=truth, network=network)


def scores_on(seed: int) -> np.ndarray:
    """Return edge and triangle F1 of the true sizes, the default, "auto", and filling all."""
    case = make_case(seed)
    sizes = [len(case.truth.simplices(order)) for order in (1, 2)]
    learners = Joint(*sizes), Joint(), Joint(cost="auto")
    found = [learner.fit(case.signals).complex_ for learner in learners]
    edges = found[0].simplices(1).tolist()
    cliques = [c for c in nx.enumerate_all_cliques(nx.Graph(edges)) if len(c) == 3]
    found.append(SimplicialComplex(case.truth.n_nodes, [edges, cliques]))
    return np.array([[simplex_f1(case.truth, f, order=k) for k in (1, 2)] for f in found])


def have_collapsed(scores: np.ndarray) -> np.ndarray:
    """Tell for each method but the first whether it collapsed. Draws may be stacked."""
    return (scores[..., :1, :] - scores[..., 1:, :]).max(axis=-1) > COLLAPSE


def collapses(seed: int) -> np.ndarray:
    """Tell whether the default and "auto" collapse on one draw."""
    return have_collapsed(scores_on(seed))[:2]


def sweep(options: argparse.Namespace) -> None:
    """Mean triangle F1, and the share of the draws that collapse."""
    seeds = range(60 * options.draws)
    scores = each(scores_on, zip(seeds))
    networks = np.array([make_case(seed).network for seed in seeds])
    header("Network", "True sizes", "Default", '"auto"', "Every 3-clique filled")
    for name in *NETWORKS, "all":
        part = scores if name == "all" else scores[networks == name]
        reference, *means = part[:, :, 1].mean(axis=0)
        shares = have_collapsed(part).mean(axis=0)
        cells = [f"{mean:.2f}, {share:.1%}" for mean, share in zip(means, shares)]
        print(f"| {name} | {reference:.2f} | {' | '.join(cells)} |")


if __name__ == "__main__":
    run([sweep], argparse.ArgumentParser(description=__doc__))
