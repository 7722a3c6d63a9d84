"""Fast, reproducible random samples from power laws, related laws and any density."""

from . import _analysis, _jit, vmath
from . import dask as dask
from ._analysis import *  # noqa: F403
from ._core.law import ContinuousLaw, Law
from ._core.sampler import Sampler
from ._core.stream import Stream
from ._laws import closed as _closed
from ._laws import discrete as _discrete
from ._laws import numerical as _numerical
from ._laws.closed import *  # noqa: F403
from ._laws.discrete import *  # noqa: F403
from ._laws.numerical import *  # noqa: F403

_jit.expose_constructors()

__version__ = "0.1.0"

__all__ = ["ContinuousLaw", "Law", "Sampler", "Stream", "vmath"]
__all__ += _analysis.__all__ + _closed.__all__ + _discrete.__all__ + _numerical.__all__
