import warnings

import numpy as np
import pytest
from cases import NAMES, case
from dask.distributed import Client, LocalCluster
from joblib import Memory, parallel_config
from sklearn.model_selection import GridSearchCV

from skcomplex import GreedyLearner, Signals
from skcomplex import JointSimplicialLearner as Joint
from skcomplex._utils.warn import warn
from skcomplex.model_selection import StabilitySelection
from skcomplex.models import Interaction, Model, Overlap

POWER = 2


def entries(folder):
    return len(list(folder.rglob("output.pkl")))


def result(learner, X0):
    return learner.fit(X0).complex_, learner.objective_


@pytest.mark.filterwarnings("ignore:.*lack a face")
@pytest.mark.parametrize(
    "name", [name for name in NAMES if name not in ("likelihood", "user")]
)
def test_costs_are_stored_once_for_all_sizes_alpha_and_gamma(name, tmp_path):
    data, counts = case(name), []
    for learner in (Joint(20, 3), Joint(25, 4, alpha=1), GreedyLearner(9, 2, gamma=9)):
        plain = result(learner.set_params(cost=data.cost), data.signals)
        assert result(learner.set_params(memory=tmp_path), data.signals) == plain
        counts.append(entries(tmp_path))
    assert 0 < counts[0] == counts[2]


def power_of(exponent):
    return lambda ends: (np.abs(ends[:, 0] - ends[:, 1]) ** exponent).sum(axis=1)


def test_other_data_or_settings_get_other_costs(tmp_path, data):
    X0, series, changed = data.X0, case("autoregression").X0[:300], data.X0.copy()
    changed[7, 3] += 1
    lagged = {"cost": Interaction(lag=1)}
    for settings, signals in [
        ({}, X0),
        ({}, changed),
        ({}, Signals(X0, data.X1)),
        ({}, Signals(X0, data.X1, oriented=False)),
        ({"triangle_weight": 0.01}, X0),
        ({"edge_signals": "mean"}, X0),
        ({"cost": "normalized"}, X0),
        ({"cost": "likelihood"}, X0),
        ({"cost": "likelihood", "C1": 40}, X0),
        ({"candidates": 5}, X0),
        ({"node_smoothness": power_of(1)}, X0),
        ({"node_smoothness": power_of(3)}, X0),
        ({"cost": Interaction()}, series),
        (lagged | {"C2": 0}, series),
        (lagged, series),
        (lagged, list(series.reshape(3, 100, 12))),
        (lagged, Signals(series, targets=-series)),
        (lagged, Signals(series)[::2]),
        (lagged, Signals(series * np.resize([1, -1], 300)[:, None])[::2]),
    ]:
        learner = Joint(15, 2).set_params(**settings)
        with warnings.catch_warnings(action="ignore"):
            plain = result(learner, signals)
            cached = learner.set_params(memory=Memory(tmp_path, verbose=0))
            assert result(cached, signals) == plain, settings


def test_the_costs_of_a_user_s_code_are_never_stored(tmp_path, data, monkeypatch):
    class Mine(Model):
        def simplex_costs(self, signals, simplices):
            return simplices.sum(axis=1) ** POWER

    learner = Joint(1, 0, cost=Mine(), memory=tmp_path, forbidden_edges=[(0, 1)])
    assert learner.fit(data.X0).objective_ == 4
    monkeypatch.setitem(globals(), "POWER", 3)
    assert learner.fit(data.X0).objective_ == 8
    Mine.simplex_costs = lambda self, signals, simplices: simplices.sum(axis=1) * POWER
    assert learner.fit(data.X0).objective_ == 6
    Joint(5, 0, node_smoothness=power_of(1), memory=tmp_path).fit(data.X0)
    assert not entries(tmp_path)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_costs_that_the_clock_cut_short_are_not_stored(tmp_path):
    Joint(cost="interaction", memory=tmp_path, time_limit=1e-9).fit(case("spins").X0)
    assert not entries(tmp_path)


def test_stored_costs_warn_again(tmp_path, monkeypatch):
    compute, calls = Overlap._signed_costs, []
    monkeypatch.setattr(
        Overlap, "_signed_costs", lambda *a: calls.append(warn("doubt")) or compute(*a)
    )
    for _ in range(2):
        with pytest.warns(UserWarning, match="doubt"):
            Joint(cost="overlap", memory=tmp_path).fit(case("overlap").X0)
    assert len(calls) == 1


def test_searches_and_refits_on_a_dask_cluster(tmp_path, monkeypatch):
    def run(name, **options):
        learner, signals = Joint(cost=case(name).cost, **options), case(name).signals
        search = GridSearchCV(learner, {"C2": [1, 3]}, cv=2, refit=False).fit(signals)
        stable = StabilitySelection(learner, n_resamples=2).fit(signals)
        return search.cv_results_["mean_test_score"], stable.frequencies_[1]

    names, sent = ["raw", "autoregression"], []
    alone = [run(name) for name in names]
    monkeypatch.setattr(
        Signals, "__getstate__", lambda self: sent.append(len(self)) or vars(self), False
    )
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "threads_per_worker": 1,
    }
    with (
        LocalCluster(n_workers=2, **settings) as cluster,
        Client(cluster) as client,
        parallel_config(backend="dask", n_jobs=2),
    ):
        spread = [run(name, memory=tmp_path) for name in names]
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) > 0
    for expected, found in zip(alone, spread):
        assert all(map(np.allclose, expected, found))
    # Once for the search's four tasks, and once for the two refits.
    assert sent.count(len(case("autoregression").signals)) == 2
