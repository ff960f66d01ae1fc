"""Each imperfection of an installed one-coil cell alone, at twice the size at which it was first seen to matter.

python benchmarks/one_coil.py [--seed 1] [--rig stokoe] [NAME ...]
"""

import argparse
import concurrent.futures
import itertools
import sys
import tempfile
from pathlib import Path

import rcts
from common import checking_invariants, hyperbolic, machine, specimen, start_worker
from first_day import judged

# The imperfections, and the soil's G0 in MPa.
CASES = {
    "crosstalk": ({"crosstalk": 4e-4}, 80),
    "offset": ({"drive_offset": "6 mV"}, 80),
    "clipping": ({"amplifier_limit": "0.3 N*m"}, 80),
    "thump": ({"thump": "18 mN*m"}, 20),
    "hunting": ({"hunting": "2 %"}, 80),
    "mount": ({"base_inertia": "0.2 kg*m2", "base_frequency": "90 Hz"}, 40),
    "near-the-mount": ({"base_inertia": "0.2 kg*m2", "base_frequency": "90 Hz"}, 130),
    "on-the-mount": ({"base_inertia": "0.2 kg*m2", "base_frequency": "90 Hz"}, 165),
    "eddy-currents": ({"eddy_lag": "0.2 ms"}, 200),
    "settling": ({"constant_fall": "3 %"}, 80),
}
STAGES = [
    {"kind": "consolidate", "pressure": "100 kPa", "duration": "2 min"},
    {"kind": "resonant", "strain": {"from": 1e-6, "to": 1e-4, "steps": 5}},
    {"kind": "torsion", "strain": {"from": 1e-4, "to": 2e-3, "steps": 5}},
]


def trial(name, seed, rig="stokoe", stages=STAGES):
    """The run, why it failed if it did, and each row with its errors."""
    imperfections, g0 = CASES[name]
    soil = hyperbolic(g0, frequency_effect=0.02, pressure_exponent=0.5, reference_pressure="100 kPa")
    rig, problem = rcts.load_rig(rig).replace(imperfections=imperfections), ""
    with tempfile.TemporaryDirectory() as scratch:
        protocol, simulation = rcts.Protocol.parse({"stage": stages}), rcts.Simulation(soil=soil, seed=seed)
        session = rcts.Session(protocol, specimen=specimen(), rig=rig, out=Path(scratch, "run"), simulation=simulation)
        try:
            with session:
                session.run_protocol()
        except rcts.RunFailed as error:
            problem = f"after {session.run.events()[-1].time:.0f} s: {error}"
        return problem, judged(session.run, soil, session._simulator.bench.cell)


def times_its_interval(row, g, h):
    return max(abs(g) * row.g_mpa / row.g_interval_mpa, abs(h) / row.damping_interval)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rig", default="stokoe")
    arguments = parser.parse_args()
    print(machine())
    with concurrent.futures.ProcessPoolExecutor(initializer=start_worker) as pool:
        trials = pool.map(trial, arguments.names, itertools.repeat(arguments.seed), itertools.repeat(arguments.rig))
        for name, (problem, rows) in zip(arguments.names, trials, strict=True):
            clean = [times_its_interval(*each) for each in rows if not each[0].flags]
            worst = f"; worst error {max(clean):.2f} intervals" if clean else ""
            print(f"{name}: {problem or 'finished'}; {len(clean)}/{len(rows)} rows unflagged{worst}", flush=True)
            print("  Flags:", *sorted({code for row, *_ in rows for code in row.flag_codes}), file=sys.stderr)


if __name__ == "__main__":
    with checking_invariants():
        main()
