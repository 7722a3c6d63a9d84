"""Logarithms, exponentials and powers in the lane language; quadrature and moments in NumPy."""
