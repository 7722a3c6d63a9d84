"""Teach Numba about laws, streams and iterators of draws. Each module registers its own part."""

from . import attributes, choices, drawing, functions, integer_forms, rewrite
from .construction import expose_constructors

__all__ = [
    "attributes",
    "choices",
    "drawing",
    "expose_constructors",
    "functions",
    "integer_forms",
    "rewrite",
]
