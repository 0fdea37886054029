import pytest

from skcomplex.costs import _lazy
from skcomplex.datasets import make_simplicial_signals
from skcomplex.models.contagion import _sampler
from skcomplex.models.smoothness import _blocks, _roughness
from skcomplex.solver import _search, _solve
from skcomplex.solver.bounds import _cut
from skcomplex.solver.cap import _messages, _repack
from skcomplex.solver.program import _listing


@pytest.fixture(scope="session")
def data():
    """Twelve nodes, with 100 node and 50 edge samples of flows."""
    drawn = make_simplicial_signals(12, edge_probability=0.5, random_state=0)
    drawn.X0.flags.writeable = drawn.X1.flags.writeable = False
    drawn.sizes = len(drawn.edges), len(drawn.triangles)
    return drawn


@pytest.fixture
def short_chains(monkeypatch):
    """A quick sampler, for the tests that ask all models the same."""
    for name, value in {"CHAINS": 2, "ANNEALING": 30, "ROUND": 10, "DISPUTED": 1}.items():
        monkeypatch.setattr(_sampler, name, value)


@pytest.fixture(scope="session")
def shrink():
    """Make blocks, lists and cores tiny, so that small cases take the paths of large."""

    def apply(patch):
        patch.setattr(_listing, "SHORTEST_LIST", 2)
        patch.setattr(_listing, "GROWTH", 2)
        patch.setattr(_search, "FIRST_CORE", 4)
        patch.setattr(_solve, "FEW_VARIABLES", 0)
        patch.setattr(_cut, "SMALL_NETWORK", 0)
        patch.setattr(_repack, "FEW_VARIABLES", 0)
        patch.setattr(_repack, "DIVES", 2)
        patch.setattr(_messages, "ROUNDS", 50)
        patch.setattr(_blocks, "SIDE", 3)
        patch.setattr(_roughness, "CHUNK", 16)
        patch.setattr(_lazy, "LONGEST_LIST", 2)

    return apply
