"""What resonance and torsion show of each other where their strains overlap: the soil's creep, and the rig's play."""

import math

import numpy as np

from ..analysis.column import Column
from ..analysis.flags import OVERSHOOT, RESONANT_G, damping_tolerance
from ..analysis.noise import COVERAGE
from .margins import ROUGH
from .planner import TORSION_STRIDE
from .specimen import SpecimenEstimate

_COMMON_SHARE = 0.1  # the standard error in the h of one test against the other's, that all loops share


def measured_creep(estimate: SpecimenEstimate, column: Column) -> float | None:
    """The share by which G falls in torsion as time grows by a factor of e."""
    curve, readings = estimate.rc_curve, []
    for loop in estimate.loops if curve.points else ():
        strain, trial = loop["point"]["strain"], loop.data.get("trial")
        if trial and trial["scatter"] < ROUGH * trial["given"] and strain < TORSION_STRIDE * curve.reach:
            g = curve.modulus(strain)
            span = math.log(column.resonance(g, curve.damping(strain)) / trial["frequency"])
            error = math.hypot(RESONANT_G, curve.modulus_error(strain), trial["scatter"] / trial["given"])
            readings.append((g / loop["point"]["g"], span, error**-2))
    if not readings:
        return None
    ratio, span = np.average(np.array(readings)[:, :2], axis=0, weights=[weight for *_, weight in readings])
    # By Kramers and Kronig, creep c adds π·c/4 to h. So a faulty torque cell cannot pass for much of it.
    most = ratio * 4 / math.pi * curve.damping(curve.least_strain)
    return float(max(min((ratio - 1) / span, most), 0)) if span > 1 else None


def measured_play(estimate: SpecimenEstimate) -> tuple[float, float] | None:
    """The lost motion in radians, and its 95 % half-width. Play b adds 2b/(πθ) to h: the more, the smaller the loop."""
    curve, rows, excesses = estimate.rc_curve, [[1 / _COMMON_SHARE, 0.0]], [0.0]
    # The first loop is left out. It is made before the drive's offset is cancelled, and its h is often far too high.
    for loop in estimate.loops[1:] if curve.points else ():
        point, trial = loop["point"], loop.data.get("trial")
        if trial and point["strain"] < OVERSHOOT * curve.reach:
            damping = curve.damping(point["strain"])
            error = math.hypot(trial["scatter"] / trial["given"] / 2, damping_tolerance(damping) / COVERAGE)
            rows.append([damping / error, 2 / (math.pi * loop["amplitude"]) / error])
            excesses.append((point["damping"] - damping) / error)
    if len(rows) == 1:
        return None
    weights = np.linalg.pinv(np.array(rows))[1]
    return float(weights @ excesses), COVERAGE * float(np.linalg.norm(weights))
