"""The kernels of a mixture, which are made from those of its parts."""
