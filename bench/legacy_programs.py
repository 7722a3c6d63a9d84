"""Eight programs in NumPy's legacy style, which know nothing of fastpow.

python bench/legacy_programs.py NAME runs one, and python -m bench.unedited times all.
"""

import heapq
import sys

import numpy as np

PROGRAMS = {}


def program(style):
    return lambda function: PROGRAMS.setdefault(function.__name__, (function, style))[0]


@program("single draws")
def call_centre(calls=650_000):
    """The mean wait for one of three clerks."""
    clock, waited, free = 0.0, 0.0, [0.0] * 3
    for _ in range(calls):
        clock += np.random.exponential(0.4)
        start = max(clock, free[0])
        length = np.random.lognormal(-0.3, 0.5) + np.random.uniform(0, 0.2)
        heapq.heapreplace(free, start + length)
        waited += start - clock
    return waited / calls


@program("single draws")
def ising(side=32, flips=320_000, beta=0.4):
    """The magnetisation after Metropolis updates."""
    spins = np.random.choice([-1, 1], size=(side, side))
    for _ in range(flips):
        i, j = np.random.randint(side), np.random.randint(side)
        near = (
            spins[i - 1, j] + spins[i, j - 1] + spins[(i + 1) % side, j] + spins[i, (j + 1) % side]
        )
        cost = 2 * spins[i, j] * near
        if cost <= 0 or np.random.rand() < np.exp(-beta * cost):
            spins[i, j] *= -1
    return spins.mean()


@program("single draws")
def gillespie(events=150_000):
    """Prey and predators, one reaction at a time."""
    prey, predators, clock = 500, 300, 0.0
    for _ in range(events):
        rates = np.array([prey + 1, 0.002 * prey * predators, 0.8 * predators, 1.0])
        total = rates.sum()
        clock += np.random.exponential(1 / total)
        event = np.random.choice(4, p=rates / total)
        prey += (1, -1, 0, 0)[event]
        predators += (0, 1, -1, 1)[event]
    return clock


@program("vectorised")
def asian_option(batches=30, paths=10_000, days=250):
    total = 0.0
    for _ in range(batches):
        prices = 100 * np.exp(np.random.normal(0.0001, 0.012, (paths, days)).cumsum(axis=1))
        total += np.maximum(prices.mean(axis=1) - 100, 0).mean()
    return total / batches


@program("vectorised")
def genetic_drift(loci=50_000, generations=450, population=1000):
    """The Wright-Fisher model, with mutation."""
    share = np.random.beta(2, 2, loci)
    for _ in range(generations):
        share = np.random.binomial(population, 0.001 + 0.998 * share) / population
    return (2 * share * (1 - share)).mean()


@program("vectorised")
def permutation_test(size=5000, rounds=15_000):
    treated, control = np.random.gamma(2.0, 1.02, size), np.random.gamma(2.0, 1.0, size)
    pooled, seen, above = np.concatenate([treated, control]), treated.mean() - control.mean(), 0
    for _ in range(rounds):
        np.random.shuffle(pooled)
        above += pooled[:size].mean() - pooled[size:].mean() >= seen
    return above / rounds


@program("SciPy's `rvs`")
def portfolio_risk(batches=18, scenarios=100_000, assets=10):
    from scipy import stats

    worst = []
    for _ in range(batches):
        returns = stats.t.rvs(4, scale=0.01, size=(scenarios, assets)).sum(axis=1)
        shocks = stats.poisson.rvs(0.2, size=scenarios) * stats.lognorm.rvs(0.5, size=scenarios)
        worst.append(np.quantile(returns - 0.02 * shocks, 0.01))
    return np.mean(worst)


def ruin(seed, insurers=20_000, years=160):
    np.random.seed(seed)
    capital, is_ruined = np.full(insurers, 50.0), np.zeros(insurers, bool)
    for _ in range(years):
        capital += 9 - np.random.poisson(5, insurers) * (1 + np.random.pareto(2.5, insurers))
        is_ruined |= capital < 0
    return is_ruined.mean()


@program("two workers")
def insurers_ruin():
    import multiprocessing

    with multiprocessing.Pool(2) as pool:
        return np.mean(pool.map(ruin, range(16)))


def no_draws():
    return np.ones(9).sum()


def only_a_seed():
    np.random.seed(1)


if __name__ == "__main__":
    if sys.argv[1] in PROGRAMS:
        np.random.seed(1)
    print(globals()[sys.argv[1]]())
