"""From hidden constants, through the check and the calibration, to a test. Nothing is told to rcts but the rig file.

python benchmarks/first_day.py [--each 15] [--seed 1] [--laboratory ordinary] [--rig stokoe]
"""

import argparse
import concurrent.futures
import itertools
import json
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

import rcts
import rcts.bench.simulated
from common import checking_invariants, hyperbolic, log_uniform, machine, share, specimen, start_worker
from rcts.inputs.laboratory import draw_soil
from truth import secant_truth

RIGS = ("keysight", "stokoe", "base-torque")
STAGES = [
    {"kind": "resonant", "strain": {"from": 1e-6, "to": 1e-4, "steps": 5}},
    {"kind": "torsion", "strain": {"from": 1e-4, "to": 1e-3, "steps": 3}},
]


def judged(run, soil, cell):
    """Each row that has a value, with its errors in G, as a share, and in h. `cell` is the simulator's."""
    ends = [e for e in run.events() if e.kind in ("burst_finished", "burst_interrupted") and e["cycles"]]
    bursts = dict(zip([event["record"] for event in ends], cell.excitations[-len(ends) :], strict=True))
    radii, rows = (run.specimen.diameter / 2, run.specimen.inner_diameter / 2), []
    for row in (row for row in run.results if row.strain > 0):
        burst = bursts[row.record]
        age = cell.chamber.age - (cell.time - burst.start)
        g, h = secant_truth(row.kind, row.strain, *radii, soil, row.frequency_hz, age)
        rows.append((row, row.g_mpa * 1e6 / (g * burst.wear) - 1, row.damping - h))
    return rows


def first_day(seed, name, laboratory):
    rng, outcome = random.Random(seed), {"seed": seed, "rig": name, "problem": "", "rows": [], "repeats": 0}
    soil = hyperbolic(log_uniform(rng, 5, 1000), log_uniform(rng, 3e-4, 2e-3), log_uniform(rng, 0.005, 0.04))
    soil, sample = draw_soil(laboratory, seed, soil), specimen(rng.choice(["50", "70"]))
    simulation, made = rcts.Simulation(soil=soil, seed=seed, laboratory=laboratory), []
    serving = rcts.bench.simulated.SimulatedRig

    class Watched(serving):
        def __init__(self, *arguments, **keys):
            super().__init__(*arguments, **keys)
            made.append(self)

    rcts.bench.simulated.SimulatedRig = Watched
    with tempfile.TemporaryDirectory() as scratch:
        rcts.init(scratch, rig=name)
        path, stage = Path(scratch, "served.toml"), "calibration"
        try:
            with rcts.serve(path, rig=name, simulation=simulation, hidden=True):
                findings = rcts.check_rig(path, burst=True, specimen=Path(scratch, "bar.toml"))
                outcome["first check"] = [finding.subject for finding in findings if not finding.ok]
                outcome["summaries"] = [result.summary for result in rcts.calibrate(path, out=Path(scratch, "record"))]
                stage = "test"
                protocol = rcts.Protocol.parse({"stage": STAGES})
                run = rcts.run(protocol, specimen=sample, rig=path, out=Path(scratch, "run"))
                outcome["rows"] = judged(run, soil, made[0].bench.cell)
        except rcts.RctsError as error:
            outcome["problem"] = f"{stage}: {error}"
        finally:
            rcts.bench.simulated.SimulatedRig = serving
        if (journal := Path(scratch, "record", "journal.jsonl")).exists():
            events = map(json.loads, journal.read_text(encoding="utf-8").splitlines())
            outcome["repeats"] = sum('"control": "repeat"' in json.dumps(event) for event in events)
    return outcome


def report(outcomes):
    for outcome in outcomes:
        if outcome["problem"]:
            print(f"  {outcome['rig']}, seed {outcome['seed']}, {outcome['problem']}")
    calibrated = [outcome for outcome in outcomes if not outcome["problem"].startswith("calibration")]
    print(
        f"{len(calibrated)} of {len(outcomes)} rigs calibrated with no step repeated by hand; rcts repeated "
        f"{sum(outcome['repeats'] for outcome in outcomes)} steps; "
        f"{sum(not outcome['problem'] for outcome in outcomes)} tests finished"
    )
    for name, kind in [*itertools.product(RIGS, ("resonant", "torsion")), ("all", "all")]:
        rows = [r for o in outcomes if name in (o["rig"], "all") for r in o["rows"] if kind in (r[0].kind, "all")]
        if clean := [(row, g, h) for row, g, h in rows if not row.flags]:
            print(
                f"{name}, {kind}: {len(clean)}/{len(rows)} unflagged, "
                f"{share(abs(g) <= 0.02 for _, g, _ in clean)} within 2%, coverage "
                f"G {share(abs(g) * row.g_mpa <= row.g_interval_mpa for row, g, _ in clean)}, "
                f"h {share(abs(h) <= row.damping_interval for row, _, h in clean)}"
            )
    print(
        "Flags:",
        dict(Counter(flag for o in outcomes for row, *_ in o["rows"] for flag in row.flags).most_common()),
        file=sys.stderr,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=15)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--laboratory", default="ordinary")
    parser.add_argument("--rig", choices=RIGS)
    arguments = parser.parse_args()
    names = [arguments.rig] * arguments.each if arguments.rig else RIGS * arguments.each
    print(machine())
    with concurrent.futures.ProcessPoolExecutor(initializer=start_worker) as pool:
        seeds = itertools.count(1000 * arguments.seed)
        report(list(pool.map(first_day, seeds, names, itertools.repeat(arguments.laboratory))))


if __name__ == "__main__":
    with checking_invariants():
        main()
