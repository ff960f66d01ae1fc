"""A resonant row by the textbook's equations, and then each correction that leads to its reported value."""

import cmath
import math

import numpy as np
from scipy.optimize import brentq

from ...analysis.column import Column
from ...analysis.damping import Decay, free_decay, half_power
from ...analysis.motion import Motion, motion
from ...analysis.mount import mount_of
from ...analysis.resonant import ResonantPoint, modulus_and_damping, reduce_resonant
from ...analysis.working import Working
from ...runs.results import StepResult, StoredStep

_EXACT = "Terms of higher order, from the exact equation"
_MOUNT = "Motion of the cell on its mount"


def workings(stored: StoredStep, row: StepResult) -> list[Working]:
    rig, column, record = stored.inputs.rig, stored.column, stored.record
    assert record is not None
    moved = motion(record, rig)
    point = reduce_resonant(record, rig, column, moved)
    chain = cmath.rect(row.chain_gain, math.radians(row.chain_phase_deg))
    g, damping = modulus_and_damping(point.window, column, point.frequency, chain)
    found = [_strain(point, column), _modulus(point, column, chain, g), _steady_damping(point, column, chain, damping)]
    if mount := mount_of(stored.facts, column, rig):
        ratio, apparent = mount.at(point.frequency).factor, (g, damping)
        g, damping = modulus_and_damping(point.window.on_the_cell(ratio), column, point.frequency, chain)
        found[0].times(_MOUNT, f"1/|m|, with m = {ratio:.4f}", 1 / abs(ratio))
        found[1].times(_MOUNT, "about Re m", g / apparent[0])
        found[2].plus(_MOUNT, "about Im m/2", damping - apparent[1])
    if not math.isclose(g, 1e6 * row.g_mpa):
        for working, value in zip(found[1:], (1e6 * row.g_mpa, row.damping), strict=True):
            amount = value - working.value
            working.plus("Weighted mean with the base transducer's value", "Difference", amount)
    if decay := free_decay(moved, point, column, stored.facts.get("decay_cycles")):
        found.append(_decay(moved, point, column, decay, decay.damping if mount else row.damping_decay))
        found[-1].plus(_MOUNT, "about Im m/2", row.damping_decay - found[-1].value)
    sweep = [reduce_resonant(stored.records.load(number), rig, column) for number in stored.facts.get("sweep", ())]
    if width := half_power(sweep, column, chain):
        low, high = width.frequencies
        working = Working("Damping from the half-power width", "%", 100)
        equation = f"h = (f2 − f1)/(2·√(f1·f2)), with f1 = {low:.6g} Hz and f2 = {high:.6g} Hz"
        working.result("Width of the peak", equation, (high - low) / (2 * math.sqrt(low * high)))
        _for_the_specimen(working, column, math.sqrt(low * high))
        working.exact(_EXACT, width.damping)
        if mount:
            working.plus(_MOUNT, "about Im m/2", row.damping_half_power - width.damping)
        found.append(working)
    return found


def _strain(point: ResonantPoint, column: Column) -> Working:
    shape, working = column.geometry, Working("Shear strain", "")
    equation = f"γ = r·θ/L = {shape.radius:.5g} m × {point.rotation:.5g} rad / {shape.height:.5g} m"
    working.result("At the equivalent radius", equation, shape.strain(point.rotation))
    working.times("The specimen's share of the twist, weighted by energy", "", point.strain / working.value)
    return working


def _modulus(point: ResonantPoint, column: Column, chain: complex, exact: float) -> Working:
    shape, top, omega = column.geometry, column.apparatus, 2 * math.pi * point.frequency
    working, ratio = Working("Shear modulus", "MPa", 1e-6), shape.inertia / top.inertia
    beta = brentq(lambda factor: factor * math.tan(factor) - ratio, 1e-9, math.pi / 2 - 1e-9)
    speed = omega * shape.height / beta
    equation = f"I = ρ·Ip·L = {shape.density:.5g} kg/m³ × {shape.polar_moment:.5g} m⁴ × {shape.height:.5g} m"
    working.given("Specimen's inertia", equation, f"{shape.inertia:.5g} kg·m²")
    working.given("Frequency equation", f"β·tan β = I/I0 = {shape.inertia:.5g} / {top.inertia:.5g}", f"β = {beta:.6f}")
    equation = f"Vs = 2π·f·L/β = 2π × {point.frequency:.6g} Hz × {shape.height:.5g} m / {beta:.6f}"
    working.given("Shear wave velocity", equation, f"{speed:.5g} m/s")
    working.result("Usual value", f"G = ρ·Vs² = {shape.density:.5g} × {speed:.5g}²", shape.density * speed**2)
    stiffness = shape.stiffness(working.value)
    working.given("Stiffness", "k = G·Ip/L", f"{stiffness:.6g} N·m/rad")
    per_stiffness = 1 / shape.stiffness(1)
    working.plus("Drive's spring", f"− Ks·L/Ip, with Ks = {top.spring:.4g} N·m/rad", -top.spring * per_stiffness)
    size, lag = cmath.polar(chain * point.window.torque / point.window.rotation)
    equation = f"+ (T/θ)·cos φ·L/Ip, with the corrected T/θ = {size:.5g} N·m/rad and φ = {math.degrees(lag):.3f}°"
    working.plus("Phase not exactly 90°", equation, size * math.cos(lag) * per_stiffness)
    own = math.sqrt(abs((point.window.acceleration / point.window.rotation).real)) / (2 * math.pi)
    equation = f"(f′/f)², where the head moved at f′ = {own:.6g} Hz"
    working.times("Motion not quite steady", equation, (own / point.frequency) ** 2)
    if compliance := top.series_compliance:
        equation = f"1/(1 − G·Ip/(L·kb)), with kb = {1 / compliance:.5g} N·m/rad"
        working.times("Drive's stiffness", equation, 1 / column.own_share(shape.stiffness(working.value)))
    working.exact(_EXACT, exact)
    return working


def _steady_damping(point: ResonantPoint, column: Column, chain: complex, exact: float) -> Working:
    working, omega = Working("Damping at resonance", "%", 100), 2 * math.pi * point.frequency
    inertia, seen = column.modal_inertia(point.frequency), point.window
    size, lag = cmath.polar(seen.torque / seen.rotation)
    working.given("Moving inertia", "J = I0 + about I/3", f"{inertia:.5g} kg·m²")
    equation = (
        f"h = T·sin φ/(2·J·ω²·θ), with T = {point.torque:.5g} N·m, φ = {math.degrees(lag):.3f}°, ω = {omega:.6g} rad/s"
    )
    working.result("Usual value", equation, size * math.sin(lag) / (2 * inertia * omega**2))
    gain, turn = cmath.polar(chain)
    equation = f"{gain:.5f}·sin(φ {math.degrees(turn):+.3f}°)/sin φ"
    working.times("Gain and phase of the sensors", equation, gain * math.sin(lag + turn) / math.sin(lag))
    growth = (seen.acceleration / seen.rotation).imag / (2 * omega)
    working.plus("Amplitude not quite steady", f"− σ/ω, where it grew at σ = {growth:.4g} /s", -growth / omega)
    _for_the_specimen(working, column, point.frequency)
    working.exact(_EXACT, exact)
    return working


def _decay(moved: Motion, point: ResonantPoint, column: Column, decay: Decay, exact: float) -> Working:
    working, frequency = Working("Damping from the free decay", "%", 100), column.resonance(point.g, 0.0)
    apart = max(round(decay.duration * frequency) - 1, 1)
    turns = (moved.time - decay.start) * frequency
    first, last = (float(np.ptp(moved.speed[(turns >= n) & (turns < n + 1)])) / 2 for n in (0, apart))
    decrement = math.log(first / last) / apart
    equation = f"δ = ln(A1/A{apart + 1})/{apart} = ln({first:.5g} / {last:.5g})/{apart}, in rad/s"
    working.given("Logarithmic decrement", equation, f"δ = {decrement:.5f}")
    working.result("Usual value", "h = δ/√(4π² + δ²)", decrement / math.hypot(2 * math.pi, decrement))
    equation = f"h = α/ω, with the decay rate α = {decay.rate:.5g} /s"
    working.result("Fit to every sample, not to two peaks", equation, decay.rate / (2 * math.pi * frequency))
    _for_the_specimen(working, column, frequency)
    working.exact("Back-EMF, from the measured current" if column.coils.dashpot else _EXACT, exact)
    return working


def _for_the_specimen(working: Working, column: Column, frequency: float) -> None:
    """From the damping ratio of the whole column."""
    top, omega, inertia = column.apparatus, 2 * math.pi * frequency, column.modal_inertia(frequency)
    dashpot, series = top.dashpot(frequency), inertia * omega**2 - top.spring
    working.plus("Drive's damping", f"− c/(2·J·ω), with c = {dashpot:.4g} N·m·s/rad", -dashpot / (2 * inertia * omega))
    working.times("Drive's spring", "J·ω²/(J·ω² − Ks)", inertia * omega**2 / series)
    working.times("Drive's stiffness", "1/(1 − (J·ω² − Ks)/kb)", 1 / column.own_share(series))
