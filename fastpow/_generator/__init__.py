"""NumPy's `Generator`, on our laws and streams."""

import numpy.random  # noqa: F401 - first, for the reason in `_core/__init__.py`
