"""An epidemic over edges and triangles."""

from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._utils.checks import check_count, check_number
from ..topology import SimplicialComplex
from ._planted import Couplings, generator, planted_complex

#: The share of the nodes that start an outbreak.
SEEDS = 0.2


def make_contagion(
    n_nodes: int = 60,
    *,
    n_samples: int = 2000,
    edge_infectivity: float = 0.8,
    triangle_infectivity: float = 2.4,
    spread: float = 0.0,
    recovery: float = 1.0,
    complex: SimplicialComplex | None = None,
    random_state: Any = None,
) -> Bunch:
    """Simulate the simplicial contagion of Iacopini, Petri, Barrat and Latora.

    In each step, an active node infects each inactive neighbour with the chance of their
    edge, and two active nodes of a triangle infect the third with that of the triangle.
    After a step in which nobody is active, a fifth of the nodes start anew.

    Parameters
    ----------
    n_nodes : int, default=60
        Size of the random complex, drawn as in `make_interacting_signals`.
    n_samples : int, default=2000
        Number of steps.
    edge_infectivity, triangle_infectivity : float, default=0.8 and 2.4
        The mean chance of an edge is ``recovery * edge_infectivity`` over the mean number
        of edges at a node, and at most 1. Likewise for triangles.
    spread : float in [0, 1], default=0.0
        Each simplex's chance differs from the mean by up to this share.
    recovery : float in (0, 1], default=1.0
        The chance that an active node is inactive in the next step.
    complex : SimplicialComplex, optional
        Takes the place of the random complex.
    random_state : int, RandomState or None, default=None
        Seed.

    Returns
    -------
    sklearn.utils.Bunch
        ``X0``, of 0 and 1, with shape (n_samples, n_nodes); the truth as ``complex``,
        ``edges`` and ``triangles``; and their chances as ``edge_weights`` and
        ``triangle_weights``.

    Examples
    --------
    >>> from skcomplex.datasets import make_contagion
    >>> make_contagion(30, n_samples=100, random_state=0).X0.shape
    (100, 30)
    """
    n_samples, rng = check_count(n_samples, "n_samples", least=1), generator(random_state)
    check_number(spread, "spread", most=1)
    check_number(recovery, "recovery", positive=True, most=1)
    infectivities = [
        check_number(edge_infectivity, "edge_infectivity"),
        check_number(triangle_infectivity, "triangle_infectivity"),
    ]
    truth, chances = planted_complex(n_nodes, complex, rng), []
    for order, infectivity in enumerate(infectivities, start=1):
        simplices = truth.simplices(order)
        mean = recovery * infectivity * truth.n_nodes / max(simplices.size, 1)
        factors = rng.uniform(1 - spread, 1 + spread, len(simplices))
        chances.append(np.minimum(mean * factors, 1))
    rates = Couplings(truth, [-np.log(np.maximum(1 - c, 1e-300)) for c in chances])
    series = np.zeros((n_samples, truth.n_nodes), dtype=np.uint8)
    for step, draws in enumerate(rng.random(series.shape)):
        chance: Any = SEEDS
        if step and (before := series[step - 1]).any():
            chance = np.where(before, 1 - recovery, -np.expm1(-rates.drive(before)))
        series[step] = draws < chance
    return Couplings(truth, chances).data(X0=series)
