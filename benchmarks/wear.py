"""What a run costs its specimen: cycles, rig time and overshoot. laboratory.py reports it.

For `--against`, it runs this file as a script, with the other checkout's code and benchmarks on the path.
"""

import concurrent.futures
import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from common import fired_bursts, start_worker, true_strains

LINEAR_STRAIN = 1e-5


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
    rows = session.run.results
    return {
        "finished": session.run.state == "finished",
        "cycles": [s["cycles"] for s in steps if s["kind"] == "resonant" and s["target"] > 1.1 * LINEAR_STRAIN],
        "seconds": seconds,
        "peaks": [strain / max(1.2 * target, 5e-6) for _, target, strain in strains.values()],
        "flagged": [bool(row.flags) for row in rows if not any(flag.startswith("held at") for flag in row.flags)],
    }


def report(name, trials):
    cycles, peaks, flagged = (
        [each for trial in trials for each in trial[key]] for key in ("cycles", "peaks", "flagged")
    )
    seconds = [trial["seconds"] for trial in trials]
    worst = np.mean(sorted(seconds)[-max(len(seconds) // 20, 1) :])
    print(
        f"{name}: {sum(trial['finished'] for trial in trials)}/{len(trials)} finish, "
        f"{1 - np.mean(flagged):.1%} unflagged, "
        f"{sum(peak > 1 for peak in peaks)}/{len(peaks)} over ceiling (highest {max(peaks):.2f})\n"
        f"  cycles {np.median(cycles):.0f} (most {max(cycles):.0f}), "
        f"rig time {np.median(seconds):.0f} s (worst twentieth {worst:.0f} s)",
        flush=True,
    )


def elsewhere(checkout, seeds, room, rig):
    """The cost of the same cases in another checkout."""
    path = os.pathsep.join(str(Path(checkout, part)) for part in ("src", "drivers", "simulator", "benchmarks"))
    command = [sys.executable, "-P", __file__, room, rig, *map(str, seeds)]
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}).splitlines()[-1])


def _trial(seed, room, rig):
    import laboratory

    with tempfile.TemporaryDirectory() as scratch:
        return cost(laboratory.perform(seed, room, [laboratory.RESONANT, laboratory.TORSION], scratch, rig)[0])


if __name__ == "__main__":
    with concurrent.futures.ProcessPoolExecutor(initializer=start_worker) as pool:
        print(json.dumps(list(pool.map(_trial, map(int, sys.argv[3:]), *map(itertools.repeat, sys.argv[1:3])))))
