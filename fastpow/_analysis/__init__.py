"""Compare samples with a law, in numbers and in pictures."""
