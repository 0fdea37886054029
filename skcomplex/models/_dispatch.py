"""How a learner gets its answers from any model, built in or a user's."""

from .._utils.runtime import Runtime
from .._utils.typing import Ints
from ..signals import Signals
from ..topology import SimplicialComplex
from ._base import Model
from ._builtin import BuiltinModel
from ._fitted import FittedModel
from .costing import Costs, Task, costs_in_batches, nearest_by_distance
from .smoothness._fitted import FittedGaussian


def nearest_nodes(model: Model, signals: Signals, k: int, runtime: Runtime) -> Ints:
    """Return each node's k nearest (n_nodes, k), for ``candidates=k``."""
    if isinstance(model, BuiltinModel):
        return model._nearest_nodes(signals, k, runtime)
    return nearest_by_distance(signals, k, runtime)


def costs_of(model: Model, task: Task) -> Costs:
    """Return the costs of `simplex_costs`; all at once, unless a user wrote that."""
    if not isinstance(model, BuiltinModel):
        return costs_in_batches(model, task)
    if _overrides(model, BuiltinModel, "simplex_costs"):
        return costs_in_batches(model, task)
    return model._all_costs(task)


def parameters_of(
    model: Model, signals: Signals, complex: SimplicialComplex
) -> FittedModel:
    """Return the result of `fit_parameters`; the Gaussian model, if nobody wrote that."""
    if not _overrides(model, Model, "fit_parameters"):
        return FittedGaussian.fit(
            signals, complex, ("curl", "similarity"), has_weights=False
        )
    fitted = model.fit_parameters(signals, complex)
    if not isinstance(fitted, FittedModel):
        raise TypeError(
            f"{type(model).__name__}.fit_parameters returned {type(fitted).__name__}. It "
            "must return an instance of a subclass of skcomplex.models.FittedModel."
        )
    return fitted


def runs_only_our_code(model: Model) -> bool:
    """Tell whether the costs follow from the data and the parameters alone.

    A user's class or callable may reach any code and any file, so it is never cached.
    """
    ours = type(model).__module__.startswith(f"{__package__}.")
    return ours and not any(map(callable, model.get_params().values()))


def _overrides(model: Model, base: type, method: str) -> bool:
    return getattr(type(model), method) is not getattr(base, method)
