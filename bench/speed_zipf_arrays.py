"""Zipf with a kmax or an exponent for each element: python -m bench.speed_zipf_arrays."""

import numba
import numpy as np

import fastpow as fp

from .machine import describe, race

N = 2**20


@numba.njit(error_model="numpy")
def rejection_inversion(alpha, kmax, rng):
    """Hörmann and Derflinger's loop, with all that does not depend on kmax taken out of it."""
    s, out = 1 - alpha, np.empty(kmax.size, np.int64)
    start = 1.5**s / s - 1
    squeeze = 2 - (2.5**s - s * 2**-alpha) ** (1 / s)
    for i in range(kmax.size):
        end = (kmax[i] + 0.5) ** s / s
        while True:
            u = end + rng.random() * (start - end)
            x = (s * u) ** (1 / s)
            k = min(max(int(x + 0.5), 1), kmax[i])
            if k - x <= squeeze or u >= (k + 0.5) ** s / s - k**-alpha:
                break
        out[i] = k
    return out


def main() -> None:
    print(describe())
    rng = np.random.default_rng(1)
    kmax, alpha = rng.integers(1000, 10**9, N), rng.uniform(1.5, 3, N)
    for name, parameters, peer, call, target in [
        ("a kmax", (0.99, kmax), "a Numba loop", lambda: rejection_inversion(0.99, kmax, rng), 1.5),
        ("an exponent", (alpha,), "NumPy's zipf", lambda: rng.zipf(alpha), 3),
    ]:
        calls = {peer: call}
        for bits in ("philox", "ars"):
            stream = fp.Stream(1, generator=bits)
            calls[bits] = lambda x=parameters, s=stream: fp.Zipf(*x).sample(rng=s, threads=1)
        best = race(calls, least_rounds=10)
        for bits in ("philox", "ars"):
            print(
                f"{name} each, {bits}: {best[bits] / N * 1e9:.1f} ns against "
                f"{best[peer] / N * 1e9:.1f} for {peer}; "
                f"ratio {best[peer] / best[bits]:.2f}, target {target}"
            )


if __name__ == "__main__":
    main()
