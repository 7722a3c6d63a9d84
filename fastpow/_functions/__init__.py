"""Users' functions, as Python and the kernels call them."""
