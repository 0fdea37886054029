import numpy as np
import pandas as pd
import pytest
from cases import Spread, case
from numpy.testing import assert_allclose
from oracles import simplices
from planted import make_groups
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from skcomplex import JointSimplicialLearner as Joint
from skcomplex import Signals
from skcomplex.feature_extraction import SimplexWeights
from skcomplex.models import Interaction


def test_the_triangles_tell_two_groups_apart():
    recordings, groups = make_groups(seed=20, n_each=15, n_steps=400)
    pipeline = make_pipeline(SimplexWeights(), StandardScaler(), LogisticRegression())
    assert cross_val_score(pipeline, list(recordings), groups, cv=2).mean() > 0.85


def test_a_row_is_the_fit_on_that_recording_and_columns_have_names():
    table = pd.DataFrame(case("spins").X0, columns=list("abcdefghijkl"))
    recordings = [table[:900], table[900:].iloc[:, ::-1]]
    transformer = SimplexWeights().set_output(transform="pandas")
    weights, found = transformer.fit_transform(recordings), transformer.learner_.complex_
    alone = transformer.learner_.cost_.fit_parameters(Signals([table[900:]]), found)
    assert_allclose(weights.iloc[1], np.r_[alone.weights(1), alone.weights(2)], rtol=1e-4)
    assert weights.columns[[0, -1]].tolist() == ["a-b", "e-f-g"]


def test_recordings_of_flows():
    data = case("raw")
    parts = [Signals(*part) for part in zip(np.split(data.X0, 2), np.split(data.X1, 2))]
    transformer = SimplexWeights().fit(parts)
    whole = Joint(cost="auto").fit(data.signals)
    assert transformer.learner_.complex_ == whole.complex_
    assert (transformer.transform(parts) > 0).sum() == 2 * (whole.C1_ + whole.C2_)


def test_recordings_may_differ_in_their_categories_however_they_are_given():
    frames = [pd.DataFrame(x).add_prefix("n") for x in np.split(case("spins").X0, 2)]
    frames = [frame.iloc[:, :6].astype(str).add("!") for frame in frames]
    frames[1].iloc[:20, 0] = "!rare"
    sites = [pd.DataFrame({"site": [site] * len(frames[0])}) for site in "AB"]
    together = Signals(frames, covariates=sites)
    apart = [Signals(frame, covariates=site) for frame, site in zip(frames, sites)]
    weights = SimplexWeights().fit_transform(apart)
    assert len(weights) == 2 and weights.size and np.isfinite(weights).all()
    assert_allclose(SimplexWeights().fit_transform(together), weights)


@pytest.mark.parametrize(
    ("name", "blank"),
    [("autoregression", np.nan), ("autoregression", 1), ("contagion", 0)],
)
def test_a_weight_that_a_recording_cannot_show_is_nan(name, blank):
    parts = np.split(case(name).X0.astype(float), 2)
    transformer = SimplexWeights().fit(parts)
    found = transformer.learner_.complex_
    edge = found.simplices(1)[0]
    parts[1][:, edge] = blank
    weights = transformer.transform(parts)
    apart = [not set(s) & set(edge) for k in (1, 2) for s in found.simplices(k)]
    assert np.isnan(weights[1, 0])
    assert np.isfinite(weights[0]).all() and np.isfinite(weights[1, apart]).all()


@pytest.mark.parametrize("listed", [True, False])
def test_a_pair_that_a_recording_lacks_leaves_its_triangles_nan(listed):
    data = case("raw")
    first, second = np.split(data.X1, 2)
    pairs = np.array(simplices(data.X0.shape[1], 1))
    pair = data.truth.simplices(2)[0, :2]
    kept = (pairs != pair).any(axis=1)
    lacking = Signals(None, np.where(kept, second, np.nan), allow_nan=True)
    if listed:
        lacking = Signals(None, second[:, kept], pairs=pairs[kept])
    transformer = SimplexWeights()
    weights = transformer.fit_transform([Signals(None, first), lacking])
    lost = [set(pair) < set(s) for s in transformer.learner_.triangles_]
    assert any(lost) and np.isnan(weights).tolist() == [[False] * len(lost), lost]


def test_what_it_cannot_take():
    X0 = case("user").X0
    with pytest.raises(ValueError, match=r"pass \[X\]"):
        SimplexWeights().fit(X0)
    with pytest.raises(ValueError, match="no weights"):
        SimplexWeights(Joint(cost=Spread())).fit([X0])
    with pytest.raises(ValueError, match="differs from the first"):
        SimplexWeights().fit([Signals(X0), Signals(X0[:, 1:])])


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_estimator_cloneable,
        estimator_checks.check_estimator_repr,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_mixin_order,
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_set_params,
        estimator_checks.check_transformers_unfitted,
    ],
)
def test_the_common_checks_that_need_no_two_dimensional_input(check):
    check("SimplexWeights", SimplexWeights())


def test_recordings_keep_their_orientation_and_their_doubts(data):
    flows, values = (Signals(data.X0, data.X1, oriented=o) for o in (True, False))
    with pytest.raises(ValueError, match="orientation"):
        SimplexWeights().fit([flows, values])
    frame = pd.DataFrame(case("autoregression").X0)
    parts = [Signals(frame), Signals(frame[::-1])]
    with pytest.warns(UserWarning, match="index"):
        SimplexWeights(Joint(cost=Interaction(lag=1))).fit(parts)
