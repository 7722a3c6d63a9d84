"""Laws whose inverse CDF is a formula."""

from ..mixture import Mixture
from .broken import BrokenPowerLaw
from .exponential import Exponential
from .laplace import Laplace
from .lognormal import LogNormal
from .normal import Normal
from .power import Pareto, PowerLaw
from .uniform import Uniform
from .weibull import Weibull

__all__ = [
    "BrokenPowerLaw",
    "Exponential",
    "Laplace",
    "LogNormal",
    "Mixture",
    "Normal",
    "Pareto",
    "PowerLaw",
    "Uniform",
    "Weibull",
]
