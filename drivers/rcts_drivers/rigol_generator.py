"""Rigol DG1000Z function generators (DG1022Z, DG1032Z and DG1062Z)."""

import math
import struct
from dataclasses import replace

from .errors import InstrumentError
from .levels import Levels, levels_for
from .refusals import check_burst, check_channel
from .roles import Burst, Connection, Generator
from .scpi_link import ScpiLink

_IDENTITY = r"Rigol Technologies,DG10\d\dZ,.*"
_MOST_CYCLES = 1_000_000
_TOP_CODE = 16383
_LEAST_BLOCK = 8  # points
_LARGEST_BLOCK = 8192  # points; the guide allows twice as many, but a driver in use keeps to this


class RigolGenerator(Generator):
    channels = 2
    min_amplitude = 0.001
    max_amplitude = 10.0
    max_points = 16_384

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._link = ScpiLink(connection, chains=False)
        self._channel: int | None = None  # that a trigger is for
        self._idle = False  # that channel is known to have no burst running

    def open(self) -> str:
        self._idle = False
        return self._link.open(_IDENTITY, "a Rigol DG1000Z")[0]

    def close(self) -> None:
        self._link.close()

    def make_safe(self) -> None:
        self._link.send(":OUTP1 OFF", ":OUTP2 OFF")
        if self._is_on(":OUTP1?") or self._is_on(":OUTP2?"):
            raise InstrumentError(f"{self.connection.address} did not switch its output off; switch it off by hand now")

    def prepare(self, burst: Burst) -> Burst:
        check_burst(self, burst, _MOST_CYCLES)
        levels = levels_for(self, burst)
        source, output = f":SOUR{burst.channel}", f":OUTP{burst.channel}"
        self._channel, self._idle = None, False
        self.make_safe()
        # Everything is set every time, so that the front panel or a power cut cannot leave a surprise.
        self._link.send(f"{output}:IMP INF", f"{output}:POL NORM", f"{source}:VOLT:UNIT VPP")
        # Leaving burst mode ends a burst that is running on behind its open relay.
        self._link.send(f"{source}:VOLT:RANG:AUTO ON", f"{source}:BURS OFF")
        rate, points = self._set_wave(source, burst.frequency, levels)
        self._link.send(
            f"{source}:BURS:MODE TRIG",
            f"{source}:BURS:TRIG:SOUR MAN",  # before the count, which the internal trigger's period would limit
            f"{source}:BURS:NCYC {burst.cycles}",
            f"{source}:BURS:PHAS 0",
            f"{source}:BURS:TDEL 0",
            f"{source}:BURS:IDLE FPT",  # the first point; the centre of a lopsided shape is a load
            f"{source}:BURS ON",  # last, or the internal trigger would start one
        )
        if levels.offset:
            self._link.send(f"{source}:VOLT:OFFS {levels.offset:.4f}")
        # It clips without a word, so reading back is the only check.
        pace, peak_to_peak, offset, cycles, load = self._link.numbers(
            f"{rate}?", f"{source}:VOLT?", f"{source}:VOLT:OFFS?", f"{source}:BURS:NCYC?", f"{output}:IMP?"
        )
        if not (
            math.isclose(pace / points, burst.frequency, rel_tol=2e-6, abs_tol=2e-6)  # replies have 7 digits
            and math.isclose(peak_to_peak, levels.peak_to_peak, rel_tol=1e-3, abs_tol=1e-4)
            and levels.has_offset(offset)
            and cycles == burst.cycles
            and load > 1e37
            and self._waits_for_trigger(burst.channel)
            and (levels.table is None or self._link.query(f"{source}:BURS:IDLE?") == "FPT")
        ):
            raise InstrumentError(f"{self.connection.address} did not keep the settings of {burst}")
        self._channel, self._idle = burst.channel, True
        return replace(burst, frequency=pace / points, amplitude=peak_to_peak / levels.span)

    def enable(self, channel: int) -> None:
        check_channel(channel, self.channels, self.connection.address)
        # After a power cut, this relay would let out an endless sine of 5 Vpp.
        self._require_burst(channel)
        if not (self._idle and self._channel == channel):
            self.make_safe()
            self._link.send(f":SOUR{channel}:BURS OFF", f":SOUR{channel}:BURS ON")
            self._require_burst(channel)
            self._channel, self._idle = channel, True
        self._link.send(f":OUTP{channel} ON")

    def trigger(self) -> None:
        if self._channel is None:
            raise InstrumentError(f"{self.connection.address} has no burst set up")
        self._idle = False
        self._link.send(f":SOUR{self._channel}:BURS:TRIG")

    def _set_wave(self, source: str, frequency: float, levels: Levels) -> tuple[str, int]:
        """Returns the setting that paces it, and how many of that make a period."""
        volts = f"{levels.peak_to_peak:.6g}"
        if levels.table is None:
            self._link.send(f"{source}:APPL:SIN {frequency:.7g},{volts},0,0")
            return f"{source}:FREQ", 1
        codes = [round((value + 1) / 2 * _TOP_CODE) for value in levels.table]
        # Paced by sample rate, since the other mode resamples the table.
        self._link.send(f"{source}:FUNC:ARB:MODE SRATE")
        # This closes any upload that broke off, whose blocks would otherwise begin the table.
        self._send_codes(source, "END", codes[:_LEAST_BLOCK])
        # In equal blocks, so that the last is never too short.
        size = math.ceil(len(codes) / math.ceil(len(codes) / _LARGEST_BLOCK))
        for at in range(0, len(codes), size):
            self._send_codes(source, "CON" if at + size < len(codes) else "END", codes[at : at + size])
        self._link.send(f"{source}:APPL:ARB {frequency * len(codes):.7g},{volts},0")
        return f"{source}:FUNC:ARB:SRAT", len(codes)

    def _send_codes(self, source: str, flag: str, codes: list[int]) -> None:
        self._link.send_block(f"{source}:DATA:DAC16 VOLATILE,{flag},", struct.pack(f"<{len(codes)}H", *codes))

    def _require_burst(self, channel: int) -> None:
        if not self._waits_for_trigger(channel):
            raise InstrumentError(f"{self.connection.address} has no burst set up on channel {channel}")

    def _waits_for_trigger(self, channel: int) -> bool:
        node = f":SOUR{channel}:BURS"
        return (
            self._is_on(f"{node}?")
            and self._link.query(f"{node}:MODE?") == "TRIG"
            and self._link.query(f"{node}:TRIG:SOUR?") == "MAN"
        )

    def _is_on(self, query: str) -> bool:
        reply = self._link.query(query)
        if reply not in ("ON", "OFF"):
            raise self._link.damaged(query, reply)
        return reply == "ON"
