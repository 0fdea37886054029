import numpy as np
import pytest
from oracles import assert_valid, rows
from sklearn.pipeline import make_pipeline

from skcomplex import JointSimplicialLearner, Signals
from skcomplex.model_selection import StabilitySelection


def test_true_triangles_are_stable_and_the_surplus_is_not(data):
    learner = JointSimplicialLearner(data.sizes[0], data.sizes[1] + 1)
    signals = Signals(data.X0, data.X1, node_names=list("abcdefghijkl"))
    alone, shared = (
        StabilitySelection(learner, n_resamples=20, threshold=0.95, n_jobs=jobs).fit(
            signals
        )
        for jobs in (None, 2)
    )
    assert rows(alone.triangles_) == rows(data.triangles)
    assert alone.frequencies_[2].sum() == pytest.approx(learner.C2)
    assert alone.frequencies_[1].min() < 0.5
    assert alone.complex_ == shared.complex_
    assert alone.complex_.node_names == signals.node_names


@pytest.mark.parametrize("threshold", [0.1, 0.5, 1])
def test_the_consensus_keeps_inclusion_at_every_order(threshold):
    X0 = np.random.default_rng(0).normal(size=(7, 20))
    learner = JointSimplicialLearner(8, 5, higher_sizes=(1,), node_axis=0)
    found = StabilitySelection(learner, n_resamples=10, threshold=threshold).fit(X0)
    assert_valid(
        [found.complex_.simplices(k) for k in (1, 2, 3)], [0, 0, threshold == 0.1]
    )
    assert found.frequencies_[3].sum() == pytest.approx(1)


def test_bad_input(data):
    learner = JointSimplicialLearner()
    for options in ({"threshold": 0}, {"n_resamples": 0}, {"sample_fraction": 1}):
        with pytest.raises(ValueError, match=next(iter(options))):
            StabilitySelection(learner, **options).fit(data.X0)
    with pytest.raises(TypeError, match="last step"):
        StabilitySelection(make_pipeline(learner)).fit(data.X0)


def test_autocorrelated_flows_are_drawn_in_runs_and_the_fit_says_so():
    runs = []

    def curl(flows):
        runs.append(flows.reshape(-1, flows.shape[-1])[0])
        return np.square(flows).sum(axis=(-2, -1))

    clock = np.tile(np.arange(200.0)[:, None], 3)
    learner = JointSimplicialLearner(3, 1, smoothness=curl)
    assert "autocorrelation" in learner.fit(Signals(None, clock)).decisions_[0]
    runs.clear()
    StabilitySelection(learner, n_resamples=3).fit(Signals(None, clock))
    assert {len(run) for run in runs} == {100} and (np.diff(runs) == 1).all()
