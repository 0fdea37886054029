import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import clone
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from skcomplex import GreedyLearner, HierarchicalLearner, JointSimplicialLearner, Signals
from skcomplex._utils.runtime import Runtime
from skcomplex.datasets import load_coauthorship, make_simplicial_signals
from skcomplex.impute import SimplicialImputer
from skcomplex.metrics import make_f1_scorer
from skcomplex.model_selection import FullSplit, StabilitySelection

LEARNERS = [JointSimplicialLearner, HierarchicalLearner, GreedyLearner]
NAMED_X1 = "the second argument is called X1, not y"


@pytest.fixture(params=[False, True], ids=["no routing", "routing"])
def _routing(request):
    with config_context(enable_metadata_routing=request.param):
        yield


def expected_failures(estimator):
    if isinstance(estimator, SimplicialImputer):
        return {}
    names = ["check_fit_score_takes_y"]
    names += ["check_n_features_in_after_fitting"] * hasattr(estimator, "score")
    return dict.fromkeys(names, NAMED_X1)


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [
        *(Learner() for Learner in LEARNERS),
        JointSimplicialLearner(cost="auto"),
        StabilitySelection(HierarchicalLearner(1, 0), n_resamples=2),
        SimplicialImputer(),
    ],
    expected_failed_checks=expected_failures,
)
def test_common_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("Learner", LEARNERS)
def test_the_substance_of_the_expected_failures(Learner, data):
    labels = ["a", "b"] * 50
    learner = Learner().fit(data.X0, labels)
    assert learner.complex_ == Learner().fit(data.X0).complex_
    assert learner.score(data.X0, labels) == learner.score(data.X0)
    assert learner.n_features_in_ == 12
    for method in (learner.score, learner.transform):
        with pytest.raises(ValueError, match=r"X has 5 features.*expecting 12"):
            method(data.X0[:, :5])


@pytest.mark.parametrize("Learner", LEARNERS)
def test_pickle_and_clone(Learner, data):
    learner = Learner().fit(data.X0, data.X1)
    for twin in (
        pickle.loads(pickle.dumps(learner)),
        clone(learner).fit(data.X0, data.X1),
    ):
        assert twin.complex_ == learner.complex_
        assert twin.score(data.X0, data.X1) == learner.score(data.X0, data.X1)


@pytest.mark.usefixtures("_routing")
def test_last_step_after_a_scaler(data):
    scaled = StandardScaler().fit_transform(data.X0)
    direct = JointSimplicialLearner(*data.sizes).fit(scaled, data.X1)
    pipeline = make_pipeline(StandardScaler(), clone(direct)).fit(data.X0, data.X1)
    assert pipeline[-1].complex_ == direct.complex_
    assert pipeline.score(data.X0, data.X1) == pytest.approx(
        direct.score(scaled, data.X1)
    )


@pytest.mark.usefixtures("_routing")
def test_search_over_raw_texts():
    data = load_coauthorship(12)
    learner = JointSimplicialLearner(C2=1, cost="normalized", node_axis=0)
    pipeline = make_pipeline(TfidfVectorizer(), learner)
    grid = {"jointsimpliciallearner__C1": [3, len(data.edges)]}
    scorer = make_f1_scorer(data.complex, level="edges")
    search = GridSearchCV(pipeline, grid, scoring=scorer, cv=FullSplit()).fit(data.texts)
    assert search.best_index_ == 1
    with pytest.raises(ValueError, match="FullSplit"):
        scorer(pipeline.fit(data.texts[:8]), None)


@pytest.mark.usefixtures("_routing")
@pytest.mark.parametrize("layout", ["arrays", "unequal", "transposed"])
def test_search_with_several_metrics(layout, data):
    arguments = {
        "arrays": (data.X0[:50], data.X1),
        "unequal": (Signals(data.X0, data.X1),),
        "transposed": (Signals(data.X0.T, data.X1.T),),
    }[layout]
    scoring = {
        level: make_f1_scorer(data.edges, data.triangles, level)
        for level in ("mean", "triangles")
    }
    C1, C2 = data.sizes
    grid = {
        "C1": [C1, 66],
        "C2": [1, C2],
        "alpha": [None, 1],
        "smoothness": ["curl", "similarity"],
    }
    search = GridSearchCV(
        JointSimplicialLearner(), grid, scoring=scoring, refit="mean", cv=2
    )
    search.fit(*arguments)
    assert search.best_params_ == {
        "C1": C1,
        "C2": C2,
        "alpha": None,
        "smoothness": "curl",
    }
    assert search.cv_results_["mean_test_triangles"][search.best_index_] > 0.9


@pytest.mark.filterwarnings("ignore:.*lack a face")
def test_search_over_gamma(data):
    scorer = make_f1_scorer(data.complex, level="triangles")
    search = GridSearchCV(
        GreedyLearner(*data.sizes), {"gamma": [1e4, 5]}, scoring=scorer, cv=2
    )
    assert search.fit(Signals(data.X0, data.X1)).best_params_ == {"gamma": 5}


def test_threads_do_not_nest():
    settings = True, None, -1, 0, 0
    assert Runtime.start(*settings).n_threads == joblib.cpu_count()
    inside = joblib.Parallel(2)([joblib.delayed(Runtime.start)(*settings)] * 2)
    assert [runtime.n_threads for runtime in inside] == [1, 1]


@pytest.mark.usefixtures("_routing")
def test_middle_of_a_pipeline(data):
    frame = pd.DataFrame(data.X0, columns=list("abcdefghijkl"), index=range(100, 200))
    labels = data.X0.sum(axis=1) > 0
    learner = JointSimplicialLearner().set_output(transform="pandas")
    pipeline = make_pipeline(learner, LogisticRegression())
    assert cross_val_score(pipeline, frame, labels, cv=2).mean() > 0.9
    smoothed = learner.fit_transform(frame)
    assert list(smoothed) == list(learner.get_feature_names_out()) == list(frame)
    assert smoothed.index.equals(frame.index)
    with pytest.raises(ValueError, match="'l' stands where 'a'"):
        learner.transform(frame.iloc[:, ::-1])


def test_transform_removes_noise_in_either_layout():
    clean, noisy = (
        make_simplicial_signals(noise=noise, random_state=0) for noise in (0, 1)
    )
    smoothed = JointSimplicialLearner().fit(noisy.X0, clean.X1).transform(noisy.X0)
    assert np.mean((smoothed - clean.X0) ** 2) < 0.5 * np.mean((noisy.X0 - clean.X0) ** 2)
    turned = JointSimplicialLearner().fit(noisy.X0.T, clean.X1.T).transform(noisy.X0.T)
    assert_allclose(turned.T, smoothed)


def test_score_needs_the_signals_of_fit(data):
    learner = JointSimplicialLearner(*data.sizes)
    with pytest.raises(ValueError, match="fitted with X1"):
        learner.fit(data.X0, data.X1).score(data.X0)
    with pytest.raises(ValueError, match="fitted without X1"):
        learner.fit(data.X0).score(data.X0, data.X1)
