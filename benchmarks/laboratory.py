"""Seeded random soils and rigs in an imperfect laboratory: who finishes, what is flagged, and how true the rest is.

python benchmarks/laboratory.py [--laboratory ordinary] [--cases 200] [--seed 1] [--rig stokoe] [--hunting]
    [--against COMMIT] [--shipped]
"""

import argparse
import concurrent.futures
import itertools
import subprocess
import tempfile
from pathlib import Path

import rcts
import scores
from common import checking_invariants, start_worker
from random_rigs import RESONANT, TORSION, random_case
from rcts.inputs.files import TEMPLATES
from rcts.inputs.laboratory import draw_soil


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


def trial(seed, laboratory, name="keysight", hunting=False):
    with tempfile.TemporaryDirectory() as scratch:
        stages = [RESONANT] if hunting else [RESONANT, TORSION]
        return scores.score(seed, *perform(seed, laboratory, stages, scratch, name, hunting=hunting))


def report_against(commit, seeds, laboratory, name):
    with tempfile.TemporaryDirectory() as checkout:
        archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "x", "-C", checkout], input=archive, check=True)
        scores.report(commit, scores.elsewhere(checkout, seeds, laboratory, name))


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
    parser.add_argument("--shipped", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rig", default="keysight")
    given = parser.parse_args()
    seeds, rooms = range(1000 * given.seed, 1000 * given.seed + 1000), [given.laboratory] * 1000
    with concurrent.futures.ProcessPoolExecutor(initializer=start_worker) as pool:
        if cases := seeds[: given.cases]:
            trials = list(pool.map(trial, cases, rooms, itertools.repeat(given.rig), itertools.repeat(given.hunting)))
            scores.report("This commit", trials)
        if given.shipped:
            report_shipped(pool, seeds, rooms)
    if given.against:
        report_against(given.against, cases, given.laboratory, given.rig)


if __name__ == "__main__":
    with checking_invariants():
        main()
