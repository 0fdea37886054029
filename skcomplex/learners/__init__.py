"""The three estimators."""

from ._greedy import GreedyLearner
from ._hierarchical import HierarchicalLearner
from ._joint import JointSimplicialLearner

__all__ = ["GreedyLearner", "HierarchicalLearner", "JointSimplicialLearner"]
