"""Limits for each element, for any law whose own formulas do not take them."""
