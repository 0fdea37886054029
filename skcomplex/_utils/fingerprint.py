"""A digest of data and of this package's code. It knows nothing of anyone else's code."""

from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from scipy import sparse


def fingerprint(value: Any) -> str:
    """Return a digest that changes with the value, and with this package's code."""
    digest = sha256(_package_digest())
    for part in _parts(value):
        digest.update(len(part).to_bytes(8))
        digest.update(part)
    return digest.hexdigest()


def _parts(value: Any) -> Iterator[Any]:
    """Yield bytes. Unlike a pickle, they do not depend on which objects are shared."""
    if isinstance(value, dict):
        value = list(value.items())
    elif sparse.issparse(value):
        value = [value.format, value.shape, value.data, value.indices, value.indptr]
    if value is None or isinstance(value, str | int | float):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield repr((value.shape, value.dtype, value.flags.c_contiguous)).encode()
        yield value.ravel("C" if value.flags.c_contiguous else "F").view(np.uint8)
    elif isinstance(value, list | tuple):
        yield f"{len(value)} items".encode()
        for item in value:
            yield from _parts(item)
    else:
        yield joblib.hash(value).encode()


@cache
def _package_digest() -> bytes:
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    return sha256(b"".join(path.read_bytes() for path in paths)).digest()
