"""Damping, and G, from another rig's free decay: a waveform, a list of its peaks, or its envelope."""

import math

import numpy as np

from ...analysis.codes import Code, Flag
from ...analysis.damping import specimen_share
from ...errors import InputError
from .common import Measured, Panel, Setup, Signals, motion_in, row_flags
from .peaks import are_peaks, fit_peaks, is_envelope
from .waveform import fit_waveform


def reduce_decay(signals: Signals, setup: Setup) -> list[Measured]:
    motion = motion_in(signals)
    values = signals[motion]
    if not np.ptp(values):
        setup.refuse_stuck(motion)
    if are_peaks(values, timed="time" in signals) or is_envelope(values):
        fit, numbers, sizes = fit_peaks(signals, values, setup.headers.get(motion, ""))
        label, raw = "Cycle", (numbers, sizes)
    else:
        fit = fit_waveform(signals["time"], values, setup.named(motion))
        label, raw = "Time (s)", (signals["time"], values)
    if fit.decrement < 1e-3:
        raise InputError(f"{setup.named(motion)} does not decay; give the record from after the drive was switched off")
    total = fit.decrement / math.hypot(2 * math.pi, fit.decrement)
    natural, column = fit.frequency / math.sqrt(1 - total**2), setup.column
    damping = specimen_share(column, total, natural) if column and math.isfinite(natural) else total
    row = setup.at_resonance(motion, fit.amplitude, natural)
    row |= {"damping": damping, "damping_decay": damping, "decay_strain": row["strain"], "cycles": round(fit.cycles)}
    row["damping_interval"] = row["damping_decay_interval"] = spread = (
        fit.decrement_interval * (1 - total**2) ** 1.5 / (2 * math.pi)
    )
    # G goes as the square of the natural frequency, which rests on the damping too.
    row["g_interval_mpa"] = 2 * row["g_mpa"] * math.hypot(fit.frequency_interval, total * spread)
    left_in = setup.apparatus and (setup.apparatus.damping or setup.apparatus.spring) and math.isnan(row["g_mpa"])
    flags = row_flags(fit.checks | {Flag(Code.APPARATUS_DAMPING_INCLUDED): left_in}, row)
    panel = Panel(label, f"{motion.capitalize()} (SI)", raw, fit.curve)
    return [Measured("resonant", row, flags, lambda: [panel], notes=fit.notes)]
