import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import PLANTED
from numpy.testing import assert_allclose

from skcomplex import Signals, SimplicialComplex


def test_the_parts_are_the_dense_projections_in_any_units():
    flows = np.random.default_rng(0).normal(size=(3, 14))
    units = np.array([[1e-9], [1], [1e9]])
    parts = np.array(PLANTED.hodge_decomposition(flows * units)) / units
    for part, basis in zip(parts, (PLANTED.incidence(1).T, PLANTED.incidence(2))):
        assert_allclose(part, flows @ basis @ np.linalg.pinv(basis.toarray()), atol=1e-9)
    assert_allclose(parts[2] @ PLANTED.hodge_laplacian(1), 0, atol=1e-9)
    assert_allclose(parts.sum(axis=0), flows)


def test_a_long_ring_and_no_edges():
    ring = SimplicialComplex(500, [(k, (k + 1) % 500) for k in range(500)])
    harmonic = ring.hodge_decomposition(np.eye(500)[0]).harmonic
    assert_allclose(np.abs(harmonic), 1 / 500)
    assert SimplicialComplex(3, []).hodge_decomposition(np.ones((2, 0))).curl.shape == (
        2,
        0,
    )


@pytest.mark.parametrize(
    ("flows", "message"), [(np.ones(66), "14 edges"), ([np.nan] * 14, "NaN")]
)
def test_bad_flows(flows, message):
    with pytest.raises(ValueError, match=message):
        PLANTED.hodge_decomposition(flows)


GRADIENT = {("b", "c"): 1.0, ("c", "a"): -2.0, ("a", "b"): 1.0}
SPELT = {f"flow_{a}_{b}": value for (a, b), value in GRADIENT.items()}


@pytest.mark.parametrize(
    "flows",
    [GRADIENT, pd.Series(GRADIENT), pd.DataFrame([SPELT]), pl.DataFrame([SPELT])],
    ids=type,
)
def test_labelled_flows_go_by_name_and_keep_their_order_and_directions(flows):
    parts = SimplicialComplex(3, [list("abc")], list("abc")).hodge_decomposition(flows)
    assert_allclose(parts.gradient.ravel(), [1, -2, 1])


def test_signals_go_by_the_names_of_their_nodes():
    signals = Signals(None, pd.DataFrame([GRADIENT]), oriented=True)
    parts = SimplicialComplex(3, [list("abc")], list("cab")).hodge_decomposition(signals)
    assert_allclose(parts.gradient, signals.X1)


@pytest.mark.parametrize(
    ("labels", "message"),
    [("a-b b-c a-c", "no edge"), ("a-b", "no flow"), ("a-b b-a b-c", "several")],
)
def test_labels_must_name_each_edge_once(labels, message):
    path = SimplicialComplex(3, [("a", "b"), ("b", "c")], list("abc"))
    with pytest.raises(ValueError, match=message):
        path.hodge_decomposition(dict.fromkeys(labels.split(), 1.0))


def test_a_graph_in_the_place_of_signals_gets_advice_that_works():
    graph = nx.DiGraph([(*pair, {"weight": value}) for pair, value in GRADIENT.items()])
    filled = SimplicialComplex(3, [list("abc")], list("abc"))
    for call in filled.hodge_decomposition, Signals, lambda X1: Signals(None, X1):
        with pytest.raises(TypeError, match="to_pandas_edgelist"):
            call(graph)
    columns = {"source": "source", "target": "target", "value": "weight"}
    signals = Signals.from_edge_table(
        nx.to_pandas_edgelist(graph), **columns, oriented=True
    )
    assert_allclose(filled.hodge_decomposition(signals).curl, 0, atol=1e-12)
