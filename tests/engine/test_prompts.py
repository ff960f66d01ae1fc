"""A prompt waits for as long as the operator takes."""

import threading
import time

import pytest

import rcts
import rcts.bench.bench
from helpers import rig_with, wait_until
from rcts.inputs import files

pytestmark = pytest.mark.slow


SLOWLY = {
    "hand-pressures": {"drainage", "cell_pressure", "back_pressure", "axial_load", "stage"},
    "single-channel": {"cable"},
    "analogue-torsion": {"amplifiers"},
}


@pytest.mark.parametrize("name", [*files.rig_names(), "back pressure by hand"])
def test_every_prompt_waits_for_a_slow_operator(start, monkeypatch, name):
    """Each is left until the pressures have been looked at three times."""
    monkeypatch.setattr(rcts.bench.bench, "IDLE_WATCH", 0.0)
    stages = [
        {
            "kind": "consolidate",
            "pressure": "100 kPa",
            "duration": "1 min",
            "back_pressure": "50 kPa",
            "stress_ratio": 2,
        },
        {"kind": "prompt", "message": "Photograph the specimen."},
        {"kind": "resonant", "strain": 2e-6, "drainage": "closed"},
        {"kind": "torsion", "strain": 1e-5, "frequency": "2 Hz", "cycles": 2},
    ]
    rig = name if name in files.rig_names() else rig_with(back_pressure=None)
    session, looks = start(rcts.Protocol.parse({"stage": stages}), rig=rig, ask=True), []
    session._change_specimen = True
    watch = rcts.bench.loading.watch
    monkeypatch.setattr(rcts.bench.loading, "watch", lambda at: (looks.append(time.monotonic()), watch(at)))

    def answer_late():
        before = len(looks)
        wait_until(lambda: len(looks) >= before + 3)
        session.answer()

    session.subscribe(lambda event: event.kind == "prompt" and threading.Thread(target=answer_late).start())
    run = session.complete(None)
    answered = [event["control"] for event in run.events() if event.kind == "answered"]
    assert len(answered) == sum(event.kind == "prompt" for event in run.events())
    ranges = set() if run.rig.one_drive else {"resonant_range", "torsion_range"}  # a card's lines move its own
    assert {"cell", "specimen"} | ranges | SLOWLY.get(name, set()) <= set(answered)
    assert len(run.results) == 2 and not [event for event in run.events() if event.kind == "warning"]


def test_pressure_is_still_watched_during_a_prompt(start, monkeypatch):
    monkeypatch.setattr(rcts.bench.bench, "IDLE_WATCH", 0.0)
    session = start(rig=rig_with(back_pressure=None), ask=True)

    def attend(event):
        if event.kind == "prompt" and "back pressure" in event["message"]:
            session._simulator.bench.cell.chamber.regulators["cell_pressure"].set_point = 0.0
        elif event.kind in ("prompt", "warning"):
            session.answer()

    session.subscribe(attend)
    with session:
        session.consolidate("100 kPa", "1 min", back_pressure="50 kPa")
    assert session._simulator.bench.cell.chamber.regulators["cell_pressure"].pressure == pytest.approx(150e3, abs=500)
