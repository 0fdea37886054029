from itertools import combinations

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import boundary, rows

from skcomplex import SimplicialComplex

SEEDED = settings(max_examples=60, derandomize=True, deadline=None)
TORUS = [(i, (i + a) % 7, (i + 3) % 7) for i in range(7) for a in (1, 2)]
MOEBIUS_STRIP = [(i, (i + 1) % 5, (i + 3) % 5) for i in range(5)]
PROJECTIVE_PLANE = MOEBIUS_STRIP + [(5, i, (i + 1) % 5) for i in range(5)]


def drawn(seed, n_nodes, n_edges, n_triangles):
    rng = np.random.default_rng(seed)
    sizes = [2] * n_edges + [3] * n_triangles
    return SimplicialComplex(n_nodes, [rng.permutation(n_nodes)[:k] for k in sizes])


def independent(complex, cycles):
    """Keep each cycle that raises the dense rank of the triangles and the cycles kept."""
    edges = rows(complex.simplices(1))
    span = boundary(edges, rows(complex.simplices(2)))
    span = np.column_stack([span, np.zeros(len(edges))])
    rank = np.linalg.matrix_rank(span)
    kept = []
    for cycle in cycles:
        chain = np.zeros(len(edges))
        for a, b in zip(cycle, cycle[1:] + cycle[:1]):
            chain[edges.index((min(a, b), max(a, b)))] += np.sign(b - a)
        wider = np.column_stack([span, chain])
        if np.linalg.matrix_rank(wider) > rank + len(kept):
            span = wider
            kept.append(cycle)
    return kept


@SEEDED
@given(st.integers(0, 999), st.integers(1, 30), st.integers(0, 45))
def test_the_cycles_are_a_basis(seed, n_edges, n_triangles):
    complex = drawn(seed, 14, n_edges, n_triangles)
    holes = complex.holes()
    assert len(holes) == complex.betti_numbers()[1]
    assert independent(complex, holes) == holes
    assert holes == sorted(holes, key=lambda cycle: (len(cycle), cycle))
    for cycle in holes:
        assert len(set(cycle)) == len(cycle) and {type(node) for node in cycle} == {int}
        assert cycle[0] == min(cycle) and cycle[1] < cycle[-1]


@SEEDED
@given(st.integers(0, 999), st.integers(4, 10), st.integers(0, 4))
def test_as_short_as_the_greedy_choice_among_all_cycles(seed, n_edges, n_triangles):
    complex = drawn(seed, 9, n_edges, n_triangles)
    cycles = sorted(networkx.simple_cycles(complex.to_networkx()), key=len)
    assert list(map(len, complex.holes())) == list(map(len, independent(complex, cycles)))


@pytest.mark.parametrize("seed", range(8))
def test_as_short_as_the_minimum_cycle_basis_of_a_graph(seed):
    complex = drawn(seed, 30, 30 + 3 * seed, 0)
    basis = networkx.minimum_cycle_basis(complex.to_networkx())
    assert sum(map(len, complex.holes())) == sum(map(len, basis))


@pytest.mark.parametrize(
    ("complex", "lengths"),
    [
        (SimplicialComplex(0), []),
        (SimplicialComplex(3), []),
        (SimplicialComplex(7, TORUS), [3, 3]),
        (SimplicialComplex(5, MOEBIUS_STRIP), [3]),
        (SimplicialComplex(6, PROJECTIVE_PLANE), []),  # modulo 2, it would have one
        (SimplicialComplex(25, combinations(range(25), 3)), []),
        (SimplicialComplex(500, [(i, (i + 1) % 500) for i in range(500)]), [500]),
    ],
)
def test_known_shapes(complex, lengths):
    assert list(map(len, complex.holes())) == lengths


def test_the_holes_of_a_large_mesh_are_their_rims():
    node = np.arange(10_000).reshape(100, 100)
    cells = np.ones((99, 99), dtype=bool)
    rims = []
    for row, column, side in [(70, 20, 1), (10, 10, 3), (40, 60, 20)]:
        cells[row : row + side, column : column + side] = False
        block = node[row : row + side + 1, column : column + side + 1]
        rims.append(set(block.flat) - set(block[1:-1, 1:-1].flat))
    halves = [
        np.column_stack([node[:-1, :-1][cells], corner[cells], node[1:, 1:][cells]])
        for corner in (node[1:, :-1], node[:-1, 1:])
    ]
    assert list(map(set, SimplicialComplex(node.size, halves).holes())) == rims
