"""Random days of a laboratory on one served rig: runs, stops, kills, ventings, resumes and changes of specimen.

python benchmarks/day.py [--days 200] [--seed 1] [--laboratory ordinary]
"""

import argparse
import collections
import concurrent.futures
import contextlib
import itertools
import multiprocessing
import os
import random
import sys
import tempfile
from pathlib import Path
from unittest import mock

import psutil

import rcts
from common import hyperbolic, log_uniform, machine, skip_pictures, specimen, start_worker
from rcts.bench.bench import Bench
from rcts.bench.simulated import RemoteRig
from rcts.inputs.files import TEMPLATES
from rcts.runs.rig_state import read_note
from rcts_simulator import invariants

GAUGES = ("cell_pressure", "back_pressure", "axial_load")
ACTIONS = {"run": 4, "resume": 5, "vent": 2, "swap": 1, "check": 0.3}  # with how often each is chosen
G0 = 80  # MPa, at any pressure
QUESTION = "is still in the cell"


def random_rig(rng):
    """Pressures by controller, by hand, or some of each."""
    name, lacking = rng.choice(
        [("keysight", None)] * 3
        + [("hand-pressures", None)] * 3
        + [("keysight", "back_pressure"), ("keysight", "cell_pressure"), ("stokoe", None)]
    )
    rig = rcts.load_rig(name)
    return (f"{name} without {lacking}", rig.replace(**{lacking: None})) if lacking else (name, rig)


def random_protocol(rng):
    def consolidation():
        stage = {"kind": "consolidate", "pressure": f"{log_uniform(rng, 20, 400):.0f} kPa", "duration": "20 min"}
        stage |= rng.choice([{}, {"back_pressure": f"{rng.choice([0, 50, 200, 400])} kPa"}])
        return (
            stage | rng.choice([{}, {}, {"stress_ratio": rng.choice([1.5, 2])}]) | rng.choice([{}, {"ramp": "2 min"}])
        )

    saturation = {"kind": "saturate", "hold": "2 min", "max_back_pressure": f"{rng.choice([100, 200])} kPa"}
    g0 = {"kind": "resonant", "strain": 2e-6, "drainage": rng.choice(["open", "closed"])}
    torsion = {"kind": "torsion", "strain": [1e-4, 3e-4, 8e-4, 2e-3][: rng.randint(1, 4)], "frequency": "1 Hz"}
    stages = [saturation] * (rng.random() < 0.25) + [consolidation()]
    stages += rng.choice([[], [], [g0], [g0], [g0, torsion | {"cycles": 4, "drainage": "open"}, g0]])
    return rcts.Protocol.parse({"stage": stages + [consolidation()] * (rng.random() < 0.4)})


@contextlib.contextmanager
def interrupted(how, waits):
    """At that wait of the bench's, the work is stopped or the process dies. The list that it gives says if it was."""
    count, wait, stops = itertools.count(1), Bench.wait, []

    def counting(bench, *arguments, **keys):
        if how and next(count) == waits:
            os._exit(9) if how == "kill" else bench.control.stop()
            stops.append(how)
        wait(bench, *arguments, **keys)

    with mock.patch.object(Bench, "wait", counting), contextlib.suppress(rcts.RunStopped):
        yield stops


def perform(action, keys, how, waits, is_there):
    """The operator does all that is asked, but stops a run that asks for a specimen which has gone."""

    def attend(event):
        if event.kind == "prompt":
            session.stop() if QUESTION in event["message"] and not is_there else session.answer()

    with interrupted(how, waits) as stops:
        if action == "vent":
            rcts.vent(**keys)
        else:
            begin = rcts.Session if action == "run" else rcts.Session.reopen
            session = begin(**keys, simulation=rcts.Simulation(ask=True))
            session.complete(attend)
    return how if stops else None


def perform_apart(environment, *arguments):
    os.environ.update(environment)
    skip_pictures()
    perform(*arguments)


class Day:
    """It keeps its own account of which specimen is in the cell, and of who last loaded the rig."""

    def __init__(self, rng, folder, served):
        self.rng, self.folder, self.file, self.rig = rng, folder, folder / "rig.toml", served
        self.runs, self.rows = [], {}
        self.mounted = self.last_user = None
        self.opened = False  # the cell may have been, since its run stopped
        self.done, self.problems = collections.Counter(), []

    def run(self):
        folder = self.folder / f"run-{len(self.runs) + 1}"
        sample = specimen(id=folder.name)
        keys = {"protocol": random_protocol(self.rng), "specimen": sample, "rig": self.file, "out": folder}
        self.runs.append(folder)
        self._drive("run", folder, keys)

    def resume(self):
        if not (unfinished := [run for run in self.runs if rcts.status(run).state != "finished"]):
            return self.run()
        folder = unfinished[-1] if self.rng.random() < 0.7 else self.rng.choice(unfinished)
        begun, before, gauges = self._has(folder, "zeroed"), len(self._events(folder)), self._gauges()
        if begun and self.last_user != folder:
            try:
                rcts.resume(folder)
                self.problems.append(f"{folder.name} was resumed after {self.last_user}")
            except rcts.InputError:
                self.done["refused resume"] += 1
            if len(self._events(folder)) != before:
                self.problems.append(f"the refused {folder.name} reached the rig")
            return None
        must_ask, gone = begun and self.opened, begun and self.mounted != folder
        self._drive("resume", folder, {"folder": folder}, is_there=not gone)
        new = self._events(folder)[before:]
        asked = [n for n, event in enumerate(new) if event.kind == "prompt" and QUESTION in event["message"]]
        loaded = [n for n, event in enumerate(new) if event.kind in ("loads_ordered", "burst_started")]
        self.done["question"] += bool(asked)
        if must_ask and loaded and not (asked and asked[0] < loaded[0]):
            self.problems.append(f"{folder.name} was loaded after a venting, with no question")
        if gone and (loaded or any(now > then + 1e3 for now, then in zip(self._gauges(), gauges, strict=True))):
            self.problems.append(f"{folder.name} loaded another specimen")
        return None

    def vent(self):
        keys = {"folder": self.rng.choice(self.runs)} if self.runs and self.rng.random() < 0.6 else {"rig": self.file}
        loaded = self._gauges()[0] > 5e3
        if loaded and "folder" in keys and self.last_user in self.runs and keys["folder"] != self.last_user:
            with contextlib.suppress(rcts.InputError):
                rcts.vent(**keys)
                self.problems.append(f"{keys['folder'].name} vented the specimen of {self.last_user.name}")
        if keys.get("folder") != self.last_user:
            keys = {"rig": self.file}
        if not self._perform("vent", keys):
            self.opened |= loaded
            if max(self._gauges()) > 1e3:
                self.problems.append(f"venting left {self._gauges()}")

    def swap(self):
        """Someone lets the pressures off at the regulators, and changes the specimen, without telling rcts."""
        start = self._gauges()
        if start[0] < 5e3 or not (self.mounted and self._has(self.mounted, "loads_reached")):
            return  # nothing could show it
        with self._operator() as operator:
            operator.expect("stress", 0.0)
            operator.operate("drainage", "open")
            for left in range(49, -1, -1):
                for name, load in reversed(list(zip(GAUGES, start, strict=True))):
                    operator.operate(name, load * left / 50)
            operator.mount(specimen(id="another"))
        self.mounted, self.opened = None, True
        self.done["swap"] += 1

    def check(self):
        bar = rcts.load_specimen(TEMPLATES / "bar.toml")
        findings = rcts.check_rig(self.file, burst=True, specimen=bar)
        if any(finding.subject == "resonant burst" for finding in findings):
            self.mounted, self.last_user = None, "a check"
            self.done["check"] += 1

    def _drive(self, action, folder, keys, is_there=True):
        before = len(self._events(folder)) if folder.exists() else 0
        how = self._perform(action, keys, is_there)
        run = rcts.open_run(folder)
        new = {event.kind for event in run.events()[before:]}
        if "zeroed" in new or (not self._has(folder, "zeroed") and self._claimed_by(folder)):
            self.mounted, self.last_user, self.opened = folder, folder, False
        if "loads_ordered" in new:  # `resume` has seen to it that the question came first
            self.opened = False
        if is_there and not how and run.state != "finished":
            self.problems.append(f"{folder.name} {run.state}: {run.reason}")
        rows = [(row.stage, row.step, row.g_mpa) for row in run.results]
        if repr(rows[: len(self.rows.get(folder, []))]) != repr(self.rows.get(folder, [])):
            self.problems.append(f"{folder.name} lost a row")
        self.rows[folder] = rows
        for row in run.results:
            if row.kind == "resonant" and not row.flags and abs(row.g_mpa / G0 - 1) > 0.04:
                self.problems.append(f"{folder.name} gives G0 as {row.g_mpa:.1f} MPa, with no flag")

    def _perform(self, action, keys, is_there=True):
        """Returns how it was interrupted, if it was."""
        how, waits = self.rng.choice([None, None, "stop", "stop", "kill"]), round(log_uniform(self.rng, 2, 600))
        if how != "kill":
            # No process dies here, so the one that stands guard is spared its start.
            with mock.patch("rcts.bench.connection.watchdog_process", contextlib.nullcontext):
                how = perform(action, keys, how, waits, is_there)
        else:
            process = _PROCESSES.Process(
                target=perform_apart, args=(dict(os.environ), action, keys, how, waits, is_there)
            )
            process.start()
            process.join()
            self._wait_for_watchdog()
            if process.exitcode not in (0, 9):
                self.problems.append(f"{action} crashed")
            how = how if process.exitcode else None
        self.done[f"{action} with a {how}" if how else action] += 1
        return how

    def _wait_for_watchdog(self):
        address = (self.rig.generator or self.rig.card).address
        for process in psutil.process_iter(["cmdline"]):
            if "rcts.bench.watchdog" in (words := process.info["cmdline"] or []) and address in words[-1]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    while process.status() != psutil.STATUS_ZOMBIE:
                        psutil.wait_procs([process], 0.05)

    def _claimed_by(self, folder):
        """A run that was cut off just as it began may or may not have had its specimen mounted."""
        note = read_note(self.rig)
        return note is not None and note.folder == str(folder)

    def _operator(self):
        return contextlib.closing(RemoteRig(self.rig.simulator, None, False))

    def _gauges(self):
        with self._operator() as operator:
            operator.advance(30)
            return [operator.read_gauge(name) for name in GAUGES]

    def _events(self, folder):
        return rcts.open_run(folder).events()

    def _has(self, folder, kind):
        return any(event.kind == kind for event in self._events(folder))


_PROCESSES = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn")
_PROCESSES.set_forkserver_preload(["rcts.engine.session", "rcts.bench.simulated"])


def day(seed, laboratory="quiet", actions=7):
    """Returns the rig's name, what was done, and the problems."""
    rng = random.Random(seed)
    name, rig = random_rig(rng)
    habits = {"saturation": rng.choice([0.9, 0.97, 1]), "degradation": rng.choice([0, 4])}
    soil = hyperbolic(G0, 1e-3, consolidation_coefficient=f"{log_uniform(rng, 5, 200):.3g} mm2/s", **habits)
    simulation = rcts.Simulation(soil=soil, seed=seed, laboratory=laboratory, speed=20)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (log := folder / "violations").touch()
        with (
            mock.patch.dict(os.environ, {invariants.LOG: str(log), "XDG_STATE_HOME": str(folder / "state")}),
            rcts.serve(folder / "rig.toml", rig=rig, simulation=simulation) as served,
        ):
            today = Day(rng, folder, served)
            for action in rng.choices(list(ACTIONS), list(ACTIONS.values()), k=actions):
                try:
                    getattr(today, action)()
                except rcts.RctsError as error:
                    today.problems.append(f"{action}: {error}")
        return name, today.done, today.problems + log.read_text().splitlines()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--laboratory", default="quiet")
    arguments = parser.parse_args()
    seeds, rigs, done, failures = range(1000 * arguments.seed, 10**9)[: arguments.days], [], collections.Counter(), 0
    with concurrent.futures.ProcessPoolExecutor(initializer=start_worker) as pool:
        days = pool.map(day, seeds, itertools.repeat(arguments.laboratory))
        for seed, (name, actions, problems) in zip(seeds, days, strict=True):
            rigs, done, failures = [*rigs, name], done + actions, failures + bool(problems)
            if problems:
                print(f"seed {seed}, {name}: {problems}", flush=True)
    print(f"Rigs: {dict(collections.Counter(rigs))}\nDone: {dict(sorted(done.items()))}", file=sys.stderr)
    print(f"{machine()}\nDays with a problem: {failures} of {len(seeds)}")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
