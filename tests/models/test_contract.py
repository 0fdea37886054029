"""What every model must do, in every learner."""

import pickle
from itertools import combinations, product

import numpy as np
import pytest
from cases import NAMES, case
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from skcomplex import GreedyLearner, HierarchicalLearner, Signals
from skcomplex import JointSimplicialLearner as Joint
from skcomplex.metrics import make_f1_scorer
from skcomplex.model_selection import FullSplit, StabilitySelection
from skcomplex.models import Model

pytestmark = pytest.mark.filterwarnings("ignore:The \\w+ hold only")
LEARNERS = [Joint, HierarchicalLearner, GreedyLearner]


@pytest.fixture(params=NAMES)
def data(request, short_chains):
    return case(request.param)


def as_set(simplices):
    return set(map(tuple, simplices.tolist()))


def has_its_faces(learner):
    faces = {pair for row in learner.triangles_.tolist() for pair in combinations(row, 2)}
    return faces <= as_set(learner.edges_)


@pytest.mark.parametrize("Learner", LEARNERS)
def test_automatic_sizes_clone_and_pickle(data, Learner):
    learner = Learner(cost=data.cost).fit(data.signals)
    assert isinstance(learner.cost_, Model) and learner.cost_ is not data.cost
    assert len(learner.edges_) and has_its_faces(learner)
    assert clone(learner).fit(data.signals).complex_ == learner.complex_
    copy = pickle.loads(pickle.dumps(learner))
    assert copy.complex_ == learner.complex_
    assert copy.score(data.signals) == learner.score(data.signals) > -np.inf


@pytest.mark.parametrize("Learner", LEARNERS)
@pytest.mark.parametrize("C1", [3, 30])
def test_a_given_size_decides(data, Learner, C1):
    graph = Learner(C1, 0, cost=data.cost).fit(data.signals)
    if data.cost == "likelihood":  # its costs stay signed, so its sizes are lower bounds
        assert len(graph.edges_) >= C1
    else:
        assert (len(graph.edges_), len(graph.triangles_)) == (C1, 0)


def test_more_triangles_than_the_data_show(data):
    learner = Joint(40, 25, cost=data.cost).fit(data.signals)
    assert len(learner.triangles_) >= 25 and has_its_faces(learner)
    assert learner.status_ == "optimal"


@pytest.mark.parametrize("C2", ["auto", 4])
def test_alpha(data, C2):
    learner = Joint(C2=C2, alpha=1, cost=data.cost).fit(data.signals)
    assert np.abs(learner.complex_.incidence(2).toarray()).sum(axis=1).max() <= 1


@pytest.mark.usefixtures("short_chains")
@pytest.mark.parametrize(
    ("name", "Learner"),
    [*product(NAMES, [Joint]), *product(["raw", "likelihood", "spins"], LEARNERS[1:])],
)
def test_known_edges_and_candidates(name, Learner):
    data = case(name)
    forbidden = tuple(data.truth.simplices(2)[0, :2].tolist())
    known = {"required_edges": [(2, 11)], "forbidden_edges": [forbidden]}
    learner = Learner(cost=data.cost, **known).fit(data.signals)
    assert (2, 11) in as_set(learner.edges_) and forbidden not in as_set(learner.edges_)
    pairs = list(combinations(range(7), 2))
    learner = Learner(cost=data.cost, candidates=pairs).fit(data.signals)
    assert set() < as_set(learner.edges_) <= set(pairs) and has_its_faces(learner)
    assert 0 < len(Learner(cost=data.cost, candidates=2).fit(data.signals).edges_) <= 24


def test_higher_sizes(data):
    learner = Joint(cost=data.cost, higher_sizes=(2,)).fit(data.signals)
    assert len(learner.complex_.simplices(3)) == 2


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_no_time_still_gives_a_valid_complex(data):
    learner = Joint(20, 5, cost=data.cost, time_limit=1e-9).fit(data.signals)
    assert len(learner.edges_) >= 20 and len(learner.triangles_) >= 5
    assert has_its_faces(learner)


@pytest.mark.filterwarnings("ignore:.*lack a face")
def test_searches_with_the_f1_scorer(data):
    sizes = [{"C1": [12], "C2": [0]}, {"C1": [20], "C2": [3]}]
    for learner, more in (
        (Joint, {"alpha": [1]}),
        (GreedyLearner, {"gamma": [50]}),
    ):
        scoring = make_f1_scorer(data.truth)
        search = GridSearchCV(
            learner(cost=data.cost),
            [x | more for x in sizes],
            scoring=scoring,
            cv=FullSplit(),
        ).fit(data.signals)
        assert len(set(search.cv_results_["mean_test_score"])) > 1
        assert search.best_score_ == scoring(search.best_estimator_, data.signals)


def test_the_held_out_score_prefers_what_was_learned_to_nothing(data):
    rows = np.arange(len(data.signals))
    learned, empty = (
        cross_val_score(learner, data.signals, cv=[(rows[::2], rows[1::2])])[0]
        for learner in (Joint(cost=data.cost), Joint(cost=data.cost, candidates=[]))
    )
    assert learned > empty


def test_stability_and_pipelines(data):
    stable = StabilitySelection(Joint(cost=data.cost), n_resamples=4).fit(data.signals)
    assert as_set(stable.edges_) & as_set(data.truth.simplices(1))
    pipeline = make_pipeline(Joint(cost=data.cost), Ridge()).fit(data.X0, data.X0[:, 0])
    assert pipeline.predict(data.X0).shape == (len(data.X0),)


def test_the_input_stays_as_it_was(data):
    X0 = data.X0.astype(float)
    X0.flags.writeable = False
    Joint(cost=data.cost).fit(Signals(X0, data.X1))
    assert np.array_equal(X0, data.X0)


@pytest.mark.parametrize("setting", [{"smoothness": "curl"}, {"edge_signals": "mean"}])
@pytest.mark.parametrize("name", NAMES[3:])
def test_a_setting_that_the_model_ignores_is_refused(name, setting):
    with pytest.raises(ValueError, match="has no effect"):
        Joint(cost=case(name).cost, **setting).fit(case(name).signals)
