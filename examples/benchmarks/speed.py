"""skcomplex beside general solvers: time, peak memory, objective and gap.

Run it on an idle machine. Each line gives seconds, megabytes, objective and gap.
"""

import argparse
import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measure import Run, measure
from peers import PEERS, WholeProgram
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.neighbors import kneighbors_graph

from skcomplex import GreedyLearner, HierarchicalLearner, JointSimplicialLearner, Signals
from skcomplex.datasets import fetch_acm_coauthorship, make_simplicial_signals

KINDS = ("curl", "similarity")


def fit(learner: Any, *arguments: Any) -> tuple[float, float]:
    """Fit a learner, costs included."""
    learner.fit(*arguments)
    return learner.objective_, getattr(learner, "lower_bound_", np.nan)


def show(case: str, solver: str, run: Run) -> Run:
    """Print one line."""
    print(f"{case:28} {solver:26} {run}", flush=True)
    return run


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
                runs[name] = show(case, name, measure(peer, program, options.peer_limit))
                at_least = "" if runs[name].proven else "more than "
                print(
                    f"{'':55} {at_least}{runs[name].seconds / ours.seconds:.0f} times ours"
                )
            for name, run in runs.items():
                times.setdefault((kind, name), {})[n_nodes] = run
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
            list(runs), [run.seconds for run in runs.values()], marker + "-", label=name
        )
        for n_nodes, run in runs.items():
            if not run.proven:
                ax.plot(n_nodes, run.seconds, marker, color=line.get_color(), mfc="white")
        ax.set(title=kind, xlabel="nodes")
        ax.set_xticks([20, 40, 60, 100, 200], [20, 40, 60, 100, 200])
        ax.set_xticks([], minor=True)
    axes[0].set_ylabel("seconds (hollow: stopped unproven)")
    axes[1].legend(fontsize=8)
    figure.savefig(path, dpi=110)


def product_seconds(operations: float) -> float:
    """Return NumPy's best time of three for a square product of so many operations."""
    matrix, times = np.ones((side := round((operations / 2) ** (1 / 3)), side)), []
    for other in [matrix.copy()] * 3:
        start = time.perf_counter()
        matrix @ other
        times.append(time.perf_counter() - start)
    return min(times)


def thousand(_: argparse.Namespace) -> None:
    """A thousand nodes of mean degree 20, over all triples."""
    for kind in KINDS:
        data, settings = planted(1000, kind, edge_probability=0.02)
        product = product_seconds(6 * 50 * 1000 * 999 * 998 / 6)
        print(f"matrix product {product:.3f} s; input {data.X1.nbytes / 1e6:.0f} MB")
        learners = {
            "Joint": JointSimplicialLearner(**settings),
            "Joint, n_jobs=2": JointSimplicialLearner(**settings, n_jobs=2),
            "Joint, normalized": JointSimplicialLearner(**settings, cost="normalized"),
            "Joint, automatic sizes": JointSimplicialLearner(smoothness=kind),
            "Hierarchical": HierarchicalLearner(**settings),
            "Greedy": GreedyLearner(**settings),
        }
        for name, learner in learners.items():
            run = show(
                f"{kind}, 1000 nodes", name, measure(fit, learner, data.X0, data.X1)
            )
            print(f"{'':55} {run.seconds / product:.1f} products")
    words = sparse.random_array((5000, 1000), density=0.01, rng=0)
    learner = HierarchicalLearner(10_000, 100, cost="normalized", node_axis=1)
    show("sparse, 5000 samples", "Hierarchical", measure(fit, learner, words))
    learner = JointSimplicialLearner(10_000, 100, node_axis=1, time_limit=30)
    show("sparse, 5000 samples", "Joint", measure(fit, learner, words))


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
    for n_nodes, repeats in ((20, 5), (200, 1)):
        for kind in KINDS:
            (data, settings), case = planted(n_nodes, kind), f"{kind}, {n_nodes} nodes"
            given, found = (
                show(
                    case,
                    name,
                    measure(
                        fit,
                        JointSimplicialLearner(**own, time_limit=None),
                        data.X0,
                        data.X1,
                        repeats=repeats,
                    ),
                )
                for name, own in [
                    ("true sizes", settings),
                    ("automatic", {"smoothness": kind}),
                ]
            )
            print(f"{'':55} {found.seconds / given.seconds:.0f} fits")


def hard_cases(options: argparse.Namespace, group: str) -> Iterator[tuple]:
    """Yield the name, X0, X1 and settings of each case in a group."""
    for draw in range(options.first, options.first + options.draws):
        if group == "alpha":
            data, settings = planted(30, kind := KINDS[draw % 2], draw // 2)
            yield (
                f"alpha=0.5, {kind}, {draw // 2}",
                data.X0,
                data.X1,
                settings | {"alpha": 0.5},
            )
            continue
        authors = (
            json.loads(options.subsets.read_text())[group][draw]
            if options.subsets
            else int(group)
        )
        data = fetch_acm_coauthorship(
            options.data_home, authors=authors, random_state=draw
        )
        X0 = TfidfTransformer(sublinear_tf=True).fit_transform(data.X0).T.toarray()
        sizes = {"C1": len(data.edges), "C2": len(data.triangles)}
        yield (
            f"ACM, {group} authors, {draw}",
            X0,
            None,
            sizes | {"smoothness": "similarity"},
        )


def hard(options: argparse.Namespace) -> None:
    """Our answer after 5 seconds against the peers' after their limit."""
    for group in options.groups:
        for case, X0, X1, settings in hard_cases(options, group):
            learner = JointSimplicialLearner(**settings, node_axis=1, time_limit=5)
            ours = show(case, "skcomplex, 5 s", measure(fit, learner, X0, X1))
            program = WholeProgram.of(X0, X1, settings)
            runs = [
                show(case, name, measure(peer, program, options.peer_limit))
                for name, peer in PEERS.items()
            ]
            best = min(run.objective for run in runs)
            print(f"{'':55} {ours.objective / best - 1:+.4%} on the best peer")


def proofs(options: argparse.Namespace) -> None:
    """What the default time limit proves."""
    for group in {"20", "alpha"}.intersection(options.groups):
        for case, X0, X1, settings in hard_cases(options, group):
            learner = JointSimplicialLearner(**settings, node_axis=1)
            show(case, "skcomplex, 60 s", measure(fit, learner, X0, X1))


PARTS = {
    own.__name__: own
    for own in (synthetic, thousand, neighbours, tetrahedra, automatic, hard, proofs)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument(
        "--groups", nargs="+", default=["20", "30", "50", "alpha"], help="of hard cases"
    )
    parser.add_argument("--draws", type=int, default=10, help="hard cases in each group")
    parser.add_argument(
        "--first", type=int, default=0, help="number of the first of them"
    )
    parser.add_argument("--peer-limit", type=float, default=20, help="in seconds")
    parser.add_argument("--data-home", type=Path, help="of the ACM data")
    parser.add_argument(
        "--subsets", type=Path, help='JSON {"20": [[author, ...], ...], ...}'
    )
    parser.add_argument("--figure", type=Path, default="speed.png")
    arguments = parser.parse_args()
    for part in arguments.parts:
        print(f"\n{part}: {PARTS[part].__doc__}")
        PARTS[part](arguments)
