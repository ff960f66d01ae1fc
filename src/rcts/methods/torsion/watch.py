"""Watching a torsion burst for its target and for failed sensors. The bench enforces the limits."""

import bisect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis import flags
from ...analysis.codes import Code, Flag
from ...analysis.flags import OVERSHOOT
from ...analysis.loop import Loop
from ...analysis.noise import SIGNIFICANT
from ...analysis.record import Array, Record
from ...bench.errors import Fault, off_scale
from ...bench.excitation import Excitation
from ...bench.interlock import RECENT, Baseline, SampleBlock
from ...errors import RunFailed
from ...estimation.actuator import FINE_STRAIN, Setting
from ...estimation.margins import FAR_OVER, FAR_UNDER
from .. import soil_test
from ..soil_test import SoilTest

_CONFIRMATION_TIME = 0.25  # of a cycle, for which a sensor must misbehave before it is blamed
_JUMP = 1.15  # a change of stiffness within a cycle that is too much for degradation
_STEADY = 1.04  # a growth of the loop that is negligible
_FAR_FROM_FAILURE = 0.25  # G/G0, above which such a jump takes a loss of strength that half a cycle does not bring
_FIRST_LOADING = 1.5  # cycles, after which the tips are those of a closed loop
_CUT_DELAY = 1.5  # cycles between the last one that is judged and the end of the one that a cut prevents
NOTABLE_TWIST = 0.1  # of the strain limit
# The stiffness that an intact specimen keeps: at any strain, and at the strain of a probe.
_LEAST_STIFFNESS, _LEAST_IN_A_PROBE = 1e-3, 0.05
_POSSIBLE_PHASES = (-math.pi / 4, 0.9 * math.pi)  # a reversed sensor moves a soil's 0 to 50° by half a turn
_FAULT_OVER_FLAG = 1.5  # a fault ends the run, so it needs more than a flag does
_CLIPPED_SHARE = 0.2  # a soil turns back by less than all of it, because it unloads stiffly


@dataclass(frozen=True)
class Goal:
    target: float | None = None  # the amplitude of rotation that is aimed for
    rotation: float | None = None  # either of these two ends the step as it should
    pore_pressure_ratio: float | None = None


@dataclass(frozen=True)
class Cut:
    flag: Flag | None
    failure: RunFailed | None = None
    sound: bool = True  # the sensors were working, so the cycles before it can be trusted
    goal: bool = False  # the step has done what it set out to
    last: bool = False  # no larger step should follow
    overshot: bool = False  # it passed its target
    gave_way: bool = False  # under a torque that it should easily have carried


class Watch:
    """Receives each block of samples from the bench. Afterwards `cut` says why it stopped the burst, if it did."""

    _baseline: Baseline

    def __init__(self, test: SoilTest, excitation: Excitation, setting: Setting, goal: Goal, probing: bool) -> None:
        self._test, self._excitation, self._goal = test, excitation, goal
        self._period = 1 / excitation.frequency
        geometry, estimate = test.column.geometry, test.estimate
        self._limit = min(geometry.rotation(test.bench.limits.greatest_strain), test.bench.rotation_room)
        self._ceiling = max(OVERSHOOT * (goal.target or math.inf), _STEADY * estimate.widest)
        self.small = (goal.target or math.inf) < geometry.rotation(FINE_STRAIN) and excitation.mode == "torsion"
        self._stiffest = geometry.stiffness(estimate.torsion.g0) + test.rig.apparatus.spring
        # A transducer under the specimen misses what the apparatus takes, which on a weak specimen is most of it.
        self._apparatus_stiffness = (
            test.column.apparatus_stiffness(excitation.frequency) if test.rig.torque_at_base else 0.0
        )
        self._driven = "rotation" if excitation.mode == "servo" else "torque"
        self._too_much = FAR_OVER * excitation.amplitude
        if self._driven == "torque" and goal.target and not test.rig.one_drive:
            # Beside a tiny command, the torque cell's slow noise could reach this. So small a torque does no harm.
            self._too_much = max(self._too_much, self._stiffest * geometry.rotation(FINE_STRAIN / 2))
        actuator = estimate.actuators["strain" if excitation.mode == "servo" else "stress"]
        self._line = actuator.line(setting) if actuator.has_tried(setting) and not probing else None
        # A coil amplifier may clip anywhere above what it has given so far. That is no fault of a sensor.
        self._expected = min(excitation.amplitude, actuator.greatest_order if test.rig.one_drive else math.inf)
        self._check_times: list[float] = []  # the time of each
        self._swings: list[tuple[float, float]] = []  # and the amplitude and the centre that it saw
        self._suspected_since: float | None = None
        rotation = goal.target or excitation.amplitude / self._stiffest
        self.sizes: Mapping[str, float] = {
            "rotation": rotation,
            "torque": rotation * self._stiffest,
            self._driven: excitation.amplitude,
        }
        self.quiet = soil_test.torsion_record(test)
        self.wants_pore_pressure = goal.pore_pressure_ratio is not None
        self.steady = False
        self.widest = 0.0  # the largest amplitude of rotation that it has seen
        self.cut: Cut | None = None

    def check(self, block: SampleBlock) -> bool:
        self._baseline = block.baseline
        self.cut = self._reason_to_cut(block)
        return self.cut is not None

    def room(self, block: SampleBlock) -> float:
        latest, rest = float(block.rotation[-1]), block.baseline.rotation
        centre = rest if block.end < self._period else (block.highest + block.lowest) / 2
        return min((self._goal.rotation or math.inf) - abs(latest - rest), self._ceiling - abs(latest - centre))

    def _reason_to_cut(self, block: SampleBlock) -> Cut | None:
        goal, rest = self._goal, block.baseline.rotation
        moved = max(block.highest - rest, rest - block.lowest)
        swing = self._swing(block.highest, block.lowest, block.end)
        self.widest = max(self.widest, swing)
        if moved > (goal.rotation or math.inf) or block.pore_pressure_ratio > (goal.pore_pressure_ratio or math.inf):
            return Cut(None, goal=True)
        if block.breach:
            return self._at_limit(block.breach, swing)
        if goal.target:
            self._check_times.append(block.end)
            self._swings.append((swing, (block.highest + block.lowest) / 2))
            if swing > self._ceiling + block.baseline.noise_margin["rotation"] / 4:
                gave_way = self._gave_way(self._applied(block), block.rotation, block.end)
                if self.small:
                    # Backlash and offset mislead that test here. The soil is nearly linear, so its curve is used.
                    gave_way = self._stiffness_left(block) < (1 / _JUMP if gave_way else FAR_UNDER)
                return Cut(Flag(Code.PAST_TARGET), gave_way=gave_way, overshot=True)
            if block.baseline.live and (cut := self._predicted_cut(block.end)):
                return cut
        symptom = self._symptom(block)
        carried_torque = self._cycle_before(block.end - self._period / 2)
        self.steady = symptom is None and carried_torque is not None and swing < _STEADY * carried_torque[0]
        return self._confirmed(symptom, block.end)

    def _applied(self, block: SampleBlock) -> Array:
        """The drive's torque."""
        if not self._apparatus_stiffness:
            return block.torque
        return block.torque + self._apparatus_stiffness * (block.rotation - block.baseline.rotation)

    def _stiffness_left(self, block: SampleBlock) -> float:
        """The most that the noise allows, as a share of the stiffness that the curve gives at the ceiling."""
        noise_margin, column = block.baseline.noise_margin, self._test.column
        strain = column.geometry.strain(self._ceiling)
        expected = column.geometry.stiffness(self._test.estimate.torsion.modulus(strain))
        expected += column.apparatus_stiffness(self._excitation.frequency)
        turned = block.highest - block.lowest - noise_margin["rotation"]
        if expected <= 0 or turned <= 0:
            return math.inf
        return (float(np.ptp(self._applied(block))) + noise_margin["torque"]) / turned / expected

    def _at_limit(self, name: str, swing: float) -> Cut:
        limits, cause = self._test.bench.limits, ""
        if name == "torque":
            limit_text = f"{limits.torque:g} N·m"
        elif name == "pore-pressure ratio":
            limit_text = f"{limits.pore_pressure_ratio:g}"
        else:
            limit_text = f"{limits.greatest_strain:g}"
            left = self._test.column.geometry.strain(abs(self._baseline.rotation))
            if left > NOTABLE_TWIST * limits.greatest_strain:
                limit_text += f", counting {left:.2g} of twist left from earlier"
            # It may have run away before this burst: as an earlier one was being cut, or between them.
            has_slipped = abs(self._baseline.rotation - self._test.estimate.twist) > FAR_OVER * self._ceiling
            if swing > self._ceiling or has_slipped:
                cause = "Likely cause: the specimen has failed, or the top cap is slipping."
        ending = Flag(Code.ENDED_AT_LIMIT, name=name, limit=limit_text, cause=cause)
        return Cut(Flag(Code.LIMIT_REACHED, limit=name), RunFailed(ending))

    def _swing(self, top: float, low: float, since: float) -> float:
        """Half the distance between the tips, so that a loop may ratchet. At first there is only one tip."""
        estimate, swing, rest = self._test.estimate, (top - low) / 2, self._baseline.rotation
        if since > RECENT * self._period or (estimate.centre is None and estimate.widest):
            return swing
        # A specimen rests off the centre of its last loop, so it may move further than its amplitude from there.
        centres = (rest, rest if estimate.centre is None else estimate.centre)
        return max(swing, min(max(top - centre, centre - low) for centre in centres))

    def _cycle_before(self, end: float) -> tuple[float, float] | None:
        """The amplitude and the centre in the half cycle up to a time, if the first loading was over by then."""
        if end < _FIRST_LOADING * self._period + self._baseline.lateness:
            return None
        first, last = (bisect.bisect_right(self._check_times, time) for time in (end - self._period / 2, end))
        return max(self._swings[first:last], default=None)

    def _predicted_cut(self, since: float) -> Cut | None:
        """A cut takes time, so a loop that grows or ratchets steadily is cut before the cycle that would go too far."""
        now, before = (self._cycle_before(since - cycles * self._period) for cycles in (0.5, 1.5))
        if now is None or before is None or since > self._excitation.duration - self._period / 4:
            return None
        growth = now[0] - before[0]
        drift = abs(now[1]) - abs(before[1])
        noise_margin = self._baseline.noise_margin["rotation"] / 2
        if growth > noise_margin and now[0] + _CUT_DELAY * growth > self._ceiling:
            return Cut(Flag(Code.GROWING))
        # A growing loop seems to ratchet by up to a quarter as much, because its tips are half a cycle apart.
        if drift > max(noise_margin, growth / 4) and abs(now[1]) + now[0] + 2 * (drift + max(growth, 0)) > self._limit:
            return Cut(Flag(Code.RATCHETING_TO_LIMIT), last=True)
        return None

    def _gave_way(self, torque: Array, rotation: Array, since: float) -> bool:
        """The specimen's own past confirms it: a jump after steady cycles, or a run under too little torque."""
        steady, before = (self._cycle_before(since - cycles * self._period) for cycles in (0.5, 1.5))
        if steady and self._swings[-1][0] > _JUMP * steady[0] and steady[0] < _STEADY * (before or steady)[0]:
            return True
        if self._line is None or self._driven != "torque":
            return False
        way = 1 if rotation.argmax() > rotation.argmin() else -1
        start = int(np.argmin(way * rotation))
        if way < 0 and since < self._period + self._baseline.lateness and self._test.estimate.centre is not None:
            # A loop's second tip mirrors its first, unless the soil is close to failure.
            first, carried = rotation[start] - self._baseline.rotation, torque.max() - self._baseline.torque
            # An offset that is within the backlash cannot be seen at rest, and moves both tips one way.
            hidden = max(self._line[1], 0) / self._stiffest
            jumped = first > 0 and _JUMP * first + hidden < self._swings[-1][0]
            if jumped and carried > _FAR_FROM_FAILURE * self._stiffest * first:
                return start > 0
        room = self._ceiling if since < RECENT * self._period and way > 0 else 2 * self._ceiling
        inside = way * (rotation[start:] - rotation[start]) <= room
        carried_torque = float(np.max(way * (torque[start:][inside] - self._baseline.torque)))
        gain, backlash = self._line
        expected = gain * self._excitation.amplitude - backlash
        return carried_torque + self._baseline.noise_margin["torque"] / 2 < expected / _JUMP

    def _confirmed(self, symptom: Cut | None, since: float) -> Cut | None:
        if symptom is None:
            self._suspected_since = None
        elif self._suspected_since is None:
            self._suspected_since = since
        elif since - self._suspected_since >= _CONFIRMATION_TIME * self._period:
            return symptom
        return None

    def _symptom(self, block: SampleBlock) -> Cut | None:
        """Compare the measured ranges with those commanded, allowing for noise, delay and backlash."""
        start, end = block.start, block.end
        excitation, noise_margin, name = self._excitation, self._baseline.noise_margin, self._driven
        least = min(excitation.swing(start - late, end - late) for late in (0, self._baseline.lateness))
        if least < FAR_UNDER:  # too little to test a sensor with
            return None
        torque, rotation = float(block.torque.max() - block.torque.min()), block.highest - block.lowest
        driven = rotation if name == "rotation" else float(np.ptp(self._applied(block)))
        gain, backlash = self._line or (0.0, 0.0)
        too_little = driven + noise_margin[name] < FAR_UNDER * (gain * least * self._expected - 2 * max(backlash, 0))
        if too_little or driven - noise_margin[name] > self._too_much:
            fault = Fault(Flag(Code.DRIVE_NOT_AS_ORDERED, signal=name))
            return Cut(Flag(Code.NOT_AS_ORDERED, signal=name), fault, sound=False)
        share = _LEAST_STIFFNESS if self._line else _LEAST_IN_A_PROBE
        if torque + noise_margin["torque"] < share * (rotation - noise_margin["rotation"]) * self._stiffest:
            return Cut(Flag(Code.NO_SIGNAL, signal="torque"), Fault(Flag(Code.NO_TORQUE)), sound=False)
        # A servo starts with a jerk, which the torque cell feels; and its rotation has been checked above.
        most = rotation + noise_margin["rotation"] + 2 * self._test.rig.uncertainty.lost_motion
        if name == "torque" and most < FAR_UNDER * (torque - noise_margin["torque"]) / self._stiffest:
            fault = Fault(Flag(Code.NO_ROTATION))
            return Cut(Flag(Code.NO_SIGNAL, signal="rotation"), fault, sound=False)
        return None


def torsion_fault(loops: Sequence[Loop], record: Record, *, fine: bool = False) -> Fault | None:
    """A symptom in the last loop alone is flagged, and left for the next burst to confirm.

    In a very `fine` step, normal lost motion is enough to flatten the rotation.
    """
    if record.clipped:
        return off_scale(record.clipped)
    if len(last := loops[-2:]) < 2:
        return None
    # A torque that is lost in its noise has no phase and no shape to judge.
    above_noise = all(loop.torque > 2 * SIGNIFICANT * loop.torque_std_error for loop in last)
    clear = above_noise and all(loop.noise < 1 / SIGNIFICANT for loop in last)
    if clear and all(loop.phase < _POSSIBLE_PHASES[0] or loop.phase > _POSSIBLE_PHASES[1] for loop in last):
        return Fault(Flag(Code.SENSOR_REVERSED, sensors="torque cell or the rotation sensor", key="output"))
    # The specimen must be seen to turn back under the held torque, and a sensor's slow wander is not that.
    if above_noise and all(
        loop.retreat > _least_retreat(loop) and loop.retreat * loop.rotation > SIGNIFICANT * loop.rotation_std_error
        for loop in last
    ):
        return Fault(Flag(Code.FLAT_TOPS, signal="torque", sensor="torque cell"))
    if above_noise and not fine and all(loop.flatness > _FAULT_OVER_FLAG * flags.FLATNESS for loop in last):
        return Fault(Flag(Code.FLAT_TOPS, signal="rotation", sensor="rotation sensor"))
    return None


def _least_retreat(loop: Loop) -> float:
    """Behind a clipped sensor, rotation follows the missing part of the sine. A clipped drive only makes it ring."""
    missing = 1 - math.cos(math.pi * min(loop.torque_at_peak, 0.5))
    return max(_FAULT_OVER_FLAG * flags.LARGEST_RETREAT, _CLIPPED_SHARE * missing)
