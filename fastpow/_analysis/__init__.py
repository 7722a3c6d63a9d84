"""Compare samples with a law, in numbers and in pictures, and fit a power law to data."""
