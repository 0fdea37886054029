import subprocess
import sys

import networkx as nx
import pytest
import xgi
from numpy.testing import assert_array_equal
from oracles import rows

from skcomplex import SimplicialComplex

NAMES = ["n10", "n2", "007", 5308, 3668, "Ж", "alone"]
GROUPS = {
    "tetrahedron": [(0, 2, 3, 5), (1, 2, 4), (0, 1)],
    "graph": [(0, 5), (1, 2), (0, 1), (2, 5)],
}


@pytest.fixture(params=[(g, n) for g in GROUPS for n in (None, NAMES)], ids=str)
def complex(request):
    return SimplicialComplex(7, GROUPS[request.param[0]], request.param[1])


def test_frame(complex):
    names = complex.node_names or range(7)
    for k in range(4):
        expected = [[names[node] for node in row] for row in complex.simplices(k)]
        assert complex.to_frame(k).to_numpy().tolist() == expected
        assert complex.to_frame(k).shape[1] == k + 1


def test_networkx(complex):
    graph = complex.to_networkx()
    assert list(graph) == list(complex.node_names or range(7))
    incidence = nx.incidence_matrix(graph, oriented=True)
    assert_array_equal(incidence.toarray(), complex.incidence(1).toarray())


def test_xgi(complex):
    theirs = complex.to_xgi()
    assert theirs.nodes.attrs("name").aslist() == list(complex.node_names or [None] * 7)
    for k in range(1, complex.order + 1):
        assert_array_equal(xgi.boundary_matrix(theirs, k), complex.incidence(k).toarray())


def test_toponetx(complex):
    theirs = complex.to_toponetx()
    assert list(theirs.get_node_attributes("name").values()) == list(
        complex.node_names or []
    )
    for k in range(1, complex.order + 1):
        ours = complex.incidence(k).toarray()
        assert_array_equal(theirs.incidence_matrix(k).toarray(), ours)


def test_gudhi(complex):
    tree = complex.to_gudhi()
    ours = {row for k in range(4) for row in rows(complex.simplices(k))}
    assert {tuple(simplex) for simplex, _ in tree.get_simplices()} == ours
    tree.compute_persistence(persistence_dim_max=True)
    assert tuple(tree.betti_numbers()) == complex.betti_numbers()


@pytest.mark.parametrize("package", ["networkx", "xgi", "toponetx", "gudhi"])
def test_a_missing_package_names_its_extra(monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=rf"skcomplex\[{package}\]"):
        getattr(SimplicialComplex(3), f"to_{package}")()


def test_importing_loads_no_optional_package():
    code = "import sys, skcomplex, skcomplex.io, skcomplex.plotting; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    optional = {"networkx", "xgi", "toponetx", "gudhi", "matplotlib", "polars", "dask"}
    assert "skcomplex" in loaded and not optional & set(loaded)
