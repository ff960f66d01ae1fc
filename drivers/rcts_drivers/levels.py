"""A burst as a generator's amplitude, offset and table.

The amplitude setting may be the peak-to-peak of the table's data, or of the converter's range: the sources differ.
The two agree for a table that spans the range. So a shape is stretched until it does, and the offset puts its first
point, where the output rests, back in its place. No point is added to it.
"""

import math
from dataclasses import dataclass

from .errors import InstrumentError
from .roles import Burst, Generator

_DIGITS, _DECIMALS = 4, 4  # that every model here keeps of a setting in volts


@dataclass(frozen=True)
class Levels:
    peak_to_peak: float
    offset: float
    table: tuple[float, ...] | None = None  # from −1 to 1 exactly
    span: float = 2.0  # the peak-to-peak for an amplitude of 1

    def has_offset(self, read_back: float) -> bool:
        """To the last digit that is kept."""
        return math.isclose(read_back, self.offset, rel_tol=10.0 ** (1 - _DIGITS), abs_tol=10.0**-_DECIMALS)


def levels_for(generator: Generator, burst: Burst) -> Levels:
    if burst.shape is None:
        return Levels(2 * burst.amplitude, round(burst.offset, _DECIMALS))
    shape = [float(value) for value in burst.shape]
    bottom, span = min(shape), max(shape) - min(shape)
    # Rounded as the generator would, so that the offset cancels the amplitude that is really given.
    peak_to_peak = round(float(f"{span * burst.amplitude:.{_DIGITS}g}"), _DECIMALS)
    if peak_to_peak < 2 * generator.min_amplitude:
        raise InstrumentError(
            f"the waveform spans {peak_to_peak:g} V, under the generator's minimum, {2 * generator.min_amplitude:g} V"
        )
    table = tuple(2 * ((value - bottom) / span) - 1 for value in shape)
    offset = burst.offset + burst.amplitude * shape[0] - table[0] * peak_to_peak / 2
    room = generator.max_amplitude - peak_to_peak / 2  # only rounding can take the offset past this
    return Levels(peak_to_peak, min(max(offset, -room), room), table, span)
