import numpy as np
import pytest
from oracles import full_boundary, laplacian, rows, simplices
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from skcomplex import JointSimplicialLearner, Signals
from skcomplex._utils.runtime import Runtime
from skcomplex.datasets import make_simplicial_signals
from skcomplex.metrics import simplex_f1
from skcomplex.models.gaussian import _mean_field, _spectrum
from skcomplex.models.gaussian._density import Gaussian, best_log_likelihood
from skcomplex.models.gaussian._level import levels_for
from skcomplex.models.gaussian._moments import FewCandidates, ManyCandidates
from skcomplex.topology._indexing import shadow

MODEL = Gaussian(signal=0.8, stiffness=6.0, noise=0.1)


def dense_laplacian(triangles, kind):
    chosen = [triple in rows(triangles) for triple in simplices(12, 2)]
    return laplacian(full_boundary(12, 2)[:, chosen], kind)


def density(X, L, model):
    identity = np.eye(len(L))
    smooth = model.signal * np.linalg.inv(identity + model.stiffness * L)
    return multivariate_normal(cov=smooth + model.noise * identity).logpdf(X).sum()


@pytest.mark.parametrize("kind", ["curl", "similarity"])
def test_the_likelihood_equals_scipy(monkeypatch, data, kind):
    [evidence] = levels_for(Signals(data.X0, data.X1), 2, [kind])
    excerpt = evidence.restricted_to(data.triangles)
    expected = density(
        data.X1 - evidence.centre, dense_laplacian(data.triangles, kind), MODEL
    )
    assert MODEL.log_likelihood(excerpt.spectrum()) == pytest.approx(expected)
    monkeypatch.setattr(_spectrum, "LARGEST_EXACT", 0)
    monkeypatch.setattr(_spectrum, "PROBES", 20_000)
    assert MODEL.log_likelihood(excerpt.spectrum()) == pytest.approx(expected, abs=5)


@pytest.mark.parametrize("largest", [1, 600])
def test_with_gaps_each_sample_has_the_triangles_it_saw(monkeypatch, data, largest):
    monkeypatch.setattr(_spectrum, "LARGEST_EXACT", largest)
    monkeypatch.setattr(_spectrum, "PROBES", 2000)
    X1 = np.where(np.random.default_rng(0).random((10, 66)) < 0.1, np.nan, data.X1[:10])
    chosen = [triple in rows(data.triangles) for triple in simplices(12, 2)]
    B, expected = full_boundary(12, 2)[:, chosen], 0
    for sample in X1:
        seen = ~np.isnan(sample)
        whole = B[seen][:, ~B[~seen].any(axis=0)]
        expected += density(sample[seen], whole @ whole.T, MODEL)
    [evidence] = levels_for(Signals(data.X0, X1, allow_nan=True), 2, ["curl"])
    spectrum = evidence.restricted_to(data.triangles).spectrum()
    error = 1 if largest == 1 else 1e-6
    assert MODEL.log_likelihood(spectrum) == pytest.approx(expected, abs=error)


def test_the_fit_is_as_good_as_a_general_optimiser():
    data = make_simplicial_signals(12, edge_probability=0.7, noise=0.3, random_state=0)
    L = dense_laplacian(data.triangles, "curl")
    found = minimize(lambda p: -density(data.X1, L, Gaussian(*np.exp(p))), [0, 2, -2])
    [evidence] = levels_for(Signals(data.X0, data.X1), 2, ["curl"])
    ours = best_log_likelihood(evidence.restricted_to(data.triangles).spectrum())
    assert ours == pytest.approx(-found.fun, abs=0.05)


def test_a_gain_is_the_change_in_likelihood(monkeypatch, data):
    monkeypatch.setattr(Gaussian, "fit", lambda *_: MODEL)
    [evidence] = levels_for(Signals(data.X0, data.X1), 2, ["curl"])
    triples, B = np.array(simplices(12, 2)), full_boundary(12, 2)
    beliefs = np.random.default_rng(0).choice([0, 0.3, 1], 220, p=[0.8, 0.1, 0.1])
    gains = _mean_field.MeanField(evidence, triples, Runtime())._gains(beliefs)
    X = data.X1 / np.sqrt(np.mean(data.X1**2))
    for t in range(0, 220, 15):
        out, within = (np.where(np.arange(220) == t, w, beliefs) for w in (0, 1))
        change = density(X, B * within @ B.T, MODEL) - density(X, B * out @ B.T, MODEL)
        assert gains[t] == pytest.approx(change)


@pytest.mark.parametrize("sizes", [(), (30, 10)])
def test_units_do_not_change_what_likelihood_selects(data, sizes):
    learner = JointSimplicialLearner(*sizes, cost="likelihood")
    plain = learner.fit(data.X0, data.X1).complex_
    assert learner.fit(1e-6 * data.X0, 1e5 * data.X1).complex_ == plain


def test_likelihood_finds_the_triangles_through_gaps(data):
    rng = np.random.default_rng(0)
    X0, X1 = (np.where(rng.random(X.shape) < 0.1, np.nan, X) for X in (data.X0, data.X1))
    learner = JointSimplicialLearner(cost="likelihood").fit(
        Signals(X0, X1, allow_nan=True)
    )
    assert rows(learner.triangles_) == rows(data.triangles)


@pytest.mark.parametrize("kind", ["curl", "similarity"])
def test_belief_propagation_is_exact_without_cycles(kind):
    data = make_simplicial_signals(12, smoothness=kind, noise=0.2, random_state=0)
    [on_faces] = levels_for(Signals(data.X0, data.X1), 2, [kind])
    strip = np.array([(k, k + 1, k + 2) for k in range(8)] + [(0, 10, 11)])
    weights = np.r_[np.linspace(0.2, 1, 8), 0]
    exact, scalable = (
        Kind(on_faces, strip, shadow(strip)).moments(weights)
        for Kind in (FewCandidates, ManyCandidates)
    )
    assert np.allclose(scalable[1:], exact[1:], rtol=1e-3)


@pytest.mark.parametrize("cost", ["likelihood", "normalized"])
def test_every_cost_finds_the_triangles_among_many_pairs(cost):
    data = make_simplicial_signals(90, edge_probability=0.1, random_state=1)
    learner = JointSimplicialLearner(cost=cost).fit(data.X0, data.X1)
    assert simplex_f1(data.triangles, learner.triangles_) > 0.9
