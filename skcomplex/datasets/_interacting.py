"""Node signals with effects of two and of three nodes."""

from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._utils.checks import check_count, check_option
from .._utils.typing import Floats
from ..topology import SimplicialComplex
from ._planted import Couplings, generator, planted_complex

#: The ranges of the weights' sizes, on edges and on triangles.
STRENGTHS = {
    "spins": [(0.1, 0.3), (0.1, 0.3)],
    "autoregression": [(0.1, 0.3), (0.15, 0.4)],
    "oscillators": [(0.5, 1.0), (0.5, 1.0)],
}
SWEEPS, BURN_IN = 40, 100


def make_interacting_signals(
    n_nodes: int = 30,
    *,
    kind: str = "spins",
    n_samples: int = 500,
    complex: SimplicialComplex | None = None,
    random_state: Any = None,
) -> Bunch:
    """Simulate nodes that act on each other in pairs, and in triples.

    With weights ``a`` on the edges and ``b`` on the triangles, the kinds are:

    - "spins": independent draws of -1 and 1, with probability proportional to
      ``exp(sum a x_i x_j + sum b x_i x_j x_k)``. Weights are 0.1 to 0.3, of either sign.
    - "autoregression": the next ``x_i`` is ``sum a s_j + sum b s_j s_k`` plus unit noise,
      with ``s = tanh(x)``. Here ``b`` is 0.15 to 0.4. Fit it with ``Interaction(lag=1)``.
    - "oscillators": phases from a box of width 1. Their velocities, the targets, are
      ``sum a sin(x_j - x_i - pi / 4) + sum b sin(x_j + x_k - 2 x_i - pi / 4)`` plus a
      frequency and 5% noise. Weights are 0.5 to 1.

    Parameters
    ----------
    n_nodes : int, default=30
        Size of the random complex. For each node it has 2/3 of a filled triangle, 1/3 of
        a hollow one, and one more edge.
    kind : {"spins", "autoregression", "oscillators"}, default="spins"
        The process.
    n_samples : int, default=500
        Number of draws or steps.
    complex : SimplicialComplex, optional
        Takes the place of the random complex.
    random_state : int, RandomState or None, default=None
        Seed.

    Returns
    -------
    sklearn.utils.Bunch
        ``X0`` of shape (n_samples, n_nodes); ``targets`` of the same shape for
        oscillators, and else None; the truth as ``complex``, ``edges`` and ``triangles``;
        and their ``edge_weights`` and ``triangle_weights``.

    Examples
    --------
    >>> from skcomplex.datasets import make_interacting_signals
    >>> data = make_interacting_signals(30, kind="oscillators", random_state=0)
    >>> data.X0.shape, data.targets.shape, len(data.triangles)
    ((500, 30), (500, 30), 20)
    """
    check_option(kind, "kind", tuple(STRENGTHS))
    n_samples, rng = check_count(n_samples, "n_samples", least=1), generator(random_state)
    truth, weights = planted_complex(n_nodes, complex, rng), []
    for order, limits in enumerate(STRENGTHS[kind], start=1):
        count = len(truth.simplices(order))
        signs = 1 if kind == "oscillators" else rng.choice([-1, 1], count)
        weights.append(signs * rng.uniform(*limits, count))
    couplings, shape = Couplings(truth, weights), (truth.n_nodes, n_samples)
    if kind == "oscillators":
        phases = rng.uniform(-0.5, 0.5, shape)
        return couplings.data(X0=phases.T, targets=_velocities(couplings, phases, rng).T)
    simulate = _spins if kind == "spins" else _autoregression
    return couplings.data(X0=simulate(couplings, shape, rng), targets=None)


def _spins(
    couplings: Couplings, shape: tuple[int, int], rng: np.random.Generator
) -> Floats:
    """Run one Gibbs chain for each sample."""
    spins = rng.choice([-1.0, 1.0], shape)
    inputs = [
        [
            (rows[(row := to[[node]]).indices, 1:], row.data)
            for rows, to in couplings.terms
        ]
        for node in range(shape[0])
    ]
    for _ in range(SWEEPS):
        for node, terms in enumerate(inputs):
            field = sum(
                weights @ spins[senders].prod(axis=1) for senders, weights in terms
            )
            spins[node] = np.where(rng.uniform(-1, 1, shape[1]) < np.tanh(field), 1, -1)
    return spins.T


def _autoregression(
    couplings: Couplings, shape: tuple[int, int], rng: np.random.Generator
) -> Floats:
    series = rng.standard_normal((BURN_IN + shape[1], shape[0]))
    for step in range(1, len(series)):
        series[step] += couplings.drive(np.tanh(series[step - 1]))
    return series[BURN_IN:]


def _velocities(couplings: Couplings, phases: Floats, rng: np.random.Generator) -> Floats:
    velocities = rng.standard_normal((len(phases), 1))
    for rows, to in couplings.terms:
        ahead = (phases[rows[:, 1:]] - phases[rows[:, :1]]).sum(axis=1)
        velocities = velocities + to @ np.sin(ahead - np.pi / 4)
    spread = velocities.std(axis=1, keepdims=True)
    return velocities + 0.05 * spread * rng.standard_normal(phases.shape)
