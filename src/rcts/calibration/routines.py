"""The calibration routines. Each takes the rig as the earlier ones have left it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..bench.bench import Bench
from ..errors import RunFailed
from ..inputs.kit import Bar, Kit
from . import fits
from .steps import LARGE_SHARES, SHARES, Steps
from .trials import Ring

_REFERENCE_TOLERANCE = 0.03  # a bar's modulus and diameter are seldom known better
_MODULUS, _DIAMETER, _LENGTH = 0.03, 5e-6, 2e-4  # how well they are: as a share, and in m
_NEGLIGIBLE_DAMPING = 3e-4  # a tenth of the tolerance on h
_FLATNESS = 0.002  # of the sensors' gains, across the bars' frequencies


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
        self._bench, self._kit, self._steps = bench, kit, steps

    def torque(self) -> Calibration:
        return self._sensor("torque", "N·m")

    def rotation(self) -> Calibration:
        return self._sensor("rotation", "rad")

    def inertia(self) -> Calibration:
        """For each bar, JA + added = K/ω². That needs neither the bar's modulus nor any sensor's gain."""
        rings, bars = self._all_rings(), self._kit.bars
        basis = np.array([[-1.0, *((ring.bar is bar) / ring.omega**2 for bar in bars)] for ring in rings])
        fit, widths, residuals = fits.regress(basis, np.array([self._extra_inertia(ring) for ring in rings]))
        share = math.hypot(widths[0] / fit[0], self._kit.tolerance)
        return Calibration(
            "inertia",
            f"drive inertia {fit[0]:.5g} kg·m² ± {share:.2%}",
            {"apparatus.inertia": f"{fit[0]:.6g} kg*m2"},
            {"inertia": share},
            residuals.tolist(),
            "kg·m²",
            ok=fit[0] > 0 and share < 0.05,
        )

    def spring(self) -> Calibration:
        rings = [self._steps.ring(None, added) for added in (0.0, *self._kit.added_inertias[:1])]
        springs = np.array([self._inertia(ring) * self._unbraked(ring).omega ** 2 for ring in rings if ring])
        if len(springs) < len(rings):
            raise RunFailed('The free head does not ring. If it has no spring, set apparatus.spring = "0 N*m/rad".')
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
            [0.0, *np.eye(len(moduli) + 1)[n] / doubt]
            for n, doubt in enumerate([*[_MODULUS] * len(moduli), rig.uncertainty.inertia or 1e-6])
        ]
        values = [0.0] * len(rows)
        for bar in bars:
            seen = np.mean([self._series(ring) for ring in self._all_rings() if ring.bar is bar])
            doubt = math.hypot(4 * _DIAMETER / bar.diameter, _LENGTH / bar.height)
            rows.append([term / doubt for term in (bar.stiffness, *(bar.shear_modulus == g for g in moduli), 1)])
            values.append((bar.stiffness / seen - 1) / doubt)
        inverse = np.linalg.pinv(np.array(rows))
        fit, width = inverse @ values, float(np.linalg.norm(inverse[0]))
        compliance, residuals = float(fit[0]), (values - np.array(rows) @ fit)[-len(bars) :].tolist()
        key = "transducer_stiffness" if rig.torque_at_base else "drive_stiffness"
        cleared: dict[str, Any] = {"apparatus.drive_stiffness": None}
        if compliance <= width:
            least = 1 / (width + max(compliance, 0))
            summary = f"the drive is stiffer than {least:.2g} N·m/rad, which is all that these bars can tell"
            return Calibration("stiffness", summary, cleared, {}, residuals, "half-widths", not rig.torque_at_base)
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
        rig, rings = self._bench.rig, self._all_rings()
        sensor, compliance = rig.torque_sensor(), rig.apparatus.series_compliance
        # The bar carries only what swings the head. The base's own share is what is being sought.
        head = [(rig.apparatus.inertia + r.extra_inertia) * r.omega**2 - rig.apparatus.spring for r in rings]
        rotations = [r.velocity / rig.signals.velocity.volts_per_radian(r.frequency) for r in rings]
        carried = np.array(head) * rotations
        shares = carried / [abs(r.base_torque * sensor.full_scale / sensor.output) for r in rings]
        basis = np.array([[1, -compliance * ring.omega**2] for ring in rings])
        fit, widths, residuals = fits.regress(basis, shares)
        inertia = max(float(fit[1] / fit[0]), 0.0)
        width = math.hypot(widths[1], _FLATNESS / np.ptp(basis[:, 1]))
        share = min(math.hypot(width / (abs(fit[1]) or 1e-30), rig.uncertainty.drive_stiffness), 1)
        ok = abs(fit[0] - 1) < _REFERENCE_TOLERANCE
        summary = f"base inertia {inertia:.3g} kg·m² ± {share:.0%}; "
        summary += f"the transducer's torque differs from that which swings the head by {1 / fit[0] - 1:+.1%}"
        values = {"apparatus.base_inertia": f"{inertia:.4g} kg*m2"}
        return Calibration("base", summary, values, {"base_inertia": share}, residuals.tolist(), ok=ok)

    def damping(self) -> Calibration:
        """From each free decay, less the bar's own. The residuals are from a smooth curve through them."""
        rings = sorted(self._all_rings(), key=lambda ring: ring.frequency)
        own = np.array([2 * r.bar.damping * r.bar.stiffness / r.omega if r.bar else 0 for r in rings])
        dashpots = np.array([2 * self._inertia(ring) * ring.rate for ring in rings]) - own
        if dashpots.min() <= 0:
            raise RunFailed(
                "A bar dies away more slowly than its own damping allows. Lower its damping in the kit file."
            )
        logs = np.log([ring.frequency for ring in rings])
        residuals = fits.regress(np.vander(logs, 3 if len(rings) > 5 else 2), dashpots)[2] / dashpots
        # A bar's own damping is taken as known to within half.
        share = math.hypot(2 * residuals.std(), float(np.median(own / dashpots)) / 2)
        of_critical = float(np.median(dashpots / [2 * self._inertia(ring) * ring.omega for ring in rings]))
        points = {f"{r.frequency:.4g} Hz": f"{c:.4g} N*m*s/rad" for r, c in zip(rings, dashpots, strict=True)}
        return Calibration(
            "damping",
            f"apparatus damping {dashpots[0]:.3g} to {dashpots[-1]:.3g} N·m·s/rad ± {share:.0%}, from "
            f"{rings[0].frequency:.0f} to {rings[-1].frequency:.0f} Hz",
            {"apparatus.damping": [{"frequency": f, "damping": c} for f, c in points.items()]},
            {"damping": min(share, 1)},
            residuals.tolist(),
            ok=share < 0.5 or share * of_critical < _NEGLIGIBLE_DAMPING,
        )

    def velocity(self) -> Calibration:
        """Against the rotation sensor, which sees the same decay."""
        rig = self._bench.rig
        sensor, angle = rig.signals.velocity, rig.signals.rotation
        ratios = [
            ring.velocity
            / sensor.volts_per_radian(ring.frequency)
            / abs(ring.rotation * angle.full_scale / angle.output)
            for ring in self._all_rings()
            if math.isfinite(ring.rotation)
        ]
        if len(ratios) < 2:
            raise RunFailed(
                "The rotation sensor cannot follow these bars. Use a thinner one, or raise bridge.max_rate."
            )
        ratio, share, residuals = _mean(ratios, rig.uncertainty.rotation)
        gain = float(f"{sensor.gain * ratio:.5g}")
        summary = f"velocity sensor's gain {gain:g} ± {share:.1%}"
        return Calibration(
            "velocity", summary, {"signals.velocity.gain": gain}, {"velocity": share}, residuals, ok=share < 0.1
        )

    def coil(self) -> Calibration:
        """The torque that it took to swing a known inertia up to the speed that was seen."""
        rig = self._bench.rig
        ratios = []
        for ring in self._all_rings():
            rotation = ring.velocity / rig.signals.velocity.volts_per_radian(ring.frequency)
            impulse = self._inertia(ring) * ring.omega * rotation
            ratios.append(impulse / (ring.impulse * rig.resonant_drive.torque_per_monitor_volt(ring.range)))
        ratio, share, residuals = _mean(ratios, rig.uncertainty.velocity, rig.uncertainty.inertia)
        constant = rig.resonant_drive.torque_constant * ratio
        values = {"resonant_drive.torque_constant": f"{constant:.5g} N*m/A"}
        summary = f"coil's torque constant {constant:.4g} N·m/A ± {share:.1%}"
        return Calibration("coil", summary, values, {"torque_constant": share}, residuals, ok=share < 0.1)

    def torsion(self) -> Calibration:
        """Compliance is the twist beyond what the stiffest bar's own frequency accounts for. Friction is the part
        of the loss that does not grow with amplitude, and shows best on the thinnest bar."""
        rig, bars = self._bench.rig, sorted(self._kit.bars, key=lambda bar: bar.stiffness)
        ring = self._ring(bars[-1], 0.0)
        flexibility = 1 / (self._inertia(ring) * (ring.omega**2 - math.pi**2))
        stiffest, thinnest = self._steps.loops(bars[-1]), self._steps.loops(bars[0])
        seen = [(rotation / torque).real for torque, rotation in (stiffest[share] for share in LARGE_SHARES)]
        mean, share, residuals = _mean(seen, rig.uncertainty.torque, rig.uncertainty.rotation, rig.uncertainty.inertia)
        compliance = max(mean - flexibility, 0.0)
        loops = [thinnest[share] for share in SHARES]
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

    def reference(self) -> Calibration:
        """A routine check, which changes nothing: does the rig as calibrated give the first bar's modulus?"""
        bar, top = self._kit.bars[0], self._bench.rig.apparatus
        ring = self._ring(bar, 0.0)
        inertia = self._inertia(ring)
        torque, rotation = self._steps.loops(bar, "reference")[1.0]
        twisted = (torque / (rotation - top.compliance * torque)).real
        if not self._bench.rig.torque_at_base:
            twisted += inertia * math.pi**2 - top.spring
        errors = [k / (1 - top.series_compliance * k) / bar.stiffness - 1 for k in (self._series(ring), twisted)]
        damping = (2 * inertia * ring.rate - top.dashpot(ring.frequency)) * ring.omega / (
            2 * bar.stiffness
        ) - bar.damping
        ok = max(map(abs, errors)) < _REFERENCE_TOLERANCE and abs(damping) < 0.001
        summary = (
            f'bar "{bar.name}": G is out by {errors[0]:+.1%} at resonance and {errors[1]:+.1%} in torsion, and damping '
            f"by {100 * damping:+.2f} points{'' if ok else '. Check that the bar is tight; then calibrate again'}"
        )
        return Calibration("reference", summary, residuals=[*errors, damping], ok=ok)

    def _sensor(self, name: str, unit: str) -> Calibration:
        sensor = getattr(self._bench.rig.signals, name)
        known, readings = self._steps.standards(name)
        fit, widths, residuals = fits.regress(np.column_stack([known, np.ones_like(known)]), readings)
        share = math.hypot(widths[0] / fit[0], self._kit.tolerance)
        # The sign is the wiring's affair, which `rcts check --burst` looks at.
        output = math.copysign(fit[0] * sensor.full_scale, sensor.output)
        text = f"{1e3 * output:.6g} mV/V" if sensor.recorder == "bridge" else f"{output:.6g} V"
        summary = f"{name} sensor gives {text} at full scale ± {share:.2%}"
        values = {f"signals.{name}.output": text}
        return Calibration(name, summary, values, {name: share}, (residuals / fit[0]).tolist(), unit, share < 0.05)

    def _inertia(self, ring: Ring) -> float:
        return self._bench.rig.apparatus.inertia + self._extra_inertia(ring)

    def _extra_inertia(self, ring: Ring) -> float:
        """The base turns a little with a stiff bar."""
        top = self._bench.rig.apparatus
        given = top.series_compliance * ring.bar.stiffness if ring.bar else 0.0
        return ring.extra_inertia + top.base_inertia * (given / (1 + given)) ** 2

    def _series(self, ring: Ring) -> float:
        """The stiffness of the bar and the drive together."""
        return self._inertia(ring) * ring.omega**2 - self._bench.rig.apparatus.spring

    def _unbraked(self, ring: Ring) -> Ring:
        """As it would be with the coils open: without the spring and the dashpot of the current that it induced."""
        rig, sensor = self._bench.rig, self._bench.rig.signals.velocity
        volts = complex(sensor.response.response(ring.frequency)) * 1j * ring.omega * sensor.radius
        braking = -ring.induced * volts * rig.resonant_drive.torque_per_monitor_volt(ring.range) / self._inertia(ring)
        frequency = ring.frequency * math.sqrt(1 - braking.real / ring.omega**2)
        return replace(ring, frequency=frequency, rate=ring.rate - braking.imag / (2 * ring.omega))

    def _all_rings(self) -> list[Ring]:
        return [self._ring(bar, added) for bar in self._kit.bars for added in (0.0, *self._kit.added_inertias)]

    def _ring(self, bar: Bar, added: float) -> Ring:
        ring = self._steps.ring(bar, added)
        assert ring is not None
        return self._unbraked(ring)


def offset_value(volts: float) -> dict[str, Any]:
    """In significant figures, since an offset of zero is one that was never measured."""
    return {"torsion_drive.offset": f"{1e3 * volts:.3g} mV"}


def _mean(values: list[float], *inherited: float) -> tuple[float, float, list[float]]:
    """The mean, its 95 % half-width as a share with those of what it rests on, and the residuals as shares."""
    fit, widths, residuals = fits.regress(np.ones((len(values), 1)), np.array(values))
    return float(fit[0]), math.hypot(widths[0] / fit[0], *inherited), (residuals / fit[0]).tolist()
