"""Exact laws in mpmath, written from the textbook definitions and sharing no code with fastpow."""

import functools
import operator
from itertools import pairwise

import mpmath as mp

DIGITS = 700  # enough for 1 - 1e-300, and for a time left of 1e-300 at an age of 1e300


class Exact:
    """A law given by a decreasing `tail`, its inverse and its slope. Constants do not matter."""

    def __init__(self, tail, inverse, density, lower, upper, shift=0):
        self.tail, self.inverse, self.density = tail, inverse, density
        self.lower, self.upper, self.shift = mp.mpf(lower), mp.mpf(upper), mp.mpf(shift)

    def _with(self, lower, upper, shift):
        return Exact(self.tail, self.inverse, self.density, lower, upper, shift)

    @mp.workdps(DIGITS)
    def truncate(self, lower=None, upper=None):
        low = self.lower if lower is None else max(self.lower, self.shift + lower)
        high = self.upper if upper is None else min(self.upper, self.shift + upper)
        return self._with(low, high, self.shift)

    @mp.workdps(DIGITS)
    def remaining(self, age):
        return self._with(max(self.lower, self.shift + age), self.upper, self.shift + age)

    def _mass(self):
        return self.tail(self.lower) - self.tail(self.upper)

    def _quantile(self, p, q):
        return self.inverse(q * self.tail(self.lower) + p * self.tail(self.upper)) - self.shift

    def _own(self, x):
        return min(max(self.shift + x, self.lower), self.upper)

    @mp.workdps(DIGITS)
    def ppf(self, p):
        return self._quantile(mp.mpf(p), 1 - mp.mpf(p))

    @mp.workdps(DIGITS)
    def isf(self, q):
        return self._quantile(1 - mp.mpf(q), mp.mpf(q))

    @mp.workdps(DIGITS)
    def cdf(self, x):
        return (self.tail(self.lower) - self.tail(self._own(x))) / self._mass()

    @mp.workdps(DIGITS)
    def sf(self, x):
        return (self.tail(self._own(x)) - self.tail(self.upper)) / self._mass()

    @mp.workdps(DIGITS)
    def pdf(self, x):
        return self.density(self._own(x)) / self._mass()

    def mean_and_std(self):
        """By quadrature between quantiles, in units that keep the integrands near 1."""
        tails = [1e-17, 1e-12, 1e-8, 1e-5, 1e-3, 3e-2, 0.2]
        with mp.workdps(DIGITS):
            mass = self._mass()
        with mp.workdps(50):
            centre, unit = self.ppf(0.5), self.ppf(0.75) - self.ppf(0.25)
            far = [10.0**-k for k in range(22, 60, 6)]
            marks = [*map(self.ppf, tails), centre, *map(self.isf, tails + far)]
            kinks = [x - self.shift for x in getattr(self.tail, "kinks", ())]
            inside = sorted([*marks, *(x for x in kinks if min(marks) < x < max(marks))])

            def moment(n):
                def integrand(z):
                    return z**n * self.density(self._own(centre + unit * z)) * unit / mass

                return mp.quad(integrand, [(x - centre) / unit for x in inside], maxdegree=5)

            first, second = moment(1), moment(2)
            return float(centre + unit * first), float(unit * mp.sqrt(second - first**2))


def _power(s, xmin, xmax):
    if s == 0:
        return Exact(lambda x: -mp.log(x), lambda t: mp.exp(-t), lambda x: 1 / x, xmin, xmax)
    return Exact(
        lambda x: x**-s / s, lambda t: (t * s) ** (-1 / s), lambda x: x ** (-s - 1), xmin, xmax
    )


@mp.workdps(DIGITS)
def PowerLaw(alpha, xmin=1.0, xmax=mp.inf):
    return _power(mp.mpf(alpha) - 1, xmin, xmax)


def Pareto(shape, scale=1.0):
    return _power(mp.mpf(shape), scale, mp.inf)


@mp.workdps(DIGITS)
def GeneralizedPareto(shape, loc=0.0, scale=1.0):
    k = mp.mpf(shape)
    end = loc - scale / k if k < 0 else mp.inf

    def hazard(x):
        z = (x - loc) / scale
        return mp.log1p(max(k * z, -1)) / k if k else z

    return Exact(
        lambda x: mp.exp(-hazard(x)) if x < end else mp.mpf(0),
        lambda t: loc + scale * (mp.expm1(-k * mp.log(t)) / k if k else -mp.log(t)),
        lambda x: mp.exp(-(1 + k) * hazard(x)) / scale if x < end else 0,
        loc,
        end,
    )


def Weibull(shape, scale=1.0):
    k = mp.mpf(shape)
    return Exact(
        lambda x: mp.exp(-((x / scale) ** k)),
        lambda t: scale * (-mp.log(t)) ** (1 / k),
        lambda x: k / scale * (x / scale) ** (k - 1) * mp.exp(-((x / scale) ** k)),
        0,
        mp.inf,
    )


def Exponential(scale=1.0):
    return Weibull(1, scale)


def Laplace(loc=0.0, scale=1.0):
    def tail(x):
        return mp.exp((loc - x) / scale) if x > loc else 2 - mp.exp((x - loc) / scale)

    tail.kinks = [mp.mpf(loc)]
    return Exact(
        tail,
        lambda t: loc - scale * mp.log(t) if t < 1 else loc + scale * mp.log(2 - t),
        lambda x: mp.exp(-abs(x - loc) / scale) / scale,
        -mp.inf,
        mp.inf,
    )


class Gaussian:
    """The law of X - shift given lower <= X <= upper, where X or its logarithm is normal.

    It has the methods of `Exact`. The error function is slow at 700 digits, so each call takes as
    many digits as its own cancellation needs.
    """

    def __init__(self, loc, scale, logarithmic, lower, upper, shift=0):
        self.loc, self.scale, self.logarithmic = loc, scale, logarithmic
        self.lower, self.upper, self.shift = mp.mpf(lower), mp.mpf(upper), mp.mpf(shift)

    def _with(self, lower, upper, shift):
        return Gaussian(self.loc, self.scale, self.logarithmic, lower, upper, shift)

    truncate, remaining, _own = Exact.truncate, Exact.remaining, Exact._own

    @mp.workdps(DIGITS)
    def _z(self, x):
        return ((mp.log(x) if self.logarithmic else x) - self.loc) / self.scale

    @mp.workdps(DIGITS)
    def _x(self, z):
        y = self.loc + self.scale * z
        return (mp.exp(y) if self.logarithmic else y) - self.shift

    @functools.cached_property
    def _ends(self):
        return self._z(self.lower), self._z(self.upper)

    @functools.cached_property
    def _mass(self):
        return _normal_mass(*self._ends)

    @mp.workdps(DIGITS)
    def cdf(self, x):
        return _normal_mass(self._ends[0], self._z(self._own(x))) / self._mass

    @mp.workdps(DIGITS)
    def sf(self, x):
        return _normal_mass(self._z(self._own(x)), self._ends[1]) / self._mass

    @mp.workdps(DIGITS)
    def pdf(self, x):
        own = self._own(x)
        return _bell(self._z(own)) / (self._mass * self.scale * (own if self.logarithmic else 1))

    @mp.workdps(DIGITS)
    def isf(self, q):
        return self.ppf(1 - mp.mpf(q))

    @mp.workdps(DIGITS)
    def ppf(self, p):
        (a, b), p = self._ends, mp.mpf(p)
        if p <= 0.5:
            return self._x(_normal_point(a, p * self._mass))
        return self._x(-_normal_point(-b, (1 - p) * self._mass))

    def mean_and_std(self):
        """From the exact integrals, with digits to spare for a narrow range or a far one."""
        (a, b), scale = self._ends, mp.mpf(self.scale)
        sizes = [abs(x) for x in (a, b, 1 / (b - a), 1 / scale) if mp.isfinite(x)]
        with mp.workdps(40 + 6 * _places(max(sizes))):
            digits = mp.mp.dps
            mass = _normal_mass(a, b, digits)
            if self.logarithmic:
                first, second = (
                    mp.exp(k * mp.mpf(self.loc) + (k * scale) ** 2 / 2)
                    * _normal_mass(a - k * scale, b - k * scale, digits)
                    / mass
                    for k in (1, 2)
                )
                return float(first - self.shift), float(mp.sqrt(second - first**2))
            first = (_bell(a) - _bell(b)) / mass
            second = (
                1 + sum(s * z * _bell(z) for s, z in ((1, a), (-1, b)) if mp.isfinite(z)) / mass
            )
            return float(self._x(first)), float(scale * mp.sqrt(second - first**2))


def _places(x):
    """About the number of digits before the point."""
    return int(max(mp.mag(x), 0) * 0.31)


def _bell(z):
    if mp.isinf(z):
        return 0
    return mp.exp(mp.ldexp(mp.fmul(z, mp.fneg(z, exact=True), exact=True), -1)) / mp.sqrt(2 * mp.pi)


def _normal_tail(z):
    if z > 1e6:  # the asymptotic series, since mpmath's own overflows
        total, term, k = 0, 1 / z, 1
        while abs(term) > mp.eps * total:
            total, term, k = total + term, -term * k / z**2, k + 2
        return _bell(z) * total
    return mp.erfc(z / mp.sqrt(2)) / 2 if z > -1e6 else mp.mpf(1)


def _normal_mass(a, b, digits=40):
    """P(a < Z < b)."""
    if a >= b:
        return mp.mpf(0)
    width = mp.fsub(b, a, exact=True)
    a, b = (mp.fneg(b, exact=True), mp.fneg(a, exact=True)) if b < -a else (a, b)
    size = 1 + abs(a) if mp.isfinite(a) else 1
    with mp.workdps(digits + 2 * _places(size)):
        if width * size < mp.mpf(10) ** -digits:
            return _bell(a) * width
        with mp.extradps(_places(1 / (width * size))):
            return _normal_tail(a) - _normal_tail(b)


def _normal_point(a, mass):
    """The z with P(a < Z < z) = mass.

    The logarithm of that probability is concave, so Newton's method climbs to it from below.
    """
    with mp.workdps(40 + 2 * _places(mp.mag(mass))):
        z = -mp.sqrt(-2 * mp.log(mass))
        step = min(mass / _bell(a), 1 / (1 + abs(a))) / 3 if a > -mp.inf else 0
    z = max(z, a + step)
    for _ in range(2000):
        reached = _normal_mass(a, z)
        with mp.workdps(40 + 2 * _places(z)):
            miss = mp.log(mass / reached)
            step = miss * reached / _bell(z)
        z += step
        if abs(miss) < 1e-16:
            return z
    raise ArithmeticError("no convergence")


def Normal(loc=0.0, scale=1.0):
    return Gaussian(loc, scale, False, -mp.inf, mp.inf)


def LogNormal(mu=0.0, sigma=1.0):
    return Gaussian(mu, sigma, True, 0, mp.inf)


def Uniform(lower=0.0, upper=1.0):
    return Exact(lambda x: -x, lambda t: -t, lambda x: mp.mpf(1), lower, upper)


@mp.workdps(DIGITS)
def BrokenPowerLaw(alphas, edges):
    pieces = [PowerLaw(*row) for row in zip(alphas, edges, edges[1:])]
    heights = [mp.mpf(1)]
    for left, right in pairwise(pieces):
        heights.append(heights[-1] * left.density(left.upper) / right.density(right.lower))
    chain = list(zip(heights, pieces))

    def tail(x):
        return sum(h * (p.tail(p._own(x)) - p.tail(p.upper)) for h, p in chain)

    def inverse(t):
        h, p = next((h, p) for h, p in chain if t >= tail(p.upper))
        return p.inverse((t - tail(p.upper)) / h + p.tail(p.upper))

    tail.kinks = [p.upper for p in pieces[:-1]]
    return Exact(
        tail,
        inverse,
        lambda x: next(h * p.density(x) for h, p in chain if x <= p.upper),
        edges[0],
        edges[-1],
    )


def philox(counter, key):
    """Philox4x32-10, as Salmon, Moraes, Dror and Shaw define it."""
    (a, b, c, d), (k0, k1) = counter, key
    for _ in range(10):
        (high0, low0), (high1, low1) = divmod(a * 0xD2511F53, 2**32), divmod(c * 0xCD9E8D57, 2**32)
        a, b, c, d = high1 ^ b ^ k0, low1, high0 ^ d ^ k1, low0
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return a, b, c, d


def _field_product(a, b):
    """In GF(2^8), modulo x^8 + x^4 + x^3 + x + 1."""
    product = functools.reduce(operator.xor, (a << k for k in range(8) if b >> k & 1), 0)
    for k in range(14, 7, -1):
        product ^= (0x11B << (k - 8)) * (product >> k & 1)
    return product


_times = functools.cache(_field_product)


@functools.cache
def _substitute(byte):
    x = next((y for y in range(256) if _field_product(byte, y) == 1), 0)
    bits = [sum(x >> (i + k) % 8 & 1 for k in (0, 4, 5, 6, 7)) % 2 for i in range(8)]
    return sum(bit << i for i, bit in enumerate(bits)) ^ 0x63


def ars(counter, key):
    """ARS4x32-7, from the steps of an AES round in FIPS 197."""
    state, key = (sum(word << 32 * i for i, word in enumerate(x)) for x in (counter, key))
    (high, low), state = divmod(key, 2**64), state ^ key
    for turn in range(7):
        low, high = (low + 0x9E3779B97F4A7C15) % 2**64, (high + 0xBB67AE8584CAA73B) % 2**64
        old = state.to_bytes(16, "little")
        new = [_substitute(old[(i + 4 * (i % 4)) % 16]) for i in range(16)]
        if turn < 6:
            turned = [[new[i - i % 4 + (i + k) % 4] for k in range(4)] for i in range(16)]
            new = [_times(a, 2) ^ _times(b, 3) ^ c ^ d for a, b, c, d in turned]
        state = int.from_bytes(bytes(new), "little") ^ (high << 64 | low)
    return tuple(state >> 32 * i & 0xFFFFFFFF for i in range(4))


def relative_error(got, exact, floor=2.2250738585072014e-308):
    """Zero if both overflow. Below `floor` the error is absolute, in units of it."""
    if abs(exact) > 1.7976931348623157e308 * (1 - 1e-12) and abs(got) == mp.inf:
        return 0.0
    with mp.workdps(40):
        error = float(abs(mp.mpf(float(got)) - exact) / max(abs(exact), floor))
    return error if error == error else float("inf")
