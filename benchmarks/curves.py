"""How near an exported curve is to the points that were imported, and to the soil that they were drawn from.

python benchmarks/curves.py [--curves 200] [--seed 1]
"""

import argparse
import math
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pystrata import site

import rcts
from common import checking_invariants, log_uniform

FINE = np.geomspace(1e-6, 3e-2, 400)


def hardin_drnevich(rng):
    ratio = 1 / (1 + FINE / log_uniform(rng, 2e-4, 2e-3))
    return ratio, rng.uniform(0.15, 0.3) * (1 - ratio)


def yokota(rng):
    ratio = 1 / (1 + (FINE / log_uniform(rng, 3e-4, 3e-3)) ** rng.uniform(0.67, 0.9))
    return ratio, 10 ** (-1.428 * ratio - 0.46)


def ramberg_osgood(rng):
    """Strain is explicit in G/G0, so it is worked out that way round."""
    r, ratios = rng.uniform(1.7, 2.6), 1 / (1 + np.geomspace(1e-9, 1e4, 3000))
    strains = log_uniform(rng, 3e-4, 2e-3) / 2 * (1 / ratios - 1) ** (1 / (r - 1)) / ratios
    ratio = np.interp(np.log(FINE), np.log(strains), ratios)
    return ratio, 2 / math.pi * (r - 1) / (r + 1) * (1 - ratio)


def darendeli(rng):
    keys = {"plas_index": rng.uniform(0, 60), "ocr": rng.uniform(1, 4), "stress_mean": log_uniform(rng, 25, 800)}
    soil = site.DarendeliSoilType(**keys, damping_min=0.0, strains=FINE)
    return soil.mod_reduc.values, soil.damping.values


def ishibashi_zhang(rng):
    """Their form for a sand: G/G0 is a product of hyperbolic tangents, and h is a parabola in it."""
    k = 0.5 * (1 + np.tanh(0.492 * np.log(1.02e-4 / FINE)))
    power = 0.272 * (1 - np.tanh(0.4 * np.log(5.56e-4 / FINE)))
    ratio = np.minimum(k * log_uniform(rng, 30, 400) ** power, 1)
    return ratio, 0.333 * (0.586 * ratio**2 - 1.547 * ratio + 0.961)


def davidenkov(rng):
    x = (FINE / log_uniform(rng, 2e-4, 1.5e-3)) ** rng.uniform(0.7, 1.1)
    ratio = 1 - (x / (1 + x)) ** rng.uniform(0.9, 1.6)
    return ratio, rng.uniform(0.14, 0.28) * (1 - ratio) ** rng.uniform(0.8, 1.8)


def two_stages(rng):
    """As of a bonded soil, which softens once as its bonds break, and again as its grains slip."""
    first, share = log_uniform(rng, 4e-5, 2e-4), rng.uniform(0.2, 0.5)
    ratio = share / (1 + (FINE / first) ** 1.5) + (1 - share) / (1 + FINE / (first * rng.uniform(10, 40)))
    return ratio, rng.uniform(0.12, 0.25) / (1 + (log_uniform(rng, 4e-4, 3e-3) / FINE) ** rng.uniform(0.7, 1.2))


def vucetic_dobry(rng):
    """A table that was read off a chart, with its corners. It has a floor of its own, which is taken out."""
    name = f"Vucetic & Dobry (91), PI={rng.choice([0, 15, 30, 50, 100, 200])}"
    soil = site.SoilType.from_published(model=name)
    ratio, damping = (np.interp(np.log(FINE), np.log(p.strains), p.values) for p in (soil.mod_reduc, soil.damping))
    return ratio, damping - damping[0]


# The first three are among the fitted models, until a floor is added.
FAMILIES = hardin_drnevich, yokota, ramberg_osgood, darendeli, ishibashi_zhang, davidenkov, two_stages, vucetic_dobry


@dataclass(frozen=True)
class Trial:
    family: str
    noisy: bool
    floored: bool
    model: str
    near_points: bool
    near_soil: bool
    says_it_misses: bool
    doubts_g0: bool = False


def is_near(ratio, damping, wanted_ratio, wanted_damping):
    allowed = np.maximum(0.15 * wanted_damping, 0.002)
    return bool((abs(ratio - wanted_ratio) <= 0.03).all() and (abs(damping - wanted_damping) <= allowed).all())


def trial(seed, number, folder):
    """The points are imported from a file, and the exported file is read as a ground response program reads it."""
    rng = np.random.default_rng([seed, number])
    rounds, which = divmod(number, len(FAMILIES))
    family, noisy, floored = FAMILIES[which], bool(rounds % 2), bool(rounds // 2 % 2)
    strain = np.geomspace(rng.choice([1e-6, 1e-6, 3e-6]), rng.choice([3e-3, 1e-2, 1e-2]), rng.integers(9, 22))
    ratio, damping = (np.interp(np.log(strain), np.log(FINE), values) for values in family(rng))
    damping = damping + (rng.uniform(0.003, 0.03) if floored else 0)
    g0 = log_uniform(rng, 20, 400)
    g, h = g0 * ratio, damping
    if noisy:
        g = g * rng.normal(1, rng.uniform(0.005, 0.02), len(g))
        h = np.abs(rng.normal(h, np.hypot(rng.uniform(0.02, 0.05) * h, 0.0005)))
    table, out = folder / f"{number}.csv", folder / f"{number}.txt"
    heads = "strain [-],G [MPa],damping [%]"
    np.savetxt(table, np.column_stack([strain, g, 100 * h]), "%.6g", ",", header=heads, comments="")
    run = rcts.import_data("points", table, out=folder / str(number))
    try:
        rcts.export(run, "pyseismosoil", out)
    except rcts.InputError:
        return Trial(family.__name__, noisy, floored, "refused", False, False, True)
    text, (x, ratios, _, dampings) = out.read_text(), np.loadtxt(out).T
    exported = [np.interp(np.log(strain), np.log(x / 100), values) for values in (ratios, dampings / 100)]
    model, _, _, _, _, stated_g0 = text.partition(" is the ")[2].split()[:6]
    near = is_near(*exported, g / float(stated_g0), h), is_near(*exported, ratio, damping)
    return Trial(family.__name__, noisy, floored, model, *near, "The curve misses" in text, "fix G0 only" in text)


def line(name, trials):
    points, soil = (sum(getattr(one, key) for one in trials) for key in ("near_points", "near_soil"))
    silent = sum(not (one.near_points or one.says_it_misses) for one in trials)
    count = len(trials)
    return f"{name:18}{count:7}{100 * points / count:12.1f} %{100 * soil / count:12.1f} %{silent:16}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trials = [trial(given.seed, number, Path(folder)) for number in range(given.curves)]
    groups = {family.__name__: [one for one in trials if one.family == family.__name__] for family in FAMILIES}
    groups |= {
        name: [one for one in trials if one.floored == on] for on, name in enumerate(("no floor added", "floor added"))
    }
    print("\n".join(line(name, group) for name, group in groups.items() if group), file=sys.stderr)
    groups = {name: [one for one in trials if one.noisy == on] for on, name in enumerate(("no noise", "noise"))}
    print(f"{'':18}{'curves':>7}{'near points':>14}{'near soil':>14}{'missed, unsaid':>16}")
    print("\n".join(line(name, group) for name, group in (groups | {"all": trials}).items() if group))
    misfitting = [one for one in trials if not one.near_soil]
    warned = sum(one.says_it_misses or one.doubts_g0 for one in misfitting)
    print(
        f"Of the {len(misfitting)} that are not near the soil, {warned} say that they miss a point, or doubt their G0."
    )
    print("Exported:", dict(Counter(one.model for one in trials).most_common()), file=sys.stderr)


if __name__ == "__main__":
    with checking_invariants():
        main()
