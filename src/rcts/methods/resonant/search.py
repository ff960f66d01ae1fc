"""The first search for resonance, with no hint of the specimen's stiffness."""

import math
from dataclasses import replace

import numpy as np

from ...analysis.codes import Code, Flag
from ...analysis.flags import RESONANT_G
from ...analysis.noise import SIGNIFICANT
from ...analysis.record import Record
from ...analysis.resonant import ResonantPoint
from ...bench import drives
from ...bench.errors import RESONANT_REVERSED, Fault
from ...errors import InputError, RunFailed
from ...estimation.backbone import Point
from ...estimation.burst_planner import HOLD, RISE, BurstPlan, settling_time
from ...estimation.frequency_likelihood import Candidate, FrequencyLikelihood
from ...estimation.margins import ROUGH, UNDER_THE_LIMIT
from .. import soil_test
from ..soil_test import SoilTest
from . import diagnosis
from .burst import fire

SEARCH_CEILING = 5e-6  # the strain that a search may never pass
G0_STRAIN = 1e-6  # at which G is taken as G0. A search in a quiet room stays under it
_NOISY_STRAIN = 3.5e-6  # that a search may reach in a noisy room
_CYCLES = 3  # in a burst of the sweep
SWEEP_RATIO = 1.6  # three cycles are broad enough in frequency to leave no gap
_RINGING = 1.0  # s
_IMPULSE_RATIO = 10  # times resonance, above which a burst acts as an impulse
_WHOLE_SWEEPS, _MOST_SWEEPS = 2, 12  # the second falls between the first's frequencies; the rest are for noise
_MOST_REDUCTION, _MOST_COARSE_REDUCTION = 10, 2  # how much weaker a burst may be, to use a finer range
_NARROW, _BROAD = 1.15, 1.4  # the ratio within which resonance must be placed: at once, and after two sweeps
_BELOW_THE_BAND = 0.9  # of the rig's lowest frequency: a resonance this low is still taken, and allowed for


def find_resonance(test: SoilTest) -> None:
    """Sweep upwards in short bursts until one frequency explains them, confirm it there, and seed the curve."""
    likelihood = FrequencyLikelihood(test.rig, test.column, soil_test.before_resonance(test))
    for sweep in range(_MOST_SWEEPS):
        for frequency in _frequencies(test, likelihood, sweep):
            if frequency > SWEEP_RATIO * max(likelihood.highest_plausible, test.rig.resonant_drive.lowest_frequency):
                break
            _search_burst(test, likelihood, frequency)
            found = likelihood.best(_NARROW if sweep < _WHOLE_SWEEPS else _BROAD)
            reached = found and _in_band(test, found) and 1 / SWEEP_RATIO < found.frequency / frequency < SWEEP_RATIO
            if found and reached and _confirm(test, likelihood, found):
                return
        found = likelihood.best(_BROAD)
        if found and _in_band(test, found) and _confirm(test, likelihood, found):
            return
        # More sweeps help against noise, but do not change an answer that a second sweep has confirmed.
        if sweep and ((found and not _in_band(test, found)) or likelihood.rules_out_motion):
            break
    raise _failure(test, likelihood)


def _frequencies(test: SoilTest, likelihood: FrequencyLikelihood, sweep: int) -> list[float]:
    """The whole band, and then between those frequencies. After that, mostly around the likeliest one."""
    drive = test.rig.resonant_drive
    low, high = drive.lowest_frequency, drive.highest_frequency * SWEEP_RATIO
    if sweep < _WHOLE_SWEEPS or sweep % 4 == 0:
        return [f for n in range(30) if (f := low * SWEEP_RATIO ** (n + sweep % 2 / 2)) < high]
    return [min(max(likelihood.likeliest * _BROAD**n, low), high) for n in np.linspace(-1, 1, 9).tolist()]


def _in_band(test: SoilTest, found: Candidate) -> bool:
    drive = test.rig.resonant_drive
    return _BELOW_THE_BAND * drive.lowest_frequency < found.frequency < SWEEP_RATIO * drive.highest_frequency


def _is_too_noisy(test: SoilTest, likelihood: FrequencyLikelihood) -> bool:
    """Whether ambient vibration alone is a significant part of the strain that a search may use."""
    return test.column.geometry.strain(likelihood.floor()) > _NOISY_STRAIN / SIGNIFICANT


def _failure(test: SoilTest, likelihood: FrequencyLikelihood) -> RunFailed:
    drive, found = test.rig.resonant_drive, likelihood.best(_BROAD)
    band = f"from {drive.lowest_frequency:g} to {drive.highest_frequency:g} Hz"
    hidden = not (likelihood.detected or likelihood.rules_out_motion)
    if found is None and (hidden or _is_too_noisy(test, likelihood)):
        strain = test.column.geometry.strain(likelihood.floor())
        return RunFailed(Flag(Code.SEARCH_TOO_NOISY, band=band, strain=strain))
    if not likelihood.detected:
        return Fault(Flag(Code.SEARCH_NO_MOTION, band=band))
    if found and found.frequency < drive.lowest_frequency:
        return RunFailed(Flag(Code.RESONANCE_TOO_LOW, frequency=found.frequency))
    return Fault(Flag(Code.NO_RESONANCE, band=band))


def greatest_response(cycles: int, lowest: float) -> float:
    """The most rotation, over T/(J·ω²), that a burst gives any undamped column that resonates above `lowest`·ω."""
    natural = np.concatenate([np.geomspace(lowest, 2, 80), 1 + np.linspace(-1, 1, 20) / (2 * cycles)])[:, None]
    natural = natural[(natural[:, 0] >= lowest) & (np.abs(natural[:, 0] - 1) > 1e-6)]
    turn = np.linspace(0, 2 * np.pi * cycles, 24 * cycles)
    during = np.abs((np.sin(turn) - np.sin(natural * turn) / natural) / (natural**2 - 1))
    after = np.abs(2 * np.sin(np.pi * cycles * natural) / (natural * (natural**2 - 1)))
    return float(max(during.max(), after.max(), np.pi * cycles))


def refuse_too_strong(test: SoilTest) -> None:
    """The lowest frequency is the one at which a torque does most."""
    least, drive = drives.span(test.bench, "resonant")[0], test.rig.resonant_drive
    if least > SEARCH_CEILING * _torque_for_strain(test, drive.lowest_frequency, _CYCLES)[0]:
        raise InputError(f"{test.rig.origin}: resonant_drive.ranges: {_too_strong(least)}")


def _too_strong(least: float) -> str:
    return (
        f"the coil drive cannot go below {least:.2g} N·m, which could strain a soft specimen past {SEARCH_CEILING:g}; "
        "add a lower range to resonant_drive.ranges, or raise its lowest_frequency"
    )


def _torque_for_strain(test: SoilTest, frequency: float, cycles: int) -> tuple[float, float]:
    """The torque for unit strain in the most responsive specimen, and that response, as in `greatest_response`."""
    column, lowest = test.column, _BELOW_THE_BAND * test.rig.resonant_drive.lowest_frequency
    response = greatest_response(cycles, min(lowest / frequency, _BELOW_THE_BAND))
    return column.geometry.rotation(1) * column.moving_inertia * (2 * math.pi * frequency) ** 2 / response, response


def _plan(test: SoilTest, likelihood: FrequencyLikelihood, frequency: float, cycles: int) -> BurstPlan:
    """A burst that is safe for any specimen in the rig's band, even if the sensor is dead."""
    column, (least, most) = test.column, drives.span(test.bench, "resonant")
    per_strain, response = _torque_for_strain(test, frequency, cycles)
    if least > SEARCH_CEILING * per_strain and cycles == _CYCLES:
        raise RunFailed(Flag(Code.DRIVE_TOO_STRONG, why=_too_strong(least)))
    if least > SEARCH_CEILING * per_strain:
        return _plan(test, likelihood, frequency, cycles - 1)
    bound = min(max(column.geometry.strain(likelihood.floor()) / RESONANT_G, G0_STRAIN), _NOISY_STRAIN)
    torque = min(max(bound * per_strain, least), most)
    # A coarser range magnifies the generator's offset, which could strain a soft specimen by itself.
    for rank, (name, gain) in enumerate(sorted(drives.gains(test.bench, "resonant").items(), key=lambda item: item[1])):
        top = drives.most_volts_on(test.bench, "resonant", name) * gain
        if UNDER_THE_LIMIT * top < torque < (_MOST_COARSE_REDUCTION if rank else _MOST_REDUCTION) * top:
            torque = UNDER_THE_LIMIT * top
    rotation = column.geometry.rotation(torque / per_strain) * math.pi * cycles / response
    # A voltage amplifier's current outlasts the burst. Cutting it off would jolt a soft specimen past the limit.
    ringing = _ringing(test, likelihood, frequency)
    return BurstPlan(frequency, torque, cycles, rotation, ringing, measured_cycles=max(cycles - 3, 4), open_coils=False)


def _ringing(test: SoilTest, likelihood: FrequencyLikelihood, frequency: float) -> float:
    """A burst far above resonance leaves the column ringing at the full limit, and the next would add to that."""
    natural = max(likelihood.likeliest, test.rig.resonant_drive.lowest_frequency)
    if frequency < _IMPULSE_RATIO * natural:
        return _RINGING
    return max(settling_time(natural, 0.0), _RINGING)


def _search_burst(test: SoilTest, likelihood: FrequencyLikelihood, frequency: float) -> None:
    def judge(point: ResonantPoint, record: Record) -> None:
        diagnosis.check_search(point, SEARCH_CEILING)
        likelihood.add(record, point)

    fire(test, _plan(test, likelihood, frequency, _CYCLES), judge)


def _confirm(test: SoilTest, likelihood: FrequencyLikelihood, found: Candidate) -> bool:
    """Confirm the estimate by a longer burst at that frequency, which also gives the damping."""
    column, confirmed = test.column, list[Candidate]()

    def judge(point: ResonantPoint, record: Record) -> Point | None:
        likelihood.add(record, point)
        now = likelihood.best(_BROAD)
        if not (now and now.fits_latest and now.reversed == found.reversed):
            return None
        if not 1 / _NARROW < now.frequency / found.frequency < _NARROW:
            return None
        confirmed.append(now)
        if now.reversed:
            return None
        if point.g_std_error < ROUGH * point.g:
            return Point.measured(point, rough=True)
        g = column.modulus_at_resonance(now.frequency)
        return Point(point.strain, g, now.damping, rough=True, scatter=max(now.damping / 3, ROUGH / 2))

    fire(test, _plan(test, likelihood, found.frequency, RISE + HOLD), judge)
    if confirmed and found.reversed:
        raise Fault(RESONANT_REVERSED)
    # Two bursts contradicted the first search. If the second search agrees with them, the specimen has changed.
    if (
        confirmed
        and (first := test.estimate.rejected_search)
        and modulus_has_dropped(first, test.estimate.resonant.points[0])
    ):
        share = test.estimate.resonant.points[0].g / first.g
        raise Fault(Flag(Code.MODULUS_FELL, share=share))
    if confirmed:  # what still rings would be taken for noise in the next burst
        test.bench.wait(settling_time(found.frequency, confirmed[0].damping))
    return bool(confirmed)


def rough_if_off_resonance(test: SoilTest, point: Point, frequency: float) -> Point:
    """Far from its own resonance a burst may have met another mode, so its G is only one more estimate."""
    if 1 / _NARROW < frequency / test.column.resonance(point.g, 0.0) < _NARROW:
        return point
    return replace(point, rough=True, scatter=max(point.scatter, ROUGH / 2))


def modulus_has_dropped(searched: Point, now: Point) -> bool:
    """A search that measured G, and did not only estimate it, was right at the time."""
    return searched.scatter < ROUGH / 2 and diagnosis.far_softer(searched, now)
