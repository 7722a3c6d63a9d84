"""How often `fit`'s tests reject and its intervals cover: python -m bench.calibration [TRIALS]"""

import sys

import numpy as np

import fastpow as fp

REPLICATES = 199


def with_body(size: int, stream: fp.Stream) -> np.ndarray:
    return fp.BrokenPowerLaw([0, 2.5], [0, 1, np.inf]).sample(size, rng=stream)


def lognormal(size: int, stream: fp.Stream) -> np.ndarray:
    return fp.LogNormal(0.3, 2).sample(size, rng=stream)


def drawing(law: fp.Sampler):
    return lambda size, stream: law.sample(size, rng=stream)


# The name, how to draw, the size, the true alpha if there is one, and the options of the fit.
ROWS = [
    ("PowerLaw(2.5)", drawing(fp.PowerLaw(2.5)), 1000, 2.5, {}),
    ("PowerLaw(2.5), xmin given", drawing(fp.PowerLaw(2.5)), 1000, 2.5, {"xmin": 1}),
    ("level up to 1, then PowerLaw(2.5)", with_body, 1000, 2.5, {}),
    (
        "PowerLaw(0.8, 1, 1000), xmax given",
        drawing(fp.PowerLaw(0.8, 1, 1e3)),
        500,
        0.8,
        {"xmax": 1e3},
    ),
    ("Zipf(2)", drawing(fp.Zipf(2)), 1000, 2, {}),
    ("Zipf(3.5), xmin given", drawing(fp.Zipf(3.5)), 1000, 3.5, {"xmin": 1}),
    ("LogNormal(0.3, 2), xmin=15 given", lognormal, 1000, None, {"xmin": 15}),
    ("LogNormal(0.3, 2), xmin=15 given", lognormal, 10_000, None, {"xmin": 15}),
    ("LogNormal(0.3, 2)", lognormal, 1000, None, {}),
    ("LogNormal(0.3, 2)", lognormal, 10_000, None, {}),
]


def main(trials: int) -> None:
    print("| Data | n | p ≤ 0.05 | p ≤ 0.1 | p ≤ 0.5 | p ≤ 0.9 | 95% interval covers alpha |")
    print("|---|---|---|---|---|---|---|")
    for name, draw, size, alpha, options in ROWS:
        pvalues, covered = [], []
        for trial in range(trials if alpha else trials // 3):
            stream = fp.Stream(2009).child(name, size, trial)
            result = fp.fit(draw(size, stream), **options)
            pvalues.append(result.pvalue(REPLICATES, rng=stream, threads=1))
            if alpha:
                low, high = result.interval(0.95, REPLICATES, rng=stream, threads=1).alpha
                covered.append(low <= alpha <= high)
        shares = [f"{np.mean(np.array(pvalues) <= x):.0%}" for x in (0.05, 0.1, 0.5, 0.9)]
        cells = name, f"{size:,}", *shares, f"{np.mean(covered):.0%}" if alpha else ""
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
