"""A call of each of our methods, and the law that it draws from."""

from scipy import stats

import fastpow as fp

LAWS = {
    "random": ((), lambda: fp.Uniform()),
    "uniform": ((-1.0, 3.0), fp.Uniform),
    "integers": ((-3, 40), fp.Integers),
    "normal": ((1.0, 2.0), fp.Normal),
    "lognormal": ((1.0, 0.5), fp.LogNormal),
    "exponential": ((3.0,), fp.Exponential),
    "pareto": ((2.5,), lambda a: fp.Pareto(a).remaining(1)),
    "power": ((2.5,), lambda a: fp.PowerLaw(1 - a, 0, 1)),
    "weibull": ((1.5,), fp.Weibull),
    "laplace": ((1.0, 2.0), fp.Laplace),
    "zipf": ((2.5,), lambda a: fp.Zipf([a])),
    "gamma": ((0.7, 2.0), fp.Gamma),
    "chisquare": ((3.0,), lambda df: fp.Gamma(df / 2, 2)),
    "beta": ((2.0, 0.5), fp.Beta),
    "poisson": ((7.5,), fp.Poisson),
    "binomial": ((100, 0.3), fp.Binomial),
    "geometric": ((0.2,), fp.Geometric),
    "negative_binomial": ((2.5, 0.3), fp.NegativeBinomial),
    "standard_normal": ((), lambda: fp.Normal()),
    "standard_exponential": ((), lambda: fp.Exponential()),
    "standard_gamma": ((2.5,), fp.Gamma),
    "standard_cauchy": ((), lambda: fp.StudentT(1)),
    "standard_t": ((4.0,), fp.StudentT),
}
# The methods that have no law of ours, with SciPy's.
PRIVATE = {
    "rayleigh": ((2.0,), lambda scale: stats.rayleigh(0, scale)),
    "logistic": ((1.0, 2.0), stats.logistic),
    "gumbel": ((1.0, 2.0), stats.gumbel_r),
    "triangular": ((-1.0, 0.5, 4.0), lambda a, c, b: stats.triang((c - a) / (b - a), a, b - a)),
    "wald": ((3.0, 1.5), lambda mean, scale: stats.invgauss(mean / scale, 0, scale)),
    "f": ((1.5, 7.0), stats.f),
}
ARGUMENTS = {name: arguments for name, (arguments, _) in (LAWS | PRIVATE).items()}
