"""Flows on a known network, in the forms in which users store them."""

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from skcomplex import JointSimplicialLearner, Signals, SimplicialComplex

NAMES = ["AT", "BE", "CH", "DE_LU", "FR", "NL", "PL"]
LINKS = [
    (0, 2),
    (3, 0),
    (1, 3),
    (1, 4),
    (5, 1),
    (2, 3),
    (2, 4),
    (3, 4),
    (3, 5),
    (6, 3),
    (0, 6),
]
FLOWS = np.random.default_rng(0).normal(size=(15, 11))
ROLES = {"source": "from", "target": "to", "value": "flow"}


def named(count=11):
    return [(NAMES[i], NAMES[j]) for i, j in LINKS[:count]]


def assert_right(signals, count=11):
    expected = Signals(
        None, FLOWS[:, :count], pairs=named(count), oriented=True, node_axis=1
    )
    assert signals.node_names == expected.node_names
    assert_array_equal(signals.pairs, expected.pairs)
    assert_allclose(signals.X1, expected.X1)


@pytest.mark.parametrize(
    "count", [10, 11], ids=["as many as all pairs of five", "eleven"]
)
@pytest.mark.parametrize("names", [None, NAMES])
@pytest.mark.parametrize(
    "form", ["{}-{}", "{} > {}", "flow {} to {} (MW)", "('{}', '{}')"]
)
def test_labels_name_the_links_with_or_without_node_names(form, names, count):
    frame = pd.DataFrame(
        FLOWS[:, :count], columns=[form.format(*x) for x in named(count)]
    )
    for X1 in frame, frame.T, pl.from_pandas(frame), xr.DataArray(frame):
        assert_right(Signals(None, X1, node_names=names, oriented=True), count)


def test_one_sample_with_labels():
    series = pd.Series(FLOWS[0, :10], ["-".join(pair) for pair in named(10)])
    expected = Signals(None, series.to_frame().T, oriented=True)
    for X1 in series, xr.DataArray(series):
        assert_array_equal(Signals(None, X1, oriented=True).X1, expected.X1)


@pytest.mark.parametrize(
    "label",
    [
        lambda k, a, b: ("mw", f"{a}-{b}"),
        lambda k, a, b: (f"{a}-{b}", "mw"),
        lambda k, a, b: ("mw", a, b),
        lambda k, a, b: (a, b, k % 2),
    ],
)
def test_levels_beside_the_pair(label):
    columns = pd.MultiIndex.from_tuples([label(k, *x) for k, x in enumerate(named())])
    assert_right(Signals(None, pd.DataFrame(FLOWS, columns=columns), oriented=True))


def test_several_quantities_are_refused():
    columns = pd.MultiIndex.from_product([["mw", "mvar"], ["a-b", "b-c", "a-c"]])
    with pytest.raises(ValueError, match="several quantities"):
        Signals(None, pd.DataFrame(FLOWS[:, :6], columns=columns), oriented=True)


def test_labels_decide_the_order_and_direction_of_a_graphs_edges():
    frame = pd.DataFrame(FLOWS, columns=["-".join(pair) for pair in named()])
    assert_right(Signals(None, frame, pairs=nx.Graph(named()), oriented=True))


@pytest.mark.parametrize(
    "labels",
    [
        [f"pipe_{k}" for k in range(11)],
        [f"{kind}-{k}" for kind in ("pump", "pipe") for k in range(6)],
        list(range(101, 112)),
        [f"2024-{month}-{day}" for month in (10, 11, 12) for day in (10, 11, 12, 13)],
    ],
)
def test_labels_that_are_not_understood_are_shown(labels):
    frame = pd.DataFrame(FLOWS, columns=labels[:11])
    with pytest.warns(UserWarning, match=f"such as {labels[0]!r}.*by position"):
        assert Signals(None, frame.iloc[:, :10], node_axis=1).n_nodes == 5
    with pytest.raises(ValueError, match=f"such as {labels[0]!r}"):
        Signals(None, frame, node_axis=1)
    assert_right(Signals(None, frame, pairs=named(), oriented=True))


@pytest.mark.parametrize("absent", [0, np.nan])
@pytest.mark.parametrize("in_xarray", [False, True])
def test_one_way_matrices(absent, in_xarray):
    stack = np.full((15, 7, 7), float(absent))
    stack[:, *np.transpose(LINKS)] = FLOWS
    if in_xarray:
        coords = {"day": range(15), "from": NAMES, "to": NAMES}
        stack = xr.DataArray(stack, coords).isel(to=[3, 1, 0, 2, 6, 5, 4])
    options = {"oriented": True, "combine": "net", "allow_nan": True, "node_names": NAMES}
    X1 = Signals(None, stack, **options).X1
    expected = Signals(None, FLOWS, pairs=LINKS, oriented=True).X1
    assert_allclose(X1[:, np.nan_to_num(X1).any(axis=0)], expected)


def test_equal_parallel_lines_get_advice_that_works():
    lines = {"from": [1, 1, 2], "to": [2, 2, 3], "flow": [50, 50, 100]}
    with pytest.warns(UserWarning, match=r'\(1, 2\).*counts once.*combine="net"'):
        Signals.from_edge_table(lines, **ROLES, oriented=True)
    for combine, expected in ("net", 100), ("mean", 50):
        signals = Signals.from_edge_table(lines, **ROLES, oriented=True, combine=combine)
        assert signals.X1.tolist() == [[expected, 100]]


def test_a_list_of_wins_gets_advice_that_works():
    games = {"from": list("xxxyy"), "to": list("yyyxz"), "flow": [1] * 5}
    with pytest.raises(ValueError, match=r'list of wins.*combine="net"'):
        Signals.from_edge_table(games, **ROLES, oriented=True)
    signals = Signals.from_edge_table(games, **ROLES, oriented=True, combine="net")
    assert signals.X1.tolist() == [[2, 1]]


@pytest.mark.parametrize("parameter", ["candidates", "required_edges", "forbidden_edges"])
def test_self_loops_in_a_network_are_dropped(parameter):
    X0, roads = FLOWS[:, :4], [(0, 1), (1, 0), (1, 2), (2, 3)]
    looped, plain = (
        JointSimplicialLearner(3, 0, **{parameter: nx.MultiDiGraph(links)}).fit(X0)
        for links in ([*roads, (2, 2)], roads)
    )
    assert looped.complex_ == plain.complex_


@pytest.mark.parametrize("n_nodes", [6, 20])
def test_an_edge_index_gets_advice_that_works(n_nodes):
    ring = np.array([np.arange(n_nodes), np.roll(np.arange(n_nodes), 1)])
    with pytest.raises((ValueError, UserWarning), match="transpose"):
        SimplicialComplex(n_nodes, ring)
    with pytest.raises(ValueError, match="transpose"):
        Signals(None, np.ones((3, n_nodes)), pairs=ring)
    assert SimplicialComplex(n_nodes, ring.T).betti_numbers() == (1, 1)
