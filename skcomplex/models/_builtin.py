"""What the built-in models share: they compute all costs at once, and check their data."""

from abc import ABC, abstractmethod
from functools import partial
from threading import Lock

import numpy as np

from .._utils.fingerprint import fingerprint
from .._utils.runtime import Runtime
from .._utils.typing import Floats, Ints
from ..costs import check_all_simplices
from ..signals import Signals, contents, observed_pairs, values_on
from ..topology._indexing import all_simplices, no_simplices
from ..topology._names import simplex_rows
from ._base import Model
from .checks import Diagnosis, Kind, check_plain_numbers
from .costing import Costs, SignedCosts, Task, nearest_by_distance, screened, sized_costs

#: The costs last computed for `simplex_costs`. A user's subclass calls that once for each
#: batch, and must not cause a whole fit each time.
_recent: dict[str, Costs] = {}
_recent_lock = Lock()
#: How many entries `_recent` keeps.
MOST_RECENT = 4


class BuiltinModel(Model, ABC):
    """A model whose `simplex_costs` looks up what `_all_costs` has computed."""

    def simplex_costs(self, signals: Signals, simplices: Ints) -> Floats:
        if not isinstance(signals, Signals):
            raise TypeError("simplex_costs takes Signals(X0), and then the simplices.")
        if np.ndim(simplices) != 2 or np.shape(simplices)[1] < 2:
            raise ValueError("simplices must have shape (m, k + 1), with k at least 1.")
        order = np.shape(simplices)[1] - 1
        simplices = simplex_rows(simplices, order + 1, signals.n_nodes, None, "simplices")
        return self._cached_costs(signals, max(order, 2)).exact[order - 1](simplices)

    @abstractmethod
    def _all_costs(self, task: Task) -> Costs:
        """Return the costs of all orders."""

    def _check_size(self, n_nodes: int, n_samples: int) -> None:
        """Refuse node signals past the model's limits, before they are copied."""

    def _check_signals(self, signals: Signals) -> None:
        """Refuse signals that the model cannot read."""

    def _misfit(self, seen: Diagnosis) -> Kind | str | None:
        """Return why the model plainly does not suit the data, if so."""
        return None

    def _nearest_nodes(self, signals: Signals, k: int, runtime: Runtime) -> Ints:
        """Return each node's k nearest (n_nodes, k), for ``candidates=k``."""
        return nearest_by_distance(signals, k, runtime)

    def _cached_costs(self, signals: Signals, order: int) -> Costs:
        # The key holds only the built-in class's parameters: no others affect its costs.
        builtin = next(
            c for c in type(self).__mro__ if c.__module__.startswith(__package__)
        )
        settings = {name: getattr(self, name) for name in builtin().get_params()}
        key = fingerprint((builtin.__name__, settings, contents(signals), order))
        with _recent_lock:
            if key not in _recent:
                _recent[key] = self._on_all_pairs(signals, order)
                if len(_recent) > MOST_RECENT:
                    del _recent[next(iter(_recent))]
            return _recent[key]

    def _on_all_pairs(self, signals: Signals, order: int) -> Costs:
        if not self._reads_tables:
            check_plain_numbers(self, signals)
        self._check_signals(signals)
        check_all_simplices(signals.n_nodes, 1)
        pairs = all_simplices(signals.n_nodes, 1)
        required = no_simplices(1)
        if values_on(signals, 0) is None:
            pairs = required = observed_pairs(signals)
        return self._all_costs(Task(signals, pairs, required, [None] * order, Runtime()))


class SignedModel(BuiltinModel):
    """A model whose costs are negative where the data favour a simplex, whatever the sizes."""

    @abstractmethod
    def _signed_costs(self, task: Task) -> SignedCosts:
        """Return the costs of the lowest orders."""

    def _all_costs(self, task: Task) -> Costs:
        signed = SignedCosts([screened(task, task.pairs[:0], np.empty(0))])
        if len(task.pairs):
            compute = partial(self._signed_costs, task)
            signed = task.cache.under("signed", task.order).get(compute, task.runtime)
        return sized_costs(signed, task)
