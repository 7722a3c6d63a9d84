"""NumPy's tests of its legacy functions, from where they are installed, with ours swapped in."""

from tests.generator.test_numpys_tests import FOLDER, passing

FILES = [
    FOLDER / f"test_{name}.py"
    for name in ("random", "randomstate", "regression", "randomstate_regression")
]

CANNOT_PASS = {
    "test_p_zero_stream": "it pins three binomial draws, which the control matches by chance",
    "test_pickle": "it wants a normal draw left over from NumPy's polar method, and we make none",
}


def test_whatever_passes_with_another_seed_passes_with_ours(tmp_path):
    (control, _), (ours, printed) = (
        passing(name, tmp_path, "tests.switch.swap", FILES) for name in ("numpy", "fastpow")
    )
    assert len(control) > 150
    missing = {name.rpartition("::")[2].partition("[")[0] for name in control - ours}
    assert missing <= set(CANNOT_PASS), printed
