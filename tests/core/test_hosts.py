"""Forks, threads and interrupts."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastpow as fp

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def test_threads_that_share_a_stream_get_disjoint_positions():
    law, stream, sizes = fp.Uniform(), fp.Stream(1), [1, 100, 3, 400_000] * 16
    with ThreadPoolExecutor(8) as pool:
        parts = list(pool.map(lambda size: law.sample(size, rng=stream, threads=2), sizes))
    assert_array_equal(np.sort(np.concatenate(parts)), np.sort(law.sample(sum(sizes), rng=1)))


def test_threads_that_share_an_iterator_never_get_one_draw_twice():
    draws = fp.Uniform().draws(1)
    with ThreadPoolExecutor(4) as pool:
        x = np.concatenate(list(pool.map(lambda n: [next(draws) for _ in range(n)], [10**5] * 4)))
    assert np.unique(x).size == x.size


@posix
def test_fork_and_spawn(python):
    code = """
    import multiprocessing, threading
    from fastpow._core import threads

    def work(law):
        x = law.sample(10**6, rng=1, threads=2)
        meeting = threading.Barrier(2, timeout=60)  # it takes a helper to get past this
        threads.run(lambda start, stop: meeting.wait(), 2, 2, 1e9)
        return x.sum(), law.sample()

    if __name__ == "__main__":
        law = fp.Pareto(2)
        here = work(law)
        for method in ("fork", "spawn"):
            with multiprocessing.get_context(method).Pool(2, maxtasksperchild=1) as pool:
                a, b = pool.map(work, [law, law], 1)
            print(a[0] == b[0] == here[0], a[1] != b[1])
    """
    assert python(code).split() == ["True"] * 4


@posix
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_call_that_would_run_for_an_hour(python, threads):
    code = f"""
    import os, signal, threading, time
    signal.signal(signal.SIGINT, signal.default_int_handler)
    law, out = fp.Rejection(lambda x: 1.0, 0, 1, bound=5e4), np.zeros(5 * 10**7)
    law.sample(1)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        law.sample(out=out, threads={threads})
    except KeyboardInterrupt:
        written = np.count_nonzero(out)
        time.sleep(0.1)
        print(written == np.count_nonzero(out) < 10**5, law.sample(9, threads=2).size)
    """
    assert python(code) == "True 9"


def test_laws_work_with_the_jit_disabled(python):
    code = """
    import numba

    @numba.njit
    def walk(law, stream):
        return law.draw(stream.child(1)) + next(law.draws(stream)) + fp.vmath.exp(0.5)

    laws = fp.Weibull(2.0), fp.Zipf(2), fp.from_pdf(np.exp, 0, 1), fp.from_ppf(np.sqrt)
    print([float(walk(law, fp.Stream(1))) for law in (*laws, fp.Rejection(np.sin, 0, 3, bound=1))])
    """
    assert python(code, NUMBA_DISABLE_JIT="1") == python(code.replace("@numba.njit", ""))


def test_a_table_does_not_depend_on_the_threads_of_blas(python):
    code = """
    import hashlib
    print(hashlib.sha256(fp.from_pdf(lambda x: 1 / (1 + x * x)).sample(10**5, rng=1)).hexdigest())
    """
    assert python(code, OPENBLAS_NUM_THREADS="1") == python(code, OPENBLAS_NUM_THREADS="2")


def test_importing_is_lazy(python):
    code = """
    import sys
    fp.PowerLaw(2.5).sample(9)
    heavy = "scipy.stats", "matplotlib", "dask", "cloudpickle", "tqdm"
    print([x for x in heavy if x in sys.modules])
    """
    assert python(code) == "[]"
