"""The switch: our stand-ins for `numpy.random`, and the means of putting them in its place."""
