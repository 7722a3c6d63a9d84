"""Iterators of draws: checkpoints and interrupts."""

import copy
import itertools
import os
import pickle

import numba
import pytest

import fastpow as fp
from tests.core.test_interrupts import is_interrupted

pytestmark = pytest.mark.quick


def take(draws, count):
    return list(itertools.islice(draws, count))


@numba.njit
def skip(draws, count):
    for _ in range(count):
        next(draws)


@pytest.mark.parametrize("law", [fp.Pareto(1.5), fp.Zipf(0, 2**62 + 1000, 2**62)], ids=repr)
@pytest.mark.parametrize("in_python, compiled", [(0, 0), (3, 0), (256, 0), (3, 100), (0, 512)])
def test_a_pickle_or_copy_resumes_at_the_next_draw(law, in_python, compiled):
    draws = law.draws(fp.Stream(1, generator="ars"))
    take(draws, in_python)
    if compiled:
        skip(draws, compiled)
    twins = [pickle.loads(pickle.dumps(draws)) for _ in range(2)]
    twins += [copy.copy(draws), copy.deepcopy(draws), draws]
    expected = law.sample(1200, rng=fp.Stream(1, generator="ars"))[in_python + compiled :].tolist()
    skip(twins[0], 7)
    assert take(twins[0], 593) == expected[7:600]
    for twin in twins[1:]:
        assert take(twin, 600) == expected[:600]


@pytest.mark.parametrize("is_compiled", [False, True])
def test_iterators_pickled_with_their_stream_go_on_sharing_it(is_compiled):
    def start(law, stream):
        return law.draws(stream), law.draws(stream)

    def run(stream, first, second):
        return take(first, 300), fp.Pareto(2).draw(stream), take(second, 300)

    stream = fp.Stream(1)
    state = stream, *(numba.njit(start) if is_compiled else start)(fp.Pareto(2), stream)
    run(*state)
    assert run(*pickle.loads(pickle.dumps(state))) == run(*state)


@pytest.mark.parametrize("then", [lambda draws: draws, copy.copy], ids=["itself", "a copy"])
def test_an_iterator_goes_on_after_ctrl_c(then):
    law = fp.Pareto(1.5)
    expected = law.sample(556, rng=1)[256:].tolist()
    for step in itertools.count():
        draws = law.draws(1)
        take(draws, 256)
        if not is_interrupted(step, next, draws):
            break
        assert take(then(draws), 300) == expected
    assert step >= 6


def test_ctrl_c_while_a_block_is_drawn_loses_nothing(monkeypatch):
    def ppf(p):
        if os.environ.pop("INTERRUPT", ""):  # a law keeps its own copy of any ordinary variable
            raise KeyboardInterrupt
        return p

    law = fp.from_ppf(ppf)
    draws = law.draws(1)
    monkeypatch.setenv("INTERRUPT", "1")
    with pytest.raises(KeyboardInterrupt):
        next(draws)
    assert take(draws, 300) == law.sample(300, rng=1).tolist()
