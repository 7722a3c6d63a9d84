"""The time and the peak memory of building a large histogram: python -m bench.histogram_memory"""

import time
import tracemalloc

import numpy as np

import fastpow as fp

BINS = 10**7


def main() -> None:
    edges, generator = np.linspace(0, 1, BINS + 1), np.random.default_rng(1)
    for name, mean in (("no empty bins", 500), ("half of the bins empty", 0.7)):
        counts, seconds = generator.poisson(mean, BINS), []
        for _ in range(3):
            began = time.perf_counter()
            fp.from_histogram(edges, counts=counts)
            seconds.append(time.perf_counter() - began)
        tracemalloc.start()
        fp.from_histogram(edges, counts=counts)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{name}: {min(seconds):.2f} s, {peak / BINS:.0f} bytes a bin at the peak")


if __name__ == "__main__":
    main()
