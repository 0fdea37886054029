"""Packages that only some features need."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import a module, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}. Install skcomplex[{extra}]: in the "
            f'project\'s folder, run pip install ".[{extra}]".'
        ) from error
