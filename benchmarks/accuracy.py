"""The whole `yokota` test on seeded random soils and specimens, against the closed-form section average.

python benchmarks/accuracy.py [--cases 24] [--seed 1]
"""

import argparse
import concurrent.futures
import random
import tempfile
from pathlib import Path

import rcts
from common import SIZES, checking_invariants, errors, hyperbolic, log_uniform, machine, specimen, true_strains


def trial(seed, least_reference):
    rng = random.Random(seed)
    sample = specimen(list(SIZES)[seed % len(SIZES)], rng.uniform(1500, 2100))
    soil = hyperbolic(log_uniform(rng, 15, 400), log_uniform(rng, least_reference, 2e-3), rng.uniform(0.005, 0.04))
    with tempfile.TemporaryDirectory() as scratch:
        simulation = rcts.Simulation(soil=soil, seed=seed)
        with rcts.Session("yokota", specimen=sample, out=Path(scratch, "run"), simulation=simulation) as session:
            session.run_protocol()
        worst = {"steps missing": 28 - len(session.run.results), "steps flagged": 0}

        def note(name, value):
            worst[name] = max(worst.get(name, 0), value)

        for row in session.run.results:
            g, h = errors(row, sample, soil)
            note(f"{row.kind}: G error, %", g * (1 if row.kind == "resonant" else 2))
            note(f"{row.kind}: h error over its allowance", h)
            note(f"{row.kind}: off target, %", 100 * abs(row.strain / row.target_strain - 1))
            if row.kind == "resonant":
                note("resonant: off 90 degrees", abs(row.phase_deg - 90))
            worst["steps flagged"] += bool(row.flags)
        for drive, target, strain in true_strains(session):
            note(f"{drive}: true peak strain over its ceiling", strain / max(1.2 * target, 5e-6))
    return worst


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=24)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--least-reference-strain", type=float, default=3e-4)
    arguments = parser.parse_args()
    seeds = range(1000 * arguments.seed, 1000 * arguments.seed + arguments.cases)
    with concurrent.futures.ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, seeds, [arguments.least_reference_strain] * len(seeds)))
    print(f"{machine()}\nWorst of {len(trials)} runs:")
    for name in sorted(trials[0]):
        print(f"  {name}: {max(worst[name] for worst in trials):.2f}")


if __name__ == "__main__":
    with checking_invariants():
        main()
