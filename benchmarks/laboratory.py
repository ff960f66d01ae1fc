"""Seeded random soils and rigs in an imperfect laboratory: who finishes, what is flagged, and how true the rest is.

python benchmarks/laboratory.py [--laboratory ordinary] [--cases 200] [--seed 1] [--rig stokoe] [--hunting]
    [--against COMMIT [--compared 50]] [--shipped]
"""

import argparse
import concurrent.futures
import itertools
import math
import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import rcts
import wear
from common import checking_invariants, fired_bursts, share, start_worker
from random_rigs import RESONANT, TORSION, random_case
from rcts.inputs.files import TEMPLATES
from rcts.inputs.laboratory import draw_soil
from rcts.runs.folder import Inputs, RunFolder
from rcts.runs.run import Run
from truth import equivalent_radius, secant_truth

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


def perform(seed, laboratory, stages, scratch, name="keysight", *, hunting=False):
    sample, soil, rig = random_case(seed, name)
    if hunting:  # by 1 %, on a soil that follows the pressure
        rig = rig.replace(imperfections=rig.table()["imperfections"] | {"hunting": "1 %"})
        soil = soil.replace(pressure_exponent=0.5)
        stages = [{"kind": "consolidate", "pressure": "1 kgf/cm2", "duration": "1 min"}, *stages]
    if laboratory != "quiet":  # which then draws the hum itself
        rig = rig.replace(imperfections={k: v for k, v in rig.table()["imperfections"].items() if k != "hum"})
    soil = draw_soil(laboratory, seed, soil)
    simulation = rcts.Simulation(soil=soil, seed=seed, laboratory=laboratory)
    protocol = rcts.Protocol.parse({"stage": stages})
    session = rcts.Session(protocol, specimen=sample, rig=rig, out=Path(scratch, "run"), simulation=simulation)
    try:
        with session:
            session.run_protocol()
    except rcts.RunFailed as error:
        print(f"seed {seed} did not finish: {error}", flush=True)
    return session, soil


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


def trial(seed, laboratory, name="keysight", hunting=False):
    with tempfile.TemporaryDirectory() as scratch:
        stages = [RESONANT] if hunting else [RESONANT, TORSION]
        session, soil = perform(seed, laboratory, stages, scratch, name, hunting=hunting)
        run, sample, bursts = session.run, session.specimen, fired_bursts(session)
        again = Run(RunFolder(run.path), Inputs(run.protocol, *misdescribed(seed, sample, run.rig))).results
        steps = []
        for row, other in zip(run.results, again, strict=True):
            truth = math.nan, math.nan
            if row.strain > 0:
                burst = bursts[row.record][1]
                radii = sample.diameter / 2, sample.inner_diameter / 2
                g, h = secant_truth(row.kind, row.strain, *radii, soil, row.frequency_hz, burst.start)
                truth = g * burst.wear / 1e6, h
            steps.append({"seed": seed, "row": row, "misdescribed": other, "truth": truth})
        angles = [abs(angle) for _, burst in bursts.values() for angle in (burst.least_angle, burst.greatest_angle)]
        twist = (
            max(angles, default=0) * equivalent_radius(sample.diameter / 2, sample.inner_diameter / 2) / sample.height
        )
        skipped = [event["reason"] for event in run.events() if event.kind == "step_skipped"]
        return {"state": run.state, "steps": steps, "cost": wear.cost(session), "twist": twist, "skipped": skipped}


def miss(step):
    """The worse of the errors in G and h, as a multiple of the tolerance."""
    row, (g, h) = step["row"], step["truth"]
    return max(abs(row.g_mpa / g - 1) / KINDS[row.kind], abs(row.damping - h) / max(0.003, 0.05 * h))


def report(trials):
    steps = [step for trial in trials for step in trial["steps"]]
    clean = [step for step in steps if not step["row"].flags]
    for kind in dict.fromkeys(step["row"].kind for step in clean):
        some = [step for step in clean if step["row"].kind == kind]
        pairs = [(step["misdescribed"], *step["truth"]) for step in some]
        print(
            f"  {kind}: {share(miss(step) <= 1 for step in some)} within tolerance "
            f"(worst {max(map(miss, some)):.1f}x), coverage "
            f"G {share(abs(row.g_mpa - g) <= row.g_interval_mpa for row, g, _ in pairs)}, "
            f"h {share(abs(row.damping - h) <= row.damping_interval for row, _, h in pairs)}"
        )
    details = {
        "Greatest twist": max(trial["twist"] for trial in trials),
        "Seeds over a ceiling": [trial["steps"][0]["seed"] for trial in trials if max(trial["cost"]["peaks"]) > 1],
        "Seeds over three tolerances": {step["seed"] for step in clean if miss(step) > 3},
        "Flags": Counter(code for step in steps for code in step["row"].flag_codes).most_common(),
        "Skipped": Counter(reason for trial in trials for reason in trial["skipped"]).most_common(),
    }
    print(*(f"{name}: {value}" for name, value in details.items()), sep="\n", file=sys.stderr)


def report_against(commit, seeds, laboratory, name):
    with tempfile.TemporaryDirectory() as checkout:
        archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "x", "-C", checkout], input=archive, check=True)
        wear.report(commit, wear.elsewhere(checkout, seeds, laboratory, name))


def shipped(seed, laboratory, soil, rig):
    """The whole of `yokota`: how it ended, its rows, and those with no flag."""
    simulation = rcts.Simulation(soil=soil, seed=seed, laboratory=laboratory)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            rows = rcts.run("yokota", rig=rig, out=Path(scratch, "run"), simulation=simulation).results
        except rcts.RctsError as error:
            print(f"{soil} on {rig}, seed {seed}, did not finish: {error}", flush=True)
            return False, 0, 0
        if len(rows) < 28 and not rcts.load_rig(rig).one_drive:
            print(f"{soil} on {rig}, seed {seed}, has {len(rows)} of 28 steps", flush=True)
        return True, len(rows), sum(not row.flags for row in rows)


def report_shipped(pool, seeds, rooms):
    names = ([path.stem for path in sorted((TEMPLATES.parent / kind).glob("*.toml"))] for kind in ("soils", "rigs"))
    pairs = list(itertools.product(*names))
    finished, rows, clean = map(sum, zip(*pool.map(shipped, seeds, rooms, *zip(*pairs, strict=True)), strict=True))
    print(f"yokota, on each soil and rig: {finished} of {len(pairs)} finish; {clean} of {rows} rows are clean")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--laboratory", default="ordinary")
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--hunting", action="store_true", help="a resonant series under a regulator that hunts")
    parser.add_argument("--against", help="a commit in which to run the same cases")
    parser.add_argument("--compared", type=int, help="how many of the cases to run in that commit; by default all")
    parser.add_argument("--shipped", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rig", default="keysight")
    given = parser.parse_args()
    seeds, rooms = range(1000 * given.seed, 1000 * given.seed + 1000), [given.laboratory] * 1000
    with concurrent.futures.ProcessPoolExecutor(initializer=start_worker) as pool:
        if cases := seeds[: given.cases]:
            trials = list(pool.map(trial, cases, rooms, itertools.repeat(given.rig), itertools.repeat(given.hunting)))
            wear.report("This commit", [one["cost"] for one in trials])
            report(trials)
        if given.shipped:
            report_shipped(pool, seeds, rooms)
    if given.against:
        if given.compared:
            wear.report(f"This commit, first {given.compared}", [one["cost"] for one in trials[: given.compared]])
        report_against(given.against, cases[: given.compared], given.laboratory, given.rig)


if __name__ == "__main__":
    with checking_invariants():
        main()
