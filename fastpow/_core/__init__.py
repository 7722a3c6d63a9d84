"""The facade: base classes, streams, argument checks and threads."""

# Importing this can set off a switch that was waiting for it, which imports parts of this package.
# So it comes before any of them is half imported.
import numpy.random  # noqa: F401
