"""The generators, the chunk loop and the rejection loop."""
