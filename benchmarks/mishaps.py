"""Mishaps of the computer and its user, at a random moment of a run. Each returns the problems that it leaves."""

import contextlib
import os
import random
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import rcts
from audit import DEADLINE, PROTOCOL, audit, random_case, run_command
from common import RCTS

IN_A_THREAD = """
import signal, sys, threading, rcts
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits an ignored one
protocol, out, specimen, soil, seed, laboratory, rig = sys.argv[1:]
simulation = rcts.Simulation(soil=soil, seed=int(seed), laboratory=laboratory)
keys = {"specimen": specimen, "rig": rig, "out": out, "simulation": simulation}
worker = threading.Thread(target=rcts.run, args=(protocol,), kwargs=keys, daemon=True)
worker.start()
worker.join()
"""


class Case:
    def __init__(self, seed, scratch, laboratory, rig):
        self.seed, self.laboratory, self.rig, self.rng = seed, laboratory, rig, random.Random(seed)
        self.folder = Path(scratch, f"mishap-{seed}")
        self.sample, self.soil = random_case(self.rng)

    def session(self, **keys):
        simulation = rcts.Simulation(soil=self.soil, seed=self.seed, laboratory=self.laboratory)
        usual = {"specimen": self.sample, "rig": self.rig, "out": self.folder, "simulation": simulation}
        return rcts.Session(PROTOCOL, **usual | keys)

    def stopped(self):
        """A run that was stopped after some of its steps. Returns their G."""
        session, steps = self.session(), self.rng.randint(2, 12 if self.rig == "keysight" else 7)
        with contextlib.suppress(rcts.RunStopped), session:
            test = session._test
            test.bench.follow(lambda _: len(test.rows) >= steps and session.stop())
            session.run_protocol()
        return [row.g_mpa for row in session.run.results]

    def under_way(self, command):
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        journal, lines, deadline = self.folder / "journal.jsonl", self.rng.randint(5, 110), time.monotonic() + DEADLINE
        while process.poll() is None and time.monotonic() < deadline:
            if journal.exists() and journal.read_bytes().count(b"\n") >= lines:
                break
            time.sleep(0.002)
        return process

    def finished(self):
        run = rcts.resume(self.folder)
        return audit(self.folder, self.soil, self.laboratory)[0] + ([] if run.state == "finished" else ["not finished"])


def same(before, rows):
    kept = len(rows) >= len(before) and all(abs(row.g_mpa / g - 1) < 1e-6 for g, row in zip(before, rows, strict=False))
    return [] if kept else ["a step is lost or changed"]


def lost_records(case):
    before, records = case.stopped(), sorted(case.folder.glob("records/*.npz"))
    for path in case.rng.sample(records, len(records) // 2):
        case.rng.choice(
            [path.unlink, lambda path=path: path.write_bytes(b""), lambda path=path: os.truncate(path, 500)]
        )()
    return case.finished() + same(before, rcts.reduce(case.folder).results)


def journal_rolled_back(case):
    before, journal = case.stopped(), case.folder / "journal.jsonl"
    lines = journal.read_text().splitlines(keepends=True)
    last_burst = max(index for index, line in enumerate(lines) if '"burst_started"' in line)
    journal.write_text("".join(lines[: case.rng.randint(0, last_burst)]))
    cell = (case.folder / "simulator.json").read_bytes()
    try:
        rcts.resume(case.folder)
        return ["it resumed"]
    except rcts.InputError:
        problems = [] if (case.folder / "simulator.json").read_bytes() == cell else ["the specimen was touched"]
    problems += same(before, rcts.reduce(case.folder).results)
    journal.write_text("".join(lines))
    return problems + case.finished()


def frozen_engine(case):
    process = case.under_way(run_command(case.seed, case.folder, case.laboratory, case.sample, case.soil, case.rig))
    process.send_signal(signal.SIGSTOP)
    state = rcts.status(case.folder).state
    problems = [] if state == "stalled" else [f"a frozen run is called {state}"]
    for request in ("pause", "stop"):
        if subprocess.run([*RCTS, request, case.folder], capture_output=True, timeout=DEADLINE).returncode == 0:
            problems.append(f"{request} claimed success")
    process.send_signal(signal.SIGCONT)
    process.wait(DEADLINE)
    return problems + audit(case.folder, case.soil, case.laboratory)[0] + case.finished()


def interrupted_script(case):
    run_command(case.seed, case.folder, case.laboratory, case.sample, case.soil)
    protocol, sample, soil = (f"{case.folder}-{noun}.toml" for noun in ("protocol", "specimen", "soil"))
    arguments = protocol, case.folder, sample, soil, str(case.seed), case.laboratory, case.rig
    process = case.under_way([sys.executable, "-c", IN_A_THREAD, *arguments])
    process.send_signal(signal.SIGINT)
    process.wait(DEADLINE)
    state = rcts.status(case.folder).state
    problems = [] if state in ("stopped", "finished") else [f"the run was left {state}"]
    return problems + audit(case.folder, case.soil, case.laboratory)[0] + case.finished()


def unwritable_table(case):
    told = case.folder.with_suffix(".told")
    table, session = case.folder / "results.csv", case.session(notify=f"sh -c 'cat > {told}'")
    with session:
        table.unlink()
        table.mkdir()
        session.run_protocol()
    table.rmdir()
    return ([] if "Not saved: results.csv" in told.read_text() else ["the notice hid it"]) + case.finished()


def careless_script(case):
    """It changes its folder, and has an odd name, a notice that fails, and a listener that is slow and fails."""
    home, heard = Path.cwd(), []

    def listener(event):
        heard.append(event.kind)
        threading.Event().wait(0.3)
        raise SystemExit

    os.chdir(case.folder.parent)
    try:
        session = case.session(specimen=case.sample.replace(id="$BH_$1 東京"), out=case.folder.name, notify="false")
        session.subscribe(listener)
        with session:
            os.chdir(home)
            session.run_protocol()
    finally:
        os.chdir(home)
    problems = [] if heard[-1] == "run_ended" else ["the listener missed the end"]
    if "The notification was not sent" not in (case.folder / "journal.jsonl").read_text():
        problems.append("the notice's failure is not journalled")
    return problems + case.finished()


def vented_too_soon(case):
    before = case.stopped()
    rcts.vent(case.folder)
    problems = case.finished()
    rows = rcts.open_run(case.folder).results
    if not all("the cell was vented during the test" in row.flags for row in rows[len(before) :]):
        problems.append("a step after venting is not flagged")
    return problems + same(before, rows)


MISHAPS = (
    lost_records, journal_rolled_back, frozen_engine, interrupted_script, unwritable_table, careless_script,
    vented_too_soon,
)  # fmt: skip


def mishap_trial(seed, scratch, laboratory="quiet", rig="keysight"):
    mishap = MISHAPS[seed % len(MISHAPS)]
    return mishap.__name__, mishap(Case(seed, scratch, laboratory, rig))
