"""The conformance test for a data-acquisition card."""

import math
import time

import numpy as np

from ..roles import Card, CardInput, Timing
from ._common import Wait, opened, reconnect, require, require_refusal

_VOLTS, _HERTZ, _SECONDS, _RATE = 0.5, 20.0, 0.5, 5000.0
_WATCHDOG = 0.8  # s


def check_card(
    card: Card, *, output: int = 0, input: int = 0, line: int | None = 0, wired: bool = True, wait: Wait = time.sleep
) -> None:
    """A cable goes from `output` to `input`. `line` is a spare digital line, or None on a card that has none.

    Give `wired=False` for one of NI's simulated devices, whose inputs show made-up signals and whose watchdog never
    runs out. Then only the calls and the count of samples are checked.

    WARNING: it puts 0.5 V on `output`, and raises `line`. Unplug the amplifier and the relays.
    """
    safe = {} if line is None else {line: False}
    inputs = [CardInput(input, 2 * _VOLTS)]

    def level() -> float:
        timing = card.prepare(inputs, _RATE)
        card.start()
        wait(0.2)
        return float(np.median(card.read_until(round(0.19 * timing.input_rate))))

    def fire() -> Timing:
        timing = card.prepare(inputs, _RATE, output, _RATE)
        times = np.arange(round(_SECONDS * timing.output_rate)) / timing.output_rate
        card.load(np.append(_VOLTS * np.sin(2 * math.pi * _HERTZ * times), 0.0))
        card.guard(safe, _WATCHDOG)
        card.set_lines(dict.fromkeys(safe, True))
        card.start()
        return timing

    def require_level(volts: float, when: str) -> None:
        seen = level()
        require(not wired or abs(seen - volts) < 0.02, f"{when} the output must be at {volts:g} V, not {seen:.3f} V")

    with opened(card) as identity:
        require(min(card.inputs, card.outputs, card.resolution, card.max_points) > 0, "open() must learn the card")
        card.hold(output, _VOLTS)
        require_level(_VOLTS, "after hold()")
        card.make_safe()
        require_level(0.0, "after make_safe()")

        for _ in range(2):  # the second burst finds whatever the first has left
            timing = fire()
            wait(_SECONDS + 0.1)
            require(card.feed(), "feed() must return True while the watchdog has time left")
            due = round((_SECONDS + 0.09) * timing.input_rate)
            rows = card.read_until(due)
            require(rows.ndim == 2 and len(rows) >= due, f"read_until({due}) gave an array of shape {rows.shape}")
            card.cut()
            if wired:
                _require_sine(rows[:, 0], timing)

        fire()
        wait(0.25 / _HERTZ)  # at a peak
        card.cut()
        require_refusal(card.start, "start() after cut()")
        require_level(0.0, "after cut()")

        if card.has_watchdog and safe:
            fire()
            wait(2 * _WATCHDOG)
            require(not (card.feed() and wired), "feed() must return False once the watchdog has run out")
            card.cut()
            fire()
            require(card.feed(), "cut() must clear a watchdog that has run out")
            card.cut()

        card.prepare(inputs, _RATE, output, _RATE)
        require_refusal(lambda: card.load(np.full(10, _VOLTS)), "a waveform that does not end at zero")
        require_refusal(lambda: card.hold(output, 2 * card.max_amplitude), "a voltage beyond max_amplitude")
        card.hold(output, _VOLTS)
        reconnect(card, identity)
        require_level(0.0, "after close() and open()")


def _require_sine(volts: np.ndarray, timing: Timing) -> None:
    times = np.arange(len(volts)) / timing.input_rate - timing.delays[0]
    expected = np.where((times > 0) & (times < _SECONDS), _VOLTS * np.sin(2 * math.pi * _HERTZ * times), 0.0)
    error = np.abs(volts - expected)
    require(
        error.max() < 0.1 * _VOLTS,
        f"the input must show the whole waveform, on time, but is {error.max():.3f} V out at "
        f"{times[error.argmax()]:.4f} s",
    )
