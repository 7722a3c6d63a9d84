"""Try from_scipy on SciPy's own list of test distributions: python -m bench.scipy_sweep [NAME...]

Draws are judged against SciPy's CDF at the uniform numbers that made them. The exit status is 1
if a law was accepted and misses the tolerance.
"""

import sys
import time
import warnings

import numpy as np
from scipy import integrate, stats
from scipy.stats._distr_params import distcont

import fastpow as fp


def error_of_draws(law: fp.Law, dist, count: int) -> float:
    p, x = fp.Uniform().sample(count, rng=1), law.sample(count, rng=1)
    slack = 4 * np.spacing(np.abs(x))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        errors = np.maximum(dist.cdf(x - slack) - p, p - dist.cdf(x + slack))
        for i in np.flatnonzero(errors > law.tol):  # SciPy's own quadrature may be the looser one
            tail = integrate.quad(dist.pdf, dist.support()[0], x[i], epsabs=1e-13, epsrel=1e-13)
            errors[i] = abs(tail[0] - p[i])
    return max(errors.max(), 0.0)


def main(names: list[str]) -> int:
    verdicts = []
    for name, shapes in distcont:
        if names and name not in names:
            continue
        dist, began = getattr(stats, name)(*shapes), time.perf_counter()
        try:
            law = fp.from_scipy(dist)
        except ValueError as error:
            verdict, detail = "refused", str(error)
        else:
            took = time.perf_counter() - began
            error = error_of_draws(law, dist, 2000 if took < 1 else 100)
            verdict = "met" if error <= law.tol else "WRONG"
            detail = f"error {error:.1e}, built in {took:.2f} s"
        verdicts.append(verdict)
        print(f"{verdict:8}{name:22}{detail}", flush=True)
    print(", ".join(f"{verdicts.count(v)} {v.lower()}" for v in ("met", "refused", "WRONG")))
    return "WRONG" in verdicts


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
