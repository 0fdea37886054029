"""Costs on disk, for fits that differ only in sizes, `alpha` or `gamma`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike, fspath
from typing import Any, Self, TypeVar

from sklearn.utils.validation import check_memory

from .._utils.fingerprint import fingerprint
from .._utils.runtime import Runtime
from .._utils.warn import Held, held_warnings, warn

Result = TypeVar("Result")


@dataclass(frozen=True)
class Cache:
    """Results under a key that stands for all they depend on. Without memory, none."""

    memory: Any = None
    key: tuple[Any, ...] = ()

    @classmethod
    def open(cls, memory: Any, inputs: Any) -> Self:
        """Return the cache of a learner's `memory`, for results that follow from `inputs`.

        None stands for results that no digest could vouch for.
        """
        if memory is None:
            return cls()
        memory = check_memory(fspath(memory) if isinstance(memory, PathLike) else memory)
        return cls() if inputs is None else cls(memory, (fingerprint(inputs),))

    def __bool__(self) -> bool:
        return self.memory is not None

    def under(self, *settings: Any) -> Self:
        """Return the cache for results that also depend on these numbers or texts."""
        return replace(self, key=(*self.key, *map(str, settings)))

    def get(self, compute: Callable[[], Result], runtime: Runtime) -> Result:
        """Return the stored result, or compute it. What the clock cut short is not stored."""
        if not self:
            return compute()
        stored = self.memory.cache(costs, ignore=["compute", "runtime"])
        try:
            result, warnings = stored(self.key, compute, runtime)
        except _CutShort as stop:
            result, warnings = stop.args
        for warning in warnings:
            warn(*warning)
        return result


class _CutShort(Exception):
    """Carries a result past joblib, which stores whatever is returned."""


def costs(key: Any, compute: Callable[[], Any], runtime: Runtime) -> tuple[Any, Held]:
    """Return a result and its warnings. joblib names the cache's folder after this."""
    with held_warnings() as warnings:
        result = compute()
    if runtime.timed_out:
        raise _CutShort(result, warnings)
    return result, warnings
