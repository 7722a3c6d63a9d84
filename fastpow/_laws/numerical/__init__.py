"""Laws that are tabulated, or that come from a function or a table."""

from .cutoff import CutoffPowerLaw
from .from_cdf import from_cdf
from .from_logpdf import from_logpdf
from .from_pdf import from_pdf
from .from_ppf import from_ppf
from .from_scipy import from_scipy
from .from_table import from_histogram, from_table
from .rejection import Rejection

__all__ = [
    "CutoffPowerLaw",
    "Rejection",
    "from_cdf",
    "from_histogram",
    "from_logpdf",
    "from_pdf",
    "from_ppf",
    "from_scipy",
    "from_table",
]
