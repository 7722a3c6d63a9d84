import io
import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastpow as fp
from fastpow._cli import files, main
from fastpow._cli.arguments import LAWS

from .laws import law
from .tools import stream_at

COMMAND = [sys.executable, "-m", "fastpow"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")
EXAMPLES = {
    "powerlaw --alpha -1e0 --xmax 1e3": "PowerLaw(-1, xmax=1e3)",
    "pareto --shape 3 --scale 2 --lower 5 --upper 9": "Pareto(3, 2).truncate(5, 9)",
    "weibull --shape 5 --upper 2 --age 0.6": "Weibull(5).truncate(upper=2).remaining(0.6)",
    "exponential --rate 4": "Exponential(rate=4)",
    "laplace --loc -2.5 --lower -inf": "Laplace(-2.5)",
    "uniform --lower 2 --upper 3": "Uniform(2, 3)",
    "zipf --alpha 0.5 --kmax 9223372036854775807 --scramble 4": "Zipf(0.5, 2**63 - 1).scrambled(4)",
    "broken --alphas -1,1 2 --edges 0,1,5,inf": "BrokenPowerLaw([-1, 1, 2], [0, 1, 5, inf])",
    "cutoff --alpha 1.2 --cutoff 1 --xmin 0.01": "CutoffPowerLaw(1.2, 1, 0.01)",
}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return main(line.split())


@pytest.mark.parametrize("line", EXAMPLES)
def test_every_law_equals_the_library(line):
    assert {example.split()[0] for example in EXAMPLES} == set(LAWS)
    assert run(f"{line} -n 1.1e6 --seed 7 --skip 3 --threads 2 -o x.npy") == 0
    assert_array_equal(np.load("x.npy"), law(EXAMPLES[line]).sample(1_100_000, rng=stream_at(7, 3)))
    assert os.listdir() == ["x.npy"]


@pytest.mark.parametrize("dtype", ["float64", "float32", "int64", "int32"])
@pytest.mark.parametrize("form, name", [("npy", "x.npy"), ("raw", "x.bin"), ("text", "x.txt")])
def test_formats_round_trip(form, name, dtype, capsysbinary, tmp_path):
    line, one = (
        ("zipf --alpha 1 --kmax 1e9", fp.Zipf(1, 10**9))
        if "int" in dtype
        else ("pareto --shape 1", fp.Pareto(1))
    )
    run(f"{line} -n 40000 --seed 1 --dtype {dtype} -o {name}")
    run(f"{line} -n 40000 --seed 1 --dtype {dtype} --format {form}")
    data = capsysbinary.readouterr().out
    assert data == (tmp_path / name).read_bytes()
    read = {
        "npy": np.load,
        "raw": lambda f: np.frombuffer(f.read(), dtype),
        "text": lambda f: np.loadtxt(f, dtype),
    }
    assert_array_equal(
        read[form](io.BytesIO(data)), one.sample(40000, rng=1, dtype=dtype), strict=True
    )


def test_the_chosen_seed_is_reported(capsys):
    run("pareto --shape 2 -n 3")
    out, err = capsys.readouterr()
    seed = int(re.fullmatch(r"fastpow: using --seed (\d+)\n", err)[1])
    assert [float(x) for x in out.split()] == fp.Pareto(2).sample(3, rng=seed).tolist()


@pytest.mark.parametrize(
    "line, words",
    [
        ("", "LAW"),
        ("gauss -n 1", "invalid choice"),
        ("pareto -n 1", "--shape"),
        ("pareto --shape x -n 1", "--shape"),
        ("pareto --shape 0 -n 1", "shape must be positive"),
        ("pareto --shape 1 -n 2.5", "whole number"),
        ("pareto --shape 1 -n 1 --seed -1", "--seed"),
        ("pareto --shape 1 -n 1 --threads 0", "threads"),
        ("pareto --shape 1 -n 1 --dtype int64", "--dtype"),
        ("pareto --shape 1 -n 1 --upper 0.5", "empty"),
        ("pareto --shape 1 -n 1 --skip 2e19", "--skip"),
        ("pareto --shape 1 -n 1 -o missing/x.npy", "No such file"),
        ("pareto --shape 1 -n 1 -o .", "folder"),
        ("pareto --shape 1 -n 1e18 -o x.npy", "are free"),
        ("pareto --shape 1 -n 1 -o x.npy --plot x.doc", "--plot"),
        ("pareto --shape 1 -n 1 -o x.npy --plot missing/x.png", "No such file"),
        ("pareto --shape 1 -n 0 --check", "at least one"),
        ("zipf --alpha 2 -n 1 --dtype int32", "int32"),
    ],
)
def test_a_bad_argument_gets_one_line(line, words, capsys):
    assert run(line) == 2
    out, err = capsys.readouterr()
    assert not out and not os.listdir()
    assert err.startswith("fastpow: error: ") and err.count("\n") == 1 and words in err


def test_a_warning_gets_one_line(capsys):
    assert run("pareto --shape 0.001 -n 1 --seed 1") == 0
    assert re.fullmatch(r"fastpow: warning: 49.2%.*\n", capsys.readouterr().err)


def test_check_and_plot(capsys, tmp_path):
    assert run("zipf --alpha 1 --kmax 1e6 --scramble 1 -n 1e5 --seed 1 --check --plot x.png") == 0
    assert capsys.readouterr().out.splitlines()[-1].startswith("The samples agree")
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
    assert run("pareto --shape 1 -n 5 --seed 1 --check -o -") == 0
    out, err = capsys.readouterr()
    assert len(out.split()) == 5 and "agree" in err


def test_a_failure_spares_the_old_file(tmp_path, monkeypatch, capsys):
    def full(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "x.npy").write_text("old")
    monkeypatch.setattr(files, "encode", full)
    assert run("pareto --shape 1 -n 9 --seed 1 -o x.npy") == 1
    assert "No space left" in capsys.readouterr().err
    assert os.listdir() == ["x.npy"] and (tmp_path / "x.npy").read_text() == "old"


@posix
def test_a_link_and_the_mode_survive(tmp_path):
    (tmp_path / "real.txt").touch(0o600)
    (tmp_path / "link.txt").symlink_to("real.txt")
    run("uniform -n 2 --seed 1 -o link.txt")
    assert (tmp_path / "link.txt").is_symlink() and np.loadtxt("real.txt").size == 2
    assert (tmp_path / "real.txt").stat().st_mode & 0o777 == 0o600


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_spares_the_old_file(number, tmp_path):
    (tmp_path / "x.txt").write_text("old")
    process = subprocess.Popen(
        [*COMMAND, "uniform", "-n1e8", "--seed=1", "-ox.txt"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not any(
        path.stat().st_size for path in tmp_path.glob(".*.part")
    ):
        time.sleep(0.02)
    process.send_signal(number)
    assert process.communicate()[1] == b"" and process.returncode == 128 + number
    assert os.listdir() == ["x.txt"] and (tmp_path / "x.txt").read_text() == "old"


def test_a_closed_pipe_ends_an_endless_run_quietly():
    arguments = [*COMMAND, "uniform", "-n1e15", "--seed=1"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert float(process.stdout.readline()) == fp.Uniform().sample(rng=1)
        process.stdout.close()
        assert process.stderr.read() == b"" and process.wait() == 0


@posix
def test_a_terminal_shows_progress_and_is_spared_binary():
    import pty

    def screen(line, stream):
        reader, writer = pty.openpty()
        subprocess.run([*COMMAND, *line.split()], **dict.fromkeys(stream, writer), check=False)
        os.write(writer, b".")
        text = os.read(reader, 9999).decode()
        os.close(reader), os.close(writer)
        return text

    assert "draws/s" in screen("uniform -n 1e5 --seed 1 -o x.npy", ["stderr"])
    assert screen("uniform -n 1e5 --seed 1 -o x.npy -q", ["stderr"]) == "."
    assert "is binary" in screen("uniform -n 9 --seed 1 --format raw", ["stderr", "stdout"])
