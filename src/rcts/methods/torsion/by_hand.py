"""A torsion row by the textbook's equations, and then each correction that leads to its reported value."""

import math
from dataclasses import replace

from ...analysis.torsion import as_measured, reduce_torsion
from ...analysis.working import Working
from ...runs.results import StepResult, StoredStep

_EXACT = "From correcting every sample, and not only the tips"


def workings(stored: StoredStep, row: StepResult) -> list[Working]:
    rig, shape, record = stored.inputs.rig, stored.column.geometry, stored.record
    if record is None or row.cycle is None:
        return []
    nothing = dict.fromkeys(("drive_stiffness", "transducer_stiffness"), None) | {"damping": ()}
    bare = rig.apparatus.model_copy(
        update=nothing | {"inertia": -shape.inertia / 3, "spring": 0.0, "friction": 0.0, "compliance": 0.0}
    )
    quiet = stored.records.load_if_sound(stored.facts.get("quiet"))
    loops = reduce_torsion(
        record, rig.model_copy(update={"apparatus": bare}), replace(stored.column, apparatus=bare), quiet
    )
    loop, column, omega = loops[row.cycle - 1], as_measured(stored.column, rig), 2 * math.pi * record.frequency
    torque, rotation, top = loop.stress / shape.stress(1), loop.rotation, column.apparatus
    area = 2 * math.pi * torque * rotation * loop.damping

    strain, modulus = Working("Shear strain", ""), Working("Shear modulus", "MPa", 1e-6)
    damping = Working("Damping from the loop's area", "%", 100)
    equation = f"γ = r·θ/L = {shape.radius:.5g} m × {rotation:.5g} rad / {shape.height:.5g} m"
    strain.result(f"Half the range of cycle {row.cycle}", equation, shape.strain(rotation))
    equation = f"τ = T·r/Ip = {torque:.5g} N·m × {shape.radius:.5g} m / {shape.polar_moment:.5g} m⁴"
    modulus.given("Shear stress at the tips", equation, f"{loop.stress / 1e3:.5g} kPa")
    modulus.result("Usual value", f"G = τ/γ = {loop.stress:.5g} Pa / {loop.strain:.5g}", loop.g)
    equation = f"h = ΔW/(4π·W) = {area:.5g} J / (2π × {torque:.5g} N·m × {rotation:.5g} rad)"
    damping.result("Usual value", equation, loop.damping)

    gain = row.chain_gain if math.isfinite(row.chain_gain) else 1.0
    modulus.times("The coils' measured torque constant", "gain", gain)
    torque, compliance = gain * torque, rig.apparatus.torsion_compliance
    own, named = 1 - compliance * torque / rotation, f"(1 − C·T/θ), with C = {compliance:.4g} rad/(N·m)"
    strain.times("Apparatus's compliance", named, own)
    for working in (modulus, damping):
        working.times("Apparatus's compliance", f"1/{named}", 1 / own)
    rotation *= own
    dashpot = top.dashpot(record.frequency)
    equation = f"− (π·c·ω·θ + 4·Tf)/(2π·T), with c = {dashpot:.4g} N·m·s/rad and Tf = {top.friction:.3g} N·m"
    lost = math.pi * dashpot * omega * rotation + 4 * top.friction
    damping.plus("Apparatus's damping and friction", equation, -lost / (2 * math.pi * torque))
    share = 1 - (column.apparatus_stiffness(record.frequency) * rotation + top.friction) / torque
    named = (
        f"(1 − ((Ks − J·ω²)·θ + Tf)/T), with Ks = {top.spring:.4g} N·m/rad and J = {column.moving_inertia:.4g} kg·m²"
    )
    modulus.times("Apparatus's spring, inertia and friction", named, share)
    damping.times("Apparatus's spring, inertia and friction", f"1/{named}", 1 / share)
    for working, value in ((strain, row.strain), (modulus, 1e6 * row.g_mpa), (damping, row.damping)):
        working.exact(_EXACT, value)
    return [strain, modulus, damping]
