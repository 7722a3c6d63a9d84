"""The cache never gives code that is damaged, or that was made for something else."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import fastpow as fp
from fastpow._cli import main
from fastpow._runtime import cache

DRAW = "print(fp.Uniform().draw(fp.Stream(1)))"
NO_COMPILING = "from fastpow._lanes import compiler; del compiler.object_file\n"
DRAWN = str(fp.Uniform().draw(fp.Stream(1)))


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("fastpow_*")}


def with_zeros(content):
    return content[: len(content) // 3] + bytes(512) + content[len(content) // 3 + 512 :]


DAMAGES = {
    "zeros": lambda content, _: with_zeros(content),
    "cut short": lambda content, _: content[:50],
    "empty": lambda *_: b"",
    "another kernel": lambda _, other: other,
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_replaced(python, tmp_path, damage):
    assert python(DRAW, NUMBA_CACHE_DIR="cache") == DRAWN
    files = files_in(tmp_path)
    contents = [*files.values()]
    for k, path in enumerate(files):
        path.write_bytes(DAMAGES[damage](contents[k], contents[k - 1]))
    assert len(files) > 1 and python(DRAW, NUMBA_CACHE_DIR="cache") == DRAWN
    assert files_in(tmp_path) == files


def test_our_compiled_functions_have_checksums_too(python, tmp_path):
    code = """
    from fastpow._functions.caching import compiled

    @compiled
    def triple(x):
        return 3 * x

    print(triple(2), len(triple.stats.cache_hits))
    """
    assert [python(code, NUMBA_CACHE_DIR="cache") for _ in range(2)] == ["6 0", "6 1"]
    [(path, content)] = files_in(tmp_path).items()
    path.write_bytes(with_zeros(content))
    assert [python(code, NUMBA_CACHE_DIR="cache") for _ in range(2)] == ["6 0", "6 1"]


def test_sixteen_processes_fill_one_cache(python, tmp_path):
    command = [sys.executable, "-c", f"import fastpow as fp; {DRAW}"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    workers = [
        subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)
        for _ in range(16)
    ]
    assert [worker.communicate()[0].strip() for worker in workers] == [DRAWN] * 16
    assert not any(path.suffix for path in files_in(tmp_path))  # no draft is left
    assert python(NO_COMPILING + DRAW, NUMBA_CACHE_DIR="cache") == DRAWN


def test_a_read_only_folder_is_read_and_new_kernels_go_elsewhere(python, tmp_path):
    folders = {"NUMBA_CACHE_DIR": "cache", "XDG_CACHE_HOME": str(tmp_path / "home")}
    python(DRAW, **folders)
    files = files_in(tmp_path / "cache")
    # Permissions do not stop root, so the process is given a read-only file system.
    read_only = """
import errno, os, sys
def refuse(event, args):
    writes = event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR) or event == "os.mkdir"
    if writes and str(args[0]).startswith(os.path.abspath("cache")):
        raise OSError(errno.EROFS, "Read-only file system")
sys.addaudithook(refuse)
"""
    assert python(read_only + NO_COMPILING + DRAW, **folders) == DRAWN
    python(read_only + "fp.Stream(1)._claim(1)", **folders)
    assert files_in(tmp_path / "cache") == files
    assert os.name == "nt" or len(files_in(tmp_path / "home")) == 1


def test_each_build_and_processor_has_keys_of_its_own(python, tmp_path):
    builds = [
        "",
        "import importlib.machinery as m; m.EXTENSION_SUFFIXES.append('.cp313t-win_amd64.pyd')",
        "import sys; sys.maxsize = 2**31 - 1",
        "import os; os.environ['NUMBA_CPU_NAME'] = 'generic'",
        "import os; os.environ['NUMBA_CPU_FEATURES'] = '-avx2'",
    ]
    for build in builds:
        python(f"np.random; {build}\nfp.Stream(1)", NUMBA_CACHE_DIR="cache")
    assert len(files_in(tmp_path)) == len(builds)


@pytest.mark.skipif(os.name != "posix", reason="needs a timer's signal")
def test_an_interrupt_while_a_kernel_loads_is_never_lost(python):
    code = """
    import signal, time
    from fastpow._lanes.kernel import Kernel
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    caught = 0
    for k in range(40):
        kernel = Kernel(f"probe{k}", lambda x: x + 1, ("i8",), "i8")
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.0002 * (k + 1))
            kernel.run((k,))
            time.sleep(5)
        except KeyboardInterrupt:
            caught += 1
        assert kernel.run((k,)) == k + 1
    print(caught)
    """
    assert [python(code, NUMBA_CACHE_DIR="cache") for _ in ("cold", "warm")] == ["40", "40"]


def test_warm_compiles_what_a_program_will_call(python, tmp_path):
    code = """
    from fastpow._cli import main
    if __name__ == "__main__":
        main(["warm", "random", "Uniform"])
    """
    printed, files = python(code, NUMBA_CACHE_DIR="cache"), files_in(tmp_path)
    assert printed.startswith(f"{len(files)} kernels, 0.") and str(min(files).parent) in printed
    program = "np.random.seed(1), np.random.rand(), np.random.rand(10**6), fp.Uniform().cdf(0.5)"
    python(f"{NO_COMPILING}fp.install(); {program}", NUMBA_CACHE_DIR="cache")


def test_warm_refuses_clearly(capsys, monkeypatch):
    assert main(["warm", "normle"]) == 2 and "did you mean" in capsys.readouterr().err
    monkeypatch.setattr(cache, "folders", lambda: (os.devnull + "/a", os.devnull + "/b"))
    assert main(["warm"]) == 2 and "set NUMBA_CACHE_DIR" in capsys.readouterr().err


@pytest.fixture
def install(tmp_path):
    """A private copy of the package, which scripts in the same folder import."""
    ignore = shutil.ignore_patterns("__pycache__")
    return Path(shutil.copytree(Path(fp.__file__).parent, tmp_path / "fastpow", ignore=ignore))


def test_no_writable_folder(python, install, tmp_path):
    blocked = tmp_path / "a file"
    for path in (blocked, install / "__pycache__"):  # files stop even root
        path.touch()
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert python(f"print(fp.__file__); {DRAW}", **folders) == f"{install / '__init__.py'}\n{DRAWN}"
    assert not list(tmp_path.rglob("fastpow_*"))


def probe(number):
    """Source for a kernel that gives this number. Its name is the same for every number."""
    return (
        "\nfrom fastpow._lanes.kernel import Kernel\n"
        f"PROBE = Kernel('probe', lambda x: x + {number}, ('i8',), 'i8')\n"
    )


RUN_PROBE = "print(fp.vmath.PROBE.run((0,)))"


def release(package, number):
    """Edit a file of the package."""
    with open(package / "vmath.py", "a") as source:
        source.write(probe(number))


def test_an_edit_to_the_source_makes_new_keys(python, install):
    def run():
        return python(RUN_PROBE, NUMBA_CACHE_DIR="")

    def cached():
        return {path: path.stat().st_mtime_ns for path in install.rglob("fastpow_*")}

    release(install, 1)
    first, files = run(), cached()
    assert files and run() == first == "1" and cached() == files

    release(install, 2)
    assert run() == "2"
    assert not files.keys() & cached().keys()


def test_an_upgrade_under_a_running_process_mixes_no_releases(python, install):
    release(install, 1)
    assert python(RUN_PROBE, NUMBA_CACHE_DIR="") == "1"
    before = files_in(install)
    upgrade = f"""
    fp.Stream(1)
    with open({str(install / "vmath.py")!r}, "a") as source:
        source.write({probe(2)!r})
    {RUN_PROBE}
    """
    assert python(upgrade, NUMBA_CACHE_DIR="") == "2"  # as the module that it has imported says
    assert before.items() <= files_in(install).items()


def test_an_upgraded_zip_leaves_no_stale_kernel(python, install, tmp_path):
    source, archive = install.rename(tmp_path / "source"), tmp_path / "fastpow.zip"
    for number in (1, 2):
        release(source, number)
        with zipfile.ZipFile(archive, "w") as packed:
            for path in source.rglob("*.py"):
                packed.write(path, Path("fastpow", path.relative_to(source)))
        folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path))
        assert python(RUN_PROBE, PYTHONPATH=str(archive), **folders) == str(number)
