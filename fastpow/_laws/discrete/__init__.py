"""Laws of integers."""

from .binomial import Binomial
from .choice import Choice
from .integers import Integers
from .poisson import Poisson
from .zipf import Zipf

__all__ = ["Binomial", "Choice", "Integers", "Poisson", "Zipf"]
