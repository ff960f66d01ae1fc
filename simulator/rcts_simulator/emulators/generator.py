"""What the emulated function generators share: a 50 ohm source, sines, tables and counted bursts."""

import math
from dataclasses import dataclass, field

from .scpi import ScpiEmulator, ScpiError, command, number

HIGH_Z = 9.9e37
_GAINS = 2  # tells this instrument's gain errors from the others'


@dataclass
class Channel:
    emf: float  # Vpp behind the 50 ohm source: what an amplifier's input sees
    load: float
    source: str
    sample_rate: float
    output: bool = False
    polarity: str = "NORM"
    function: str = "SIN"
    frequency: float = 1000.0
    offset: float = 0.0
    unit: str = "VPP"
    auto_range: bool = True
    burst: bool = False
    burst_mode: str = "TRIG"
    cycles: float = 1
    phase: float = 0.0
    idle: str = "FPT"
    period: float = 0.01  # s, between bursts that repeat by themselves
    delay: float = 0.0  # s, after a trigger
    burst_end: float = 0.0
    connected: bool = False  # the output, as the cell last saw it
    free_running: tuple[float, float, list[float] | None] | None = None
    waveforms: dict[str, list[float]] = field(default_factory=dict)
    waveform: str = ""

    @property
    def shape(self) -> list[float] | None:
        return self.waveforms.get(self.waveform) if self.function in ("ARB", "USER") else None

    @property
    def repetition(self) -> float:
        return self.sample_rate / len(self.shape) if self.function == "ARB" and self.shape else self.frequency

    @property
    def amplitude(self) -> float:
        return self.emf / (2 if self.polarity == "NORM" else -2)

    @property
    def resting_point(self) -> float:
        """Of the table: where the output stays between bursts."""
        if (shape := self.shape) is None:
            return 0.0
        top, bottom = max(shape), min(shape)
        return {"FPT": shape[0], "TOP": top, "CENTER": (top + bottom) / 2, "BOTTOM": bottom}[self.idle]

    @property
    def divider(self) -> float:
        """The displayed share of the emf: the instrument trusts the load that it was told."""
        return self.load / (self.load + 50)


class GeneratorEmulator(ScpiEmulator):
    channels: list[Channel]
    _least_emf: float
    _most_cycles: int
    _waiting = False

    def settings(self, key: str, suffix: int) -> Channel:
        if not 1 <= suffix <= len(self.channels):
            raise ScpiError(-114)
        return self.channels[suffix - 1]

    def busy(self) -> bool:
        self._waiting &= any(self.cell.time < channel.burst_end for channel in self.channels)
        return self._waiting

    def _execute(self, header: str, argument: str) -> None:
        super()._execute(header, argument)
        for index, channel in enumerate(self.channels, 1):
            # With the trigger left as it wakes up, bursts repeat by themselves: as good as a continuous wave.
            free = channel.output and (not channel.burst or channel.source in ("IMM", "INT"))
            wave = (channel.repetition, channel.amplitude, channel.shape) if free else None
            if not channel.burst:
                channel.burst_end = 0.0
            if not channel.output:
                self.cell.open_relay(index)
            elif not channel.connected:
                self.cell.close_relay(index, self.resting_volts(index), channel.repetition)
            if wave != channel.free_running:
                self.cell.cut(index)
                if wave:
                    self._excite(index, math.inf)
            elif channel.output and not channel.connected and self.cell.time < channel.burst_end:
                # A burst runs its course behind an open relay, and what is left of it gets out.
                self._excite(index, (channel.burst_end - self.cell.time) * channel.repetition)
            channel.free_running, channel.connected = wave, channel.output

    def resting_volts(self, index: int) -> float:
        channel = self.channels[index - 1]
        volts = channel.offset + self.cell.apparatus.laboratory.generator_offset
        return volts + self._volts_a_unit(index) * channel.resting_point if channel.shape else volts

    def _volts_a_unit(self, index: int) -> float:
        """Of the sine or the table. Either way, a table's zero comes out at the offset."""
        channel, sizes = self.channels[index - 1], self.cell.apparatus.laboratory
        volts = channel.amplitude * sizes.gain(sizes.generator_gain, _GAINS, index)
        if sizes.amplitude_of_data and (shape := channel.shape) and (span := max(shape) - min(shape)):
            return volts * 2 / span
        return volts

    def _fire(self, index: int, cycles: float) -> None:
        channel = self.channels[index - 1]
        if self.cell.time >= channel.burst_end:
            channel.burst_end = self.cell.time + cycles / channel.repetition
            if channel.output:
                self._excite(index, cycles)

    def _excite(self, index: int, cycles: float) -> None:
        """The cell has the resting level already, so it is given the wave about that."""
        channel = self.channels[index - 1]
        rest = channel.resting_point
        shape = None if channel.shape is None else [value - rest for value in channel.shape]
        self.cell.excite(index, channel.repetition, self._volts_a_unit(index), cycles, shape)

    def _make_room(self, channel: Channel) -> None:
        """The burst has a new count, which its period may be too short for."""

    def _within(self, value: float, least: float, most: float) -> float:
        """Out of range is clipped and applied."""
        return min(max(value, least), most)

    def _resolve(self, volts: float) -> float:
        return float(f"{volts:.4g}")

    def _numeric(self, value: float) -> str:
        raise NotImplementedError

    def _per_emf(self, channel: Channel) -> float:
        return channel.divider / (math.sqrt(8) if channel.unit == "VRMS" else 1)

    @command("*WAI")
    def _wait(self, suffix: int, argument: str) -> None:
        self._waiting = True

    @command("*OPC?")
    def _complete(self, suffix: int, argument: str) -> str:
        self._waiting = True
        return "1"

    @command("[SOURce#:]FUNCtion:ARBitrary:SRATe")
    def _set_sample_rate(self, suffix: int, argument: str) -> None:
        self.settings("", suffix).sample_rate = self._within(number(argument), 1e-6, 2.5e8)

    @command("[SOURce#:]FUNCtion:ARBitrary:SRATe?")
    def _sample_rate(self, suffix: int, argument: str) -> str:
        return self._numeric(self.settings("", suffix).sample_rate)

    @command("[SOURce#:]FREQuency[:FIXed]")
    def _set_frequency(self, suffix: int, argument: str) -> None:
        self.settings("", suffix).frequency = round(self._within(number(argument), 1e-6, 2e7), 6)

    @command("[SOURce#:]FREQuency[:FIXed]?")
    def _frequency(self, suffix: int, argument: str) -> str:
        return self._numeric(self.settings("", suffix).frequency)

    @command("[SOURce#:]VOLTage[:LEVel][:IMMediate][:AMPLitude]")
    def _set_amplitude(self, suffix: int, argument: str) -> None:
        channel = self.settings("", suffix)
        emf = self._resolve(number(argument)) / self._per_emf(channel)
        channel.emf = self._within(emf, self._least_emf, 20)

    @command("[SOURce#:]VOLTage[:LEVel][:IMMediate][:AMPLitude]?")
    def _amplitude(self, suffix: int, argument: str) -> str:
        channel = self.settings("", suffix)
        return self._numeric(channel.emf * self._per_emf(channel))

    @command("[SOURce#:]VOLTage[:LEVel][:IMMediate]:OFFSet")
    def _set_offset(self, suffix: int, argument: str) -> None:
        channel = self.settings("", suffix)
        room = 10 - channel.emf / 2
        channel.offset = self._within(self._resolve(number(argument)) / channel.divider, -room, room)

    @command("[SOURce#:]VOLTage[:LEVel][:IMMediate]:OFFSet?")
    def _offset(self, suffix: int, argument: str) -> str:
        channel = self.settings("", suffix)
        return self._numeric(channel.offset * channel.divider)

    @command("OUTPut#:LOAD")
    def _set_load(self, suffix: int, argument: str) -> None:
        load = number(argument, INFinity=HIGH_Z)
        self.settings("", suffix).load = load if load == HIGH_Z else self._within(load, 1, 1e4)

    @command("OUTPut#:LOAD?")
    def _load(self, suffix: int, argument: str) -> str:
        return self._numeric(self.settings("", suffix).load)

    @command("[SOURce#:]BURSt:NCYCles")
    def _set_cycles(self, suffix: int, argument: str) -> None:
        channel, cycles = self.settings("", suffix), number(argument, INFinity=math.inf)
        channel.cycles = cycles if math.isinf(cycles) else round(self._within(cycles, 1, self._most_cycles))
        self._make_room(channel)

    @command("[SOURce#:]BURSt:NCYCles?")
    def _cycles(self, suffix: int, argument: str) -> str:
        return self._numeric(self.settings("", suffix).cycles)

    @command("[SOURce#:]BURSt:PHASe")
    def _set_phase(self, suffix: int, argument: str) -> None:
        self.settings("", suffix).phase = self._within(number(argument), -360, 360)

    @command("[SOURce#:]BURSt:PHASe?")
    def _phase(self, suffix: int, argument: str) -> str:
        return self._numeric(self.settings("", suffix).phase)
