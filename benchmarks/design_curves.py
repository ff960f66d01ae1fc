"""Curves that are exported with no option given, beside the simulated material's own.

python benchmarks/design_curves.py [--cases 100] [--seed 1]

Each random soil has the protocol `yokota`, with one resonant series, in the ordinary laboratory. A curve is near if,
over the measured range, it is within 0.02 in G/G0, and within 10 % or 0.3 points in h.
"""

import argparse
import concurrent.futures
import contextlib
import math
import random
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np

import rcts
from common import checking_invariants, hyperbolic, log_uniform, machine, specimen, start_worker
from truth import material_curve

SIZES = [(35, 0, 70), (50, 0, 100), (70, 0, 140), (100, 0, 200), (150, 0, 300), (70, 30, 100), (100, 60, 200)]


def trial(seed, keep=None):
    rng = random.Random(seed)
    outer, inner, height = rng.choice(SIZES)
    grams = 1900 * math.pi / 4 * (outer**2 - inner**2) * height * 1e-6
    sizes = {"diameter": f"{outer} mm", "inner_diameter": f"{inner} mm", "height": f"{height} mm"}
    soil = hyperbolic(
        log_uniform(rng, 20, 300),
        log_uniform(rng, 2e-4, 2e-3),
        log_uniform(rng, 0.005, 0.03),
        curvature=rng.uniform(0.75, 1),
        masing_fraction=rng.uniform(0.5, 1),
        frequency_effect=rng.uniform(0, 0.06),
    )
    table = rcts.load_protocol("yokota").table()
    table["stage"][1]["series"] = 1
    about = f"seed {seed}: {outer}/{inner} mm, {soil.g0 / 1e6:.0f} MPa, γr {soil.reference_strain:.1e}"
    with tempfile.TemporaryDirectory() as scratch:
        folder, file = Path(keep or scratch, "run"), Path(scratch, "curve.toml")
        simulation = rcts.Simulation(soil=soil, seed=seed, laboratory="ordinary")
        sample = specimen(**sizes, mass=f"{grams:.1f} g")
        if not folder.exists():
            with contextlib.suppress(rcts.RunFailed):
                rcts.run(rcts.Protocol.parse(table), specimen=sample, out=folder, simulation=simulation)
        run = rcts.open_run(folder)
        try:
            notes = rcts.export(run, "pystrata", file).notes
        except rcts.InputError as error:
            return {"about": f"{about}: {str(error)[-200:]}", "miss": math.inf, "said": True}
        (curve,), (ranking,) = tomllib.loads(file.read_text("utf-8"))["models"], rcts.fit(run)
    strain = np.geomspace(*np.maximum(curve["measured_strains"], 1e-6), 60)
    ratio, damping = (
        np.interp(np.log(strain), np.log(curve[key]["strains"]), curve[key]["values"])
        for key in ("mod_reduc", "damping")
    )
    true_ratio, true_damping = material_curve(strain, soil)
    of_g, of_damping = (ratio - true_ratio) / 0.02, (damping - true_damping) / np.maximum(0.1 * true_damping, 0.003)
    worst = [f"{each[abs(each).argmax()]:+.2f} at {strain[abs(each).argmax()]:.0e}" for each in (of_g, of_damping)]
    outcome = {
        "about": f"{about}, {ranking.best.model}; G/G0 {worst[0]}, h {worst[1]}",
        "miss": max(abs(of_g).max(), abs(of_damping).max()),
        "said": any("The curve misses" in note or "The points fix G0 only" in note for note in notes),
    }
    if rate := ranking.best.rate_effect:
        fast, slow = (1 + soil.frequency_effect * math.log10(f / 50) for f in (rate.resonant_hz, rate.torsion_hz))
        outcome |= {
            "factor": rate.factor.value * slow / fast - 1,
            "covers": rate.factor.low < fast / slow < rate.factor.high,
        }
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder for the runs; those that it has are not run again")
    arguments = parser.parse_args()
    seeds, found = range(1000 * arguments.seed, 10**9)[: arguments.cases], []
    folders = [arguments.keep and arguments.keep / str(seed) for seed in seeds]
    with concurrent.futures.ProcessPoolExecutor(initializer=start_worker) as pool:
        for outcome in pool.map(trial, seeds, folders):
            found.append(outcome)
            if outcome["miss"] > 0.7:
                print(outcome["about"], "(and says that it misses)" * outcome["said"], file=sys.stderr)
    misses, factors = np.array([one["miss"] for one in found]), [one for one in found if "factor" in one]
    silent = sum(one["miss"] > 2 and not one["said"] for one in found)
    print(
        f"{machine()}\nNear: {np.sum(misses <= 1)} of {len(found)}; the median miss is {np.median(misses):.2f} limits."
    )
    print(f"Beyond twice them: {np.sum(misses > 2)}, of which {silent} do not say so.")
    errors, covered = [abs(one["factor"]) for one in factors], sum(one["covers"] for one in factors)
    print(f"The rate factor is out by a median of {np.median(errors):.2%}; covered in {covered} of {len(factors)}.")
    return int(np.mean(misses <= 1) < 0.95 or silent > 0)


if __name__ == "__main__":
    with checking_invariants():
        status = main()
    sys.exit(status)
