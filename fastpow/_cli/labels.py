"""Text among the draws travels as indices, and the output formats look it up."""

from __future__ import annotations

from typing import Any

import fastpow
from fastpow._core.arguments import show


def split_labels(law: Any) -> tuple[Any, tuple[str, ...]]:
    """A law of numbers and, if these stand for text, the labels that they index."""
    if not isinstance(law, fastpow.Choice) or law.values.dtype.kind in "if":
        return law, ()
    labels = tuple(law.values.tolist())
    if not all(isinstance(label, str) for label in labels):
        raise ValueError(
            f"values must be all numbers or all labels, and integers must fit 64 bits, got "
            f"{show(list(labels))}"
        )
    return fastpow.Choice(law.weights), labels
