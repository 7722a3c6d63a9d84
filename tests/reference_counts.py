"""The Poisson and binomial laws in mpmath. Their tails are integrals over the parameter."""

import mpmath as mp

DIGITS = 45


def _falling_integral(log_f, start, end, scale):
    """Of a function that falls from `start` towards `end`, on about this scale."""
    sign = mp.sign(end - start)
    steps = [scale * x for x in (0, 1, 3, 7, 15, 40, 120) if scale * x < abs(end - start)]
    steps.append(min(abs(end - start), 121 * scale))
    top = log_f(start)
    area = mp.quad(
        lambda s: mp.exp(log_f(start + sign * s * scale) - top),
        [x / scale for x in steps],
        method="gauss-legendre",
        maxdegree=4,
    )
    return area * scale * mp.exp(top)


class _Law:
    @mp.workdps(DIGITS)
    def pmf(self, k):
        return mp.exp(self.logpmf(k))

    @mp.workdps(DIGITS)
    def tails(self, k):
        """P(X <= k) and P(X > k)."""
        log_f, at, end, slope, curvature = self._integrand(k)
        scale = 1 / (abs(slope) + mp.sqrt(curvature) or 1)
        small = _falling_integral(log_f, at, 0 if slope > 0 else end, scale)
        return (1 - small, small) if slope > 0 else (small, 1 - small)


class Poisson(_Law):
    def __init__(self, mean):
        self.mean = mp.mpf(mean)

    @mp.workdps(DIGITS)
    def logpmf(self, k):
        return k * mp.log(self.mean) - self.mean - mp.loggamma(k + 1)

    def _integrand(self, k):
        m, size = self.mean, mp.loggamma(k + 1)
        return lambda t: k * mp.log(t) - t - size, m, mp.inf, k / m - 1, k / m**2


class Binomial(_Law):
    def __init__(self, n, p):
        self.n, self.p = n, mp.mpf(p)

    def _log_choose(self, k):
        return mp.loggamma(self.n + 1) - mp.loggamma(k + 1) - mp.loggamma(self.n - k + 1)

    @mp.workdps(DIGITS)
    def logpmf(self, k):
        return self._log_choose(k) + k * mp.log(self.p) + (self.n - k) * mp.log1p(-self.p)

    def _integrand(self, k):
        p, rest, size = self.p, self.n - k - 1, self._log_choose(k) + mp.log(self.n - k)

        def log_f(t):
            return size + k * mp.log(t) + rest * mp.log1p(-t)

        return log_f, p, 1, k / p - rest / (1 - p), k / p**2 + rest / (1 - p) ** 2
