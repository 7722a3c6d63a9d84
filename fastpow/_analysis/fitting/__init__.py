"""Fit a power law to the tail of some data, as Clauset, Shalizi and Newman (2009) do."""
