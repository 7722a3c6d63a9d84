"""Laws of integers."""

from .zipf import Zipf

__all__ = ["Zipf"]
