"""Numerical inversion: from a function to panels, and from panels to a quantile table."""
