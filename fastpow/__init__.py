"""Fast, reproducible random samples from power laws, related laws and any density."""

from . import _jit, vmath
from . import dask as dask
from ._diagnostics.check import check
from ._diagnostics.plot import plot
from ._diagnostics.report import Report
from ._laws.broken import BrokenPowerLaw
from ._laws.cutoff import CutoffPowerLaw
from ._laws.exponential import Exponential
from ._laws.inverse import from_ppf
from ._laws.laplace import Laplace
from ._laws.law import ContinuousLaw, Law
from ._laws.power import Pareto, PowerLaw
from ._laws.rejection import Rejection
from ._laws.sampler import Sampler
from ._laws.scipy_law import from_scipy
from ._laws.table import from_histogram, from_table
from ._laws.tabulated import from_cdf, from_pdf
from ._laws.uniform import Uniform
from ._laws.weibull import Weibull
from ._laws.zipf import Zipf
from ._stream import Stream

_jit.expose_constructors()

__version__ = "0.1.0"

__all__ = [
    "BrokenPowerLaw",
    "ContinuousLaw",
    "CutoffPowerLaw",
    "Exponential",
    "Laplace",
    "Law",
    "Pareto",
    "PowerLaw",
    "Rejection",
    "Report",
    "Sampler",
    "Stream",
    "Uniform",
    "Weibull",
    "Zipf",
    "check",
    "from_cdf",
    "from_histogram",
    "from_pdf",
    "from_ppf",
    "from_scipy",
    "from_table",
    "plot",
    "vmath",
]
