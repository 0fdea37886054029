"""Work that several steps of one fit need, done once. Nothing outlives the fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar

Result = TypeVar("Result")

_results: ContextVar[dict[tuple, Any] | None] = ContextVar("results", default=None)


@contextmanager
def one_fit() -> Iterator[None]:
    """Keep the results of `once_in_a_fit` in this thread, until the block ends."""
    token = _results.set({})
    try:
        yield
    finally:
        _results.reset(token)


def once_in_a_fit(function: Callable[..., Result]) -> Callable[..., Result]:
    """Within `one_fit`, reuse the result of a call with the very same objects."""

    @wraps(function)
    def remembering(*arguments: Any) -> Result:
        results = _results.get()
        if results is None:
            return function(*arguments)
        key = function, *map(id, arguments)
        if key not in results:
            # Holding the arguments keeps other objects from getting their ids.
            results[key] = function(*arguments), arguments
        return results[key][0]

    return remembering
