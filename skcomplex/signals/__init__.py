"""What users pass in: checked, named and laid out one way."""

from ._signals import Signals

__all__ = ["Signals"]
