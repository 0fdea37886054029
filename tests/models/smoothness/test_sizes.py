import numpy as np
import pytest
from oracles import assert_valid
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.model_selection import GridSearchCV

from skcomplex import GreedyLearner, HierarchicalLearner, JointSimplicialLearner, Signals
from skcomplex.datasets import load_coauthorship, make_simplicial_signals
from skcomplex.metrics import simplex_f1

each_learner = pytest.mark.parametrize(
    "Learner", [JointSimplicialLearner, HierarchicalLearner, GreedyLearner]
)
each_cost = pytest.mark.parametrize("cost", ["raw", "normalized", "likelihood"])
each_kind = pytest.mark.parametrize("kind", ["curl", "similarity"])


@each_kind
def test_no_sizes_do_as_well_as_the_true_ones_and_likelihood_better(kind):
    scores = []
    for seed in range(5):
        data = make_simplicial_signals(smoothness=kind, random_state=seed)
        sizes = len(data.edges), len(data.triangles)
        learners = [
            JointSimplicialLearner(*given, smoothness=kind, cost=cost).fit(
                data.X0, data.X1
            )
            for given, cost in [(sizes, "raw"), ((), "raw"), (sizes, "likelihood")]
        ]
        scores.append([simplex_f1(data.complex, fit.complex_) for fit in learners])
    reference, automatic, likelihood = np.mean(scores, axis=0)
    assert automatic > reference - 0.03
    assert likelihood > reference + 0.02


@each_learner
@each_cost
@each_kind
@pytest.mark.filterwarnings("ignore:The complex is empty")
def test_noise_gives_almost_nothing(Learner, cost, kind):
    rng = np.random.default_rng(0)
    X0, X1 = rng.normal(size=(100, 20)), rng.normal(size=(50, 190))
    for signals in (Signals(X0, X1), Signals(X0)):
        found = Learner(cost=cost, smoothness=kind).fit(signals)
        assert len(found.edges_) <= 3 and len(found.triangles_) <= 1


@each_learner
@each_cost
def test_a_hollow_graph_gives_almost_no_triangles(Learner, cost):
    data = make_simplicial_signals(fill=0, n_node_samples=1000, random_state=0)
    found = Learner(cost=cost).fit(data.X0, data.X1)
    assert len(found.triangles_) <= 1
    assert simplex_f1(data.edges, found.edges_) > 0.5


@each_learner
def test_one_size_at_a_time_and_its_path(Learner, data):
    found = Learner(C1=45).fit(data.X0, data.X1)
    path = found.size_path_
    assert set(path["order"]) == {2} and set(path["C1"]) == {45} == {found.C1_}
    assert path["C2"][path["criterion"].argmax()] == found.C2_ > 0
    assert found.complex_ == Learner(45, found.C2_).fit(data.X0, data.X1).complex_
    found = Learner(C2=2).fit(data.X0, data.X1)
    assert set(found.size_path_["order"]) == {1} and found.C2_ == 2


@pytest.mark.parametrize("observed", [True, False])
def test_sizes_respect_the_cap(observed):
    data = make_simplicial_signals(
        12, n_node_samples=1000, edge_probability=0.5, random_state=0
    )
    found = JointSimplicialLearner(alpha=1).fit(data.X0, data.X1 if observed else None)
    assert_valid([found.edges_, found.triangles_], [found.C1_, max(found.C2_, 1)], cap=1)


@each_kind
def test_score_picks_the_smoothness_and_peaks_at_the_truth(kind):
    data = make_simplicial_signals(smoothness=kind, random_state=3)
    C1, C2 = len(data.edges), len(data.triangles)
    grid = {"smoothness": ["curl", "similarity"], "C2": [0, C2 // 2, C2, 3 * C2]}
    search = GridSearchCV(JointSimplicialLearner(C1), grid, cv=2)
    assert search.fit(Signals(data.X0, data.X1)).best_params_ == {
        "smoothness": kind,
        "C2": C2,
    }
    search = GridSearchCV(JointSimplicialLearner(C2=0), {"C1": [0, C1 // 4, C1]}, cv=3)
    assert search.fit(data.X0).best_params_ == {"C1": C1}


def test_sizes_are_found_through_gaps(data):
    rng = np.random.default_rng(0)
    X0, X1 = (np.where(rng.random(X.shape) < 0.1, np.nan, X) for X in (data.X0, data.X1))
    found = JointSimplicialLearner().fit(Signals(X0, X1, allow_nan=True))
    assert simplex_f1(data.triangles, found.triangles_) > 0.85


@pytest.mark.parametrize("seed", range(3))
def test_a_gap_leaves_the_size_for_counts_alone(seed):
    X0 = TfidfTransformer().fit_transform(load_coauthorship(30, random_state=seed).X0)
    X0, learner = X0.T.toarray(), JointSimplicialLearner(C2=0, cost="normalized")
    size = learner.fit(X0).C1_
    X0[0, 0] = X0[1] = np.nan
    gappy = Signals(X0, allow_nan=True)
    assert abs(learner.fit(gappy).C1_ - size) <= 5


def test_likelihood_costs_report_their_sizes_and_allow_a_lone_node(data):
    apart = [(0, other) for other in range(1, 12)]
    learner = JointSimplicialLearner(cost="likelihood", forbidden_edges=apart)
    learner.fit(data.X0, data.X1)
    assert (len(learner.edges_), len(learner.triangles_)) == (learner.C1_, learner.C2_)
    assert learner.smoothness_ == "curl" and learner.C2_ > 0 and 0 not in learner.edges_
