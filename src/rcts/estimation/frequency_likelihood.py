"""Which natural frequency explains all of a search's bursts, given the noise and the drive's known inertia.

Each candidate is tried in the equation of motion of each burst. The floor's motion fails it, since it does not
follow the drive; so does a flexural mode's, which is far too small for the torque.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..analysis.ambient_noise import AmbientNoise
from ..analysis.column import Column
from ..analysis.flags import NOTABLE_GAIN
from ..analysis.motion import per_volt
from ..analysis.noise import COVERAGE, SIGNIFICANT, passband
from ..analysis.record import Array, Record
from ..analysis.resonant import ResonantPoint
from ..inputs.rig import Rig

_GRID_RATIO = 1.015  # between the candidates' frequencies
_BAND_EXTENSION = 3.0  # times the rig's band, each way, so that a resonance outside it is recognised
_DAMPINGS = np.array([0.005, 0.02, 0.05, 0.1, 0.17, 0.27])
LIGHT_DAMPING = float(_DAMPINGS.min())
_HIGHER_MODES_RATIO, _MODES_SLACK = 1.4, 0.7  # so far above a resonance, higher modes have as much to say
_FLEXURAL = (0.4, 0.8)  # of the torsional mode's frequency: where a short burst can ring the flexural one
_SHARPEST_FLEXURE = 25  # its magnification, at a damping of 2 %
_OUTLIER = 4.0  # a burst's misfit counts in full up to about this, and then less and less: it may have met another mode
_DECISIVE_MISFIT = 10.0  # noise alone gives one burst such a misfit once in 20 000 times


@dataclass(frozen=True)
class Candidate:
    frequency: float
    damping: float
    reversed: bool  # the motion goes against the torque
    fits_latest: bool


class FrequencyLikelihood:
    def __init__(self, rig: Rig, column: Column, room: AmbientNoise) -> None:
        band = (
            rig.resonant_drive.lowest_frequency / _BAND_EXTENSION,
            rig.resonant_drive.highest_frequency * _BAND_EXTENSION,
        )
        self._rig, highest = rig, rig.resonant_drive.highest_frequency
        self._frequencies = np.exp(np.arange(math.log(band[0]), math.log(band[1]), math.log(_GRID_RATIO)))
        # On a base that gives, a stiffer specimen carries more of the inertia along.
        known = np.geomspace(highest / 8, highest, 8) if rig.apparatus.series_compliance else np.array([highest])
        self._inertia = np.interp(self._frequencies, known, [column.modal_inertia(f) for f in known.tolist()])
        self._room = room.spectra
        # By sign, damping and frequency.
        self._misfit = np.zeros((2, len(_DAMPINGS), len(self._frequencies)))
        self._latest = self._misfit
        self._misfit_at_rest = 0.0  # if the sensor shows nothing but noise
        self.detected = False  # some burst has exceeded the ambient noise

    def floor(self) -> float:
        """The rms rotation that the sensor shows at rest, in the octave of the rig's band where that is greatest."""
        drive, sensor = self._rig.resonant_drive, self._rig.signals.velocity
        return max(
            self._room["velocity"].rms(centre / math.sqrt(2), centre * math.sqrt(2)) / sensor.volts_per_radian(centre)
            for centre in np.geomspace(drive.lowest_frequency, drive.highest_frequency, 12).tolist()
        )

    def add(self, record: Record, point: ResonantPoint) -> None:
        seen = point.window
        band, gain = passband(seen.weights(), record.interval)
        of_torque, of_rotation = (
            gain * scale**2 * np.maximum(self._room[name].over(band), white)
            for name, scale, white in zip(
                ("current", "velocity"), per_volt(record, self._rig, band), point.white, strict=True
            )
        )
        # The mean squares of the noise in rotation, speed and acceleration.
        rotation, speed, acceleration = (float(of_rotation @ (2 * np.pi * band) ** power) for power in (0, 2, 4))
        omega, inertia = 2 * np.pi * self._frequencies, self._inertia
        spring, dashpot = inertia * omega**2, 2 * inertia * np.outer(_DAMPINGS, omega)
        needed = inertia * seen.acceleration + dashpot * seen.speed + spring * seen.rotation
        variance: Array = spring**2 * rotation + (dashpot**2 - 2 * spring * inertia) * speed + inertia**2 * acceleration
        slack = np.where(record.frequency > _HIGHER_MODES_RATIO * self._frequencies, _MODES_SLACK, NOTABLE_GAIN)
        variance += of_torque.sum() + (slack * abs(seen.torque)) ** 2
        variance += ((_GRID_RATIO - 1) * spring * abs(seen.rotation)) ** 2
        variance += (np.gradient(dashpot, axis=0) / 2 * abs(seen.speed)) ** 2  # half of the gap between dampings
        variance += (self._flexure(record) * abs(seen.torque)) ** 2
        self._latest = np.array([np.abs(sign * seen.torque - needed) ** 2 / variance for sign in (1, -1)])
        self._misfit = self._misfit + _OUTLIER * np.log1p(self._latest / _OUTLIER)
        self._misfit_at_rest += _OUTLIER * math.log1p(abs(seen.rotation) ** 2 / (rotation or 1e-60) / _OUTLIER)
        self.detected |= abs(seen.rotation) > SIGNIFICANT * math.sqrt(rotation)

    def _flexure(self, record: Record) -> Array:
        """For each candidate, the share of the torque that a flexural mode would seem to need, if the burst rang it."""
        ratio = record.frequency / self._frequencies
        excited = self._rig.uncertainty.other_modes / COVERAGE * min(math.pi * record.cycles, _SHARPEST_FLEXURE)
        return np.where((_FLEXURAL[0] < ratio) & (ratio < _FLEXURAL[1]), excited * (1 / ratio**2 - 1), 0.0)

    @property
    def likeliest(self) -> float:
        return float(self._frequencies[self._misfit.min(axis=(0, 1)).argmin()])

    @property
    def highest_plausible(self) -> float:
        misfit = self._misfit.min(axis=(0, 1))
        return float(self._frequencies[misfit < misfit.min() + _DECISIVE_MISFIT].max())

    @property
    def rules_out_motion(self) -> bool:
        """Whether noise alone explains the bursts decisively better than any resonance in the rig's band."""
        in_band = self._frequencies <= self._rig.resonant_drive.highest_frequency
        return not self.detected and self._misfit_at_rest + _DECISIVE_MISFIT < self._misfit[..., in_band].min()

    def best(self, within: float) -> Candidate | None:
        """The best candidate, if it is decisively better than any whose frequency differs by the ratio `within`."""
        sign, damping, place = np.unravel_index(self._misfit.argmin(), self._misfit.shape)
        far = np.abs(np.log(self._frequencies / self._frequencies[place])) > math.log(within)
        rival = min(self._misfit[sign][:, far].min(), self._misfit[1 - sign].min())
        if rival < self._misfit.min() + _DECISIVE_MISFIT:
            return None
        fits = self._latest[sign, :, max(place - 2, 0) : place + 3].min() < _DECISIVE_MISFIT
        return Candidate(float(self._frequencies[place]), float(_DAMPINGS[damping]), bool(sign), bool(fits))
