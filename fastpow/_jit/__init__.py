"""Teach Numba about laws, streams and iterators of draws."""

from .laws import expose_constructors

__all__ = ["expose_constructors"]
