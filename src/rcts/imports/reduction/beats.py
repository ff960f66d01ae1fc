"""Two modes that ring together, parted by the matrix pencil method."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.optimize import least_squares

from ...analysis.codes import Code, Flag
from ...analysis.record import Array
from .common import CLIPPED, DecayFit, coverage
from .envelope import BEAT, FRICTION, NOT_FREE

Poles = NDArray[np.complex128]  # each mode's −(rate of decay) + i·ω, for one sample
MAY_BEAT = Flag(Code.MAY_BE_TWO_MODES)
_RATE_CHANGE = 0.25  # of the first rate of decay
_PER_CYCLE = 10  # samples, after averaging
_LONGEST = 150  # cycles
_WINDOW = 120  # samples of the pencil
_ORDER = 8  # three modes, an offset and a drift
_CLOSE = 1.5  # the ratio of frequencies within which the stronger mode is taken, and not the lower
_NEAR = 4  # the ratio of frequencies within which a second mode can mislead a fit
_SIGNIFICANT_MODE = 0.1  # of the stronger mode
_COMPETING_MODE = 0.25  # likewise: a lower mode that is taken as the first
_FAINTEST = 0.01  # likewise: a mode that can mislead no fit
_LEAST_DECREMENT = 1e-3  # the least decrement of a free mode; hum and the drive have none
_LARGEST_DECREMENT = 2.0  # the decrement of one that hardly rings
_TIME_CONSTANTS = 5  # time constants, after which a mode is gone
_NEEDED = 16  # times the noise's variance, that a second mode must explain
_EXPLAINED = 0.03  # the share of the signal that two modes may leave, beyond its noise


@dataclass(frozen=True)
class _Segment:
    first: int  # sample of the record
    block: int  # samples in each of its values
    values: Array

    def fit(self, poles: Poles) -> tuple[Array, Poles]:
        """What is left by these modes, an offset and a drift; and the modes' complex amplitudes."""
        steps = np.arange(len(self.values))
        waves = np.exp(np.outer(steps, poles))
        basis = np.column_stack([waves.real, waves.imag, np.ones(len(steps)), steps / len(steps)])
        shares = np.linalg.lstsq(basis, self.values)[0]
        return self.values - basis @ shares, shares[: len(poles)] - 1j * shares[len(poles) : -2]

    def refine(self, poles: Poles) -> tuple[Poles, Array, Array]:
        """The best poles near these; what they leave; and the 95 % half-widths of their two parts."""
        count = len(poles)

        def unpack(unknown: Array) -> Poles:
            return np.asarray(np.minimum(unknown[:count], 1 / len(self.values)) + 1j * unknown[count:])

        start = np.append(poles.real, poles.imag)
        best = least_squares(lambda unknown: self.fit(unpack(unknown))[0], start, method="lm", max_nfev=100)
        freedom = len(self.values) - 4 * count - 2
        variances = np.diag(np.linalg.pinv(best.jac.T @ best.jac)) * np.sum(best.fun**2) / freedom
        return unpack(best.x), best.fun, coverage(freedom) * np.sqrt(np.abs(variances)).reshape(2, count)


def fit_beat(time: Array, values: Array, starts: list[int], period: float, single: DecayFit | None) -> DecayFit | None:
    """One mode, if two explain the record from one of `starts` on, and one does not.

    `starts` and `period` are in samples. `single` is the fit of one mode, if there is one.
    """
    for segment in filter(None, (_segment(values, first, period) for first in dict.fromkeys(starts))):
        if found := _two_modes(segment, time, 2 * math.pi * segment.block / period, single):
            return found
    return None


def _segment(values: Array, first: int, period: float) -> _Segment | None:
    block, part = max(int(period / _PER_CYCLE), 1), values[first : first + int(_LONGEST * period)]
    part = part[: len(part) // block * block].reshape(-1, block).mean(axis=1)
    return _Segment(first, block, part) if len(part) > 6 * _ORDER and np.ptp(part) else None


def _pencil(values: Array) -> Poles:
    """The oscillations in it."""
    rows = sliding_window_view(values - values.mean(), min(len(values) // 3, _WINDOW))
    space = np.linalg.svd(rows, full_matrices=False)[2][:_ORDER].T
    roots = np.linalg.eigvals(np.linalg.lstsq(space[:-1], space[1:])[0]).astype(complex)
    poles = np.log(roots[roots.imag > 0])
    return np.asarray(np.minimum(poles.real, 0) + 1j * poles.imag)


def _two_modes(segment: _Segment, time: Array, omega: float, single: DecayFit | None) -> DecayFit | None:
    count, poles = len(segment.values), _pencil(segment.values)
    near = (poles.imag > omega / _NEAR) & (poles.imag < omega * _NEAR)
    if near.sum() < 2:
        return None

    def strength(poles: Poles) -> Array:
        envelopes = np.abs(segment.fit(poles)[1]) * np.exp(np.outer(np.arange(count), poles.real))
        return np.asarray(np.linalg.norm(envelopes, axis=0))

    # The two come first. One that is far from them stays in the model, so that it is not taken for a misfit.
    sizes = strength(poles)
    pair = np.flatnonzero(near)[np.argsort(-sizes[near])[:2]]
    if sizes[pair[1]] < _FAINTEST * sizes[pair[0]]:
        return None
    apart = np.abs(poles.imag / poles[pair[0]].imag - 1) > 0.3
    apart[pair] = False
    others = poles[apart & (sizes > _FAINTEST * sizes.max())]
    one = segment.refine(np.append(poles[pair[0]], others))[1]
    poles, left, intervals = segment.refine(np.append(poles[pair], others))
    sizes = strength(poles)[:2]
    decrements = -2 * math.pi * poles.real[:2] / poles.imag[:2]
    ratio = poles.imag[:2].max() / poles.imag[:2].min()
    strong, weak = np.argsort(-sizes)
    if ratio > _CLOSE and poles[weak].imag < poles[strong].imag and sizes[weak] > _COMPETING_MODE * sizes[strong]:
        strong, weak = weak, strong
    # Half a beat must pass while both vibrate. Otherwise they may be one mode that stiffens as it decays.
    lasts = min(count, 4 / max(-poles.real[:2].min(), 1e-9))
    beats = abs(poles[0].imag - poles[1].imag) * lasts > math.pi and decrements.min() > _LEAST_DECREMENT
    misfit = math.sqrt(max(float(left[1:] @ left[:-1]), 0))  # white noise does not carry over to the next sample
    explained = misfit < _EXPLAINED * np.linalg.norm(segment.values - segment.values.mean())
    needed = one @ one - left @ left > max(30 * np.mean(left**2), 25 * misfit**2)
    harmonic = ratio > _CLOSE and abs(ratio - round(ratio)) < 0.04
    single_is_wrong = (
        single is None or abs(single.decrement / decrements[strong] - 1) > 0.05 or sizes[weak] > sizes[strong]
    )
    significant = sizes[weak] > _SIGNIFICANT_MODE * sizes[strong] and ratio < _CLOSE
    # Two that are far larger than the signal, and cancel, are only a way to draw some other envelope.
    real = (
        sizes[strong] < 4 * np.linalg.norm(segment.values - segment.values.mean())
        and decrements.max() < _LARGEST_DECREMENT
    )
    if not (explained and needed and (single_is_wrong or significant)) or harmonic:
        return None
    # A soil that stiffens as its motion decays looks like a lower mode that decays sooner.
    stiffens = decrements[poles.imag[:2].argmin()] > 1.3 * decrements[poles.imag[:2].argmax()] and ratio < _CLOSE
    mimicked = stiffens or single is None or single.checks[FRICTION] or single.checks[NOT_FREE]
    if beats and real and (not mimicked or _grows_again(segment, poles, left)):
        return _one_of_two(segment, time, poles, strong, intervals[:, strong], single)
    if (
        single
        and not any(single.checks.values())
        and decrements.min() > _LEAST_DECREMENT
        and _unlike_soil(segment, poles)
    ):
        return replace(single, checks=single.checks | {MAY_BEAT: True})
    return None


def allow_for_close_modes(time: Array, values: Array, period: float, single: DecayFit) -> DecayFit:
    """Two modes that decay before they beat look like one mode of a softening soil. The interval then covers both.

    Modes of one column have nearly the same damping, which leaves few enough unknowns for a stable fit.
    """
    segment = _segment(values, int(np.searchsorted(time, single.curve[0][0])), period)
    if segment is None or single.decrement < _LEAST_DECREMENT:
        return single
    omega = 2 * math.pi * single.frequency * segment.block * (time[-1] - time[0]) / (len(time) - 1)
    rate = single.decrement / (2 * math.pi)
    segment = replace(segment, values=segment.values[: int(_TIME_CONSTANTS / (rate * omega))])
    if len(segment.values) <= 6 * _ORDER:
        return single

    def left(unknown: Array) -> Array:
        return segment.fit((1j - abs(unknown[0])) * omega * (unknown[1] + np.array([-1, 1]) * unknown[2]))[0]

    one = segment.refine(np.array([(1j - rate) * omega]))[1]
    if one[1:] @ one[:-1] < one @ one / math.sqrt(len(one)):  # white noise does not carry over to the next sample
        return single
    starts = ([share * rate, 1, apart * rate] for share in (0.8, 1.3) for apart in (0.25, 0.75))
    best = min((least_squares(left, start, method="lm", max_nfev=100) for start in starts), key=lambda fit: fit.cost)
    noise, carried_over = np.mean(best.fun**2), np.mean(best.fun[1:] * best.fun[:-1])
    needed = one @ one - best.fun @ best.fun > _NEEDED * noise
    if not needed or carried_over > 3 * noise / math.sqrt(len(one)):
        return single
    errors = coverage(len(one) - 9) * np.sqrt(noise * np.abs(np.diag(np.linalg.pinv(best.jac.T @ best.jac))))
    decrement = 2 * math.pi * abs(best.x[0])
    note = (
        f"Two close modes with h {100 * abs(best.x[0]):.3g} % would give this record, as would one mode of a soil that "
        "softens with strain. The intervals cover both."
    )
    return replace(
        single,
        decrement_interval=max(single.decrement_interval, abs(decrement - single.decrement) + 2 * math.pi * errors[0]),
        frequency_interval=max(single.frequency_interval, abs(best.x[1] - 1) + abs(best.x[2])),
        notes=(*single.notes, note),
    )


def _unlike_soil(segment: _Segment, poles: Poles) -> bool:
    """As a soil's motion decays, its damping falls and its frequency rises. Two modes need not behave so."""
    waves = segment.fit(poles)[1][:2] * np.exp(np.outer(np.arange(len(segment.values)), poles[:2]))
    sizes = np.abs(waves.sum(axis=1))
    late = int(np.argmax(sizes < sizes[0] / 5)) or len(sizes) - 1
    first, last = (waves[n] @ poles[:2] / waves[n].sum() for n in (0, late))
    accelerates, rises = (first.real - last.real) / -first.real, (last.imag - first.imag) / -first.real
    return bool(
        accelerates > _RATE_CHANGE
        or rises < -_RATE_CHANGE
        or (accelerates < -_RATE_CHANGE and rises < -accelerates / 4)
    )


def _grows_again(segment: _Segment, poles: Poles, left: Array) -> bool:
    """Two modes can mimic friction, or softening. True ones part again after a trough, and the record shows it."""
    amplitudes, steps = segment.fit(poles)[1][:2], np.arange(len(left))
    waves = amplitudes * np.exp(np.outer(steps, poles[:2]))
    turn = np.abs(np.angle(waves[:, 0] * np.conj(waves[:, 1])))
    troughs = np.flatnonzero((turn[1:-1] > turn[:-2]) & (turn[1:-1] >= turn[2:]) & (steps[1:-1] > 2 * _PER_CYCLE))
    if not len(troughs) or np.abs(waves[troughs[0]]).min() < _SIGNIFICANT_MODE * np.abs(waves[troughs[0]]).max():
        return False
    later, missed = waves[troughs[0] :].sum(axis=1).real, left[troughs[0] :]
    return bool(later @ later > 50 * np.mean(left**2) and abs(missed @ later) < 0.2 * (later @ later))


def _one_of_two(
    segment: _Segment, time: Array, poles: Poles, strong: int, intervals: Array, single: DecayFit | None
) -> DecayFit:
    """`strong` is the one to give, 0 or 1, and `intervals` are those of its pole's two parts."""
    count, decrements = len(segment.values), -2 * math.pi * poles.real / poles.imag
    left, amplitudes = segment.fit(poles)
    interval = (time[-1] - time[0]) / (len(time) - 1) * segment.block
    hertz, dampings = poles.imag / (2 * math.pi * interval), decrements / np.hypot(2 * math.pi, decrements)
    pole, steps = poles[strong], np.arange(count)
    envelope = abs(amplitudes[strong]) * np.exp(pole.real * steps)
    # Averaging has lowered it a little.
    envelope *= np.sinc(pole.imag / (2 * math.pi * segment.block)) / np.sinc(pole.imag / (2 * math.pi))
    amplitude = float(np.average(envelope, weights=envelope**2 * steps * (count - steps)))
    curve = time[segment.first + segment.block // 2] + interval * steps, segment.values - left
    sizes = np.abs(amplitudes)
    order = [strong, 1 - strong, *(n for n in range(2, len(poles)) if sizes[n] > _SIGNIFICANT_MODE * sizes[strong])]
    listing = "; ".join(f"{hertz[n]:.4g} Hz with h {100 * dampings[n]:.3g} %" for n in order)
    note = f"These modes ring together: {listing}. The result is the first's; check that it is the torsional one."
    checks = {BEAT: True, CLIPPED: bool(single and single.checks[CLIPPED])}
    cycles = min(count, math.log(10) / -pole.real) * pole.imag / (2 * math.pi)
    widths = 2 * math.pi * intervals[0] / pole.imag, intervals[1] / pole.imag
    return DecayFit(decrements[strong], hertz[strong], amplitude, cycles, checks, curve, *widths, (note,))
