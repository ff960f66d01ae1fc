"""For tests in an imperfect room."""

import rcts
from common import errors, hyperbolic, specimen, true_strains
from helpers import rig_with
from truth import secant_truth

SOIL = hyperbolic()  # resonates at 64 Hz
SHORT = {"frequency": "1 Hz", "cycles": 4}


def alone(**sizes):
    """The shipped rig with these imperfections, and no others."""
    return rig_with(imperfections=sizes)


def right(rows, soil=SOIL):
    return all(not row.flags and max(errors(row, specimen(), soil)) <= 1 for row in rows)


def covered(rows, soil=SOIL):
    truths = [secant_truth(row.kind, row.strain, 0.025, 0, soil, row.frequency_hz, 0) for row in rows]
    return all(
        abs(row.g_mpa - g / 1e6) <= row.g_interval_mpa and abs(row.damping - h) <= row.damping_interval
        for row, (g, h) in zip(rows, truths, strict=True)
    )


def stated(start, stages, size, soil, *, rig="keysight", changes=None, **sizes):
    """A session, run to its end, on a specimen of this size and a rig with just these changes and imperfections."""
    made = rig_with(rig, imperfections=sizes, **changes or {})
    with start(rcts.Protocol.parse({"stage": stages}), soil=soil, rig=made, size=size) as session:
        session.run_protocol()
    return session


def under_their_ceilings(session):
    return all(strain <= max(1.2 * target, 5e-6) for _, target, strain in true_strains(session))


def torsion(*strains):
    return {"kind": "torsion", "strain": list(strains)}


def resonant(*strains):
    return {"kind": "resonant", "strain": list(strains)}
