"""What the rig's calibration did not measure. It widens the interval, and flags the rows that it could spoil."""

import math

from ..inputs.rig import Rig
from .codes import Code, Flag
from .column import Column
from .flags import TORSION_G, Findings, damping_tolerance
from .intervals import Budget, Cause, Term

_SOFT_DRIVE = 3e4  # N·m/rad, that a drive is taken to have at least, if nothing is known of it
_MOST_SHARE = 0.9  # of the twist, that it is taken to have
_G_AN_OCTAVE, _DASHPOT_AN_OCTAVE = 0.01, 0.5  # the doubt that is added beyond the calibrated band, as shares
_G_BEYOND = 0.01


def unmeasured(g: float, damping: float, resonance: float | None, column: Column, rig: Rig) -> tuple[Budget, Findings]:
    """`resonance` is the frequency of a resonant step."""
    budget, found = Budget(), Findings([Flag(Code.REFERENCE_FAILED)] if rig.failed_reference else [])
    if rig.built_in or not g > 0:  # the built-in simulator is just what its file says
        return budget, found
    stiffness, top = column.geometry.stiffness(g), rig.apparatus
    if not top.series_compliance:
        share = min(stiffness / (top.least_drive_stiffness or _SOFT_DRIVE), _MOST_SHARE)
        low = share / (1 - share)
        budget.append(Term(Cause.UNMEASURED_DRIVE_STIFFNESS, low, low * abs(damping)))
        found.flags += [Flag(Code.DRIVE_STIFFNESS_UNKNOWN, g_error=low)] if low > TORSION_G else []
    if resonance and len(top.damping) > 1:
        beyond = max(top.damping[0].frequency / resonance, resonance / top.damping[-1].frequency)
        if (octaves := math.log2(beyond)) > 0:
            own = math.pi * resonance * top.dashpot(resonance) / stiffness
            budget.append(
                term := Term(Cause.OUTSIDE_CALIBRATION, _G_AN_OCTAVE * octaves, _DASHPOT_AN_OCTAVE * octaves * own)
            )
            if term.g > _G_BEYOND or term.damping > damping_tolerance(damping):
                found.flags.append(Flag(Code.OUTSIDE_CALIBRATION, octaves=octaves))
    return budget, found
