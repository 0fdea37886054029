"""Statistical models of how a complex shows in data. Each gives the costs.

Users may rely on `__all__`. The other names are for the rest of the package.
"""

from ._base import Model, UnsuitedModelWarning
from ._choice import (
    check_new_signals,
    check_size_for,
    choose_model,
    cost_that_imputes,
    takes_nan,
)
from ._dispatch import costs_of, nearest_nodes, parameters_of, runs_only_our_code
from ._fitted import FittedModel
from .contagion._model import Contagion
from .costing import Costs, Sizes, Task, highest_order
from .interaction._model import Interaction
from .overlap._model import Overlap

__all__ = [
    "Contagion",
    "FittedModel",
    "Interaction",
    "Model",
    "Overlap",
    "UnsuitedModelWarning",
]
