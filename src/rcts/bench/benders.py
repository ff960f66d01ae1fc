"""Firing the bender elements: single sine cycles of alternate sign, one period of the mains apart.

The echoes die away in that time, and hum cancels when the shots are stacked. The coils stay off.
"""

import math
from collections.abc import Iterator

import numpy as np

from rcts_drivers.errors import InstrumentError, LinkError
from rcts_drivers.roles import Burst, CardInput

from ..analysis.record import MOST_POINTS, Array, Record
from ..errors import InputError
from ..inputs.attachments import Benders
from ..inputs.rig import Rig
from . import loading, switching
from .bench import Bench
from .card_inputs import SILENCE, STOPPED
from .errors import Interrupted
from .oscilloscope import capture
from .sources import source_of

RATE = 1e6  # samples a second; one microsecond is about 0.5 % of G
_SLOW_CARDS = ("6211", "4431")  # of the emulated ones
_LEAST_POINTS = 16_000  # in a generator's waveform
_MOST_IN_A_TRAIN, _TRAIN = 8, 60.0  # shots on a card; and s for which a generator may repeat them
_STORED_A_CYCLE = 60
_WIDEST, _FINEST, _HEADROOM = 10.0, 0.005, 3.0  # V; and times the latest peak
_MOST_TRAINS = 6  # beyond those that are needed

Shot = tuple[Array, Array]  # the transmitter's volts and the receiver's


def refuse_slow(rig: Rig, bench: Bench | None = None) -> None:
    """By the rig file alone, or also by what the connected instruments say."""
    slow = rig.on_card and rig.simulated and rig.imperfections and rig.imperfections.card in _SLOW_CARDS
    if slow or (bench and rig.on_card and bench.instruments.card.driver.max_rate < RATE):
        raise InputError(
            f"{rig.origin}: card: is too slow for bender elements, which need a million samples a second; "
            "use a faster card, such as a 6361, or leave the bender stages out"
        )
    if bench and not rig.on_card and source_of(bench).most_points < _LEAST_POINTS:
        raise InputError(f"{rig.origin}: generator: has no arbitrary waveforms, which bender elements need")
    if bench and rig.benders and rig.benders.channel not in source_of(bench).channels:
        raise InputError(f"{rig.origin}: benders.channel: the {source_of(bench).name} has no such channel")


def shoot(bench: Bench, wave: str, frequency: float, shots: int, seconds: float) -> int:
    """Store so many shots end to end in one record, each for `seconds` after it starts. Returns the record's number."""
    fitted = bench.rig.benders
    assert fitted is not None
    bench.checkpoint()
    loading.hold(bench)
    switching.restore(bench)
    if bench.rig.needs_cable("benders"):
        bench.ask("cable", "benders", "Connect the generator to the bender transmitter, and to nothing else.")
    if fitted.compression:
        switching.put(bench, "benders", wave, f"Switch the bender elements for {wave} waves.")
    spacing, number = 1 / bench.rig.mains, bench.history.records + 1
    lead = min(2 / frequency, spacing / 8)
    seconds = min(seconds, spacing - 2 * lead)
    bench.check_disk(8 * shots * seconds * RATE)
    bench.emit("shots_started", record=number, wave=wave, frequency=frequency, shots=shots)
    try:
        taken, interval, clipped = _collect(bench, fitted, frequency, shots, lead, seconds)
    except InstrumentError as error:
        bench.check_stop()
        raise Interrupted(str(error)) from None
    finally:
        bench.instruments.cut()
    block = max(int(1 / (frequency * interval * _STORED_A_CYCLE)), 1)
    rows = np.array(taken)[:, :, : len(taken[0][0]) // block * block].reshape(shots, 2, -1, block).mean(axis=3)
    signals = {name: rows[:, n].ravel().astype(np.float32) for n, name in enumerate(("transmitter", "receiver"))}
    record = Record(
        "benders", frequency, fitted.amplitude, shots, "", block * interval, lead, signals,
        clipped=("receiver",) * clipped, simulated=bench.rig.simulated, control=wave,
    )  # fmt: skip
    bench.logbook.records.save(number, record)
    return number


def _collect(
    bench: Bench, fitted: Benders, frequency: float, shots: int, lead: float, seconds: float
) -> tuple[list[Shot], float, bool]:
    """The shots, their sampling interval, and whether the receiver clipped even on the widest range."""
    taken, state, spacing = list[Shot](), bench.drive_state, 1 / bench.rig.mains
    if not bench.rig.on_card:
        _start_generator(bench, fitted, frequency)
    for _ in range(shots + _MOST_TRAINS):
        peak = state.receiver_range or _WIDEST
        if bench.rig.on_card:
            count = min(shots - len(taken), _MOST_IN_A_TRAIN)
            sent, received, interval, clipped = _on_card(bench, fitted, frequency, count, peak)
        else:
            peaks = {"transmitter": 1.1 * fitted.amplitude, "receiver": peak}
            traces = capture(bench, fitted.inputs, peaks, min(3.2 * spacing, MOST_POINTS / RATE), MOST_POINTS)
            sent = traces["transmitter"].volts
            received = traces["receiver"].volts
            interval = traces["receiver"].interval
            clipped = traces["receiver"].clipped
        state.receiver_range = min(max(_HEADROOM * float(np.abs(received).max()), _FINEST), _WIDEST)
        if (clipped and peak < _WIDEST) or state.receiver_range < peak / _HEADROOM:
            continue
        found = list(_separate(sent, received, fitted.amplitude, round(lead / interval), round(seconds / interval)))
        if not found:
            raise Interrupted("the oscilloscope shows no pulse from the bender transmitter; check its cable")
        if len(taken := taken + found[: len(found) // 2 * 2 or 1]) >= shots:
            return taken[:shots], interval, clipped
    raise Interrupted("the bender receiver's signal would not stay within one range")


def _pulses(times: Array, frequency: float, spacing: float) -> Array:
    """The first is a quarter of the spacing from the start."""
    number, since = np.divmod(times - spacing / 4, spacing)
    return np.asarray((-1) ** number * np.sin(2 * np.pi * frequency * since) * (since * frequency < 1) * (number >= 0))


def _start_generator(bench: Bench, fitted: Benders, frequency: float) -> None:
    source, period = source_of(bench), 2 / bench.rig.mains
    count = min(source.most_points, round(period * RATE))
    shape = tuple(_pulses(np.arange(count) * period / count, frequency, period / 2).tolist())
    source.prepare(Burst(fitted.channel, 1 / period, fitted.amplitude, math.ceil(_TRAIN / period), shape))
    source.enable(fitted.channel, coils=False)
    source.trigger()


def _on_card(
    bench: Bench, fitted: Benders, frequency: float, shots: int, peak: float
) -> tuple[Array, Array, float, bool]:
    """A card's output is on its input's clock, so what it was told to play stands for the transmitter's signal."""
    spacing = 1 / bench.rig.mains
    seconds = (shots + 0.2) * spacing
    with bench.instruments.card.once() as card:
        timing = card.prepare([CardInput(fitted.receiver, peak)], RATE, fitted.channel, RATE)
        played = np.arange(round(seconds * timing.output_rate)) / timing.output_rate
        card.load(fitted.amplitude * _pulses(played, frequency, spacing))
        bench.check_stop()
        card.start()
    count, deadline, parts = round(seconds * timing.input_rate), bench.time + seconds + SILENCE, list[Array]()
    while (left := count - sum(map(len, parts))) > 0:
        if bench.time > deadline:
            raise LinkError(STOPPED)
        bench.wait(left / timing.input_rate + 1e-3)
        with bench.instruments.card.once() as card:
            parts.append(card.read_until(count)[:, 0])
    received = np.concatenate(parts)[:count]
    sent = fitted.amplitude * _pulses(np.arange(count) / timing.input_rate - timing.delays[0], frequency, spacing)
    return sent, received, 1 / timing.input_rate, bool(np.abs(received).max() >= 0.995 * timing.limits[0])


def _separate(sent: Array, received: Array, amplitude: float, before: int, after: int) -> Iterator[Shot]:
    """Each whole shot, from `before` samples ahead of the transmitter's first swing."""
    driven = np.flatnonzero(np.abs(sent - np.median(sent)) > amplitude / 3)
    for start in driven[np.diff(driven, prepend=-after) > after]:
        if before <= start <= len(sent) - after:
            yield sent[start - before : start + after], received[start - before : start + after]
