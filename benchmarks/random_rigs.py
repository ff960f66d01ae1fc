"""Seeded random soils, specimens and rigs in a quiet laboratory: accuracy, and tracking against a sweep.

python benchmarks/random_rigs.py [--cases 200] [--compare 10] [--seed 1] [--rig stokoe]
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
from common import SIZES, checking_invariants, hyperbolic, log_uniform, machine, specimen, start_worker, true_strains
from truth import measured_truth

RESONANT = {"kind": "resonant", "strain": {"from": 1e-6, "to": 1e-4, "steps": 7}}
TORSION = {"kind": "torsion", "strain": {"from": 1e-4, "to": 1e-2, "steps": 7}}
SENSORS = [
    {"sensor": "geophone", "sensitivity": "28 V/(m/s)", "gain": 4, "natural_frequency": "4.5 Hz", "damping": 0.7},
    {"sensor": "geophone", "sensitivity": "80 V/(m/s)", "natural_frequency": "10 Hz", "damping": 0.6},
    {"sensor": "flat", "sensitivity": "100 V/(m/s)", "phase": "3 deg"},
    {"sensor": "accelerometer"},
]


def random_case(seed, name="keysight"):
    """Made from a shipped rig. A tenth of the cases resonate on the mains frequency, and half have a second mode."""
    rng = random.Random(seed)
    while True:
        sample = specimen(rng.choice(list(SIZES)), rng.uniform(1500, 2100))
        polar = math.pi * (sample.diameter**4 - sample.inner_diameter**4) / 32
        inertia, spring = log_uniform(rng, 1.5e-3, 1e-2), rng.uniform(0, 10)
        mains = rng.choice([50, 60])
        frequency = mains if seed % 10 == 0 else log_uniform(rng, 10, 300)
        moving = inertia + sample.density * polar * sample.height / 3
        stiffness = moving * (2 * math.pi * frequency) ** 2 - spring
        if 8e6 < (g0 := stiffness * sample.height / polar) < 4e8 and spring < stiffness:
            break
    soil = hyperbolic(
        g0 / 1e6,
        log_uniform(rng, 2e-4, 3e-3),
        log_uniform(rng, 0.003, 0.25),
        curvature=rng.uniform(0.75, 1),
        masing_fraction=rng.uniform(0.4, 1),
    )
    table = rcts.load_rig(name).table()
    sensor = {"sensitivity": f"{100 / (2 * math.pi * frequency):.4g} V/(m/s2)"} | rng.choice(SENSORS)
    wiring = {"recorder": "card", "channel": 1} if "card" in table else {"channel": 2}
    table["signals"]["velocity"] = wiring | {"radius": "50 mm", "max_output": "13 V"} | sensor
    dashpot = 2 * rng.uniform(0.0005, 0.005) * moving * 2 * math.pi * frequency
    table["apparatus"] |= {
        "inertia": f"{inertia} kg*m2",
        "spring": f"{spring} N*m/rad",
        "damping": f"{dashpot} N*m*s/rad",
    }
    # A laboratory picks a torque cell that is some times larger than it expects to need.
    strength = 1e-2 * measured_truth("torsion", 1e-2, sample.diameter / 2, sample.inner_diameter / 2, soil)[0]
    expected = strength * polar / (sample.diameter / 3) + 0.06 * spring
    full_scale = (min(expected, 1.5) if "card" in table else expected) * log_uniform(rng, 2, 10)
    if "torque" in table["signals"]:
        table["signals"]["torque"]["full_scale"] = f"{full_scale:.3g} N*m"
    table["mains"] = f"{mains} Hz"
    table["imperfections"] = {"noise": log_uniform(rng, 1, 6), "hum": f"{log_uniform(rng, 0.05, 1)} mV"}
    if rng.random() < 0.5:
        table["imperfections"]["second_mode"] = f"{frequency * rng.uniform(1.8, 6)} Hz"
    if "card" in table:
        _vary_the_drive(rng, table, stiffness)
    return sample, soil, rcts.Rig.parse(table)


def _vary_the_drive(rng, table, stiffness):
    """Half have a voltage amplifier, and half of those cannot open their coils. No base is softer than the soil."""
    table["resonant_drive"] |= {
        "amplifier": rng.choice(["current", "voltage"]),
        "resistance": f"{log_uniform(rng, 15, 80):.3g} ohm",
        "inductance": f"{log_uniform(rng, 10, 60):.3g} mH",
    }
    if rng.random() < 0.5:
        del table["switches"]["coils"]
    base, top = max(log_uniform(rng, 1.5e4, 2e5), 3 * stiffness), table["apparatus"]
    top["transducer_stiffness" if "base_inertia" in top else "drive_stiffness"] = f"{base:.4g} N*m/rad"
    if "base_inertia" in top:
        top["base_inertia"] = f"{base / (2 * math.pi * rng.uniform(1050, 2000)) ** 2:.4g} kg*m2"


def perform(seed, stages, name="keysight"):
    sample, soil, rig = random_case(seed, name)
    protocol = rcts.Protocol.parse({"stage": stages})
    with tempfile.TemporaryDirectory() as scratch:
        simulation = rcts.Simulation(soil=soil, seed=seed)
        session = rcts.Session(protocol, specimen=sample, rig=rig, out=Path(scratch, "run"), simulation=simulation)
        try:
            with session:
                session.run_protocol()
        except rcts.RunFailed as error:
            print(f"seed {seed} did not finish: {error}", flush=True)
        peaks = [(strain / max(1.2 * target, 5e-6), drive, seed) for drive, target, strain in true_strains(session)]
        return session.run.state, session.run.results, session.run.events(), peaks


def accuracy_trial(seed, name="keysight"):
    sample, soil, _ = random_case(seed)
    state, results, _, peaks = perform(seed, [RESONANT, TORSION], name)
    steps = []
    for row in results:
        g, h = measured_truth(row.kind, row.strain, sample.diameter / 2, sample.inner_diameter / 2, soil)
        g_error, h_error = abs(row.g_mpa * 1e6 - g), abs(row.damping - h)
        miss = max(g_error / g / (0.005 if row.kind == "resonant" else 0.01), h_error / max(0.002, 0.03 * h))
        steps.append({"seed": seed, "row": row, "miss": miss, "truth": (g, h)})
    return state, steps, peaks


def comparison_trial(seed):
    """Cycles, rig seconds, and the bursts of each step: for tracking, then for the sweep."""
    costs = []
    for search in ("track", "sweep"):
        _, results, events, _ = perform(seed, [RESONANT | {"series": 3, "search": search}])
        bursts = []
        for event in events:
            bursts += [0] * (event.kind == "step_started")
            if event.kind == "burst_started":
                bursts[-1] += 1
        costs.append((sum(row.cycles for row in results), events[-1].time, bursts))
    return costs


def report_accuracy(trials):
    steps = [step for _, some, _ in trials for step in some]
    print(
        f"{sum(state == 'finished' for state, _, _ in trials)} of {len(trials)} runs finished, with {len(steps)} steps"
    )
    for kind in ("resonant", "torsion"):
        some = [step for step in steps if step["row"].kind == kind]
        bad = [step for step in some if not step["miss"] <= 2 and not step["row"].flags]

        def share(test, some=some):
            return f"{100 * sum(map(test, some)) / len(some):.1f} %"

        print(
            f"{kind}: {share(lambda s: s['miss'] <= 1)} within tolerance; {len(bad)} beyond twice that and unflagged; "
            f"{share(lambda s: bool(s['row'].flags))} flagged"
        )
        peaks = sorted(peak for _, _, some in trials for peak in some if peak[1] == kind)
        print(
            f"  true strain over its ceiling: at most {peaks[-1][0]:.2f} (seed {peaks[-1][2]}), "
            f"and over 1 in {sum(peak[0] > 1 for peak in peaks)} of {len(peaks)} bursts"
        )
        for step in bad:
            print(f"  seed {step['seed']}, step {step['row'].step}: {step['miss']:.1f} times the tolerance")
    print("Flags:", dict(Counter(flag for step in steps for flag in step["row"].flags).most_common()))


def report_comparison(pending):
    trials = []
    for track, sweep in pending:
        trials.append((track, sweep))
        print(
            f"  cycles {track[0]:.0f} against {sweep[0]:.0f}; "
            f"rig time {track[1] / 60:.1f} against {sweep[1] / 60:.0f} min"
        )
    ratios = [sweep[0] / track[0] for track, sweep in trials]
    bursts = [count for track, _ in trials for count in track[2]]
    print(
        f"Tracking uses 1/{min(ratios):.0f} to 1/{max(ratios):.0f} of the sweep's cycles; bursts a step: median "
        f"{statistics.median(bursts):g}, and one in {100 * bursts.count(1) / len(bursts):.0f} % of steps"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--compare", type=int, default=10)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rig", default="keysight")
    arguments = parser.parse_args()
    seeds = range(1000 * arguments.seed, 1000 * arguments.seed + 1000)
    print(machine())
    with concurrent.futures.ProcessPoolExecutor(initializer=start_worker) as pool:
        if arguments.cases:
            report_accuracy(list(pool.map(accuracy_trial, seeds[: arguments.cases], itertools.repeat(arguments.rig))))
        if arguments.compare:
            report_comparison(pool.map(comparison_trial, seeds[: arguments.compare]))


if __name__ == "__main__":
    with checking_invariants():
        main()
