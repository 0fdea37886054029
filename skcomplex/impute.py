"""Filling in missing values from a learned complex."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .learners import JointSimplicialLearner, learner_or_default
from .models import cost_that_imputes, parameters_of
from .signals import (
    Signals,
    has_missing,
    read_signals,
    record_input,
    values_on,
    with_holes_filled,
    with_samples,
)

__all__ = ["SimplicialImputer"]


class SimplicialImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill missing values with what the learned edges and triangles predict.

    It fits on data with holes, and changes nothing but those. Under `Interaction`, a
    measurement gets its expected value, a count or rating the nearest one to that, and a
    category the likeliest. Under the smoothness costs, signals on nodes and on pairs get
    their means under the Gaussian model. To predict a column, hide it.

    Parameters
    ----------
    learner : learner, optional
        By default ``JointSimplicialLearner(cost="auto")``. Where that would choose a model
        that cannot impute, the default takes `Interaction`, or for pairs the raw costs.

    Attributes
    ----------
    learner_ : learner
        The clone, fitted on the data as they are. If those have holes, `Interaction`
        predicts with coefficients that were fitted once more, on the filled data.
    n_features_in_ : int
        Number of columns of `X`.
    feature_names_in_ : ndarray of str
        The label of each, if all are text.

    Examples
    --------
    >>> from skcomplex.datasets import load_titanic
    >>> from skcomplex.impute import SimplicialImputer
    >>> people = load_titanic()
    >>> unknown = people.iloc[[100, 2200]].assign(Survived=None)
    >>> SimplicialImputer().fit(people).transform(unknown).to_numpy().tolist()
    [['1st', 'Male', 'Adult', 'No'], ['Crew', 'Female', 'Adult', 'Yes']]
    """

    def __init__(self, learner: Any = None) -> None:
        self.learner = learner

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the complex, and the model on it.

        Parameters
        ----------
        X : array or frame of shape (n_samples, n_nodes), recordings, or Signals
            With NaN for missing values. Signals on pairs come as
            ``Signals(X0, X1, allow_nan=True)``.
        y : object, optional
            Ignored.

        Returns
        -------
        self
            The fitted imputer.
        """
        learner = learner_or_default(self.learner)
        signals, nodes = read_signals(
            _dense_only(X), None, learner.node_axis, allow_nan=True
        )
        if self.learner is None:
            learner = JointSimplicialLearner(cost=cost_that_imputes(signals))
        fitted = learner.fit(signals)._fitted_model
        fitted.impute(
            with_samples(signals, lambda _: np.arange(1))
        )  # it says if it cannot
        if learner.column_types_ and has_missing(values_on(signals, 0)):
            # A regression leaves out the rows in which its sources are missing. Fitting it
            # once more on the filled data lets the predictions draw on all.
            filled = learner._read_new(fitted.impute(signals), None)
            fitted = parameters_of(learner.cost_, filled, learner.complex_)
        self.learner_, self._fitted_model = learner, fitted
        record_input(self, nodes, signals)
        return self

    def transform(self, X: Any) -> Any:
        """Fill in the missing values.

        Parameters
        ----------
        X : array or frame of shape (n_samples, n_nodes), recordings, or Signals
            Laid out as in `fit`.

        Returns
        -------
        of the kind and shape of X
            A frame keeps its index and its dtypes. Only a column that had no value at all
            in `fit` stays missing.
        """
        check_is_fitted(self)
        signals = self.learner_._read_new(
            _dense_only(X), None, allow_nan=True, owner=self
        )
        filled = self._fitted_model.impute(signals)
        if not isinstance(filled, Signals):
            raise TypeError(
                f"The model's impute must return Signals, got {type(filled).__name__}."
            )
        return filled if isinstance(X, Signals) else with_holes_filled(X, signals, filled)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _dense_only(X: Any) -> Any:
    if sparse.issparse(X):
        raise TypeError(
            "Sparse data are not supported here. Use X.toarray(), with NaN for holes."
        )
    return X
