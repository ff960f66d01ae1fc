"""The specimen and the head that sits on it, as a column of slices with a memory."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import integrator as core
from .apparatus import Apparatus, Circuit, Specimen
from .beam import Rod
from .chamber import Chamber
from .integrator import Array
from .room import Transmission
from .soil import RELAXATION_RATES, Soil

# Sliders slip at these strains on the outer surface. Twenty a decade keeps the secant within 0.1 %.
_YIELD_STRAINS = np.geomspace(1e-7, 1.0, 141)
_RINGS, _RING_WEIGHTS = np.polynomial.legendre.leggauss(12)
_FLEXURE_DAMPING = 0.01  # beyond the soil's own


@dataclass
class Damage:
    """What cycles, or a fault, have done to the specimen or its grip."""

    strength: float = 1.0  # the share of the backbone that a failure has left
    wear: float = 1.0  # and that cycles have left, which may come back
    grip: float | None = None  # the torque at which the top cap slips
    twist: float = 0.0  # the rotation that has become permanent
    greatest_strain: float = 0.0  # in torsion, on its surface
    healed_at: float = 0.0  # under this load


class Column:
    def __init__(self, soil: Soil, specimen: Specimen, apparatus: Apparatus, chamber: Chamber) -> None:
        self._soil, self._specimen, self._apparatus, self._chamber = soil, specimen, apparatus, chamber
        self.damage = Damage()
        # The error of n straight slices goes as (inertia ratio / n)²; this keeps it near 0.02 % of G.
        ratio = self._own_inertia / (apparatus.inertia + self._own_inertia / 3)
        self._count = min(math.ceil(12 * ratio) + 1, 16)
        self._lowest = 1 if apparatus.base_stiffness else 0  # the first slice that is soil
        nodes = self._lowest + self._count
        self.state = core.State(
            np.zeros((9, nodes)),
            np.zeros((nodes, len(_YIELD_STRAINS) - 1)),
            np.zeros(core.TOP_ITEMS),
            np.zeros((nodes, len(RELAXATION_RATES))),
        )
        self.ripple = 0.0  # the share by which a regulator that hunts has raised the effective stress
        self._held = 0.0  # the torque that a drive is giving
        self.prepare("resonant", 1.0)

    @property
    def angle(self) -> float:
        return float(self.state.slices[core.ANGLE, -1]) + self.damage.twist

    @property
    def base_angle(self) -> float:
        return self._lowest * float(self.state.slices[core.ANGLE, 0])

    @property
    def surface_strain_per_radian(self) -> float:
        radial, axial = self._chamber.scales(self._soil)
        return self._specimen.outer_radius * radial / (self._specimen.height * axial)

    @property
    def step(self) -> float:
        return self._model.step

    @property
    def _own_inertia(self) -> float:
        outer, inner = self._specimen.outer_radius, self._specimen.inner_radius
        # Water that has drained away takes its mass with it.
        drained = (0 if self._specimen.dry else 1000) * self._specimen.area * self._specimen.height
        mass = self._specimen.mass - drained * self._chamber.volumetric_strain
        return mass * (outer**2 + inner**2) / 2 * self._chamber.scales(self._soil)[0] ** 2

    @property
    def rod(self) -> Rod:
        """The specimen as it is now, at small strain, with its backbone's modulus."""
        soil, made, chamber = self._soil, self._specimen, self._chamber
        radial, axial = chamber.scales(soil)
        outer, inner = made.outer_radius * radial, made.inner_radius * radial
        stress = soil.stress(_YIELD_STRAINS[:1], chamber.effective_stress, chamber.age, chamber.deviator)
        modulus = self.damage.strength * self.damage.wear * float(stress[0] / _YIELD_STRAINS[0])
        mass = 2 * self._own_inertia / (outer**2 + inner**2)
        return Rod(outer, inner, made.height * axial, mass, modulus, soil.poisson_ratio, soil.min_damping)

    def prepare(self, drive: str, frequency: float, servo: float = 0.0) -> None:
        """Take up the soil's present state, and suit the time step to a burst. `servo` is an actuator's stiffness."""
        apparatus, soil, s = self._apparatus, self._soil, self.state.slices
        yields, springs, unyielded = self._sliders()
        stiffness = self._on_its_base(unyielded[0] / self._count) + apparatus.spring
        natural = math.sqrt(stiffness / (apparatus.inertia + self._own_inertia / 3)) / (2 * math.pi)
        self.natural_frequency = natural
        resonant, sizes = drive == "resonant", apparatus.laboratory
        step = 1 / (320 * max(frequency, natural)) if resonant else 1 / (800 * frequency)
        # No causal solid has both G and h independent of frequency, so the small-strain loss is tuned to
        # the frequency at which the column will move.
        tuned = min(max(frequency, 0.3 * natural), 1.3 * natural) if resonant else frequency
        lag = soil.min_damping / (math.pi * tuned)
        wears = soil.degradation > 0 or (soil.pore_pressure_rate > 0 and not self._chamber.drained)
        strain_is_sine = resonant or servo > 0
        self._model = core.Model(
            yields, springs, unyielded, soil.masing_fraction,
            slice_inertia=self._own_inertia / self._count,
            inertia=apparatus.inertia,
            spring=apparatus.spring + servo,
            dashpot=apparatus.dashpot_at(frequency),
            friction=0.0 if resonant else apparatus.friction,
            strain_lag=lag if strain_is_sine else 0.0,
            stress_lag=0.0 if strain_is_sine else lag,
            min_damping=soil.min_damping,
            geophone_omega=2 * math.pi * apparatus.sensor.natural_frequency,
            geophone_damping=apparatus.sensor.damping,
            arm_omega=2 * math.pi * sizes.second_mode if resonant else 0.0,
            flexure_omega=2 * math.pi * sizes.flexural_ratio * natural,
            flexure_damping=soil.min_damping + _FLEXURE_DAMPING,
            flexure_push=sizes.flexural_share / (apparatus.inertia + self._own_inertia / 3) if resonant else 0.0,
            # In quadrature with rotation, a torque feels a quarter of the droop at the tips.
            droop=4 * sizes.magnet_droop / apparatus.droop_rotation**2 if resonant or apparatus.one_drive else 0.0,
            home=float(s[core.ANGLE, -1]),
            base_stiffness=apparatus.base_stiffness,
            base_inertia=apparatus.base_inertia,
            mount_omega=2 * math.pi * sizes.base_frequency,
            mount_share=apparatus.inertia / (apparatus.inertia + sizes.base_inertia) if resonant else 0.0,
            emf_dashpot=0.0,
            coil_time=0.0,
            lasting=soil.relaxations()[0],
            relaxing=soil.relaxations()[1],
            rates=RELAXATION_RATES,
            level=soil.rate_factor(tuned).real,
            step=step,
            notable_swing=2 * soil.threshold_strain / self._mean_strain_per_radian if wears else 1e30,
        )  # fmt: skip
        self.set_step(step)
        if not s[core.SPEED].any():
            self._settle()

    def set_step(self, step: float) -> None:
        s, top = self.state.slices, self.state.top
        self._model = self._model._replace(step=step)
        s[core.ANGLE_WAS], s[core.SPEED_WAS] = s[core.ANGLE] - step * s[core.SPEED], s[core.SPEED]
        for place in (core.COIL, core.ARM, core.FLEXURE, core.MOUNT):
            top[place + 1], top[place + 3] = top[place] - step * top[place + 2], top[place + 2]

    def heal(self) -> None:
        """A new consolidation pressure remoulds the contacts: the twist that is left becomes the new zero."""
        if self.damage.healed_at != self._chamber.aged_at:
            self.damage.healed_at, self.damage.twist = self._chamber.aged_at, self.angle
            for array in self.state:
                array[:] = 0

    def rest(self) -> None:
        self.state.slices[[core.SPEED, core.SPEED_WAS]] = 0
        self.state.top[: core.BEARING] = self.state.top[core.FLEXURE :] = 0

    def recover(self, seconds: float) -> None:
        if self._soil.recovery_time:
            self.damage.wear = 1 - (1 - self.damage.wear) * math.exp(-seconds / self._soil.recovery_time)

    def transmission(self, circuit: Circuit) -> Transmission:
        """How the head answers a small turning of the base, as the soil now is."""
        soil, apparatus, own = self._soil, self._apparatus, self._own_inertia
        stiffness = self._sliders()[2][0] / self._count
        inertia = apparatus.inertia + own / 3
        natural = math.sqrt((self._on_its_base(stiffness) + apparatus.spring) / inertia) / (2 * math.pi)
        rate = soil.rate_factor(natural)

        def head(frequencies: Array) -> NDArray[np.complex128]:
            omega = 2 * np.pi * frequencies
            shear = stiffness * (rate + 2j * rate.real * soil.min_damping * frequencies / natural)
            factor = omega * np.sqrt(own / shear)
            frame = apparatus.spring + 1j * omega * apparatus.dashpot_at(natural) + circuit.impedance(frequencies)
            near, across = shear * factor / np.tan(factor), shear * factor / np.sin(factor)
            if base := apparatus.base_stiffness:
                foot = near + base - apparatus.base_inertia * omega**2
                near, across = near - across**2 / foot, across * base / foot
            return np.asarray((across + frame) / (near + frame - apparatus.inertia * omega**2))

        return head

    @property
    def small_strain_stiffness(self) -> float:
        return self._on_its_base(float(self._model.unyielded[0]) / self._count)

    def run(self, torque: Array, *, ratchets: bool = False, circuit: Circuit | None = None) -> Array:
        """The head's motion under a torque ordered at each step. The coils give less of it as the head turns."""
        out, before = np.empty((core.OUT_ROWS, len(torque))), self.state.slices[core.ANGLE, -1]
        if circuit and circuit.dashpot != self._model.emf_dashpot:
            self._model = self._model._replace(emf_dashpot=circuit.dashpot, coil_time=circuit.time)
        self._held = float(torque[-1])
        done = 0
        while done < len(torque):
            done = core.integrate(self._model, self.state, torque, done, out)
            if swing := self.state.top[core.SWING]:
                self.state.top[core.SWING] = 0
                amplitude, chamber = swing / 2 * self._mean_strain_per_radian, self._chamber
                if not chamber.drained:
                    chamber.pore_pressure += chamber.effective_stress * self._soil.pore_pressure_ratio(amplitude)
                self.damage.wear *= self._soil.wear(amplitude)
                self.refresh()
        if ratchets and self._soil.ratcheting:
            # A cycle travels four amplitudes.
            gained = self._soil.ratcheting / 4 * np.cumsum(np.abs(np.diff(out[core.OUT_ANGLE], prepend=before)))
            self.damage.twist += float(gained[-1])
            out[core.OUT_ANGLE] += gained - gained[-1]
        out[core.OUT_ANGLE] += self.damage.twist
        return out

    def refresh(self) -> None:
        """Take up a change in the soil in the middle of a burst."""
        yields, springs, unyielded = self._sliders()
        self._model = self._model._replace(yields=yields, springs=springs, unyielded=unyielded)

    def carried_torque(self, amplitude: float) -> float:
        """The backbone torque at a head rotation."""
        model = self._model
        return self._torque(np.zeros_like(model.yields), len(model.yields), amplitude / self._count)

    def _on_its_base(self, stiffness: float) -> float:
        base = self._apparatus.base_stiffness
        return stiffness * base / (stiffness + base) if base else stiffness

    def _torque(self, sliders: Array, active: int, twist: float) -> float:
        model = self._model
        return float(
            core.section(
                model.yields, model.springs, model.unyielded, model.masing_fraction, sliders[None], 0, active, twist
            )[0]
        )

    @property
    def _mean_strain_per_radian(self) -> float:
        return 0.8 * self.surface_strain_per_radian

    def _sliders(self) -> tuple[Array, Array, Array]:
        """Iwan elements whose sum follows the section's backbone, the integral of stress over the rings."""
        specimen, chamber = self._specimen, self._chamber
        radial = chamber.scales(self._soil)[0]
        outer, inner = specimen.outer_radius * radial, specimen.inner_radius * radial
        radii = inner + (outer - inner) * (_RINGS + 1) / 2
        stress = self._soil.stress(
            np.outer(_YIELD_STRAINS, radii / outer),
            chamber.effective_stress * (1 + self.ripple),
            chamber.age,
            chamber.deviator,
        )
        left = self.damage.strength * self.damage.wear
        torque = left * (stress * radii**2) @ _RING_WEIGHTS * math.pi * (outer - inner)
        if self.damage.grip is not None:
            torque = np.minimum(torque, self.damage.grip)
        twists = _YIELD_STRAINS / self.surface_strain_per_radian / self._count
        slopes = np.diff(torque, prepend=0) / np.diff(twists, prepend=0)
        # Chords lie under a curve. Lifting the knots by their mean sag leaves no bias.
        torque[1:-1] -= np.diff(slopes)[1:] * np.diff(twists)[1:] / 12
        slopes = np.diff(torque, prepend=0) / np.diff(twists, prepend=0)
        return twists[:-1], -np.diff(slopes), slopes

    def _settle(self) -> None:
        """Let locked-in stress relax, so that a column at rest is in balance whatever has changed."""
        s, top, model = self.state.slices, self.state.top, self._model
        twists = np.diff(s[core.ANGLE], prepend=0)
        for i, twist in enumerate(twists):
            s[core.TORQUE, i] = self._torque(self.state.sliders[i], int(top[core.YIELDED]), twist)
        s[core.TORQUE, : self._lowest] = model.base_stiffness * twists[0]
        s[core.TORQUE_WAS] = s[core.TORQUE]
        self.state.creep[:] = 0
        above = self._held - model.spring * s[core.ANGLE, -1]
        carried = np.concatenate([s[core.TORQUE, : self._lowest], model.lasting * s[core.TORQUE, self._lowest :]])
        s[core.BALANCE] = -np.diff(carried, append=above)
        s[core.TURN], s[core.SECANT] = twists, model.unyielded[0]
        top[core.BEARING], top[core.TIP_TORQUE] = s[core.ANGLE, -1], s[core.TORQUE, -1]
        top[core.LAST_TURN] = top[core.TIP_ANGLE] = s[core.ANGLE, -1] - self.base_angle
        top[core.LOSS] = top[core.WIDTH] = 0
