"""Names for the types of NumPy arrays, and of single numbers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Number: TypeAlias = "float | np.floating[Any] | np.integer[Any]"
