"""Set up a rejection sampler: find an envelope, and try it before any draw."""
