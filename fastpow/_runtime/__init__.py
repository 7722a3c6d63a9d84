"""Find, check, load and call machine code. Nothing here compiles, or imports Numba."""
