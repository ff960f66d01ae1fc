"""The torsion actuator's actual output for a command, estimated from its bursts so far."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from ..analysis.noise import COVERAGE, SIGNIFICANT
from ..analysis.record import Array
from .margins import FAR_UNDER

_GAIN_STD_ERROR = 0.1  # the standard error of its nominal gain
_LINEARITY = 0.003  # of each amplitude
LEAST_RESPONSE = 0.1  # of the command; less than this was lost in backlash
FINE_STRAIN = 9e-5  # a smaller step may be lost in backlash and offset, which does no harm

# A position of the range switch, and a frequency. Each has a gain of its own, since an actuator lags.
Setting = tuple[str, float]


def setting_of(range_name: str, frequency: float) -> Setting:
    """The frequency is rounded, since a generator reads it back a little changed."""
    return range_name, round(frequency, 5)


@dataclass(frozen=True)
class Trial:
    """Amplitudes are torques, or for a servo rotations. `ordered` is by the rig file's gain."""

    range: str
    frequency: float
    ordered: float
    given: float
    scatter: float
    clipped: bool = False  # by the amplifier, which gives no more than this

    @property
    def setting(self) -> Setting:
        return setting_of(self.range, self.frequency)

    @property
    def responded(self) -> bool:
        return self.given > max(LEAST_RESPONSE * self.ordered, SIGNIFICANT * self.scatter)

    @property
    def noisy(self) -> bool:
        """It gave about what was ordered, but too little to be sure of in the noise. Repeating it would not help."""
        return not (self.responded or self.lost_in_backlash) and self.given > COVERAGE * self.scatter

    @property
    def lost_in_backlash(self) -> bool:
        """Most of the command was lost, so this trial is not on the actuator's line."""
        return self.given < FAR_UNDER * self.ordered


@dataclass
class Actuator:
    """The amplitude given is a gain times that ordered, less the backlash."""

    trials: list[Trial] = field(default_factory=list)

    @property
    def saturation(self) -> float:
        """The amplitude at which the amplifier was seen to clip."""
        return min((trial.given for trial in self.trials if trial.clipped), default=math.inf)

    @property
    def greatest_order(self) -> float:
        return max((trial.ordered for trial in self.trials if not trial.clipped), default=0.0)

    def has_tried(self, setting: Setting) -> bool:
        return any(trial.setting == setting and trial.responded for trial in self.trials)

    def has_stepped(self, setting: Setting) -> bool:
        """With three points on its line, more probes would add little."""
        return sum(trial.setting == setting and trial.responded for trial in self.trials) > 2

    def rough_order(self, wanted: float) -> float:
        """Before the range is chosen."""
        return self.order_for(self.trials[-1].setting, wanted) if self.trials else wanted

    def line(self, setting: Setting) -> tuple[float, float]:
        """The gain and the backlash."""
        gain, backlash = _fit(tuple(self.trials), setting)[0]
        return float(max(gain, LEAST_RESPONSE / 2)), float(backlash)

    def gives(self, setting: Setting, ordered: float) -> float:
        gain, backlash = self.line(setting)
        return gain * ordered - backlash

    def order_for(self, setting: Setting, wanted: float) -> float:
        gain, backlash = self.line(setting)
        return max((wanted + backlash) / gain, wanted / 2)

    def uncertainty(self, setting: Setting, wanted: float) -> float:
        """The 95 % half-width of what it will give, as a share of that."""
        weights = np.array([self.order_for(setting, wanted), -1])
        return COVERAGE * float(np.sqrt(weights @ _fit(tuple(self.trials), setting)[1] @ weights)) / wanted


@functools.lru_cache
def _fit(tried: tuple[Trial, ...], setting: Setting) -> tuple[Array, Array]:
    """Gain and backlash by least squares, starting from 1 and 0; and their covariance."""
    linear = [trial for trial in tried if not trial.clipped]
    # A command that gave no output shows only a lower bound on the backlash.
    trials = [trial for trial in linear if trial.responded] or linear[-1:]
    if not trials:
        return np.array([1.0, 0.0]), np.diag([_GAIN_STD_ERROR**2, 0])
    settings = list(dict.fromkeys([setting, *(trial.setting for trial in trials)]))
    unit = min(trial.ordered for trial in trials)
    rows = list(np.diag([*[1 / _GAIN_STD_ERROR] * len(settings), 1.0]))
    values = [*[1 / _GAIN_STD_ERROR] * len(settings), 0.0]
    for trial in trials:
        error = float(np.hypot(trial.scatter, _LINEARITY * trial.ordered))
        rows.append(np.array([*(trial.ordered * (trial.setting == other) for other in settings), -unit]) / error)
        values.append(trial.given / error)
    inverse = np.linalg.pinv(np.array(rows))[[0, -1]] * [[1], [unit]]
    return inverse @ values, inverse @ inverse.T
