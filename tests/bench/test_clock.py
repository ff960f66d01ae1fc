"""A consolidation lasts its time, whatever is done to the computer's clock."""

import contextlib
from types import SimpleNamespace

import pytest

import rcts
import rcts.bench.clock
from common import specimen
from helpers import real_rig

HOUR = 3600.0


class Computer:
    """Its waits pass at once, and advance the simulated cell."""

    def __init__(self, cell):
        self.cell, self.date, self.booted = cell, 1.8e9, -1e5

    def uptime(self):
        return self.cell.time - self.booted

    def time(self):
        return self.date + self.cell.time


@pytest.fixture
def bench(simulator, monkeypatch):
    made = simulator()
    computer = Computer(made.bench)
    monkeypatch.setattr(rcts.bench.clock, "time", SimpleNamespace(time=computer.time, monotonic=computer.uptime))
    monkeypatch.setattr(rcts.bench.clock.WallClock, "sleep", lambda _, seconds, __: made.advance(seconds))
    monkeypatch.setattr(rcts.bench.connection, "watchdog_process", contextlib.nullcontext)
    return computer, real_rig(made)


def consolidate(session, stop_after=None):
    def attend(event):
        if event.kind == "prompt":
            session.answer()

    session.subscribe(attend)
    with contextlib.suppress(rcts.RunStopped), session:
        if stop_after:
            session._test.bench.follow(lambda event: event.time > stop_after and session.stop())
        session.run_protocol()
    return session.run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("jump", "restarted", "counted"),
    [(0, False, HOUR), (24 * HOUR, False, HOUR), (-HOUR, False, HOUR), (-5 * HOUR, True, 600), (24 * HOUR, True, 600)],
)
def test_only_the_time_that_surely_passed_is_counted(bench, tmp_path, jump, restarted, counted):
    """The run is left for an hour. If the computer is restarted, that is ten minutes before the end of it."""
    computer, rig = bench
    stages = [{"kind": "consolidate", "pressure": "50 kPa", "duration": "3 h"}]
    session = rcts.Session(rcts.Protocol.parse({"stage": stages}), specimen=specimen(), rig=rig, out=tmp_path / "run")
    assert consolidate(session, stop_after=600).state == "stopped"
    computer.cell.advance(HOUR)
    computer.date += jump
    computer.booted = computer.cell.time - 600 if restarted else computer.booted
    run = consolidate(rcts.Session.reopen(session.folder))
    assert computer.cell.time == pytest.approx(4 * HOUR - counted, abs=60)
    times = [event.time for event in run.events()]
    assert times == sorted(times)
    noticed = [event["seconds"] for event in run.events() if event.kind == "clock_jumped"]
    assert noticed == ([pytest.approx(jump + HOUR - counted, abs=2)] if jump else [])
