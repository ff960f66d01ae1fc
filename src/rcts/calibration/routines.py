"""The calibration routines. Each takes the rig as the earlier ones have left it."""

import cmath
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..bench.bench import Bench
from ..errors import RunFailed
from ..inputs.kit import Kit
from ..inputs.sensors import Proximitors
from . import attachments, fits
from .rings import FLATNESS, Rings, key_of
from .standards import STANDARDS
from .steps import LARGE_SHARES, SHARES, SLOW, Steps

REFERENCE_TOLERANCE = 0.03  # a bar's modulus and diameter are seldom known better
_REFERENCE_DAMPING, _MOUNT_TOLERANCE = 0.001, 0.3  # the tolerance on its damping; and on what the mount adds to that
_MODULUS, _DIAMETER, _LENGTH = 0.03, 5e-6, 2e-4  # how well they are known: as a share, and in m
_NEGLIGIBLE_DAMPING, _TOLERABLE_DAMPING = 1e-3, 3e-3  # of critical; the second is the tolerance on h
_MOST_SLOPE_ERROR = 0.01  # the uncertainty in a sensor's slope above which its readings are repeated
_LEAST_SKEW = 2e-5  # s; the least uncertainty claimed, since a fit cannot show errors common to all loops
_MOST_SKEW = 0.02  # s
_LOW_RINGS = 2 / 3  # of them, for the coils: eddy currents and the cell's mount spoil the fastest


@dataclass(frozen=True)
class Calibration:
    """What one routine found. `values` and `uncertainty` are by key in the rig file; residuals are in `unit`."""

    routine: str
    summary: str
    values: dict[str, Any] = field(default_factory=dict)
    uncertainty: dict[str, float] = field(default_factory=dict)
    residuals: list[float] = field(default_factory=list)
    unit: str = "ratio"
    ok: bool = True


class Routines:
    def __init__(self, bench: Bench, kit: Kit, steps: Steps) -> None:
        self._bench, self._kit, self._steps, self._rings = bench, kit, steps, Rings(bench, kit, steps)

    def run(self, name: str) -> Calibration:
        result: Calibration = self._sensor(name) if name in STANDARDS else getattr(self, name)()
        return result

    def inertia(self) -> Calibration:
        rings = self._rings.sound()
        fit, widths, residuals = self._rings.fit_inertia(rings)
        share = math.hypot(widths[0] / fit[0], self._kit.tolerance)
        ok, summary = fit[0] > 0 and share < 0.05, f"drive inertia {fit[0]:.5g} kg·m² ± {share:.2%}"
        if self._rings.left_out:
            titles = ", ".join(f'"{title}"' for title in self._rings.left_out)
            summary += f"; left out, because they were outliers twice: {titles}"
        if not ok:
            worst = self._steps.title(key_of(rings[int(np.abs(residuals).argmax())]))
            summary += f'. The step "{worst}" fits worst; check it, and the added inertias in the kit file'
        values = {"apparatus.inertia": f"{fit[0]:.6g} kg*m2"}
        return Calibration("inertia", summary, values, {"inertia": share}, residuals.tolist(), "kg·m²", ok)

    def benders(self) -> Calibration:
        assert self._bench.rig.benders is not None
        found = {wave: self._steps.touching(wave) for wave in self._bench.rig.benders.waves}
        values, parts = {}, []
        for wave, (arrival, turned) in found.items():
            polarity = "reversed" if turned else "normal"
            values[f"benders.{wave}"] = {"delay": f"{1e6 * arrival.time:.1f} us", "polarity": polarity}
            parts.append(f"{wave} delay {1e6 * arrival.time:.1f} µs, {polarity} polarity")
        error = max(arrival.scatter + arrival.bias for arrival, _ in found.values())
        stated = {"uncertainty.bender_delay": f"{1e6 * error:.1f} us"}
        ok = all(math.isnan(arrival.rival) for arrival, _ in found.values())
        return Calibration("benders", f"{'; '.join(parts)}; ± {1e6 * error:.1f} µs", values | stated, ok=ok)

    def flexure(self) -> Calibration:
        assert self._bench.rig.flexure is not None
        head, share, residuals = attachments.fit_head(self._bench.rig.flexure, self._steps.bending())
        values = {
            "flexure.mass": f"{head.mass:.5g} kg",
            "flexure.offset": f"{1e3 * head.offset:.4g} mm",
            "flexure.rocking_inertia": f"{head.rocking_inertia:.5g} kg*m2",
            "flexure.base_stiffness": f"{head.base_stiffness:.4g} N*m/rad",
            "flexure.force_constant": f"{head.force_constant:.4g} N/A",
            "flexure.damping": f"{head.damping:.3g} N*s/m",
        }
        summary = (
            f"in flexure the head is {head.mass:.4g} kg at {1e3 * head.offset:.3g} mm, which gives E ± {share:.1%}"
        )
        return Calibration("flexure", summary, values, {"flexure_inertia": share}, residuals.tolist(), ok=share < 0.05)

    def spring(self) -> Calibration:
        rings = [self._steps.ring(None, added) for added in (0.0, *self._kit.added_inertias[:1])]
        springs = np.array([self._rings.inertia(r) * self._rings.open_circuit(r).omega ** 2 for r in rings if r])
        if len(springs) < len(rings):
            raise RunFailed(
                'The free head does not vibrate. If it has no spring, set apparatus.spring = "0 N*m/rad" in the rig '
                "file, and calibrate again."
            )
        mean = float(springs.mean())
        share = math.hypot(np.ptp(springs) / mean, self._bench.rig.uncertainty.inertia)
        values = {"apparatus.spring": f"{mean:.5g} N*m/rad"}
        summary = f"spring {mean:.4g} N·m/rad ± {share:.1%}"
        return Calibration("spring", summary, values, {"spring": share}, (springs / mean - 1).tolist(), ok=share < 0.2)

    def stiffness(self) -> Calibration:
        """The drive gives most under the stiffest bar. For each, k/k_seen = 1 + k/k_drive, if its k is right."""
        rig, bars = self._bench.rig, self._kit.bars
        moduli = list(dict.fromkeys(bar.shear_modulus for bar in bars))
        # An error in a metal's modulus is common to its bars, and one in the inertia to all of them.
        rows = [
            [0.0, *np.eye(len(moduli) + 1)[n] / error]
            for n, error in enumerate([*[_MODULUS] * len(moduli), rig.uncertainty.inertia or 1e-6])
        ]
        values = [0.0] * len(rows)
        rings, flatness = self._rings.sound(), FLATNESS * isinstance(rig.signals.rotation, Proximitors)
        for bar in bars:
            seen = np.mean([self._rings.series(ring) for ring in rings if ring.bar is bar])
            error = math.hypot(4 * _DIAMETER / bar.diameter, _LENGTH / bar.height, flatness)
            rows.append([term / error for term in (bar.stiffness, *(bar.shear_modulus == g for g in moduli), 1)])
            values.append((bar.stiffness / seen - 1) / error)
        inverse = np.linalg.pinv(np.array(rows))
        fit, width = inverse @ values, float(np.linalg.norm(inverse[0]))
        compliance, residuals = float(fit[0]), (values - np.array(rows) @ fit)[-len(bars) :].tolist()
        key = "transducer_stiffness" if rig.torque_at_base else "drive_stiffness"
        cleared: dict[str, Any] = {"apparatus.drive_stiffness": None, "apparatus.least_drive_stiffness": None}
        if compliance <= width:
            least = 1 / (width + max(compliance, 0))
            summary = f"the drive is stiffer than {least:.2g} N·m/rad, which is the most that these bars can show"
            bound = cleared | {"apparatus.least_drive_stiffness": f"{least:.3g} N*m/rad"}
            return Calibration("stiffness", summary, bound, {}, residuals, "half-widths", not rig.torque_at_base)
        return Calibration(
            "stiffness",
            f"{key.replace('_', ' ')} {1 / compliance:.4g} N·m/rad ± {width / compliance:.1%}",
            cleared | {f"apparatus.{key}": f"{1 / compliance:.5g} N*m/rad"},
            {"drive_stiffness": width / compliance},
            residuals,
            "half-widths",
        )

    def base(self) -> Calibration:
        """The inertia on the transducer adds to what that measures, as the square of the frequency."""
        rig, rings = self._bench.rig, self._rings.sound()
        sensor, compliance = rig.torque_sensor(), rig.apparatus.series_compliance
        # The bar carries only what swings the head. The base's own share is what is being sought.
        head = [(rig.apparatus.inertia + r.extra_inertia) * r.omega**2 - rig.apparatus.spring for r in rings]
        carried = np.array(head) * [self._rings.absolute_rotation(ring) for ring in rings]
        shares = carried / [abs(r.base_torque * sensor.full_scale / sensor.output) for r in rings]
        basis = np.array([[1, -compliance * ring.omega**2] for ring in rings])
        fit, widths, residuals = fits.regress(basis, shares)
        inertia = max(float(fit[1] / fit[0]), 0.0)
        width = math.hypot(widths[1], FLATNESS / np.ptp(basis[:, 1]))
        share = min(math.hypot(width / (abs(fit[1]) or 1e-30), rig.uncertainty.drive_stiffness), 1)
        ok = abs(fit[0] - 1) < REFERENCE_TOLERANCE
        summary = f"base inertia {inertia:.3g} kg·m² ± {share:.0%}; "
        summary += f"the transducer's torque differs from the head's inertial torque by {1 / fit[0] - 1:+.1%}"
        values = {"apparatus.base_inertia": f"{inertia:.4g} kg*m2"}
        return Calibration("base", summary, values, {"base_inertia": share}, residuals.tolist(), ok=ok)

    def damping(self) -> Calibration:
        """From each free decay, less the bar's own. The residuals are from a smooth curve through them."""
        rings = self._rings.without_mount_resonance()
        dashpots = self._rings.dashpots_without_mount(rings)
        critical = np.array([2 * self._rings.inertia(ring) * ring.omega for ring in rings])
        if (dashpots / critical).min() < -_NEGLIGIBLE_DAMPING:
            raise RunFailed(
                "A bar's vibration decays more slowly than its own damping allows. Lower its damping in the kit file."
            )
        # A bar's own damping is taken as known to within half.
        own = np.array([r.bar.damping if r.bar else 0.0 for r in rings]) * critical / 2
        dashpots = np.maximum(dashpots, own / 2)
        logs = np.log([ring.frequency for ring in rings])
        residuals = fits.regress(np.vander(logs, 3 if len(rings) > 5 else 2), dashpots)[2] / dashpots
        share = math.hypot(2 * residuals.std(), float(np.median(own / dashpots)))
        points = {f"{r.frequency:.4g} Hz": f"{c:.4g} N*m*s/rad" for r, c in zip(rings, dashpots, strict=True)}
        # The reference bar's check must allow for what the mount adds to it.
        reference, added = self._rings.one(self._kit.bars[0]), None
        if reference not in rings or dashpots[rings.index(reference)] < self._rings.dashpot(reference):
            excess = self._rings.dashpot(reference) - np.interp(math.log(reference.frequency), logs, dashpots)
            added = f"{excess / (2 * self._rings.inertia(reference) * reference.omega):.3g}"
        return Calibration(
            "damping",
            f"apparatus damping {dashpots[0]:.3g} to {dashpots[-1]:.3g} N·m·s/rad ± {share:.0%}, from "
            f"{rings[0].frequency:.0f} to {rings[-1].frequency:.0f} Hz",
            {
                "apparatus.damping": [{"frequency": f, "damping": c} for f, c in points.items()],
                "apparatus.reference_damping": added,
            },
            {"damping": min(share, 1)},
            residuals.tolist(),
            ok=share < 0.5 or share * float(np.median(dashpots / critical)) < _TOLERABLE_DAMPING,
        )

    def velocity(self) -> Calibration:
        """Against the rotation sensor, which sees the same decay."""
        rig, rings = self._bench.rig, [ring for ring in self._rings.sound() if math.isfinite(ring.rotation)]
        if isinstance(rig.signals.rotation, Proximitors):  # at the lowest frequencies, the cell stands still
            rings = sorted(rings, key=lambda ring: ring.frequency)[: max(len(rings) // 3, 3)]
        if len(rings) < 2:
            raise RunFailed(
                "The rotation sensor cannot follow these bars. Use a thinner bar, or raise bridge.max_rate."
            )
        ratios = [self._rings.absolute_rotation(ring) / self._rings.relative_rotation(ring) for ring in rings]
        ratio, share, residuals = _mean(ratios, rig.uncertainty.rotation, FLATNESS)
        gain = float(f"{rig.signals.velocity.gain * ratio:.5g}")
        summary = f"velocity sensor's gain {gain:g} ± {share:.1%}"
        return Calibration(
            "velocity", summary, {"signals.velocity.gain": gain}, {"velocity": share}, residuals, ok=share < 0.1
        )

    def coil(self) -> Calibration:
        """The torque that it took to swing a known inertia up to the speed that was seen."""
        rig, rings, ratios = self._bench.rig, sorted(self._rings.sound(), key=lambda ring: ring.frequency), []
        rings = rings[: max(round(_LOW_RINGS * len(rings)), 3)]
        for ring in rings:
            rotation = ring.tap_velocity / rig.signals.velocity.volts_per_radian(ring.frequency)
            impulse = self._rings.inertia(ring) * ring.omega * rotation
            ratios.append(impulse / (ring.tap_impulse * rig.resonant_drive.torque_per_monitor_volt(ring.tap_range)))
        # The floor can move a thin bar nearly as far as a gentle tap does.
        errors = [math.hypot(ring.tap_noise / ring.tap_velocity, FLATNESS) for ring in rings]
        ratio, share, residuals = _mean(ratios, rig.uncertainty.velocity, rig.uncertainty.inertia, errors=errors)
        constant = rig.resonant_drive.torque_constant * ratio
        values = {"resonant_drive.torque_constant": f"{constant:.5g} N*m/A"}
        summary = f"coil's torque constant {constant:.4g} N·m/A ± {share:.1%}"
        return Calibration("coil", summary, values, {"torque_constant": share}, residuals, ok=share < 0.1)

    def torsion(self) -> Calibration:
        """Compliance is the twist beyond what the stiffest bar's own frequency accounts for. Friction is the part
        of the loss that does not grow with amplitude, and shows best on the thinnest bar."""
        rig, bars = self._bench.rig, sorted(self._kit.bars, key=lambda bar: bar.stiffness)
        ring = self._rings.one(bars[-1])
        flexibility = 1 / (self._rings.inertia(ring) * (ring.omega**2 - (2 * math.pi * SLOW) ** 2))
        stiffest, thinnest = self._steps.loops(bars[-1]), self._steps.loops(bars[0])
        seen = [(rotation / torque).real for torque, rotation in (stiffest[share, SLOW] for share in LARGE_SHARES)]
        mean, share, residuals = _mean(seen, rig.uncertainty.torque, rig.uncertainty.rotation, rig.uncertainty.inertia)
        compliance = max(mean - flexibility, 0.0)
        loops = [thinnest[share, SLOW] for share in SHARES]
        amplitudes = np.array([abs(rotation) for _, rotation in loops])
        losses = np.array([(torque / rotation).imag * abs(rotation) for torque, rotation in loops])
        fit, widths, _ = fits.regress(np.column_stack([np.full(len(loops), 4 / math.pi), amplitudes]), losses)
        friction, offset = max(float(fit[0]), 0.0), self._steps.offset()
        return Calibration(
            "torsion",
            f"compliance {compliance:.3g} ± {share * mean:.1g} rad/(N·m); "
            f"friction {friction:.2g} ± {widths[0]:.1g} N·m; offset {1e3 * offset:z.1f} mV",
            {"apparatus.compliance": f"{compliance:.4g} rad/(N*m)", "apparatus.friction": f"{friction:.3g} N*m"}
            | offset_value(offset),
            {
                "compliance": min(share * mean / (compliance or 1e-30), 1),
                "friction": min(widths[0] / (friction or 1e-30), 1),
            },
            residuals,
            ok=mean > (1 - 3 * share) * flexibility,
        )

    def skew(self) -> Calibration:
        """A bar's loop is as thin at one frequency as at another, so a phase that grows with frequency is a delay."""
        rig, loops = self._bench.rig, self._steps.loops(self._kit.bars[0], "skew")
        omegas = 2 * np.pi * np.array([frequency for _, frequency in loops])
        # A reversed sensor turns the loop by half a turn, which is no delay.
        phases = np.array([cmath.phase((torque / rotation) ** 2) / 2 for torque, rotation in loops.values()])
        fit, widths, residuals = fits.regress(np.column_stack([omegas, np.ones_like(omegas)]), phases)
        # Lost motion turns a smaller loop further, and an actuator gives less at a higher frequency.
        turned = 4 / math.pi * rig.uncertainty.lost_motion * np.ptp([1 / abs(angle) for _, angle in loops.values()])
        late, width = float(fit[0]), math.hypot(widths[0], turned / np.ptp(omegas), _LEAST_SKEW)
        values: dict[str, Any] = {"uncertainty.skew": f"{1e3 * (abs(late) + width):.2g} ms"}
        if rig.signals.torque:  # without one, the lag may be that of eddy currents, which is no delay of a sensor
            whole = late + rig.signals.rotation.delay - rig.signals.torque.delay
            shared = min(rig.signals.rotation.delay, rig.signals.torque.delay)
            values = {
                "signals.rotation.delay": f"{1e3 * (shared + max(whole, 0)):.4g} ms",
                "signals.torque.delay": f"{1e3 * (shared + max(-whole, 0)):.4g} ms",
                "uncertainty.skew": f"{1e3 * width:.2g} ms",
            }
        summary = f"rotation is later than torque by {1e3 * late:z.3f} ± {1e3 * width:.3f} ms more than the file had"
        return Calibration("skew", summary, values, {}, residuals.tolist(), "rad", abs(late) + width < _MOST_SKEW)

    def reference(self) -> Calibration:
        """A routine check, which changes no constant: does the rig as calibrated give the first bar's modulus?"""
        bar, top = self._kit.bars[0], self._bench.rig.apparatus
        ring = self._rings.one(bar)
        torque, rotation = self._steps.loops(bar, "reference")[1.0, SLOW]
        twisted = (torque / (rotation - top.compliance * torque)).real
        if not self._bench.rig.torque_at_base:
            twisted += self._rings.inertia(ring) * (2 * math.pi * SLOW) ** 2 - top.spring
        seen = self._rings.series(ring), twisted
        errors = [k / (1 - top.series_compliance * k) / bar.stiffness - 1 for k in seen]
        damping = (self._rings.dashpot(ring) - top.dashpot(ring.frequency)) * ring.omega / (2 * bar.stiffness)
        mounts = top.reference_damping or 0.0
        damping -= mounts
        damping_ok = abs(damping) < _REFERENCE_DAMPING + _MOUNT_TOLERANCE * mounts
        ok = max(map(abs, errors)) < REFERENCE_TOLERANCE and damping_ok
        summary = (
            f'bar "{bar.name}": G is out by {errors[0]:+.1%} at resonance and {errors[1]:+.1%} in torsion, and damping '
            f"by {100 * damping:+.2f} points"
        )
        return Calibration("reference", summary, residuals=[*errors, damping], ok=ok)

    def _sensor(self, routine: str) -> Calibration:
        standard = STANDARDS[routine]
        name, sensor = standard.signal, self._bench.rig.transducer(standard.signal)
        while True:
            known, readings = self._steps.standards(routine)
            fit, widths, residuals = fits.regress(np.column_stack([known, np.ones_like(known)]), readings)
            worst = f"{standard.scale * known[np.abs(residuals).argmax()]:g} {standard.unit}"
            reason = f"Its readings are not on a line, and that at {worst} is furthest off."
            if widths[0] < _MOST_SLOPE_ERROR * abs(fit[0]) or not self._steps.repeat_once((routine,), reason):
                break
        share = math.hypot(widths[0] / fit[0], self._kit.tolerance)

        def text(reading: float) -> str:
            return f"{1e3 * reading:.6g} mV/V" if sensor.recorder == "bridge" else f"{reading:.6g} V"

        # The signs of torque and rotation depend on the wiring, which `rcts check --burst` tests.
        output = text(math.copysign(fit[0] * sensor.full_scale, fit[0] if standard.signed else sensor.output))
        values = {f"signals.{name}.output": output}
        if standard.absolute:
            values[f"signals.{name}.zero"] = text(fit[1])
        summary, ok = f"{name.replace('_', ' ')} sensor gives {output} at full scale ± {share:.2%}", share < 0.05
        return Calibration(
            routine,
            summary if ok else f'{summary}. See the step "{standard.title}". {reason[:-1]}',
            values,
            {name: share} if name in ("torque", "rotation") else {},
            (residuals / fit[0]).tolist(),
            standard.si_unit,
            ok,
        )


def offset_value(volts: float) -> dict[str, Any]:
    """In significant figures, since an offset of zero is one that was never measured."""
    return {"torsion_drive.offset": f"{1e3 * volts:.3g} mV"}


def _mean(
    values: list[float], *inherited: float, errors: list[float] | None = None
) -> tuple[float, float, list[float]]:
    """The mean, its 95 % half-width as a share with those of what it rests on, and the residuals as shares.

    With `errors`, whose scale does not matter, the mean is weighted.
    """
    weights = 1 / np.array(errors or [1.0] * len(values))
    fit, widths, residuals = fits.regress(weights[:, None], weights * values)
    return float(fit[0]), math.hypot(widths[0] / fit[0], *inherited), (residuals / weights / fit[0]).tolist()
