"""Scores a run of laboratory.py: what it costs the specimen, and how true its rows are.

For `--against`, laboratory.py runs this file as a script, with the other checkout's code and benchmarks on the path.
"""

import concurrent.futures
import itertools
import json
import os
import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import rcts
from common import fired_bursts, start_worker, true_strains
from rcts.runs.folder import Inputs, RunFolder
from rcts.runs.run import Run
from truth import equivalent_radius, secant_truth

LINEAR_STRAIN = 1e-5
KINDS = {"resonant": 0.01, "torsion": 0.02}  # the tolerance on G
# The constants that the simulator has just as the rig file says, by their keys in [uncertainty].
CONSTANTS = [
    ("inertia", "apparatus.inertia"),
    ("spring", "apparatus.spring"),
    ("damping", "apparatus.damping"),
    ("friction", "apparatus.friction"),
    ("compliance", "apparatus.compliance"),
    ("velocity", "signals.velocity.gain"),
    ("torque", "signals.torque.output"),
    ("rotation", "signals.rotation.output"),
    ("drive_stiffness", "apparatus.drive_stiffness"),
    ("drive_stiffness", "apparatus.transducer_stiffness"),
    ("base_inertia", "apparatus.base_inertia"),
]


def score(seed, session, soil):
    sample, bursts = session.specimen, fired_bursts(session).values()
    angle = max((abs(angle) for _, burst in bursts for angle in (burst.least_angle, burst.greatest_angle)), default=0)
    return cost(session) | {
        "seed": seed,
        "finished": session.run.state == "finished",
        "rows": list(accuracy(seed, session, soil)),
        "twist": angle * equivalent_radius(sample.diameter / 2, sample.inner_diameter / 2) / sample.height,
        "skipped": [event["reason"] for event in session.run.events() if event.kind == "step_skipped"],
    }


def cost(session):
    """By the simulator's own account of each burst."""
    bursts, steps, events = fired_bursts(session), [], session.run.events()
    strains = dict(zip(bursts, true_strains(session), strict=True))
    waited, asked, seconds = 0.0, 0.0, 0.0
    for event in events:
        if event.kind == "step_started":
            steps.append({"kind": event["kind"], "target": event["target"], "cycles": 0.0})
        elif event.kind == "burst_finished" and strains[event["record"]][2] > LINEAR_STRAIN:
            steps[-1]["cycles"] += event["cycles"]
        elif event.kind == "prompt":
            asked = event.time
        elif event.kind == "answered":
            waited += event.time - asked
        elif event.kind == "stage_started" and event["settings"]["kind"] == "resonant":
            seconds, waited = -event.time, 0.0
        elif event.kind in ("stage_finished", "run_ended") and seconds < 0:
            seconds += event.time - waited
    return {
        "cycles": [s["cycles"] for s in steps if s["kind"] == "resonant" and s["target"] > 1.1 * LINEAR_STRAIN],
        "seconds": seconds,
        "peaks": [strain / max(1.2 * target, 5e-6) for _, target, strain in strains.values()],
    }


def accuracy(seed, session, soil):
    """For each row: its flags, and if it has none, its error in tolerances and whether its intervals hold the truth."""
    run, sample, bursts = session.run, session.specimen, fired_bursts(session)
    again = Run(RunFolder(run.path), Inputs(run.protocol, *misdescribed(seed, sample, run.rig))).results
    for row, other in zip(run.results, again, strict=True):
        scored = {"kind": row.kind, "flags": list(getattr(row, "flag_codes", row.flags))}  # 0.1.0 has no codes
        scored["held"] = any(flag.startswith("held at") for flag in row.flags)
        if not row.flags:
            burst, radii = bursts[row.record][1], (sample.diameter / 2, sample.inner_diameter / 2)
            g, h = secant_truth(row.kind, row.strain, *radii, soil, row.frequency_hz, burst.start)
            g *= burst.wear / 1e6
            scored["miss"] = max(abs(row.g_mpa / g - 1) / KINDS[row.kind], abs(row.damping - h) / max(0.003, 0.05 * h))
            scored["covers_g"] = bool(abs(other.g_mpa - g) <= other.g_interval_mpa)
            scored["covers_h"] = bool(abs(other.damping - h) <= other.damping_interval)
        yield scored


def misdescribed(seed, sample, rig):
    """Files that are as wrong as they say that they may be, so that the whole interval is put to the test."""
    rng, table = random.Random(seed), rig.table()
    table["signals"]["velocity"].setdefault("gain", 1)
    for name, path in CONSTANTS:
        *parents, key = path.split(".")
        part = table
        for parent in parents:
            part = part.get(parent, {})
        if key not in part:
            continue
        holder, key = (part[key][0], "damping") if isinstance(part[key], list) else (part, key)
        amount, _, unit = str(holder[key]).partition(" ")
        factor = rng.gauss(1, getattr(rig.uncertainty, name) / 1.96)
        holder[key] = f"{float(amount) * factor:.9g} {unit}".strip()
    sizes = {"diameter": "diameter", "inner_diameter": "diameter", "height": "height"}
    measured = {
        key: f"{rng.gauss(getattr(sample, key), getattr(sample.uncertainty, stated) / 1.96):.9f} m"
        for key, stated in sizes.items()
        if getattr(sample, key)
    }
    return sample.replace(**measured), rcts.Rig.parse(table)


def report(name, trials):
    cycles, peaks, rows = ([each for trial in trials for each in trial[key]] for key in ("cycles", "peaks", "rows"))
    seconds = sorted(trial["seconds"] for trial in trials)
    print(
        f"{name}: {sum(trial['finished'] for trial in trials)}/{len(trials)} finish, "
        f"{np.mean([not row['flags'] for row in rows if not row['held']]):.1%} unflagged, "
        f"{sum(peak > 1 for peak in peaks)}/{len(peaks)} over ceiling (highest {max(peaks):.2f})\n"
        f"  cycles {np.median(cycles):.0f} (most {max(cycles):.0f}), rig time {np.median(seconds):.0f} s "
        f"(worst twentieth {np.mean(seconds[-max(len(seconds) // 20, 1) :]):.0f} s)"
    )
    for kind in KINDS:
        if clean := [row for row in rows if row["kind"] == kind and not row["flags"]]:
            miss, g, h = (np.array([row[key] for row in clean]) for key in ("miss", "covers_g", "covers_h"))
            print(
                f"  {kind}: {np.mean(miss <= 1):.1%} within tolerance (worst {miss.max():.1f}x), "
                f"coverage G {g.mean():.1%}, h {h.mean():.1%}",
                flush=True,
            )
    details = {
        "Greatest twist": max(trial["twist"] for trial in trials),
        "Seeds over a ceiling": [trial["seed"] for trial in trials if max(trial["peaks"]) > 1],
        "Out of tolerance": [
            (t["seed"], f"{r['miss']:.1f}x") for t in trials for r in t["rows"] if r.get("miss", 0) > 1
        ],
        "Flags": Counter(flag for row in rows for flag in row["flags"]).most_common(20),
        "Skipped": Counter(reason for trial in trials for reason in trial["skipped"]).most_common(),
    }
    print(*(f"{name}: {value}" for name, value in details.items()), sep="\n", file=sys.stderr)


def elsewhere(checkout, seeds, room, rig):
    """The scores of the same cases in another checkout."""
    path = os.pathsep.join(str(Path(checkout, part)) for part in ("src", "drivers", "simulator", "benchmarks"))
    command = [sys.executable, "-P", __file__, room, rig, *map(str, seeds)]
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}).splitlines()[-1])


def _trial(seed, room, rig):
    import laboratory

    with tempfile.TemporaryDirectory() as scratch:
        return score(seed, *laboratory.perform(seed, room, [laboratory.RESONANT, laboratory.TORSION], scratch, rig))


if __name__ == "__main__":
    with concurrent.futures.ProcessPoolExecutor(initializer=start_worker) as pool:
        print(json.dumps(list(pool.map(_trial, map(int, sys.argv[3:]), *map(itertools.repeat, sys.argv[1:3])))))
