"""Keysight (Agilent) 33500B and 33220A function generators."""

import math
import struct
from dataclasses import replace

from .errors import InstrumentError, LinkError
from .levels import levels_for
from .refusals import check_burst, check_channel
from .roles import Burst, Connection, Generator
from .scpi_link import ScpiLink

_IDENTITY = r"(?:Agilent|Keysight) Technologies,(33220A|335\d\d[AB]),.*"
_TWO_CHANNELS = {"33510B", "33512B", "33520B", "33522A", "33522B"}
_MAY_LACK_SHAPES = {"33509B", "33510B", "33519B", "33520B"}  # on which arbitrary waveforms may be an option
_MOST_CYCLES = 50_000
_TOP_CODE = 8191  # of the 33220A


class KeysightGenerator(Generator):
    max_amplitude = 10.0
    max_points = 65_536

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._link = ScpiLink(connection)
        self.channels = 1
        self.min_amplitude = 0.01
        self._old = True
        self._tried = ""  # the identity of the one that has been tried with a shape
        self._channel: int | None = None  # that a trigger is for
        self._idle = False  # that channel is known to have no burst running

    def open(self) -> str:
        identity = self._link.open(_IDENTITY, "a Keysight 33500B or 33220A")
        model, self._idle = identity[1].upper(), False
        self.channels = 2 if model in _TWO_CHANNELS else 1
        self._old = model == "33220A"
        self.min_amplitude = 0.01 if self._old else 0.001
        if model in _MAY_LACK_SHAPES and identity[0] != self._tried:
            self.max_points = KeysightGenerator.max_points if self._takes_shapes() else 0
            self._tried = identity[0]
        return identity[0]

    def _takes_shapes(self) -> bool:
        """Stores a table of zeros, which is not played."""
        source = self._nodes(1)[0]
        try:
            self._link.send(f"{source}:DATA:VOL:CLE")
            self._link.send_block(f"{source}:DATA:ARB RCTS,", bytes(4 * 8))
        except LinkError:
            raise
        except InstrumentError:
            return False
        return True

    def close(self) -> None:
        self._link.close()

    def make_safe(self) -> None:
        outputs = [self._nodes(channel)[1] for channel in range(1, self.channels + 1)]
        self._link.send(*(f"{output} OFF" for output in outputs))
        if any(self._link.numbers(*(f"{output}?" for output in outputs))):
            raise InstrumentError(f"{self.connection.address} did not switch its output off; switch it off by hand now")

    def prepare(self, burst: Burst) -> Burst:
        check_burst(self, burst, _MOST_CYCLES)
        levels = levels_for(self, burst)
        source, output, trigger = self._nodes(burst.channel)
        self._channel, self._idle = None, False
        self.make_safe()
        # Everything is set every time, so that the front panel or a power cut cannot leave a surprise.
        self._link.send(
            f"{output}:LOAD INF",  # first, since it rescales the stored amplitude
            f"{output}:POL NORM",
            f"{trigger}:SOUR BUS",  # before burst mode, which would otherwise repeat by itself
            *([] if self._old else [f"{trigger}:DEL 0"]),
            *self._ending(source),
            f"{source}:BURS:INT:PER MAX",  # unused, but a count that does not fit in it may be reported as a conflict
        )
        rate, points = self._set_wave(source, burst.frequency, levels.table)
        self._link.send(
            f"{source}:VOLT:UNIT VPP",
            f"{source}:VOLT:RANG:AUTO ON",
            f"{source}:VOLT:OFFS 0",
            f"{source}:VOLT {levels.peak_to_peak:.6g}",
            f"{source}:BURS:MODE TRIG",
            f"{source}:BURS:NCYC {burst.cycles}",
            f"{source}:BURS:PHAS 0",
            f"{source}:BURS:STAT ON",
        )
        if levels.offset:
            self._link.send(f"{source}:VOLT:OFFS {levels.offset:.6f}")
        frequency, peak_to_peak, cycles, counted, load = self._link.numbers(
            f"{rate}?", f"{source}:VOLT?", f"{source}:BURS:NCYC?", f"{source}:BURS:STAT?", f"{output}:LOAD?"
        )
        if not (
            math.isclose(frequency / points, burst.frequency, abs_tol=2e-6)
            and math.isclose(peak_to_peak, levels.peak_to_peak, rel_tol=1e-3)
            and (cycles, counted) == (burst.cycles, 1)
            and load > 1e37
            and self._link.query(f"{trigger}:SOUR?") == "BUS"
            and (levels.table is None or levels.has_offset(self._link.numbers(f"{source}:VOLT:OFFS?")[0]))
        ):
            raise InstrumentError(f"{self.connection.address} did not keep the settings of {burst}")
        self._channel, self._idle = burst.channel, True
        return replace(burst, frequency=frequency / points, amplitude=peak_to_peak / levels.span)

    def _set_wave(self, source: str, frequency: float, table: tuple[float, ...] | None) -> tuple[str, int]:
        """Returns the setting that paces it, and how many of that make a period."""
        if table is None:
            self._link.send(f"{source}:FUNC SIN", f"{source}:FREQ {frequency:.6f}")
            return f"{source}:FREQ", 1
        # In binary, since a long table takes minutes as text.
        if self._old:
            codes = [round(value * _TOP_CODE) for value in table]
            self._link.send(":FORM:BORD NORM")
            self._link.send_block(":DATA:DAC VOLATILE,", struct.pack(f">{len(codes)}h", *codes))
            self._link.send(":FUNC:USER VOLATILE", ":FUNC USER", f":FREQ {frequency:.6f}")
            return ":FREQ", 1
        self._link.send(":FORM:BORD NORM", f"{source}:DATA:VOL:CLE")
        self._link.send_block(f"{source}:DATA:ARB RCTS,", struct.pack(f">{len(table)}f", *table))
        rate = f"{source}:FUNC:ARB:SRAT"
        self._link.send(f"{source}:FUNC:ARB RCTS", f"{source}:FUNC ARB", f"{rate} {frequency * len(table):.6f}")
        return rate, len(table)

    def enable(self, channel: int) -> None:
        source, output, _ = self._nodes(channel)
        # After a power cut, this relay would let out an endless sine.
        self._require_burst(channel)
        if not (self._idle and self._channel == channel):
            self.make_safe()
            self._link.send(*self._ending(source), f"{source}:BURS:STAT ON")
            self._require_burst(channel)
            self._channel, self._idle = channel, True
        self._link.send(f"{output} ON")

    def trigger(self) -> None:
        if self._channel is None:
            raise InstrumentError(f"{self.connection.address} has no burst set up")
        self._idle = False
        # *TRG would fire both channels. No *OPC? follows: it would hold a stop behind the whole burst.
        self._link.send("*TRG" if self.channels == 1 else f":TRIG{self._channel}")

    def _ending(self, source: str) -> list[str]:
        """Commands that end a burst which is running on behind its open relay. The 33220A has no ABORt."""
        return [*([] if self._old else [":ABOR"]), f"{source}:BURS:STAT OFF"]

    def _require_burst(self, channel: int) -> None:
        source, _, trigger = self._nodes(channel)
        if self._link.query(f"{source}:BURS:STAT?;{trigger}:SOUR?") != "1;BUS":
            raise InstrumentError(f"{self.connection.address} has no burst set up on channel {channel}")

    def _nodes(self, channel: int) -> tuple[str, str, str]:
        check_channel(channel, self.channels, self.connection.address)
        if self.channels == 1:
            return "", ":OUTP", ":TRIG"
        return f":SOUR{channel}", f":OUTP{channel}", f":TRIG{channel}"
