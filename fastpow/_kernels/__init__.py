"""Code generation: the lane language, the generator, vector math and the sampling loops."""
