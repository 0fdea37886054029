"""The three estimators."""

from ._default import learner_or_default
from ._evidence import weights_or_nan
from ._greedy import GreedyLearner
from ._hierarchical import HierarchicalLearner
from ._joint import JointSimplicialLearner

__all__ = ["GreedyLearner", "HierarchicalLearner", "JointSimplicialLearner"]
