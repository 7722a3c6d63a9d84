"""Compare samples with a law, in numbers and in pictures."""

from .check import check
from .plot import plot
from .report import Report

__all__ = ["Report", "check", "plot"]
