"""What every model can do."""

from sklearn.base import BaseEstimator

from .._utils.typing import Floats, Ints
from ..signals import Signals
from ..topology import SimplicialComplex
from ._fitted import FittedModel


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
        return FittedModel()


class UnsuitedModelWarning(UserWarning):
    """The data plainly are not what the model was made for. The result is unchanged.

    The message names the cause, and the ``cost`` to try.

    Examples
    --------
    >>> import warnings
    >>> from skcomplex import JointSimplicialLearner
    >>> from skcomplex.datasets import make_contagion
    >>> from skcomplex.models import UnsuitedModelWarning
    >>> series = make_contagion(20, random_state=0).X0
    >>> with warnings.catch_warnings(action="ignore", category=UnsuitedModelWarning):
    ...     learner = JointSimplicialLearner(cost="raw").fit(series)
    """
