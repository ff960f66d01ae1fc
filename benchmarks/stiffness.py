"""Bender elements and flexure on random soils, against the closed form of what the simulator was given.

python benchmarks/stiffness.py --cases 100 --seed 1
"""

import argparse
import concurrent.futures
import functools
import math
import random
import tempfile
import time
from pathlib import Path

import numpy as np

import rcts
from common import hyperbolic, log_uniform, machine, specimen, start_worker
from rcts.registry import method_of

STAGES = [{"kind": "bender"}, {"kind": "resonant", "strain": 2e-6}, {"kind": "flexure"}]


def true_g(soil, frequency, *, wave=False):
    """In MPa. Creep adds so much a decade above 50 Hz. For a wave, constant damping adds a power of frequency."""
    power = 2 * math.atan(2 * soil.min_damping) / math.pi if wave else 0
    return soil.g0 / 1e6 * (1 + (soil.frequency_effect or 0) * math.log10(frequency / 50)) * (frequency / 50) ** power


def trial(laboratory, seed):
    draw = random.Random(seed)
    keys = {"poisson_ratio": round(draw.uniform(0.1, 0.49), 3), "frequency_effect": round(draw.uniform(0, 0.05), 3)}
    sizes = (round(log_uniform(draw, *span), 5) for span in ((15, 400), (3e-4, 2e-3), (0.005, 0.05)))
    soil, made = hyperbolic(*sizes, **keys), specimen(draw.choice(["50", "70"]))
    simulation, found = rcts.Simulation(soil=soil, seed=seed, laboratory=laboratory), {"seed": seed, "soil": soil}
    with tempfile.TemporaryDirectory() as scratch:
        protocol, out = rcts.Protocol.parse({"stage": STAGES}), Path(scratch, "run")
        try:
            run = rcts.run(protocol, specimen=made, rig="stokoe-plus", out=out, simulation=simulation)
        except rcts.RunFailed as error:
            print(f"Seed {seed} ended early: {error}")
            run = rcts.open_run(out)
        times = [event.time for event in run.events() if event.kind in ("step_started", "step_finished")]
        stored, began = run.stored_step(run.results[0]), time.process_time()
        method_of("bender").reduce(stored)
        found |= {"pick": time.process_time() - began, "rig": times[1] - times[0]}
        return found | {row.kind: row for row in run.results}


def report(trials):
    valued = [(t["bender"], t["soil"]) for t in trials if t["bender"].g_mpa > 0]
    errors = np.array([row.g_mpa / true_g(soil, row.frequency_hz, wave=True) - 1 for row, soil in valued])
    widths = np.array([row.g_interval_mpa / row.g_mpa for row, _ in valued])
    periods = [
        abs(error) / 2 * row.travel_time_s * row.frequency_hz for error, (row, _) in zip(errors, valued, strict=True)
    ]
    far = sum(out > 0.5 and not row.flags for out, (row, _) in zip(periods, valued, strict=True))
    print(
        f"Benders: {len(valued)} of {len(trials)} have a value, {sum(not row.flags for row, _ in valued)} with no flag"
    )
    covered = np.mean(np.abs(errors) <= widths * (1 + errors))
    print(f"  the interval covers G in {covered:.0%}; median half-width {np.median(widths):.1%}")
    print(f"  median error {np.median(np.abs(errors)):.1%}; over half a period out with no flag: {far}")
    print(
        f"  longest reading {max(t['rig'] for t in trials):.0f} s; longest pick {max(t['pick'] for t in trials):.2f} s"
    )
    bent = [(t["flexure"], t["soil"]) for t in trials if "flexure" in t and not t["flexure"].flags]
    errors = [row.e_mpa / (2 * (1 + soil.poisson_ratio) * true_g(soil, row.frequency_hz)) - 1 for row, soil in bent]
    print(f"Flexure: {len(bent)} of {len(trials)} have no flag; E within 3 % in {np.mean(np.abs(errors) < 0.03):.0%}")
    ratios = [(row, soil) for row, soil in bent if row.poisson_interval > 0]
    covered = np.mean([abs(row.poisson_ratio - soil.poisson_ratio) <= row.poisson_interval for row, soil in ratios])
    width = np.median([row.poisson_interval for row, _ in ratios])
    print(f"  the interval covers Poisson's ratio in {covered:.0%} of {len(ratios)}; median half-width {width:.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--laboratory", default="ordinary")
    arguments = parser.parse_args()
    print(machine())
    seeds = range(1000 * arguments.seed, 1000 * arguments.seed + arguments.cases)
    with concurrent.futures.ProcessPoolExecutor(initializer=start_worker) as pool:
        report(list(pool.map(functools.partial(trial, arguments.laboratory), seeds)))


if __name__ == "__main__":
    main()
