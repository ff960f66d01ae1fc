"""Kill runs at random moments, inject random faults, and bring mishaps about; then audit what is left.

python benchmarks/campaign.py [--kills 100] [--faults 200] [--mishaps 42] [--seed 1] [--laboratory ordinary]
    [--rig stokoe]
"""

import argparse
import collections
import concurrent.futures
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rcts
from audit import DEADLINE, PROTOCOL, audit, random_case, run_command
from common import RCTS, checking_invariants, machine, outputs_off, start_worker
from mishaps import mishap_trial
from rcts_simulator.faults import TARGETS

PASSING = ("dropped-link", "late-reply", "garbled-block", "truncated-block", "lost-bytes", "power-cycle")
# Words that the reason must hold, if a lasting fault ends the run.
CAUSES = {
    "clipped-sensor": "clipped",
    "dead-sensor": "dead",
    "stuck-sensor": "stuck",
    "reversed-sensor": "reversed",
    "slipping-cap": "slipping",
    "pressure-leak": "leak",
    "specimen-failure": "failed",
}
SEARCH_BURSTS = {"quiet": 7, "ordinary": 9, "harsh": 12}
JOURNAL_LINES = {"quiet": 220, "ordinary": 340, "harsh": 400}  # about twice those of a run, so that kills reach its end


def kill_trial(seed, kills, scratch, laboratory="quiet", rig="keysight"):
    """One run, killed and resumed up to `kills` times. Returns the kills that landed, and the problems."""
    rng, folder = random.Random(seed), Path(scratch, f"kill-{seed}")
    sample, soil = random_case(rng)
    command = run_command(seed, folder, laboratory, sample, soil, rig)
    landed, seen, journal = collections.Counter(), set(), folder / "journal.jsonl"

    def lines():
        return journal.read_bytes().count(b"\n") if journal.exists() else -1

    for _ in range(kills):
        # A random number of journal lines on, then a random delay: moments spread over the whole run.
        wanted, deadline = lines() + rng.randint(1, JOURNAL_LINES[laboratory] // kills), time.monotonic() + DEADLINE
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None and lines() < wanted and time.monotonic() < deadline:
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.12))
        alive = process.poll() is None
        process.kill()
        process.wait()
        if time.monotonic() > deadline:
            return landed, ["hung"]
        command = [*RCTS, "resume", folder]
        events = rcts.open_run(folder).events()
        seen |= {(e["stage"], e["series"], e["step"], e["record"]) for e in events if e.kind == "step_finished"}
        if not alive or (events and events[-1].kind == "run_ended"):
            break
        landed[f"in a {events[-1]['drive']} burst" if events and events[-1].kind == "burst_started" else "between"] += 1
    last = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE, check=False)
    problems = [f"resume failed: {last.stderr}"] if last.returncode else []
    return landed, problems + audit(folder, soil, laboratory, seen)[0]


def possible_faults(rig):
    """Each kind, and those of its targets that the rig has."""
    parts = {*rig.devices, *(name for name, signal in rig.signals if signal), "specimen", "cell"}
    targets = {kind: [target for target in each if target in parts] for kind, each in TARGETS.items()}
    return {kind: each for kind, each in targets.items() if each}


def fault_trial(seed, scratch, fault=None, laboratory="quiet", rig="keysight"):
    """One run with one fault. Returns the fault, how the run ended, and the problems."""
    rng, folder = random.Random(seed), Path(scratch, f"fault-{seed}")
    sample, soil = random_case(rng)
    shipped = rcts.load_rig(rig)
    if fault is None:
        possible = possible_faults(shipped)
        kind = list(possible)[seed % len(possible)]
        target = rng.choice(possible[kind])
        # About 9 resonant bursts after the search, then 9 of torsion; a sensor is struck while it is still to be used.
        search = SEARCH_BURSTS[laboratory]
        last = search + (8 if target in ("velocity", "current", "oscilloscope") else 17)
        if shipped.one_drive and last > search + 8:  # its coils end the torsion series sooner
            last = search + 13
        fault = f"{kind}:{target}@{rng.uniform(search + 1 if kind == 'specimen-failure' else 1, last):.3f}"
    kind = fault.split(":")[0]
    table = shipped.table()
    for role in shipped.devices:
        table[role]["timeout"] = "1 s"
    simulation = rcts.Simulation(soil=soil, seed=seed, faults=[fault], laboratory=laboratory)
    session = rcts.Session(PROTOCOL, specimen=sample, rig=rcts.Rig.parse(table), out=folder, simulation=simulation)
    reason = ""
    try:
        with session:
            session.run_protocol()
    except rcts.RunFailed as error:
        reason = str(error)
    problems, bench = audit(folder, soil, laboratory)[0], session._simulator.bench
    if not outputs_off(bench):
        problems.append("an output was left on")
    ends = [e for e in session.run.events() if e.kind in ("burst_finished", "burst_interrupted")]
    if sum(burst.cycles for burst in bench.cell.excitations) > sum(e["cycles"] + 0.01 for e in ends):
        problems.append("cycles were applied and not journalled")
    moment, drives = int(float(fault.partition("@")[2])), [burst.drive for burst in bench.cell.excitations]
    unused = (
        ":velocity" in fault or (":current" in fault and shipped.signals.torque is not None)
    ) and "resonant" not in drives[max(moment - 1, 0) :]
    # A specimen that failed before it was ever measured is only a softer one.
    unused |= kind == "specimen-failure" and moment <= next((n for n, e in enumerate(ends, 1) if "point" in e.data), 0)
    if bench._faults or unused:
        return fault, "never struck", [] if kind == "specimen-failure" else problems
    if kind in PASSING:
        problems += [f"a passing fault ended the run: {reason}"] if reason else []
    elif CAUSES[kind] not in reason:
        problems.append(f"the cause was not named: {reason or 'the run finished'}")
    return fault, "stopped" if reason else "finished", problems


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--mishaps", type=int, default=42)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--laboratory", default="quiet")
    parser.add_argument("--rig", default="keysight")
    arguments = parser.parse_args()
    room = arguments.laboratory, arguments.rig
    seeds, failures = iter(range(1000 * arguments.seed, 10**9)), 0
    landed, endings, mishaps = collections.Counter(), collections.Counter(), collections.Counter()
    with (
        tempfile.TemporaryDirectory() as scratch,
        concurrent.futures.ProcessPoolExecutor(initializer=start_worker) as pool,
    ):
        for seed, trial in [
            (s := next(seeds), pool.submit(mishap_trial, s, scratch, *room)) for _ in range(arguments.mishaps)
        ]:
            name, problems = trial.result(timeout=DEADLINE)
            mishaps[name] += 1
            failures += bool(problems)
            if problems:
                print(f"seed {seed}, {name}: {problems}", flush=True)
        while (left := arguments.faults - endings["stopped"] - endings["finished"]) > 0:
            for seed, trial in [
                (s := next(seeds), pool.submit(fault_trial, s, scratch, None, *room)) for _ in range(left)
            ]:
                fault, ending, problems = trial.result(timeout=DEADLINE)
                endings[ending] += 1
                failures += bool(problems)
                if problems:
                    print(f"seed {seed}, {fault}: {problems}", flush=True)
        while (left := arguments.kills - landed.total()) > 0:
            trials = [(s := next(seeds), pool.submit(kill_trial, s, 5, scratch, *room)) for _ in range(-(-left // 5))]
            for seed, trial in trials:
                kills, problems = trial.result()
                landed += kills
                failures += bool(problems)
                if problems:
                    print(f"seed {seed}, kills: {problems}", flush=True)
    print(f"Mishaps: {dict(mishaps)}", file=sys.stderr)
    print(f"{machine()}\nFaults: {dict(endings)}\nKills: {dict(landed)}")
    print(f"Runs with a problem: {failures}")
    sys.exit(bool(failures))


if __name__ == "__main__":
    with checking_invariants():
        main()
