"""The automatic choice of a model, and the warning when one does not suit."""

import numpy as np
import pandas as pd
import pytest
from cases import PLANTED, case, shared_words
from oracles import SHARED, needs_real_data
from scipy.signal import lfilter

from skcomplex import JointSimplicialLearner as Joint
from skcomplex import Signals
from skcomplex.datasets import make_interacting_signals, make_simplicial_signals
from skcomplex.models import Contagion, Interaction, UnsuitedModelWarning

SMOOTH = make_simplicial_signals(12, random_state=0).X0


@pytest.mark.filterwarnings("ignore:.*chose .overlap")
@pytest.mark.parametrize(
    "name", ["likelihood", "overlap", "spins", "autoregression", "contagion"]
)
def test_auto_takes_the_model_that_made_the_data(name, capsys):
    data = case(name)
    chosen, named = (
        Joint(cost=c, verbose=c == "auto").fit(data.signals) for c in ("auto", data.cost)
    )
    assert (repr(chosen.cost_), chosen.complex_) == (repr(named.cost_), named.complex_)
    assert capsys.readouterr().err.count("suits the data") == 1


def kinetic_spins():
    rng, links = np.random.default_rng(0), PLANTED.hodge_laplacian(0).toarray() < 0
    spins = rng.uniform(-1, 1, (800, 12))
    for step in range(800):
        spins[step] = spins[step] < np.tanh(0.3 * links @ (2 * spins[step - 1] - 1))
    return spins


@pytest.mark.filterwarnings("ignore:.*chose .overlap", "ignore:Several columns drift")
@pytest.mark.parametrize(
    ("signals", "model"),
    [
        (Signals(kinetic_spins()), "Interaction(lag=1)"),
        (Signals(case("spins").X0 > 0), "Interaction()"),
        (Signals(shared_words(PLANTED) > 0), "Overlap()"),
        (Signals(lfilter([1], [1, -0.9], case("spins").X0, axis=0)), "Interaction()"),
        (Signals(case("spins").X0 + np.arange(1500)[:, None] / 200), "Interaction()"),
        (Signals(case("contagion").X0.reshape(-1, 10, 12), node_axis=1), "Contagion()"),
        (Signals(None, np.eye(7, 6)), "Overlap()"),
        (Signals(None, np.eye(7, 6), oriented=True), "Likelihood()"),
        (Signals(SMOOTH, targets=SMOOTH[:, ::-1]), "Interaction()"),
    ],
)
def test_auto_on_data_that_could_pass_for_another_kind(signals, model):
    assert repr(Joint(3, 0, cost="auto").fit(signals).cost_) == model


def test_noise_and_a_common_trend_are_no_series():
    for seed in 34, 42, 46:  # by chance, one node predicts another a little
        noise = np.random.default_rng(seed).normal(size=(200, 6))
        assert not Joint(cost="interaction").fit([noise]).C2_  # and does not warn
    trend = np.linspace(0, 6, 1000)[:, None] + case("spins").X0[:1000, :6]
    timed = pd.DataFrame(trend).rename_axis("time")
    assert Joint(3, 0, cost="auto").fit(timed).cost_.lag == 0


@needs_real_data
def test_the_default_does_not_answer_an_epidemic_in_silence():
    series = np.load(SHARED / "dynamics/wang_contagion.npz")["X0"][0, :1000]
    with pytest.warns(UnsuitedModelWarning, match='binary series.*cost="contagion"'):
        Joint(10, 0).fit(series)


@pytest.mark.parametrize(
    ("cost", "X0", "message"),
    [
        ("raw", SMOOTH + np.arange(12), 'baselines.*cost="interaction"'),
        ("normalized", SMOOTH * 2 ** np.arange(12), 'units.*cost="interaction"'),
        ("likelihood", case("contagion").X0, 'binary series.*cost="contagion"'),
        ("overlap", SMOOTH + 9, 'no counts.*cost="interaction"'),
        ("interaction", case("autoregression").X0, r"cost=Interaction\(lag=1\)"),
        (Interaction(lag=1), case("contagion").X0, 'cost="contagion"'),
        (Contagion(), case("spins").X0, 'cost="interaction"'),
    ],
)
def test_a_model_that_does_not_suit_warns(cost, X0, message):
    with pytest.warns(UnsuitedModelWarning, match=message):
        Joint(5, 0, cost=cost).fit(X0)


@pytest.mark.parametrize("n_samples", [5, 20, 1000])
@pytest.mark.parametrize(("n_nodes", "density"), [(4, 0.9), (20, 0.4), (60, 0.08)])
def test_no_warning_on_data_that_the_model_suits(n_nodes, density, n_samples, recwarn):
    for seed in range(3):
        data = make_simplicial_signals(
            n_nodes, edge_probability=density, n_node_samples=n_samples, random_state=seed
        )
        Joint(3, 0, node_axis=1).fit(data.X0)
    Joint(3, 0, node_axis=1).fit(make_interacting_signals(n_nodes, random_state=0).X0)
    assert not recwarn


def test_baskets_in_a_regular_order_are_counts_and_no_epidemic():
    baskets = [
        "tea milk sugar",
        "pasta oil basil",
        "bread cheese",
        "wine cheese",
        "soap",
    ] * 30
    rows = [
        (number, item) for number, items in enumerate(baskets) for item in items.split()
    ]
    table = dict(zip(("basket", "item"), zip(*rows)))
    signals = Signals.from_events(table, sample="basket", node="item")
    assert len(Joint(cost="auto").fit(signals).triangles_) == 2
    with pytest.warns(UnsuitedModelWarning, match='cost="overlap"'):
        Joint(3, 0).fit(Signals(signals.X0.toarray() * (np.arange(150)[:, None] % 3)))
