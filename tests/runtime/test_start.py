"""What a process imports, and in which order."""

import ast
import pickle
from pathlib import Path

import pytest

import fastpow as fp
from fastpow import _manifest, _storage
from fastpow._cli import usual


def test_importing_loads_nothing(python):
    code = (
        "import sys; print([x for x in ('llvmlite', 'numba', 'fastpow._core') if x in sys.modules])"
    )
    assert python(code) == "[]"


@pytest.mark.parametrize("names", [usual.NAMES[k::2] for k in range(2)], ids=["half", "the rest"])
def test_the_usual_calls_need_no_numba(python, names):
    code = f"""
    import sys
    from fastpow._cli import usual
    for name in {names}:
        usual.call(name)
    print("numba" in sys.modules)
    """
    assert python(code) == "False"


def test_the_usual_calls_cover_every_named_law():
    made_from_others = {"Mixture", "Rejection"}
    assert {x for x in _manifest.LAWS if x[0].isupper()} - made_from_others <= set(usual.NAMES)


def test_type_checkers_and_completion_see_the_manifest():
    imports = [
        (f"fastpow.{node.module}", node.names[0].asname)
        for node in ast.walk(ast.parse(Path(fp.__file__).read_text()))
        if isinstance(node, ast.ImportFrom) and node.module and node.module != "_runtime"
    ]
    assert {name: module for module, name in imports} == _manifest.PUBLIC
    assert {x for x in dir(fp) if x[0] != "_"} == {*fp.__all__, "dask", "random"}


def test_a_repr_is_evaluated_among_the_packages_names(python):
    assert python("print(eval('Pareto(abs(-2))', vars(fp) | {}) == fp.Pareto(2))") == "True"


def test_the_manifest_knows_every_kind_of_pickle():
    _manifest.load_laws()
    assert set(_storage.LOADERS) <= {*_manifest.PUBLIC, *_manifest.STORED}


def test_a_pickle_loads_the_private_class_that_it_names(python, tmp_path):
    law = fp.Choice([1, 2], values=["a", "b"])
    (tmp_path / "law").write_bytes(pickle.dumps(law))
    code = "import pickle, sys; print(pickle.load(open('law', 'rb')), 'numba' in sys.modules)"
    assert python(code) == f"{law} False"


ORDERS = {
    "before": "import numba; import fastpow as fp; rng = fp.default_rng(1)",
    "after": "import fastpow as fp; import numba; rng = fp.default_rng(1)",
    "after a draw": "import fastpow as fp; rng = fp.default_rng(1); rng.spawn(1); import numba",
    "by a part": "import fastpow as fp; rng = fp.default_rng(1); import numba.core.types",
    "after a search": "import fastpow as fp, importlib.util as u; u.find_spec('numba'); "
    "rng = fp.default_rng(1); import numba",
    "by a law": "import fastpow as fp; fp.Rejection; rng = fp.default_rng(1); import numba",
}


@pytest.mark.parametrize("order", ORDERS)
def test_numba_knows_our_generator_in_any_order(python, order):
    code = f"""
    {ORDERS[order]}
    print("fastpow" in str(numba.typeof(rng)), type(numba.__loader__).__name__)
    print(numba.njit(lambda rng: rng.random())(rng))
    """
    printed = python(code, preamble="").split()
    assert printed == ["True", "SourceFileLoader", str(fp.default_rng(1).random())]


def test_compiled_code_follows_numbas_processor_if_it_is_another(python):
    code = """
    import os
    law = fp.Pareto(2)
    expected = law.sample(999, rng=fp.Stream(1, generator="ars"))
    os.environ["NUMBA_CPU_NAME"] = "generic"
    import numba
    out = np.empty(999)
    fill = numba.njit(lambda law, out, stream: law.fill(out, stream))
    fill(law, out, fp.Stream(1, generator="ars"))
    print(np.array_equal(out, expected))
    """
    assert python(code) == "True"
