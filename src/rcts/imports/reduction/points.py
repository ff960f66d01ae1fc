"""Rows from readings at resonance, or from points that are already reduced."""

import math

import numpy as np

from ...analysis.record import Array
from ...errors import InputError
from .common import Measured, Setup, Signals, motion_in, row_flags

SAME_PRESSURE = 0.02, 500.0  # as a share, or in Pa if that is more: a measured pressure wanders


def reduce_points(signals: Signals, setup: Setup) -> list[Measured]:
    if "pressure" in signals:
        signals = {**signals, "pressure": stage_pressures(signals["pressure"])}
    if "g_ratio" in signals and setup.g0:
        signals = {**signals, "g": setup.g0 * signals["g_ratio"]}
    rows = [dict(zip(signals, row, strict=True)) for row in zip(*(v.tolist() for v in signals.values()), strict=True)]
    return [_finished(row) if "g" in row else _reading(row, motion_in(signals), setup) for row in rows]


def stage_pressures(pressures: Array) -> Array:
    """Each row's stage's median. A row joins the stage before it if it is near that stage's mean so far."""
    (share, least), starts, total = SAME_PRESSURE, [0], 0.0
    for index, pressure in enumerate(pressures.tolist()):
        mean = total / (index - starts[-1]) if index else pressure
        if abs(pressure - mean) > max(share * abs(mean), least):
            starts.append(index)
            total = 0.0
        total += pressure
    return np.concatenate([np.full(len(stage), np.median(stage)) for stage in np.split(pressures, starts[1:])])


def _finished(row: dict[str, float]) -> Measured:
    values = {"strain": row["strain"], "g_mpa": row["g"] / 1e6, "stress_kpa": row["g"] * row["strain"] / 1e3}
    return _measured("point", values | {"frequency_hz": row.get("frequency", math.nan)}, row)


def _reading(row: dict[str, float], motion: str, setup: Setup) -> Measured:
    column, frequency = setup.column, row["frequency"]
    if column is None:
        raise InputError("a resonant frequency gives G only with --specimen, and --inertia or --rig; add them")
    values = setup.at_resonance(motion, row[motion], frequency)
    if math.isnan(values["strain"]):
        raise InputError(f"{setup.named(motion)} gives a strain only with --sensor-radius or --rig; add one")
    if math.isfinite(row.get("torque", math.nan)):
        omega = 2 * math.pi * frequency
        modulus = column.modulus(1j * row["torque"] / values["rotation_rad"], 1j * omega, -(omega**2), frequency)
        values["damping"] = modulus.imag / (2 * modulus.real)
    return _measured("resonant", values, row)


def _measured(kind: str, values: dict[str, float], row: dict[str, float]) -> Measured:
    if "damping" not in values or math.isfinite(row.get("damping", math.nan)):
        values["damping"] = row.get("damping", math.nan)
    if "pressure" in row:
        values["pressure_kpa"] = row["pressure"] / 1e3
    return Measured(kind, values, row_flags({}, values))
