"""What the first loops in torsion show, when they are set beside the resonant curve at the same strains."""

import math

import numpy as np

from ..reduction.column import Column
from ..reduction.noise import COVERAGE
from .knowledge import Knowledge

_FURTHEST = 3.0  # times the greatest strain measured at resonance, to which that curve is carried on
_CARRIED = 0.03  # the standard error that this adds, at e times that strain
_ALIKE = 0.01  # the standard error with which the two tests can agree at best
_FAINT = 0.0299  # of a loop's torque: with more scatter, it was worked out from the resonant curve itself
_FAR_APART = 10  # times, that the two frequencies must be
_JUST_BEYOND = 1.3  # times that strain, for h, which is carried on less well
# Standard errors in the h of one test against the other's: as a share that all loops have, and each loop's own.
_COMMON_SHARE, _OWN_SHARE, _OWN_POINTS = 0.1, 0.02, 0.001


def measured_creep(knowledge: Knowledge, column: Column) -> float | None:
    """The share by which G falls in torsion as time grows by a factor of e, if the tests overlap in strain."""
    curve, readings = knowledge.lent, []
    if not curve.points:
        return None
    for loop in knowledge.loops:
        point, trial = loop["point"], loop.data.get("trial")
        if not trial or trial["scatter"] > _FAINT * trial["given"] or point["strain"] > _FURTHEST * curve.reach:
            continue
        g, damping = curve.modulus(point["strain"]), curve.damping(point["strain"])
        faster = column.resonance(g, damping) / trial["frequency"]
        if faster > _FAR_APART:
            beyond = max(math.log(point["strain"] / curve.reach), 0)
            error = math.hypot(_ALIKE, _CARRIED * beyond, trial["scatter"] / trial["given"])
            readings.append((g / point["g"], math.log(faster), error**-2))
    if not readings:
        return None
    ratio, span = np.average(np.array(readings)[:, :2], axis=0, weights=[weight for *_, weight in readings])
    # By Kramers and Kronig, creep c adds π·c/4 to h. So a faulty torque cell cannot pass for much of it.
    most = ratio * 4 / math.pi * curve.damping(curve.points[0].strain)
    return float(max(min((ratio - 1) / span, most), 0))


def measured_play(knowledge: Knowledge) -> tuple[float, float] | None:
    """The lost motion in radians, and its 95 % half-width. Play b adds 2b/(πθ) to h: the more, the smaller the loop."""
    curve, rows, excesses = knowledge.lent, [[1 / _COMMON_SHARE, 0.0]], [0.0]
    for loop in knowledge.loops if curve.points else ():
        point, trial = loop["point"], loop.data.get("trial")
        if trial and point["strain"] < _JUST_BEYOND * curve.reach:
            damping = curve.damping(point["strain"])
            error = math.hypot(trial["scatter"] / trial["given"] / 2, _OWN_POINTS + _OWN_SHARE * damping)
            rows.append([damping / error, 2 / (math.pi * loop["amplitude"]) / error])
            excesses.append((point["damping"] - damping) / error)
    if len(rows) < 3:
        return None
    weights = np.linalg.pinv(np.array(rows))[1]
    return float(weights @ excesses), COVERAGE * float(np.linalg.norm(weights))
