"""How much the soil creeps, from how much stiffer it was at resonance than in slow torsion."""

import math

import numpy as np

from ..reduction.column import Column
from .knowledge import Knowledge

_FURTHEST = 3.0  # times the greatest strain measured at resonance, to which that curve is carried on
_CARRIED = 0.03  # the standard error that this adds, at e times that strain
_ALIKE = 0.01  # the standard error with which the two tests can agree at best
_FAINT = 0.0299  # of a loop's torque: with more scatter, it was worked out from the resonant curve itself
_FAR_APART = 10  # times, that the two frequencies must be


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
