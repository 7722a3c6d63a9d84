"""A mixture of laws, and its kernels, which are made from those of its parts.

A pickled function may look for these classes here.
"""

from .law import IntegerMixture as IntegerMixture
from .law import Mixture as Mixture
