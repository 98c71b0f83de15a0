import itertools

import pytest

from solvers import clock, restricted_game
from solvers.cbc.process import in_this_process
from solvers.regimes.simultaneous import OneShot
from solvers.replies import presolve, search


@pytest.fixture
def cbc_here():
    """CBC in this process, where a test can tamper with it."""
    in_this_process()
    yield
    in_this_process(False)


@pytest.fixture
def everything_is_hard(monkeypatch):
    """Send a market that can be enumerated down the paths that large ones take."""
    monkeypatch.setattr(search, "quick_search", lambda *args: (args[-2].copy(), args[-1], False))
    monkeypatch.setattr(OneShot, "_suits_quick_rounds", lambda *_: False)
    monkeypatch.setattr(search, "has_few_sets", lambda _: False)
    monkeypatch.setattr(search, "MANY_SITES", 0)
    monkeypatch.setattr(presolve, "_LARGE", 0)
    monkeypatch.setattr(restricted_game, "_MOST_WITHOUT_RETIRING", 2)
    monkeypatch.setattr(restricted_game, "SUPPORT_FOR_WARM_START", 2)
    monkeypatch.setattr(restricted_game, "_ROUNDS_UNPLAYED", 2)


@pytest.fixture
def ticking(monkeypatch):
    """A clock that gains a second at each look, so that a time limit falls at a chosen place."""

    class Time:
        perf_counter = staticmethod(itertools.count(0.0).__next__)

    monkeypatch.setattr(clock, "time", Time)
