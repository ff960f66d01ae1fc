"""One recording on an NI card, with the waveform that starts on the same edge."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from nidaqmx.constants import AcquisitionType, Coupling, DigitalWidthUnits, ExcitationSource
from nidaqmx.stream_readers import AnalogMultiChannelReader
from nidaqmx.stream_writers import AnalogSingleChannelWriter
from numpy.typing import NDArray

from .errors import InstrumentError, LinkError
from .ni_facts import Facts, optional
from .ni_levels import add_outputs
from .ni_link import NiLink
from .roles import CardInput, Connection, Timing

INPUT, WAVE = "input", "wave"
MOST_VALUES = 250_000  # in one message: half of gRPC's 4 MiB
_HEADROOM = 1.25
_ASK_EVERY = 0.5  # s of samples, between looks at the output
_PATIENCE = 2.0  # s, for samples that are due
_BUFFERED = 60.0  # s
_LEAST_ROWS, _MOST_BUFFERED = 100_000, 16_000_000  # rows, and values


def check_inputs(facts: Facts, inputs: Sequence[CardInput], address: str) -> None:
    if not inputs or len({each.channel for each in inputs}) < len(inputs):
        raise InstrumentError(f"a record needs one or more inputs, each once, not {[i.channel for i in inputs]}")
    for each in inputs:
        if each.channel not in facts.inputs:
            raise InstrumentError(f"{address} has no differential input {each.channel}")
        if not 0 <= each.peak < math.inf:
            raise InstrumentError(f"input {each.channel} cannot expect a peak of {each.peak:g} V")
        if each.iepe and not (facts.iepe_currents and facts.ac_coupling):
            raise InstrumentError(f"{address} cannot power an IEPE sensor; use a separate conditioner")


class Recording:
    _unasked = math.inf  # samples since the output was looked at
    _taken = 0  # rows

    def __init__(
        self,
        link: NiLink,
        facts: Facts,
        connection: Connection,
        inputs: Sequence[CardInput],
        input_rate: float,
        output: int | None,
        output_rate: float,
    ) -> None:
        self.started = False
        self._facts, self._connection = facts, connection
        self._loaded = self._playing = False
        self._input = link.create(INPUT)
        ranges = facts.input_ranges
        limits = tuple(next((r for r in ranges if r >= _HEADROOM * each.peak), ranges[-1]) for each in inputs)
        channels = [self._add(link.device, each, limit) for each, limit in zip(inputs, limits, strict=True)]
        input_rate = self._clock(input_rate, len(inputs))
        delays = self._delays(channels, input_rate)
        self._reader = AnalogMultiChannelReader(self._input.in_stream)
        self._reader.verify_array_shape = False  # which would cost a call for each read
        self._wave: Any = None
        if output is None:
            output_rate = 0.0
        else:
            self._wave = link.create(WAVE)
            output_rate, late = self._follow(output, output_rate)
            delays = [delay + late for delay in delays]
        self.timing = Timing(input_rate, output_rate, tuple(delays), limits)

    def load(self, volts: NDArray[np.float64]) -> None:
        if self._wave is None or self._loaded or self.started:
            raise InstrumentError("a waveform is loaded once, after an output has been prepared for it")
        self._wave.timing.samp_quant_samp_per_chan = len(volts)
        writer = AnalogSingleChannelWriter(self._wave.out_stream, auto_start=False)
        writer.verify_array_shape = False
        if writer.write_many_sample(volts, self._connection.timeout) != len(volts):
            raise LinkError(f"{self._connection.address} took only part of the waveform")
        self._loaded = True

    def start(self) -> None:
        if self.started:
            raise InstrumentError("a recording starts only once")
        if self._wave is not None and not self._loaded:
            raise InstrumentError("the output has no waveform to play")
        self.started, self._playing = True, self._loaded
        if self._wave is not None:
            self._wave.start()  # it waits for the input's trigger
        self._input.start()

    def read(self, total: int) -> NDArray[np.float64]:
        """Every row that is waiting, and at least as many as make `total` since the start."""
        # An output that was starved says so only when it is asked.
        if self._playing and self._unasked >= _ASK_EVERY * self.timing.input_rate:
            self._playing, self._unasked = not self._wave.is_task_done(), 0
        width, waiting = len(self.timing.limits), self._input.in_stream.avail_samp_per_chan
        # On USB, asking for the count only makes the card send what it holds, so the first answer can be stale.
        due = total - self._taken
        if waiting < due or not total:
            waiting = max(self._input.in_stream.avail_samp_per_chan, due)
        patience = min(self._connection.timeout, _PATIENCE)
        rows, most = np.empty((waiting, width)), MOST_VALUES // width
        for first in range(0, waiting, most):
            count = min(most, waiting - first)
            block = np.empty((width, count))
            if self._reader.read_many_sample(block, count, patience) != count:
                raise LinkError(f"{self._connection.address} sent fewer samples than it had announced")
            rows[first : first + count] = block.T
        self._unasked += waiting
        self._taken += waiting
        return rows

    def _add(self, device: str, wanted: CardInput, limit: float) -> Any:
        channel = self._input.ai_channels.add_ai_voltage_chan(
            f"{device}/ai{wanted.channel}", "", self._facts.inputs[wanted.channel], -limit, limit
        )
        if self._facts.ac_coupling:
            channel.ai_coupling = Coupling.AC if wanted.iepe else Coupling.DC
        if wanted.iepe:
            channel.ai_excit_src = ExcitationSource.INTERNAL
            channel.ai_excit_val = self._facts.iepe_currents[0]
        return channel

    def _clock(self, rate: float, width: int) -> float:
        facts = self._facts
        fastest = facts.fastest_alone if width == 1 else facts.fastest_together / (1 if facts.simultaneous else width)
        rate = min(max(rate, facts.slowest_input), fastest)
        # For a continuous task, the count of samples is the size of its buffer.
        rows = min(max(round(_BUFFERED * rate), _LEAST_ROWS), _MOST_BUFFERED // width)
        self._input.timing.cfg_samp_clk_timing(rate, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=rows)
        return float(self._input.timing.samp_clk_rate)

    def _delays(self, channels: list[Any], rate: float) -> list[float]:
        if self._facts.delta_sigma:
            return [_filter_delay(channels[0], "ai", rate)] * len(channels)
        if self._facts.simultaneous or len(channels) == 1:
            return [0.0] * len(channels)
        skew = 1 / self._input.timing.ai_conv_rate
        return [-place * skew for place in range(len(channels))]

    def _follow(self, output: int, rate: float) -> tuple[float, float]:
        """Set the output to wait for the input's start. Returns its true rate, and how late its samples come out."""
        facts, wave = self._facts, self._wave
        channel = add_outputs(wave, facts, [output])
        slowest, fastest = facts.output_rates
        wave.timing.cfg_samp_clk_timing(min(max(rate, slowest), fastest), sample_mode=AcquisitionType.FINITE)
        wave.triggers.start_trigger.cfg_dig_edge_start_trig(self._input.triggers.start_trigger.term)
        rate = float(wave.timing.samp_clk_rate)
        return rate, _filter_delay(channel, "ao", rate) if facts.delta_sigma else 0.0


def _filter_delay(channel: Any, side: str, rate: float) -> float:
    """In seconds. A card that does not tell is taken to have none: it is the same on every input."""
    delay = float(optional(lambda: getattr(channel, f"{side}_filter_delay"), 0.0))
    if delay and getattr(channel, f"{side}_filter_delay_units") == DigitalWidthUnits.SAMPLE_CLOCK_PERIODS:
        return delay / rate
    return delay
