"""Random loops, decays and sweeps with noise, imported from files and set beside their closed forms.

python benchmarks/import_accuracy.py [--cases 300] [--seed 1]

A result is wrong if it has no flag, and is further from the truth than both twice its interval and 3 %.
"""

import argparse
import math
import sys
import tempfile
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

import numpy as np

import rcts
import rcts.engine.importer
from common import log_uniform, specimen
from truth import hyperbolic_ring

INERTIA = 3e-3
WAVEFORMS = {
    "sine": np.sin,
    "triangle": lambda turn: 2 / np.pi * np.arcsin(np.sin(turn)),
    "clipped": lambda turn: np.clip(np.sin(turn) / 0.8, -1, 1),
}


def loops(rng):
    """Masing loops of a hyperbola, with either the stress or the strain following the waveform."""
    waveform, control = rng.choice(list(WAVEFORMS)), rng.choice(["stress", "strain"])
    g0, reference = log_uniform(rng, 2e7, 3e8), log_uniform(rng, 2e-4, 2e-3)
    strain = reference * log_uniform(rng, 0.1, 8)
    period, cycles = log_uniform(rng, 24, 1000), rng.integers(4, 13)
    turn = 2 * np.pi * np.arange(round(period * (cycles + 0.3))) / period + rng.uniform(-0.5, 0)
    driven, way = WAVEFORMS[waveform](turn), np.where(np.cos(turn) >= 0, 1, -1)
    tip = g0 * strain / (1 + strain / reference)
    if control == "strain":
        half = strain * (1 + way * driven) / 2
        signals = way * (2 * g0 * half / (1 + half / reference) - tip), strain * driven
    else:
        half = tip * (1 + way * driven) / 2
        signals = tip * driven, way * (2 * half / (g0 - half / reference) - strain)
    noise = log_uniform(rng, 3e-4, 0.015)
    stresses, strains = (
        values + size * (noise * rng.uniform(0.5, 1) * rng.standard_normal(len(turn)) + rng.normal(0, 0.3))
        for values, size in zip(signals, (tip, strain), strict=True)
    )
    g, h = hyperbolic_ring(strain, g0, reference)
    columns = {"time [s]": np.arange(len(turn)) * 10 / period, "stress [Pa]": stresses, "strain [-]": strains}
    about = f"γ/γr {strain / reference:.2f}, {period:.0f} samples a cycle, noise {noise:.2%}"
    return f"{waveform}, {control} control", about, columns, {"g_mpa": g / 1e6, "damping": h, "strain": strain}


def modulus_at(frequency):
    """From β·tan β = I/I0, for the specimen of 50 by 100 mm."""
    ratio, beta = 1900 * math.pi / 2 * 0.025**4 * 0.1 / INERTIA, 0.2
    for _ in range(50):
        beta = math.sqrt(ratio * beta / math.tan(beta))
    return 1900 * (2 * math.pi * frequency * 0.1 / beta) ** 2 / 1e6


def decay(rng):
    frequency, h = log_uniform(rng, 20, 200), log_uniform(rng, 0.005, 0.15)
    before = rng.choice(["at once", "after rest", "after the drive"])
    omega, rate = 2 * math.pi * frequency, frequency * log_uniform(rng, 12, 200)
    time = np.arange(0 if before == "at once" else -10 / frequency, rng.uniform(3, 8) / (h * omega), 1 / rate)
    phase = 0 if before == "after rest" else rng.uniform(0, 2 * math.pi)
    wave = np.exp(-h * omega * np.maximum(time, 0)) * np.sin(omega * math.sqrt(1 - h * h) * time + phase)
    wave *= (time > 0) | (before != "after rest")
    noise = log_uniform(rng, 3e-4, 0.02)
    wave += rng.normal(0, 0.3) + noise * rng.standard_normal(len(time))
    about = f"h {h:.3f}, {rate / frequency:.0f} samples a cycle, noise {noise:.2%}"
    return before, about, {"time [s]": time, "amplitude [V]": wave}, {"g_mpa": modulus_at(frequency), "damping": h}


def sweep(rng):
    """A soil whose G at the peak is `left` of G0, and whose h rises by a fifth of the rest."""
    natural, least = log_uniform(rng, 20, 200), log_uniform(rng, 0.008, 0.08)
    left = 1.0 if rng.random() < 0.6 else 1 - log_uniform(rng, 0.005, 0.3)
    h = least + 0.2 * (1 - left)
    frequency = natural * np.linspace(1 - min(6 * h, 0.6), 1 + 6 * h, rng.integers(25, 300))
    amplitudes = np.geomspace(1e-3, 1.5, 4000)
    ratio = 1 / (1 + (1 / left - 1) * amplitudes)
    stiffness = ratio * (1 + 2j * (least + 0.2 * (1 - ratio))) / left
    torques = amplitudes * np.abs(stiffness - (frequency[:, None] / natural) ** 2)
    reached = np.array([np.interp(2 * h, np.maximum.accumulate(row), amplitudes) for row in torques])
    order, noise = rng.integers(3), log_uniform(rng, 3e-4, 0.02)
    reading = np.abs(reached * (frequency / natural) ** order + noise * rng.standard_normal(len(frequency)))
    name = ("displacement [m]", "velocity [m/s]", "acceleration [m/s2]")[order]
    about = f"h {h:.3f}, G/G0 {left:.3f}, {len(frequency)} readings, noise {noise:.2%}"
    columns = {"frequency [Hz]": frequency, name: 1e-6 * reading}
    return "linear" if left == 1 else "softening", about, columns, {"g_mpa": modulus_at(natural), "damping": h}


def one(case):
    """Its kind; "right", "flagged", "refused" or "wrong"; and the particulars."""
    seed, number = case
    make = (loops, loops, decay, sweep)[number % 4]
    form, about, columns, truth = make(np.random.default_rng([seed, number]))
    kind, known = f"{make.__name__}: {form}", {"specimen": specimen(), "inertia": f"{INERTIA} kg*m2"}
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "data.csv")
        np.savetxt(file, np.column_stack(list(columns.values())), "%.8g", ",", header=",".join(columns), comments="")
        try:
            rows = rcts.import_data(make.__name__, file, out=Path(scratch, "run"), **known).results
        except rcts.InputError as error:
            return kind, "refused", f"case {number}, {about}: {error}"
    for row in (row for row in rows if not row.flags):
        intervals = {"g_mpa": row.g_interval_mpa, "damping": row.damping_interval, "strain": 0}
        for name, true in truth.items():
            if not abs(getattr(row, name) - true) <= np.fmax(2 * intervals[name], 0.03 * true):
                found = f"{name} {getattr(row, name):.4g} ± {intervals[name]:.2g} for {true:.4g}"
                return kind, "wrong", f"case {number}, {about}: {found}"
    flags = sorted({flag for row in rows for flag in row.flags})
    return kind, "flagged" if flags else "right", f"case {number}, {about}: {flags}"


def skip_pictures():
    rcts.engine.importer.write_figure = lambda run: None


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--flagged", action="store_true", help="list the flagged cases too")
    arguments = parser.parse_args()
    with Pool(initializer=skip_pictures) as pool:
        found = pool.map(one, [(arguments.seed, number) for number in range(arguments.cases)])
    for kind, outcome, about in sorted(found):
        if outcome in ("wrong", "refused") or (outcome == "flagged" and arguments.flagged):
            print(f"{outcome}: {kind}, {about}")
    for kind in sorted({kind for kind, *_ in found}):
        print(f"{kind}: {dict(Counter(outcome for own, outcome, _ in found if own == kind))}", file=sys.stderr)
    outcomes = Counter(outcome for _, outcome, _ in found)
    print(", ".join(f"{outcomes[name]} {name}" for name in ("right", "flagged", "refused", "wrong")))
    return int("wrong" in outcomes)


if __name__ == "__main__":
    sys.exit(main())
