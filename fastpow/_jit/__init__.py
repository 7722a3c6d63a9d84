"""Teach Numba about laws, streams and iterators of draws. Importing this registers them."""

from . import laws, streams, values

__all__ = ["laws", "streams", "values"]
