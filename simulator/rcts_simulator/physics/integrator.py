"""Time stepping of a column of hysteretic slices, compiled with numba.

A section whose every ring obeys Masing's rules obeys them as a whole, so one set of Iwan sliders a slice
stands for the integral over the radius. Steps are implicit (BDF2), which damps modes too fast for the step
and lets one scheme serve 300 Hz and 0.01 Hz.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from .compiling import tell_of_compiling

tell_of_compiling()

Array = NDArray[np.float64]

# Rows of State.slices. Node i is the top of slice i; "WAS" is one step earlier.
ANGLE, ANGLE_WAS, SPEED, SPEED_WAS, TORQUE, TORQUE_WAS, TURN, SECANT, BALANCE = range(9)
# Items of State.top. COIL, ARM, FLEXURE and MOUNT have four each: place and speed, now and before.
COIL, ARM, BEARING, LAST_TURN, SWING, YIELDED = 0, 4, 8, 9, 10, 11
TRIM, LOSS, TIP_TORQUE, TIP_ANGLE, WIDTH, OWED, FLEXURE = range(12, 19)
COILS_TORQUE, COILS_TORQUE_WAS = FLEXURE + 4, FLEXURE + 5
MOUNT, MOUNT_ACCELERATION = FLEXURE + 6, FLEXURE + 10  # the turning of the whole cell on its mount
TOP_ITEMS = FLEXURE + 11
# Rows of the output.
OUT_ANGLE, OUT_SPEED, OUT_ACCELERATION, OUT_GEOPHONE, OUT_BASE, OUT_COILS = range(6)
OUT_ROWS = 6

_PRESLIDING = 2e-6  # rad, before the bearing slips
_ARM_DAMPING, _ARM_SHARE = 0.02, 0.3
_MOUNT_DAMPING = 0.05
_TRIES_AHEAD = 4  # of Newton's method, from a guess that the motion goes on as it was


class State(NamedTuple):
    slices: Array
    sliders: Array
    top: Array
    creep: Array  # the torque in each slice that has yet to relax, at each rate


class Model(NamedTuple):
    """Twists are those of one slice, in radians."""

    yields: Array  # the twist at which each slider slips
    springs: Array  # and its stiffness
    unyielded: Array  # [j] is the stiffness of slider j and all above it
    masing_fraction: float
    slice_inertia: float
    inertia: float
    spring: float
    dashpot: float
    friction: float
    strain_lag: float  # s; small-strain damping when strain is the sinusoid
    stress_lag: float  # s; and when stress is, to begin with
    min_damping: float
    geophone_omega: float
    geophone_damping: float
    arm_omega: float
    flexure_omega: float
    flexure_damping: float
    flexure_push: float  # the acceleration that the sensor sees for each N·m
    droop: float  # the coils' torque is divided by 1 + droop·(angle − home)²
    home: float
    base_stiffness: float  # if it is not 0, slice 0 is no soil but the flexible base
    base_inertia: float
    mount_omega: float
    mount_share: float  # the head's inertia over that of the whole cell, which turns on its mount
    emf_dashpot: float  # of the coils' circuit, as in Circuit
    coil_time: float
    lasting: float  # the share of the sliders' torque that does not relax
    relaxing: float  # and the share that relaxes at each rate
    rates: Array
    level: float  # the two together, at the burst's frequency
    step: float
    notable_swing: float  # a half cycle this wide ends the call, so that the soil can be updated


@njit(cache=True, fastmath=True, error_model="numpy", inline="always")  # type: ignore[untyped-decorator]
def section(
    yields: Array, springs: Array, unyielded: Array, share: float, sliders: Array, row: int, active: int, twist: float
) -> tuple[float, float]:
    """Torque and tangent stiffness. `share` is Masing's, and sliders from `active` up have never slipped."""
    torque, tangent = unyielded[active] * twist, unyielded[active]
    for j in range(active):
        limit, stretch = yields[j], twist - sliders[row, j]
        torque += springs[j] * (share * min(max(stretch, -limit), limit) + (1 - share) * min(max(twist, -limit), limit))
        # The margin makes a slider that is just at its limit count as stuck, from where Newton converges.
        stuck = share * (abs(stretch) <= 1.000001 * limit) + (1 - share) * (abs(twist) <= limit)
        tangent += springs[j] * stuck
    return torque, tangent


@njit(cache=True, fastmath=True, error_model="numpy")  # type: ignore[untyped-decorator]
def integrate(model: Model, state: State, drive: Array, first: int, out: Array) -> int:
    """Take a step for each torque in `drive` from the `first` on, and return how far that got."""
    s, top, sliders, creeps = state.slices, state.top, state.sliders, state.creep
    yields, springs, unyielded = model.yields, model.springs, model.unyielded
    coil, arm, flexure, mount = top[COIL:], top[ARM:], top[FLEXURE:], top[MOUNT:]
    n = s.shape[1]
    last, soil = n - 1, 1 if model.base_stiffness else 0
    rate, half = 1.5 / model.step, 0.5 / model.step
    # Consistent mass: the specimen's inertia is spread along its height.
    own, shared = model.slice_inertia / 3, model.slice_inertia / 6
    angle, speed, acceleration = np.empty(n), np.empty(n), np.empty(n)
    torque, residual, diagonal, coupling = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    virgin = np.zeros((1, len(yields)))
    active = int(top[YIELDED])
    # Exact for a torque that changes evenly within a step.
    kept = np.exp(-model.rates * model.step)
    gained = model.relaxing * (1 - kept) / (model.rates * model.step)
    at_once, unrelaxed = gained.sum(), np.zeros(n)
    for step in range(first, len(drive)):
        for i in range(n):
            angle[i] = 2 * s[ANGLE, i] - s[ANGLE_WAS, i]
        lag = model.level * model.stress_lag * (1 + top[TRIM])
        turn = 2 * s[ANGLE, last] - s[ANGLE_WAS, last] - model.home
        reach = 1 / (1 + model.droop * turn**2)
        # The coils' circuit, stepped implicitly too: its torque is `unmoved` less `braking` times the speed.
        past = (rate + half) * top[COILS_TORQUE] - half * top[COILS_TORQUE_WAS]
        unmoved = (drive[step] + model.coil_time * past) / (1 + model.coil_time * rate)
        braking = reach * model.emf_dashpot / (1 + model.coil_time * rate)
        given, dashpot = reach * unmoved, model.dashpot + reach * braking
        given -= model.inertia * top[MOUNT_ACCELERATION]  # angles are those on the cell, which itself turns
        if model.relaxing:
            for i in range(n):
                unrelaxed[i] = 0.0
                for j in range(len(kept)):
                    creeps[i, j] *= kept[j]
                    unrelaxed[i] += creeps[i, j]
        for attempt in range(64):
            if attempt == _TRIES_AHEAD:  # from where it stood, Newton's method is slower but sure
                for i in range(n):
                    angle[i] = s[ANGLE, i]
            for i in range(n):
                speed[i] = rate * (angle[i] - s[ANGLE, i]) - half * (s[ANGLE, i] - s[ANGLE_WAS, i])
                acceleration[i] = rate * (speed[i] - s[SPEED, i]) - half * (s[SPEED, i] - s[SPEED_WAS, i])
            if soil:
                torque[0] = model.base_stiffness * angle[0]
                residual[0] = s[BALANCE, 0] - torque[0] - model.base_inertia * acceleration[0]
                diagonal[0] = model.base_stiffness + model.base_inertia * rate * rate
            for i in range(soil, n):
                twist = angle[i] - (angle[i - 1] if i else 0.0)
                while active < len(yields) and abs(twist) > yields[active]:
                    active += 1
                torque[i], tangent = section(
                    yields, springs, unyielded, model.masing_fraction, sliders, i, active, twist
                )
                change = rate * (torque[i] - s[TORQUE, i]) - half * (s[TORQUE, i] - s[TORQUE_WAS, i])
                viscosity = model.level * model.strain_lag * s[SECANT, i]
                carried = model.lasting * torque[i] + unrelaxed[i] + at_once * (torque[i] - s[TORQUE, i])
                carried += lag * change
                carried += viscosity * (speed[i] - (speed[i - 1] if i else 0.0))
                stiffness = tangent * (model.lasting + at_once + lag * rate) + viscosity * rate
                residual[i] = s[BALANCE, i] - carried - own * acceleration[i]
                diagonal[i] = stiffness + own * rate * rate
                if i:
                    residual[i] -= shared * acceleration[i - 1]
                    residual[i - 1] += carried - own * acceleration[i - 1] - shared * acceleration[i]
                    diagonal[i - 1] += diagonal[i]
                    coupling[i] = shared * rate * rate - stiffness
            creep = (angle[last] - top[BEARING]) / _PRESLIDING
            residual[last] += given - model.inertia * acceleration[last] - dashpot * speed[last]
            residual[last] -= model.spring * angle[last] + model.friction * min(max(creep, -1.0), 1.0)
            diagonal[last] += (model.inertia * rate + dashpot) * rate + model.spring
            if abs(creep) <= 1.000001:
                diagonal[last] += model.friction / _PRESLIDING
            _solve_tridiagonal(diagonal, coupling, residual)
            error = 0.0
            for i in range(n):
                error = max(error, abs(residual[i]))
            if attempt not in (0, _TRIES_AHEAD) and error <= 1e-9 * abs(angle[last] - s[ANGLE, last]) + 1e-14 * abs(
                angle[last]
            ):
                break
            for i in range(n):
                angle[i] += residual[i] * (1.0 if attempt < 24 else 0.3)

        turned = speed[last] * s[SPEED, last] < 0
        own_angle, own_before = angle[last] - soil * angle[0], s[ANGLE, last] - soil * s[ANGLE, 0]
        top[LOSS] += (torque[last] - s[TORQUE, last]) * (own_angle - own_before) / model.step
        width = own_angle - top[TIP_ANGLE]
        if turned and model.stress_lag and abs(width) > 0.5 * top[WIDTH]:
            # Strain is then far from a sine, so the lag is trimmed until it loses just what min_damping says.
            due = np.pi / 4 * model.min_damping * (torque[last] - top[TIP_TORQUE]) * width
            if top[LOSS] > 0 and top[WIDTH]:
                top[TRIM] += 0.3 * (min(max(due / top[LOSS] / model.stress_lag - 1, -0.5), 2.0) - top[TRIM])
            top[LOSS], top[TIP_TORQUE], top[TIP_ANGLE], top[WIDTH] = 0.0, torque[last], own_angle, abs(width)
        for i in range(n):
            twist = angle[i] - (angle[i - 1] if i else 0.0)
            for j in range(active if i >= soil else 0):
                limit = yields[j]
                sliders[i, j] = min(max(sliders[i, j], twist - limit), twist + limit)
            if model.relaxing:
                for j in range(len(kept)):
                    creeps[i, j] += gained[j] * (torque[i] - s[TORQUE, i])
            if turned:
                amplitude = abs(twist - s[TURN, i]) / 2 + 1e-30
                s[SECANT, i] = (
                    section(yields, springs, unyielded, model.masing_fraction, virgin, 0, active, amplitude)[0]
                    / amplitude
                )
                s[TURN, i] = twist
            s[ANGLE_WAS, i], s[ANGLE, i] = s[ANGLE, i], angle[i]
            s[SPEED_WAS, i], s[SPEED, i] = s[SPEED, i], speed[i]
            s[TORQUE_WAS, i], s[TORQUE, i] = s[TORQUE, i], torque[i]
        top[BEARING] = min(max(top[BEARING], angle[last] - _PRESLIDING), angle[last] + _PRESLIDING)
        top[YIELDED] = active
        top[COILS_TORQUE_WAS], top[COILS_TORQUE] = top[COILS_TORQUE], unmoved - braking * speed[last]
        out[OUT_BASE, step], out[OUT_COILS, step] = soil * angle[0], top[COILS_TORQUE]
        arm_speed = arm_acceleration = 0.0
        if model.arm_omega:
            push = _ARM_SHARE * top[COILS_TORQUE] / model.inertia
            arm_speed, arm_acceleration = _oscillate(arm, model.step, model.arm_omega, _ARM_DAMPING, push)
        if model.flexure_push:
            swayed = _oscillate(
                flexure, model.step, model.flexure_omega, model.flexure_damping, model.flexure_push * top[COILS_TORQUE]
            )
            arm_speed, arm_acceleration = arm_speed + swayed[0], arm_acceleration + swayed[1]
        if model.mount_share:
            push = -model.mount_share * acceleration[last]
            turning, top[MOUNT_ACCELERATION] = _oscillate(mount, model.step, model.mount_omega, _MOUNT_DAMPING, push)
            arm_speed, arm_acceleration = arm_speed + turning, arm_acceleration + top[MOUNT_ACCELERATION]
        felt = acceleration[last] + arm_acceleration
        out[OUT_ANGLE, step], out[OUT_SPEED, step] = angle[last], speed[last] + arm_speed
        out[OUT_ACCELERATION, step] = felt
        out[OUT_GEOPHONE, step] = _oscillate(coil, model.step, model.geophone_omega, model.geophone_damping, felt)[0]
        # The soil is updated as its stress passes through zero, if it does, so that the head is not jolted.
        if turned or s[TORQUE, last] * s[TORQUE_WAS, last] < 0:
            top[SWING], top[OWED] = top[OWED], 0.0
        if turned:
            swing, top[LAST_TURN] = abs(own_angle - top[LAST_TURN]), own_angle
            top[OWED] = swing if swing > model.notable_swing else 0.0
        if top[SWING]:
            return step + 1
    return len(drive)


@njit(cache=True)  # type: ignore[untyped-decorator]
def follow(values: Array, state: Array, share: float, play: float) -> Array:
    """A first-order lag that makes up `share` of its shortfall in a step, and then a joint with `play` each way."""
    out = np.empty(len(values))
    for i in range(len(values)):
        state[0] += share * (values[i] - state[0])
        state[1] = min(max(state[1], state[0] - play), state[0] + play)
        out[i] = state[1]
    return out


@njit(cache=True, fastmath=True, error_model="numpy", inline="always")  # type: ignore[untyped-decorator]
def _solve_tridiagonal(diagonal: Array, coupling: Array, right: Array) -> None:
    """In place. `coupling[i]` joins unknowns i - 1 and i."""
    n = len(right)
    for i in range(1, n):
        factor = coupling[i] / diagonal[i - 1]
        diagonal[i] -= factor * coupling[i]
        right[i] -= factor * right[i - 1]
    right[n - 1] /= diagonal[n - 1]
    for i in range(n - 2, -1, -1):
        right[i] = (right[i] - coupling[i + 1] * right[i + 1]) / diagonal[i]


@njit(cache=True, fastmath=True, error_model="numpy", inline="always")  # type: ignore[untyped-decorator]
def _oscillate(state: Array, step: float, omega: float, damping: float, push: float) -> tuple[float, float]:
    """Step a unit mass on a spring, and return its speed and acceleration."""
    place, place_was, speed, speed_was = state[0], state[1], state[2], state[3]
    rate, drift, coasting = 1.5 / step, place + (place - place_was) / 3, (4 * speed - speed_was) / (2 * step)
    new = (push + coasting - omega * omega * drift) / (rate + 2 * damping * omega + omega * omega / rate)
    state[0], state[1], state[2], state[3] = drift + new / rate, place, new, speed
    return new, rate * new - coasting
