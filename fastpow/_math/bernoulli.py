"""The coefficients of the Euler-Maclaurin formula."""

import math

# B(2j) / (2j)!.
BERNOULLI = [
    b / math.factorial(2 * j)
    for j, b in enumerate(
        (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510), 1
    )
]
