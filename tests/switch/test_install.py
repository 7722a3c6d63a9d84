"""The rules of `install`, each in a process of its own."""

import os

import pytest

from fastpow._core import threads


def test_it_changes_nothing_until_asked_and_loads_no_kernel(python):
    code = """
    import os, sys
    before, environment = dict(vars(np.random)), dict(os.environ)
    np.random.seed(3)
    fp.random, fp.install(), fp.install()
    print(np.random.normal is fp.random.normal, [*{"numba", "llvmlite"} & sys.modules.keys()])
    first = np.random.rand()
    print(first == fp.random.RandomState(3).rand(), type(np.random.default_rng(1)) is fp.Generator)
    print(np.random.RandomState(1).rand(), np.random.Generator(np.random.PCG64(1)).random())
    fp.uninstall(), fp.uninstall()
    print(vars(np.random) == before, dict(os.environ) == environment)
    fp.install()
    print(np.random.rand() != first)
    fp.uninstall()
    print(np.random.rand() == np.random.RandomState(3).rand())
    """
    assert python(code).splitlines() == [
        "True []",
        "True True",
        "0.417022004702574 0.5118216247002567",
        "True True",
        "True",
        "True",
    ]


def test_one_seed_governs_all(python):
    code = """
    import pandas as pd
    from numpy.random import get_state, normal, random_sample, seed, set_state
    from scipy import stats
    frozen = stats.norm()
    fp.install()

    def draws():
        uniform = [random_sample(50), np.random.rand(50), stats.uniform.rvs(size=50)]
        assert len(np.unique(np.round(uniform, 12))) == 150
        others = normal(), frozen.rvs(2), np.random.randn(), pd.Series(range(999)).sample(3)
        return np.hstack([*uniform, *others]).tolist()

    runs = [start(1) or draws() for start in (np.random.seed, seed, np.random.seed, seed)]
    print(runs.count(runs[0]), seed(2) or draws() != runs[0])
    for get, put in (get_state, set_state), (np.random.get_state, np.random.set_state):
        state = get()
        print(draws() == (put(state) or draws()))
    print(stats.norm.random_state is np.random.rand.__self__)
    fp.uninstall()
    np.random.seed(1)
    print(stats.uniform.rvs() == np.random.RandomState(1).rand())
    """
    assert python(code).split() == ["4"] + ["True"] * 5


def test_an_algorithm_that_was_named_stays(python):
    code = """
    np.random.set_bit_generator(np.random.PCG64(1))
    fp.install()
    x = [np.random.rand()]
    fp.uninstall()
    print([*x, np.random.rand()] == np.random.RandomState(np.random.PCG64(1)).rand(2).tolist())
    """
    assert python(code) == "True"


def test_a_generator_loads_a_state_that_numpys_has_saved(python):
    code = """
    state = np.random.default_rng(1).bit_generator.state
    fp.install()
    a, b = np.random.default_rng(), np.random.default_rng()
    a.bit_generator.state = b.bit_generator.state = state
    print(a.random() == b.random())
    """
    assert python(code) == "True"


ORDERS = {
    "Numba compiles first": "import numba; numba.njit(lambda: 1)(); fp.install()",
    "Numba is imported first": "import numba; fp.install()",
    "Numba is imported last": "fp.install(); import numba",
}


@pytest.mark.parametrize("order", ORDERS)
def test_compiled_code_keeps_numbas_generator(python, order):
    code = f"""
    from numpy.random import rand as early
    {ORDERS[order]}
    from numpy.random import rand as late

    def draw():
        np.random.seed(1)
        return np.random.random(), early(), late(), np.random.rand(1)[0]

    expected = tuple(np.random.RandomState(1).rand(4))
    print(numba.njit(draw)() == expected, fp.uninstall() or numba.njit(draw)() == expected)
    """
    assert python(code) == "True True"


def test_a_signature_that_names_numpys_generator_takes_ours(python):
    code = """
    import numba
    draw = numba.njit((numba.typeof(np.random.default_rng()),))(lambda rng: rng.normal())
    fp.install()
    rng = np.random.default_rng(1)
    print(draw(rng) == np.random.Generator(fp.default_rng(1).bit_generator).normal() != draw(rng))
    """
    assert python(code) == "True"


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
def test_workers_are_switched(python):
    code = """
    import multiprocessing
    import joblib
    AT_IMPORT = type(np.random.default_rng()).__module__

    def work(seed):
        if seed is not None:
            np.random.seed(seed)
        return np.random.rand(), AT_IMPORT

    def in_workers(method, seed):
        with multiprocessing.get_context(method).Pool(2, maxtasksperchild=1) as pool:
            return pool.map(work, [seed] * 2, 1)

    if __name__ == "__main__":
        fp.install()
        for _ in range(2):  # before the parent's first draw, and after it
            print(len({x for x, _ in in_workers("fork", None)} | {np.random.rand()}))
        seeded, _ = work(1)
        print({x for x, _ in in_workers("fork", None)} == {np.random.rand()})
        for method in ("spawn", "forkserver"):
            print(in_workers(method, 1) == [(seeded, fp.Generator.__module__)] * 2)
        print(joblib.Parallel(2)(joblib.delayed(work)(1) for _ in "a")[0][0] == seeded)
    """
    assert python(code).split() == ["3", "3"] + ["True"] * 4


def test_a_worker_still_runs_its_own_sitecustomize(python, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text("MARK = 7")
    code = """
    import pickle, subprocess, sys
    fp.install()
    child = (
        "import pickle, sys, sitecustomize; print(sitecustomize.MARK, 'numpy' in sys.modules, "
        "pickle.load(sys.stdin.buffer).rand(), sys.modules['numpy'].random.rand.__module__)"
    )
    subprocess.run([sys.executable, "-c", child], input=pickle.dumps(fp.random.RandomState(1)))
    print(fp.random.RandomState(1).rand())
    """
    paths = os.pathsep.join([str(tmp_path / "site"), os.environ.get("PYTHONPATH", "")])
    child, number = python(code, PYTHONPATH=paths.rstrip(os.pathsep)).splitlines()
    assert child == f"7 False {number} fastpow._switch.legacy"


def test_the_ipython_extension(python):
    code = """
    from IPython.core.interactiveshell import InteractiveShell
    for magic in ("load_ext", "unload_ext"):
        InteractiveShell.instance().run_line_magic(magic, "fastpow")
        print(np.random.rand is fp.random.rand)
    """
    assert python(code, IPYTHONDIR=".").split() == ["True", "False"]


@pytest.mark.parametrize(
    "variables, expected",
    [
        ({"OMP_NUM_THREADS": "3,2"}, 3),
        ({"OMP_NUM_THREADS": "4", "NUMBA_NUM_THREADS": "2"}, 2),
        ({"OMP_NUM_THREADS": "1", "FASTPOW_NUM_THREADS": "5"}, 5),
        ({"OMP_NUM_THREADS": "0", "NUMBA_NUM_THREADS": "many"}, 8),
    ],
)
def test_other_packages_limits_on_threads_hold(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(threads, "_cpu_quota", lambda: 99)
    assert threads.usable_cpus() == expected
