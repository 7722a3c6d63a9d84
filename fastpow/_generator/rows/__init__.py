"""The methods that draw a vector: `multinomial`, `dirichlet` and `multivariate_normal`."""
