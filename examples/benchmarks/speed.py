"""skcomplex beside general solvers: time, peak memory, objective and gap.

Run it on an idle machine. Each line gives seconds, megabytes, objective and gap.
"""

import argparse
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from measure import Run, best_seconds, fit, measure, product_seconds, show
from peers import PEERS, WholeProgram
from report import run, scores
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.neighbors import kneighbors_graph

from skcomplex import GreedyLearner, HierarchicalLearner, JointSimplicialLearner, Signals
from skcomplex.datasets import fetch_acm_coauthorship, make_simplicial_signals

KINDS = ("curl", "similarity")


def planted(n_nodes: int, kind: str, seed: int = 0, **options: Any) -> tuple[Any, dict]:
    """Return synthetic data, and settings with its true sizes."""
    data = make_simplicial_signals(n_nodes, smoothness=kind, random_state=seed, **options)
    return data, {"C1": len(data.edges), "C2": len(data.triangles), "smoothness": kind}


def synthetic(options: argparse.Namespace) -> None:
    """Exact solves, against the peers while they can keep up."""
    times: dict[tuple[str, str], dict[int, Run]] = {}
    for kind in KINDS:
        for n_nodes in (20, 40, 60, 100, 200):
            (data, settings), case = planted(n_nodes, kind), f"{kind}, {n_nodes} nodes"
            ours = measure(
                fit, JointSimplicialLearner(**settings), data.X0, data.X1, repeats=5
            )
            runs = {"skcomplex": show(case, "skcomplex", ours)}
            for name, peer in PEERS.items() if n_nodes <= 60 else ():
                program = WholeProgram.of(data.X0, data.X1, settings)
                result = measure(peer, program, options.peer_limit)
                runs[name] = show(case, name, result, ours.seconds, "times ours")
            for name, result in runs.items():
                times.setdefault((kind, name), {})[n_nodes] = result
    draw(times, options.figure)


def draw(times: dict[tuple[str, str], dict[int, Run]], path: Path) -> None:
    """Draw time against nodes."""
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(
        1, 2, figsize=(8, 3.4), sharey=True, layout="constrained"
    )
    for index, ((kind, name), runs) in enumerate(times.items()):
        ax, marker = axes[KINDS.index(kind)], "os^D"[index % 4]
        [line] = ax.loglog(
            list(runs), [r.seconds for r in runs.values()], marker + "-", label=name
        )
        for n_nodes, result in runs.items():
            if not result.proven:
                ax.plot(
                    n_nodes, result.seconds, marker, color=line.get_color(), mfc="white"
                )
        ax.set(title=kind, xlabel="nodes")
        ax.set_xticks([20, 40, 60, 100, 200], [20, 40, 60, 100, 200])
        ax.set_xticks([], minor=True)
    axes[0].set_ylabel("seconds (hollow: stopped unproven)")
    axes[1].legend(fontsize=8)
    figure.savefig(path, dpi=110)


def thousand(_: argparse.Namespace) -> None:
    """A thousand nodes of mean degree 20, over all triples."""
    for kind in KINDS:
        data, settings = planted(1000, kind, edge_probability=0.02)
        unit = product_seconds(6 * 50 * 1000 * 999 * 998 / 6)
        print(f"matrix product {unit:.3f} s; input {data.X1.nbytes / 1e6:.0f} MB")
        learners = {
            "Joint": JointSimplicialLearner(**settings),
            "Joint, n_jobs=2": JointSimplicialLearner(**settings, n_jobs=2),
            "Joint, normalized": JointSimplicialLearner(**settings, cost="normalized"),
            "Joint, automatic sizes": JointSimplicialLearner(smoothness=kind),
            "Hierarchical": HierarchicalLearner(**settings),
            "Greedy": GreedyLearner(**settings),
        }
        for name, learner in learners.items():
            result = measure(fit, learner, data.X0, data.X1)
            show(f"{kind}, 1000 nodes", name, result, unit, "products")
    words = sparse.random_array((5000, 1000), density=0.01, rng=0)
    learner = JointSimplicialLearner(10_000, 100, node_axis=1, time_limit=30)
    show("sparse, 5000 samples", "Joint", measure(fit, learner, words))


def nodes_alone(_: argparse.Namespace) -> None:
    """A long recording, and a graph without triangles."""
    X0 = planted(100, "curl", n_node_samples=20_000, edge_probability=0.1)[0].X0
    unit = product_seconds(6 * 20_000 * 100 * 99 * 98 / 6)
    result = measure(fit, JointSimplicialLearner(500, 100), X0, repeats=3)
    show("100 nodes, 20,000 samples", "C1=500, C2=100", result, unit, "products")
    X0 = planted(450, "curl", n_node_samples=1250, edge_probability=0.02)[0].X0
    corrcoef = best_seconds(lambda: np.corrcoef(X0.T), repeats=9)
    for C1 in 2000, "auto":
        result = measure(fit, JointSimplicialLearner(C1, 0), X0, repeats=5)
        show("450 nodes, 1,250 samples", f"C1={C1}, C2=0", result, corrcoef, "corrcoef")


def neighbours(_: argparse.Namespace) -> None:
    """Ten neighbours each on smooth fields in a cube, with and without their search."""
    for n_nodes in (2000, 20_000):
        rng, case = np.random.default_rng(0), f"{n_nodes} nodes"
        X0 = np.sin(
            3 * rng.normal(size=(50, 3)) @ rng.random((3, n_nodes)) + rng.random((50, 1))
        )
        pairs = np.transpose(kneighbors_graph(X0.T, 10).nonzero())
        for name, candidates in {
            "candidates=10": 10,
            "the same pairs, given": pairs,
        }.items():
            learner = JointSimplicialLearner(
                4 * n_nodes, 2 * n_nodes, candidates=candidates, node_axis=1
            )
            show(case, name, measure(fit, learner, X0, repeats=3))


def tetrahedra(_: argparse.Namespace) -> None:
    """Sixty nodes with planted tetrahedra."""
    for kind in KINDS:
        data, settings = planted(60, kind, order=3)
        sizes = (len(data.complex.simplices(3)),)
        learner = JointSimplicialLearner(**settings, higher_sizes=sizes)
        signals = Signals(data.X0, data.X1, higher=data.higher)
        show(f"{kind}, 60 nodes", f"C3={sizes[0]}", measure(fit, learner, signals))


def automatic(_: argparse.Namespace) -> None:
    """What sizes from the data cost, in fits with given sizes."""
    for (n_nodes, repeats), kind in product(((20, 5), (200, 1)), KINDS):
        (data, settings), unit = planted(n_nodes, kind), 0.0
        for name, given in ("true sizes", settings), ("automatic", {"smoothness": kind}):
            learner = JointSimplicialLearner(**given, time_limit=None)
            result = measure(fit, learner, data.X0, data.X1, repeats=repeats)
            unit = show(f"{kind}, {n_nodes} nodes", name, result, unit, "fits").seconds


def every_cost(_: argparse.Namespace) -> None:
    """The paper's three costs on flows of up to 500 nodes, with no sizes given."""
    for n_nodes, density, noise in (
        (100, 0.1, 0),
        (100, 0.1, 0.5),
        (200, 0.15, 0),
        (500, 0.03, 0),
    ):
        data = planted(n_nodes, "curl", edge_probability=density, noise=noise)[0]
        raw = 0.0
        for cost in "raw", "likelihood", "normalized":
            learner = JointSimplicialLearner(cost=cost)
            seconds = best_seconds(partial(learner.fit, data.X0, data.X1), repeats=1)
            raw = raw or seconds
            f1 = np.round(scores(data.complex, [learner.complex_])[0], 2)
            print(
                f"{n_nodes}, {density}, {noise}, {cost}: {f1}",
                f"{seconds:.1f} s {seconds / raw:.1f}x",
            )


def against_peers(case: str, X0: Any, X1: Any, settings: dict, limit: float) -> None:
    """Give us 5 s and each peer its limit; a peer that wins then gets 5 s too."""
    learner = JointSimplicialLearner(**settings, node_axis=1, time_limit=5)
    ours = show(case, "skcomplex, 5 s", measure(fit, learner, X0, X1))
    program, best = WholeProgram.of(X0, X1, settings), np.inf
    for name, peer in PEERS.items():
        result = show(case, name, measure(peer, program, limit))
        if result.objective < ours.objective * (1 - 1e-9):
            show(case, f"{name}, 5 s", measure(peer, program, 5))
        best = min(best, result.objective)
    print(f"{'':57} {ours.objective / best - 1:+.4%} on the best peer")


def surfaces(options: argparse.Namespace) -> None:
    """Thirty nodes with the true sizes and alpha=0.5, so that most edges are full."""
    for number in range(options.draws):
        data, settings = planted(30, kind := KINDS[number % 2], number // 2)
        case, capped = f"alpha=0.5, {kind}, {number // 2}", settings | {"alpha": 0.5}
        against_peers(case, data.X0, data.X1, capped, options.peer_limit)


def tight_caps(options: argparse.Namespace) -> None:
    """A few more triangles than the true ones can supply under the cap; equal time."""
    for n_nodes, alpha, share in (30, 1, 0.3), (60, 1, 0.22), (60, 0.5, 0.45):
        data, settings = planted(n_nodes, "curl")
        settings |= {"C2": int(share * settings["C2"]), "alpha": alpha}
        case = f"{n_nodes} nodes, alpha={alpha}, C2={settings['C2']}"
        learner = JointSimplicialLearner(**settings, time_limit=options.peer_limit)
        show(case, "skcomplex", measure(fit, learner, data.X0, data.X1))
        program = WholeProgram.of(data.X0, data.X1, settings)
        for name, peer in PEERS.items():
            show(case, name, measure(peer, program, options.peer_limit))
        learner = JointSimplicialLearner(**settings)
        show(case, "skcomplex, default limit", measure(fit, learner, data.X0, data.X1))


def keywords(options: argparse.Namespace) -> None:
    """Raw costs on the TF-IDF keywords of 50 ACM authors."""
    for seed in range(options.draws):
        data = fetch_acm_coauthorship(options.data, authors=50, random_state=seed)
        X0 = TfidfTransformer(sublinear_tf=True).fit_transform(data.X0).T.toarray()
        settings = {
            "C1": len(data.edges),
            "C2": len(data.triangles),
            "smoothness": "similarity",
        }
        against_peers(f"ACM, 50 authors, {seed}", X0, None, settings, options.peer_limit)


def large_and_hard(options: argparse.Namespace) -> None:
    """Three hundred nodes and 20 s: the gap that is left."""
    data, settings = planted(300, "curl", edge_probability=0.1)
    learner = JointSimplicialLearner(**settings, alpha=0.5, time_limit=20)
    show("300 nodes", "alpha=0.5", measure(fit, learner, data.X0, data.X1))
    data = fetch_acm_coauthorship(options.data, authors=300)
    X0 = TfidfTransformer(sublinear_tf=True).fit_transform(data.X0)
    sizes = len(data.edges), len(data.triangles)
    learner = JointSimplicialLearner(*sizes, node_axis=0, time_limit=20)
    show("ACM, 300 authors", "raw", measure(fit, learner, X0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-limit", type=float, default=20, help="in seconds")
    parser.add_argument("--figure", type=Path, default="speed.png")
    easy = [
        synthetic,
        thousand,
        nodes_alone,
        neighbours,
        tetrahedra,
        automatic,
        every_cost,
    ]
    run([*easy, surfaces, tight_caps, keywords, large_and_hard], parser)
