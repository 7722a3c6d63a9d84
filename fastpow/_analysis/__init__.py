"""Compare samples with a law, in numbers and in pictures, and fit a power law to data."""

from .check import check
from .fitting.comparison import Comparison, Interval
from .fitting.fit import fit
from .fitting.result import PowerLawFit
from .plot import plot
from .report import Report

__all__ = ["Comparison", "Interval", "PowerLawFit", "Report", "check", "fit", "plot"]
