"""Fast, reproducible random samples from power laws, related laws and any density."""

from ._laws.exponential import Exponential
from ._laws.laplace import Laplace
from ._laws.law import ContinuousLaw, Law
from ._laws.power import Pareto, PowerLaw
from ._laws.sampler import Sampler
from ._laws.uniform import Uniform
from ._laws.weibull import Weibull
from ._stream import Stream

__version__ = "0.1.0"
from . import _jit, vmath
