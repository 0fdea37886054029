"""The learner inside a transformer."""

from typing import Any

from sklearn.base import clone

from ._base import BaseLearner
from ._joint import JointSimplicialLearner


def learner_or_default(learner: Any) -> Any:
    """Return a clone of the user's learner; without one, that which chooses its model."""
    if learner is None:
        return JointSimplicialLearner(cost="auto")
    if not isinstance(learner, BaseLearner):
        raise TypeError(
            f"learner must be one of skcomplex's three, got {learner!r}. For a model, write "
            "JointSimplicialLearner(cost=model)."
        )
    return clone(learner)
