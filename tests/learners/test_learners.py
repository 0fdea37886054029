from itertools import combinations
from math import comb

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import (
    assert_valid,
    full_boundary,
    milp_optimum,
    rows,
    simplices,
    trace_costs,
)
from sklearn.exceptions import ConvergenceWarning

from skcomplex import GreedyLearner, HierarchicalLearner, JointSimplicialLearner, Signals
from skcomplex.costs import LazyCosts
from skcomplex.datasets import make_simplicial_signals
from skcomplex.metrics import simplex_f1

LEARNERS = [JointSimplicialLearner, HierarchicalLearner, GreedyLearner]
each_learner = pytest.mark.parametrize("Learner", LEARNERS)
quietly = pytest.mark.filterwarnings("ignore:.*(hold only|lack a face)")


def noise(seed, n_nodes=8):
    rng = np.random.default_rng(seed)
    X0, X1 = rng.normal(size=(5, n_nodes)), rng.normal(size=(2, comb(n_nodes, 2)))
    return X0, X1, [trace_costs(X, n_nodes, k, "curl") for k, X in ((1, X0), (2, X1))]


def cheapest(costs, size):
    chosen = costs < 0
    chosen[np.argsort(costs, kind="stable")[:size]] = True
    return chosen


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_hierarchical_takes_edges_then_cliques(seed, presolve):
    X0, X1, (h1, h2) = noise(seed)
    s1 = cheapest(h1, 18)
    s2 = cheapest(np.where(np.abs(full_boundary(8, 2)).T @ ~s1, np.inf, h2), 5)
    found = HierarchicalLearner(18, 5, presolve=presolve).fit(X0, X1)
    assert rows(found.edges_) == rows(np.array(simplices(8, 1))[s1])
    assert rows(found.triangles_) == rows(np.array(simplices(8, 2))[s2])
    assert found.objective_ == pytest.approx(h1 @ s1 + h2 @ s2)


def test_hierarchical_takes_all_cliques_if_too_few(data):
    with pytest.warns(UserWarning, match="fewer than C2=100"):
        found = HierarchicalLearner(20, 100).fit(data.X0, data.X1)
    edges = set(rows(found.edges_))
    cliques = [
        triple for triple in simplices(12, 2) if set(combinations(triple, 2)) <= edges
    ]
    assert rows(found.triangles_) == cliques


@quietly
@settings(max_examples=60)
@given(
    st.integers(0, 999),
    st.integers(0, 20),
    st.integers(0, 30),
    st.sampled_from([None, 0, 0.5, 3, 10, 1e4]),
    st.booleans(),
)
def test_greedy_equals_the_dense_alternation(seed, C1, C2, gamma, short):
    X0, X1, (h1, h2) = noise(seed)
    B, s2, penalty = (
        np.abs(full_boundary(8, 2)),
        np.zeros(56),
        1e6 if gamma is None else gamma,
    )
    for _ in range(50):
        s1 = cheapest(1 + h1 - penalty * B @ s2, C1)
        s2 = cheapest(1 + h2 + penalty * B.T @ ~s1, C2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LazyCosts, "is_short", short)
        found = GreedyLearner(C1, C2, gamma=gamma).fit(X0, X1)
    triples = np.array(simplices(8, 2))
    assert rows(found.edges_) == rows(np.array(simplices(8, 1))[s1])
    assert rows(found.triangles_) == rows(triples[s2])
    assert rows(found.violations_) == rows(triples[s2 & (B.T @ ~s1 > 0)])
    assert len(found.complex_.simplices(2)) == C2 - len(found.violations_)


def test_greedy_warns_of_violations_and_of_no_fixed_point(data):
    with pytest.warns(UserWarning, match="lack a face"):
        GreedyLearner(3, 10, gamma=0).fit(data.X0, data.X1)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert GreedyLearner(40, 2, max_iter=1).fit(data.X0, data.X1).n_iter_ == 1


@pytest.mark.parametrize(
    ("kind", "edges", "triangles"), [("curl", 0.83, 1), ("similarity", 0.81, 0.94)]
)
def test_the_published_findings(kind, edges, triangles):
    scores = []
    for seed in range(10):
        data = make_simplicial_signals(20, smoothness=kind, random_state=seed)
        sizes = len(data.edges), len(data.triangles)
        joint, hierarchical, greedy = (
            Learner(*sizes, smoothness=kind).fit(data.X0, data.X1) for Learner in LEARNERS
        )
        large = GreedyLearner(*sizes, smoothness=kind, gamma=1e6).fit(data.X0, data.X1)
        assert greedy.complex_ == large.complex_ == hierarchical.complex_
        assert joint.objective_ <= hierarchical.objective_
        scores.append(
            [
                simplex_f1(data.complex, fit.complex_, order=k)
                for fit in (joint, greedy)
                for k in (1, 2)
            ]
        )
    assert np.mean(scores, axis=0) == pytest.approx(
        [edges, triangles, 0.65, 0.51], abs=0.06
    )


@quietly
@each_learner
@pytest.mark.parametrize("cost", ["raw", "normalized"])
@pytest.mark.parametrize("sizes", [(14, 6), ()])
@pytest.mark.filterwarnings("ignore:X1 is always zero", "ignore:The complex is empty")
def test_units_change_no_answer_even_under_ties(Learner, cost, sizes):
    rng = np.random.default_rng(0)
    X0, X1 = rng.integers(3, size=(4, 9)), rng.integers(3, size=(2, 36))
    learner = Learner(*sizes, cost=cost)
    found = {learner.fit(scale * X0, scale * X1).complex_ for scale in (1, 1e-6, 1e6)}
    assert len(found) == 1


@each_learner
@pytest.mark.filterwarnings("ignore:.*far from all other values")
def test_one_wild_value_leaves_the_rest_alone(Learner, data):
    found = []
    for wild in (1e3, 1e15):
        X0, X1 = data.X0.copy(), data.X1.copy()
        X0[0, 3] = X1[0, 7] = wild
        found.append(Learner(30, 5).fit(X0, X1).complex_)
    assert found[0] == found[1]


@quietly
@pytest.mark.parametrize("cost", ["raw", "normalized", "likelihood"])
@pytest.mark.parametrize(
    ("Learner", "sizes"),
    [
        *((JointSimplicialLearner, sizes) for sizes in [(), (0, 0), (3, 1), (0, 1)]),
        *((Learner, ()) for Learner in (HierarchicalLearner, GreedyLearner)),
        *((Learner, (0, 1)) for Learner in (HierarchicalLearner, GreedyLearner)),
    ],
)
@pytest.mark.filterwarnings("ignore:The complex is empty")
def test_degenerate_signals_give_a_valid_complex_and_score(Learner, cost, sizes):
    rng = np.random.default_rng(0)
    X0, X1 = rng.normal(size=(4, 6)), rng.normal(size=(4, 15))
    cases = [
        (0 * X0, 0 * X1),
        (0 * X0 + 3, 0 * X1 + 3),
        (X0[:, [0, 0, 0, 1, 1, 2]], X1[:, [0] * 15]),
        (X0[:1], X1[:1]),
        (X0[:, :3], X1[:, :3]),
        (X0 + 1e9, X1 + 1e9),
        (1e-6 * X0, 1e-6 * X1),
        (0 * X0, None),
        (X0[:1], None),
    ]
    for case in cases:
        found = Learner(*sizes, cost=cost, node_axis=1).fit(*case)
        wanted = [found.C1_, 0 if Learner is HierarchicalLearner else found.C2_]
        assert_valid([found.edges_, found.triangles_], wanted)
        assert np.isfinite([found.objective_, found.score(*case)]).all()
        assert np.isfinite(found.transform(case[0])).all()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("alpha", [None, 0.5])
def test_known_edges_stay_exact(monkeypatch, shrink, seed, alpha):
    X0, X1, costs = noise(seed)
    pairs = rows(np.random.default_rng(seed).permutation(simplices(8, 1)))
    known = {"required_edges": pairs[:3], "forbidden_edges": pairs[3:8]}
    optimum = milp_optimum(8, costs, [9, 6], alpha and 2, *known.values())
    shrink(monkeypatch)
    found = JointSimplicialLearner(9, 6, alpha=alpha, **known).fit(X0, X1)
    assert (found.objective_, found.status_) == (pytest.approx(optimum), "optimal")
    limited = JointSimplicialLearner(
        9, 6, alpha=alpha, candidates=pairs[8:], required_edges=pairs[:3]
    )
    assert limited.fit(X0, X1).complex_ == found.complex_


@quietly
@each_learner
@pytest.mark.parametrize("sizes", [(), (20, 25)])
@pytest.mark.parametrize("cost", ["raw", "likelihood"])
def test_known_edges_by_name(Learner, sizes, cost, data):
    signals = Signals(data.X0, data.X1, node_names=list("abcdefghijkl"))
    free = rows(Learner(*sizes, cost=cost).fit(signals).edges_)
    absent = next(pair for pair in simplices(12, 1) if pair not in free)
    required, forbidden = ([[chr(97 + j), chr(97 + i)]] for i, j in (absent, free[0]))
    found = Learner(*sizes, cost=cost, required_edges=required, forbidden_edges=forbidden)
    edges = rows(found.fit(signals).edges_)
    assert absent in edges and free[0] not in edges


@each_learner
def test_neighbours_are_the_candidates(Learner, data):
    distances = np.linalg.norm(data.X0[:, None] - data.X0[:, :, None], axis=0)
    pairs = [(i, j) for i in range(12) for j in distances[i].argsort()[1:5]]
    by_count, by_pairs = (
        Learner(25, 6, candidates=given).fit(data.X0, data.X1) for given in (4, pairs)
    )
    assert by_count.complex_ == by_pairs.complex_
    assert set(rows(by_count.edges_)) <= set(rows(np.sort(pairs)))


@each_learner
@pytest.mark.parametrize("cost", ["raw", "likelihood"])
def test_flows_alone_fix_the_edges(Learner, cost, data):
    columns = [simplices(12, 1).index(edge) for edge in rows(data.edges)]
    flows = Signals(None, data.X1[:, columns], pairs=data.edges)
    found = Learner(cost=cost).fit(flows)
    assert rows(found.edges_) == rows(data.edges)
    assert simplex_f1(data.triangles, found.triangles_) > 0.85
    assert np.isfinite(found.score(flows))


@quietly
@pytest.mark.parametrize("cost", ["raw", "normalized", "likelihood"])
def test_planted_tetrahedra(cost):
    data = make_simplicial_signals(
        14, edge_probability=0.6, fill=0.7, order=3, random_state=0
    )
    C1, C2, C3 = (len(data.complex.simplices(k)) for k in (1, 2, 3))
    signals = Signals(data.X0, data.X1, higher=data.higher)
    for Learner in LEARNERS[::-1]:
        found = Learner(C1, C2, higher_sizes=(C3,), cost=cost).fit(signals)
        assert_valid([found.complex_.simplices(k) for k in (1, 2, 3)], [0, 0, 0])
    assert C3 > 2 and simplex_f1(data.complex, found.complex_, order=3) == 1
    assert np.isfinite(found.score(signals))


def test_built_tetrahedra_equal_milp():
    X0 = np.random.default_rng(0).random((9, 7))
    built = [X0[:, simplices(7, k)].min(axis=2) for k in range(3)]
    costs = [trace_costs(X, 7, k, "similarity") for k, X in enumerate(built, start=1)]
    found = JointSimplicialLearner(5, 3, higher_sizes=(2,)).fit(X0)
    assert found.objective_ == pytest.approx(milp_optimum(7, costs, [5, 3, 2]))


@each_learner
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"C1": -1}, ValueError, "C1.*whole number"),
        ({"C2": 2.5}, ValueError, "C2.*whole number"),
        ({"C1": "many"}, ValueError, "C1"),
        ({"C1": True}, TypeError, "C1"),
        ({"C1": 67}, ValueError, "C1=67 is more than the 66"),
        ({"C2": 221}, ValueError, "C2=221 is more than the 220"),
        ({"C1": 60, "candidates": 2}, ValueError, "C1=60 is more than"),
        ({"higher_sizes": (496,)}, ValueError, "C3=496 is more than the 495"),
        ({"higher_sizes": 3}, TypeError, "higher_sizes"),
        ({"smoothness": "flat"}, ValueError, "smoothness must be one of"),
        ({"cost": "cheap"}, ValueError, "cost must be one of"),
        ({"edge_signals": "max"}, ValueError, "edge_signals must be one of"),
        ({"node_axis": 2}, ValueError, "node_axis must be one of"),
        ({"triangle_weight": -1}, ValueError, "triangle_weight"),
        ({"time_limit": 0}, ValueError, "time_limit"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"candidates": 0}, ValueError, "candidates"),
        ({"candidates": [(0, 12)]}, ValueError, "candidates holds node 12"),
        ({"required_edges": [("a", "b")]}, ValueError, "unknown node 'a'"),
        (
            {"required_edges": [(0, 1)], "forbidden_edges": [(1, 0)]},
            ValueError,
            r"\(0, 1\) is in both",
        ),
        ({"smoothness": lambda f: f[:, 0]}, ValueError, "smoothness got shape"),
        (
            {"smoothness": lambda f: f[:, 0, 0] * np.nan},
            ValueError,
            "smoothness returned NaN",
        ),
        ({"node_smoothness": np.sum}, ValueError, "node_smoothness got shape"),
        ({"edge_signals": lambda x: x}, ValueError, "edge_signals got shape"),
        (
            {"edge_signals": lambda x: x[:, 0] * np.nan},
            ValueError,
            "edge_signals contains NaN",
        ),
        ({"smoothness": np.sum, "cost": "likelihood"}, ValueError, "callable"),
    ],
)
def test_bad_parameters(Learner, options, error, message, data):
    with pytest.raises(error, match=message):
        Learner(**{"C1": 40, "C2": 5} | options).fit(data.X0)


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (JointSimplicialLearner(0, 45, alpha=0.5), "alpha allows 2.*C2=45 impossible"),
        (JointSimplicialLearner(0, 2, alpha=1, candidates=simplices(4, 1)), "impossible"),
        (JointSimplicialLearner(alpha=1.5), "alpha"),
        (GreedyLearner(gamma=-1), "gamma"),
        (GreedyLearner(max_iter=0), "max_iter"),
    ],
)
def test_bad_parameters_of_one_learner(learner, message, data):
    with pytest.raises(ValueError, match=message):
        learner.fit(data.X0, data.X1)


def test_whole_numbers_of_any_type_are_sizes(data):
    found = JointSimplicialLearner(20.0, np.uint8(3)).fit(data.X0, data.X1)
    assert (found.C1_, found.C2_, len(found.edges_)) == (20, 3, 20)


@each_learner
@pytest.mark.parametrize(("n_nodes", "higher"), [(2001, ()), (10**8, ()), (200, (1,))])
def test_too_many_candidates_are_refused_before_any_copy(Learner, n_nodes, higher):
    X0 = np.broadcast_to(1.0, (10**9, n_nodes))
    with pytest.raises(ValueError, match=r"node_axis.*candidates"):
        Learner(higher_sizes=higher).fit(X0)


def test_only_verbose_prints(capfd, data):
    JointSimplicialLearner(5, 30, n_jobs=2).fit(data.X0, data.X1)
    assert capfd.readouterr() == ("", "")
    JointSimplicialLearner(5, 30, verbose=1).fit(data.X0, data.X1)
    printed = capfd.readouterr().err
    assert all(word in printed for word in ("scan of triangles", "bound", "gap"))


def test_verbose_reports_the_objective_in_the_units_of_the_costs(capfd, data):
    learner = JointSimplicialLearner(5, 30, verbose=1).fit(data.X0, data.X1)
    shown = capfd.readouterr().err.split("objective ")[-1].split(",")[0]
    assert float(shown) == pytest.approx(learner.objective_)
