"""Seeded random soils and rigs in an imperfect laboratory: who finishes, what is flagged, and how true the rest is.

python benchmarks/laboratory.py [--laboratory ordinary] [--cases 200] [--compare 10] [--shipped] [--seed 1]
    [--rig stokoe]
"""

import argparse
import concurrent.futures
import itertools
import math
import random
import statistics
import tempfile
from collections import Counter
from pathlib import Path

import rcts
from common import checking_invariants, fired_bursts, machine, start_worker, true_strains
from random_rigs import RESONANT, TORSION, random_case
from rcts.inputs.files import TEMPLATES
from rcts.inputs.laboratory import draw_soil
from rcts.runs.folder import Inputs, RunFolder
from rcts.runs.run import Run
from truth import equivalent_radius, secant_truth

KINDS = {"resonant": 0.01, "torsion": 0.02}  # the tolerance on G
LINEAR_STRAIN = 1e-5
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


def perform(seed, laboratory, stages, scratch, name="keysight"):
    sample, soil, rig = random_case(seed, name)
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


def trial(seed, laboratory, name="keysight"):
    with tempfile.TemporaryDirectory() as scratch:
        session, soil = perform(seed, laboratory, [RESONANT, TORSION], scratch, name)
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
        peaks = [(strain / max(1.2 * target, 5e-6), drive, seed) for drive, target, strain in true_strains(session)]
        angles = [abs(angle) for _, burst in bursts.values() for angle in (burst.least_angle, burst.greatest_angle)]
        twist = (
            max(angles, default=0) * equivalent_radius(sample.diameter / 2, sample.inner_diameter / 2) / sample.height
        )
        skipped = [event["reason"] for event in run.events() if event.kind == "step_skipped"]
        return {"state": run.state, "steps": steps, "peaks": peaks, "twist": twist, "skipped": skipped}


def miss(step):
    """The worse of the errors in G and h, as a multiple of the tolerance."""
    row, (g, h) = step["row"], step["truth"]
    return max(abs(row.g_mpa / g - 1) / KINDS[row.kind], abs(row.damping - h) / max(0.003, 0.05 * h))


def share(flags):
    flags = list(flags)
    return f"{100 * sum(flags) / max(len(flags), 1):.1f} %"


def report(trials):
    steps = [step for trial in trials for step in trial["steps"]]
    clean = [step for step in steps if not step["row"].flags]
    print(f"{sum(trial['state'] == 'finished' for trial in trials)} of {len(trials)} runs finished")
    print(f"{len(steps)} rows, {share(not step['row'].flags for step in steps)} with no flag")
    for kind in KINDS:
        every = [step for step in steps if step["row"].kind == kind]
        some = [step for step in clean if step["row"].kind == kind]
        print(
            f"{kind}: {share(not step['row'].flags for step in every)} have no flag; of those, "
            f"{share(miss(step) <= 1 for step in some)} are within tolerance, "
            f"and the worst is at {max(map(miss, some)):.2f} times it"
        )
        for files, key in (("as wrong as they state", "misdescribed"), ("exact", "row")):
            for which, group in (("unflagged", some), ("all", every)):
                pairs = [(step[key], *step["truth"]) for step in group if step[key].g_interval_mpa > 0]
                print(
                    f"  files {files}, {which} rows: the interval covers "
                    f"G {share(abs(row.g_mpa - g) <= row.g_interval_mpa for row, g, _ in pairs)} and "
                    f"h {share(abs(row.damping - h) <= row.damping_interval for row, _, h in pairs)}; its median "
                    f"half-width is {statistics.median(r.g_interval_mpa / g for r, g, _ in pairs):.2%} of G and "
                    f"{statistics.median(r.damping_interval / h for r, _, h in pairs):.2%} of h"
                )
        peaks = sorted(peak for trial in trials for peak in trial["peaks"] if peak[1] == kind)
        print(
            f"  true strain over its ceiling: at most {peaks[-1][0]:.2f} (seed {peaks[-1][2]}), "
            f"and over 1 in {sum(peak[0] > 1 for peak in peaks)} of {len(peaks)} bursts"
        )
    print(f"The greatest whole twist is {max(trial['twist'] for trial in trials):.4f}, against a limit of 0.02")
    for step in clean:
        if miss(step) > 3:
            print(f"  seed {step['seed']}, {step['row'].kind} step {step['row'].step}: {miss(step):.1f} times")
    print("Flags:", dict(Counter(flag for step in steps for flag in step["row"].flags).most_common()))
    print("Skipped:", dict(Counter(reason for trial in trials for reason in trial["skipped"]).most_common()))


def cost(seed, laboratory, search):
    """Of one resonant series: the cycles in bursts that truly passed a strain of 1e-5, all cycles, and rig time."""
    with tempfile.TemporaryDirectory() as scratch:
        session, _ = perform(seed, laboratory, [RESONANT | {"search": search}], scratch)
        bursts = zip(fired_bursts(session).values(), true_strains(session), strict=True)
        cycles = [(burst.cycles, strain > LINEAR_STRAIN) for (_, burst), (_, _, strain) in bursts]
        events = session.run.events()
        asked = [event.time for event in events if event.kind in ("prompt", "answered")]
        waited = sum(asked[1::2]) - sum(asked[::2])
        return sum(n for n, counts in cycles if counts), sum(n for n, _ in cycles), events[-1].time - waited


def comparison(seed, laboratory):
    return cost(seed, "quiet", "track"), cost(seed, laboratory, "track"), cost(seed, "quiet", "sweep")


def report_comparison(pending):
    trials = []
    for quiet, here, sweep in pending:
        trials.append((quiet, here, sweep))
        print(
            f"  cycles above 1e-5: {here[0]:.0f}, against {quiet[0]:.0f} in the quiet and {sweep[0]:.0f} for a sweep; "
            f"all cycles {here[1]:.0f}; rig time {here[2] / 60:.0f} min against {quiet[2] / 60:.0f}",
            flush=True,
        )
    quiet, here, sweep = (sum(trial[n][0] for trial in trials) for n in range(3))
    print(
        f"In all, {here / quiet:.2f} times the quiet laboratory's and 1/{sweep / here:.0f} of the sweep's. The worst "
        f"cases are {max(h[0] / q[0] for q, h, _ in trials):.2f} and 1/{min(s[0] / h[0] for _, h, s in trials):.0f}"
    )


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
    parser.add_argument("--compare", type=int, default=10)
    parser.add_argument("--shipped", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rig", default="keysight")
    arguments = parser.parse_args()
    seeds, rooms = range(1000 * arguments.seed, 1000 * arguments.seed + 1000), [arguments.laboratory] * 1000
    print(machine())
    with concurrent.futures.ProcessPoolExecutor(initializer=start_worker) as pool:
        if arguments.cases:
            report(list(pool.map(trial, seeds[: arguments.cases], rooms, itertools.repeat(arguments.rig))))
        if arguments.shipped:
            report_shipped(pool, seeds, rooms)
        if arguments.compare:
            report_comparison(pool.map(comparison, seeds[: arguments.compare], rooms))


if __name__ == "__main__":
    with checking_invariants():
        main()
