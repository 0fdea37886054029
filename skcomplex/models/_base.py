"""What every model can do."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from sklearn.base import BaseEstimator

from .._utils.runtime import Runtime
from .._utils.typing import Floats, Ints
from ..costs import Costs, Sizes, Task, costs_in_batches, nearest_by_distance
from ..signals import Signals
from ..topology import SimplicialComplex
from ._fitted import FittedModel
from .checks import Diagnosis, Kind, check_groups
from .smoothness._fitted import FittedGaussian


class Decisions(NamedTuple):
    """What a model has inferred of the data, once in a fit."""

    #: For the user: each decision, with the way to override it.
    sentences: Sequence[str] = ()
    column_types: Sequence[str] | None = None
    #: What any later signals must remember, so that they are read alike.
    memory: Mapping[Hashable, Any] = {}


class Model(BaseEstimator):
    """How a complex shows in data: a cost for each simplex.

    To write a model, subclass this, store its parameters in ``__init__`` as scikit-learn
    asks, and write `simplex_costs`. Pass an instance as a learner's ``cost``. For a score,
    weights and the like of its own, also write `fit_parameters`.

    With "auto" sizes the learner minimises the total cost. It takes a simplex of positive
    cost only as a face of one that more than makes up for it. If the size of an order is
    given, its costs are shifted until none is negative, so that the size decides.

    Examples
    --------
    >>> import numpy as np
    >>> from skcomplex import JointSimplicialLearner
    >>> from skcomplex.models import Model
    >>> class Close(Model):
    ...     def __init__(self, reach=1.5):
    ...         self.reach = reach
    ...
    ...     def simplex_costs(self, signals, simplices):
    ...         spread = np.ptp(signals.X0[:, simplices], axis=2)
    ...         return spread.mean(axis=0) - self.reach
    >>> X0 = [[0, 1, 0, 9], [5, 5, 4, 0], [1, 2, 1, 7], [3, 3, 3, 8]]
    >>> JointSimplicialLearner(cost=Close()).fit(X0).triangles_.tolist()
    [[0, 1, 2]]
    """

    #: Whether it accepts text, categories and covariates, and NaN without `allow_nan`.
    _reads_tables = False
    #: Whether it allows for the groups and frequencies of `Signals`.
    _reads_groups = False

    def simplex_costs(self, signals: Signals, simplices: Ints) -> Floats:
        """Return the cost of each simplex. The lower, the more the data speak for it.

        A learner calls this with the simplices of one order at a time, in batches of any
        size, and may ask twice. A simplex must get the same cost each time.

        Parameters
        ----------
        signals : Signals
            The data. Its ``X0`` has shape (n_samples, n_nodes).
        simplices : ndarray of shape (m, k + 1)
            Node positions. Each row ascends.

        Returns
        -------
        ndarray of shape (m,)
            Finite costs, of either sign.

        Examples
        --------
        >>> from skcomplex import Signals
        >>> from skcomplex.datasets import load_coauthorship
        >>> from skcomplex.models import Overlap
        >>> data = load_coauthorship()
        >>> costs = Overlap().simplex_costs(Signals(data.X0, node_axis=0), data.edges)
        >>> bool(costs.min() < 0)
        True
        """
        raise TypeError(
            f"{type(self).__name__} has no costs. Subclass Model, and write the method "
            "simplex_costs(self, signals, simplices)."
        )

    def fit_parameters(self, signals: Signals, complex: SimplicialComplex) -> FittedModel:
        """Fit the model's parameters on a complex. Writing this is optional.

        A learner calls it once, on the complex that it chose. Where it is not written, the
        learner has no weights, and takes its score from the Gaussian model.

        Parameters
        ----------
        signals : Signals
            The data.
        complex : SimplicialComplex
            On the same nodes.

        Returns
        -------
        FittedModel
            What gives the learner its score, weights and effects, and what imputes and
            denoises.

        Examples
        --------
        >>> from skcomplex import Signals, SimplicialComplex
        >>> from skcomplex.models import Overlap
        >>> words = Signals([[1, 1, 0], [2, 1, 0], [0, 0, 1], [1, 0, 0]])
        >>> Overlap().fit_parameters(words, SimplicialComplex(3, [(0, 1)])).weights(1)
        array([2.])
        """
        check_groups(self, signals)
        return FittedGaussian.fit(
            signals, complex, ("curl", "similarity"), has_weights=False
        )

    # A learner calls the hooks below on every model, in this order.

    def _check_size(self, n_nodes: int, n_samples: int) -> None:
        """Refuse node signals past the model's limits, before they are copied."""

    def _check_signals(self, signals: Signals) -> None:
        """Refuse signals that the model cannot read."""

    def _misfit(self, seen: Diagnosis) -> Kind | str | None:
        """Return why the model plainly does not suit the data, if so."""
        return None

    def _decide(self, signals: Signals) -> Decisions:
        """Infer what the data are."""
        return Decisions()

    def _usable(self, signals: Signals, sizes: Sequence[int | None]) -> Signals:
        """Return the signals without what is no evidence. None is an automatic size."""
        return signals

    def _nearest_nodes(self, signals: Signals, k: int, runtime: Runtime) -> Ints:
        """Return each node's k nearest (n_nodes, k), for ``candidates=k``."""
        return nearest_by_distance(signals, k, runtime)

    def _cache_key(self) -> Any:
        """Return all that the costs depend on besides the data; None if nothing can say.

        A user's class or callable may reach any code and any file, so it is never cached.
        """
        is_ours = type(self).__module__.startswith(f"{__package__}.")
        if is_ours and not any(map(callable, self.get_params().values())):
            return type(self).__name__, vars(self)
        return None

    def _costs(self, task: Task) -> Costs:
        """Return the costs of all orders."""
        return costs_in_batches(self, task)

    def _sizes(self, task: Task, costs: Costs) -> Sizes:
        """Return C1 and C2. The signs of the costs decide those that are "auto"."""
        return Sizes([size or 0 for size in task.sizes[:2]])
