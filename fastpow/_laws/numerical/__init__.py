"""Laws that are tabulated, or that come from a function or a table."""
