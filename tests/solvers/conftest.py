import itertools

import pytest

from solvers import clock
from solvers.cbc.process import in_this_process


@pytest.fixture
def cbc_here():
    """CBC in this process, where a test can tamper with it."""
    in_this_process()
    yield
    in_this_process(False)


@pytest.fixture
def ticking(monkeypatch):
    """A clock that gains a second at each look, so that a time limit falls at a chosen place."""

    class Time:
        perf_counter = staticmethod(itertools.count(0.0).__next__)

    monkeypatch.setattr(clock, "time", Time)
