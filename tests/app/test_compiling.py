"""The app compiles ahead of need, and a request is not charged for what is left."""

import os
import subprocess
import sys
import types

import pytest
from builders import inflow

from seirkit._app import time_limit, workers
from seirkit._model.model import model_text


class Clock:
    """Time and timers that move only when told to."""

    def __init__(self):
        self.now, self.due = 0.0, {}

    def monotonic(self):
        return self.now

    def timer(self, seconds, function):
        key = object()
        return types.SimpleNamespace(
            start=lambda: self.due.update({key: (self.now + seconds, function)}), cancel=lambda: self.due.pop(key, None)
        )

    def run_to(self, end):
        while ready := [key for key, (moment, _) in self.due.items() if moment <= end]:
            self.now, function = self.due.pop(ready[0])
            function()
        self.now = end


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(time_limit, "time", clock)
    monkeypatch.setattr(
        time_limit, "threading", types.SimpleNamespace(Timer=clock.timer, Lock=time_limit.threading.Lock)
    )
    return clock


@pytest.mark.parametrize("pauses", [[], [(1, 20)], [(10, 1000)], [(0, 59), (100, 130)], [(59, 61), (61.5, 400)]])
def test_a_request_is_stopped_after_its_own_minute(clock, pauses):
    stopped = []
    limit = time_limit.TimeLimit(60, lambda: stopped.append(clock.now))
    for begin, end in pauses:
        clock.run_to(begin)
        limit.pause()
        clock.run_to(end)
        limit.resume()
    clock.run_to(5000)
    assert stopped == [pytest.approx(60 + sum(end - begin for begin, end in pauses))]


def test_an_answer_ends_the_limit_even_after_it_was_put_off(clock):
    limit = time_limit.TimeLimit(60, lambda: pytest.fail("stopped"))
    limit.pause()
    clock.run_to(100)
    limit.cancel()
    assert not clock.due


@pytest.mark.slow
def test_a_worker_stops_the_clock_while_it_compiles(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    calls = []
    for name in ("pause", "resume", "cancel"):
        real = getattr(time_limit.TimeLimit, name)
        monkeypatch.setattr(time_limit.TimeLimit, name, lambda self, n=name, f=real: (calls.append(n), f(self)))
    text = model_text(inflow("1", regions={"table": {"region": ["a", "b"]}}))
    asked = {"source": {"kind": "model", "text": text}, "days": 5, "quantity": "X", "settings": {}}
    pool = workers.Workers()
    try:
        answers = [pool.ask("curves", asked, tmp_path) for _ in range(2)]
    finally:
        pool.close()
    assert answers[0] == answers[1]
    # The model, then the solver for regions. The second request compiles nothing.
    assert calls == ["pause", "resume"] * 2 + ["cancel"] * 2


@pytest.mark.slow
def test_after_warming_up_a_network_and_a_fit_compile_nothing(tmp_path):
    def run(*arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, *arguments]
        return subprocess.run(command, env=environment, cwd=tmp_path, check=True, capture_output=True)

    assert run("-m", "seirkit._app.warm_up").stderr == b""
    assert b"ompiling" not in run("-m", "seirkit", "simulate", "ma-bao-migration", "--days", "9").stderr
    assert b"ompiling" not in run("-m", "seirkit", "demo").stderr
    assert b"ompiling" in run("-m", "seirkit", "simulate", "sir", "--days", "9", "--method", "gillespie").stderr
