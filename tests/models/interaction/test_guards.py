"""Guards of the selection. Each test fails if one of them is taken out."""

import numpy as np

from skcomplex import JointSimplicialLearner as Joint


def fit(X0):
    return Joint(cost="interaction").fit(X0)


def test_a_product_without_any_link_in_pairs_is_found():
    X = np.random.default_rng(0).choice([-1.0, 1.0], (400, 20))
    agree = np.random.default_rng(1).random(400) < 0.66
    X[:, 2] = np.where(agree, 1, -1) * X[:, 0] * X[:, 1]
    assert fit(X).triangles_.tolist() == [[0, 1, 2]]


def test_a_source_that_is_mostly_missing_costs_no_other_link():
    a, b, c, d, noise = np.random.default_rng(0).normal(size=(5, 2000))
    X = np.column_stack([a, b, 0.15 * a + 0.5 * b + noise, c, d])
    X[100:, 1] = np.nan
    learner = fit(np.random.default_rng(0).permutation(X))
    effect = learner.effects(1).query("target == 2 and source_0 == 0")
    assert effect.std_err.item() < 0.05


def test_like_recordings_keep_their_gains():
    recordings = np.random.default_rng(0).normal(size=(4, 200, 5))
    assert not any("gain" in sentence for sentence in fit(recordings).decisions_)


def test_a_negligible_correlation_is_no_edge_however_many_the_rows():
    X = np.random.default_rng(0).normal(size=(400_000, 3))
    X[:, 1] += 0.012 * X[:, 0]
    assert not len(fit(X).edges_)
