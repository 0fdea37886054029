"""How many threads a fit takes, its own and BLAS's."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from numbers import Integral
from threading import Lock
from typing import Any

from joblib import cpu_count, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

_lock, _limit = Lock(), ExitStack()
_holders = 0


def count_threads(n_jobs: Any) -> int:
    """Read `n_jobs` as scikit-learn does, but take one thread inside a parallel job."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer, got {n_jobs!r}.")
    if get_active_backend()[0].nesting_level:
        return 1
    return min(effective_n_jobs(n_jobs), cpu_count())


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread, which is faster on small arrays.

    The setting is the whole process's, so of overlapping fits the last restores it.
    """
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_blas().limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
