"""Derive the tables and polynomials: python -m tests.derive_coefficients prints their module."""

import textwrap

import mpmath as mp


def remez(f, lower, upper, terms, at_zero=None):
    """The polynomial with the least relative error against f, lowest power first.

    `at_zero` fixes its constant term, on a range that starts at 0.
    """
    fixed = [] if at_zero is None else [at_zero]
    grid = [
        lower + (upper - lower) * (1 - mp.cospi((i + mp.mpf(0.5)) / 600)) / 2 for i in range(600)
    ]
    values = [f(x) for x in grid]
    picks = [599 * i // terms for i in range(len(fixed), terms + 1)]
    for _ in range(6):
        system = [
            [grid[i] ** k for k in range(len(fixed), terms)] + [(-1) ** row * values[i]]
            for row, i in enumerate(picks)
        ]
        wanted = mp.matrix([values[i] - sum(fixed) for i in picks])
        *poly, _ = *fixed, *mp.lu_solve(mp.matrix(system), wanted)
        errors = [sum(c * x**k for k, c in enumerate(poly)) / v - 1 for x, v in zip(grid, values)]
        picks = [0]  # the peak of each stretch of one sign
        for i, error in enumerate(errors):
            if error * errors[picks[-1]] < 0:
                picks.append(i)
            elif abs(error) > abs(errors[picks[-1]]):
                picks[-1] = i
    return tuple(float(c) for c in poly), float(max(map(abs, errors)))


def log_point(centre):
    """(1 / c, log2 c) for a c near the centre whose logarithm is, to 2^-63, a multiple of 2^-40."""
    steps = mp.nint(mp.log(centre, 2) * 2**40)
    while True:
        inverse = mp.power(2, -steps / 2**40)
        if abs(float(inverse) / inverse - 1) < 2.0**-63:
            return float(inverse), float(steps / 2**40)
        steps += 1


def normal_hazard(z):
    return mp.npdf(z) / mp.ncdf(-z)


def scaled_excess(x):
    """x = -257/255 is z = -1/64."""
    z = 4 * (1 + x) / (1 - x)
    return (normal_hazard(z) - z) * (z + 4)


def scaled_normal_quantile(y):
    level = y**-4 - 1
    z = mp.sqrt(2 * abs(level))
    for _ in range(7):  # Newton's method
        z -= (-mp.log(2 * mp.ncdf(-z)) - level) / normal_hazard(z)
    return z / (level * y**2)


def derive():
    with mp.workdps(60):
        reach = mp.mpf(1) / 32
        around = [log_point(1 + mp.mpf(j - 8) / (16 if j > 8 else 32)) for j in range(16)]
        centres = [mp.mpf(j + 192) / 256 if j < 64 else mp.mpf(j + 64) / 128 for j in range(128)]
        powers = [mp.power(2, mp.mpf(j) / 16) for j in range(16)]

        atanh = lambda z: 2 * mp.atanh(mp.sqrt(z)) / mp.sqrt(z), 0, (3 - mp.sqrt(8)) ** 2

        def fit(meaning, *args):
            poly, error = remez(*args)
            return f"{meaning}, lowest power first. Relative error {error:.1e}.", poly

        return {
            "LOG_INVERSE": (
                "1 / c for a point c in each interval of [47/64, 47/32).",
                tuple(x for x, _ in around),
            ),
            "LOG_CENTRE": (
                "log2 c. It has 40 binary places, so an exponent adds exactly.",
                tuple(x for _, x in around),
            ),
            "LOG_CENTRE_REST": (
                "What those lack.",
                tuple(float(-mp.log(inverse, 2) - centre) for inverse, centre in around),
            ),
            "CELL_LOG2": (
                "log2 m at the centres of the cells of [3/4, 3/2).",
                tuple(float(mp.log(m, 2)) for m in centres),
            ),
            "ATANH": fit("2 atanh(s) / s in s^2, for |s| <= 3 - sqrt(8)", *atanh, 8, 2),
            "ATANH_SHORT": fit("The same where the argument is exact", *atanh, 7, 2),
            "LOG2": fit(
                "log2(1 + r) / r for |r| <= 1/32",
                *(lambda r: mp.log1p(r) / r / mp.ln2, -reach, reach, 9),
            ),
            "EXP_STEP": ("2^(j/16).", tuple(map(float, powers))),
            "EXP_STEP_REST": (
                "What rounding took from each step, relative to it.",
                tuple(float(x / float(x) - 1) for x in powers),
            ),
            "EXP2": fit(
                "(2^r - 1) / r for |r| <= 1/32",
                *(lambda r: mp.expm1(r * mp.ln2) / r, -reach, reach, 7),
            ),
            "EXP2_SHORT": fit(
                "The same where 1 is added to the result",
                *(lambda r: mp.expm1(r * mp.ln2) / r, -reach, reach, 6),
            ),
            "NORMAL_EXCESS": fit(
                "(z + 4) (h(z) - z) in (z - 4) / (z + 4)",
                *(scaled_excess, -mp.mpf(257) / 255, mp.mpf(1), 30),
            ),
            "NORMAL_GUESS": fit(
                "z / (H y^2) in y^-4 = 1 + H = 1 - ln 2Q(z)",
                *(scaled_normal_quantile, mp.mpf(1) / 40, 1 + mp.mpf(1) / 256, 12),
            ),
        }


if __name__ == "__main__":
    print('"""Tables and minimax polynomials. Written by tests/derive_coefficients.py."""')
    for name, (meaning, numbers) in derive().items():
        print(f"\n# {meaning}\n{name} = (")
        text = textwrap.fill(", ".join(map(repr, numbers)) + ",", 96, break_on_hyphens=False)
        print(textwrap.indent(text, "    ") + "\n)  # fmt: skip")
