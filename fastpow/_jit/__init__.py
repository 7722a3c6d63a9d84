"""Teach Numba about laws, streams and iterators of draws."""

from . import attributes, drawing, functions, rewrite  # noqa: F401 - they register themselves
from .construction import expose_constructors

__all__ = ["expose_constructors"]
