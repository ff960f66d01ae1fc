"""Keysight 33522B and 33220A, as far as sines, arbitrary waveforms and bursts go."""

from typing import Any, ClassVar

import numpy as np

from .generator import HIGH_Z, Channel, GeneratorEmulator
from .scpi import ScpiError, block, command, number

_TEXT_POINT = 0.01  # s; the maker's examples allow this long for each point of a table that comes as text


class KeysightGenerator(GeneratorEmulator):
    words: ClassVar = {
        "OUTPut#[:STATe]": ("output", None),
        "OUTPut#:POLarity": ("polarity", ("NORMal", "INVerted")),
        "[SOURce#:]FUNCtion": ("function", ("SINusoid", "SQUare", "RAMP", "PULSe", "NOISe", "DC", "ARB", "USER")),
        "[SOURce#:]VOLTage:UNIT": ("unit", ("VPP", "VRMS")),
        "[SOURce#:]VOLTage:RANGe:AUTO": ("auto_range", None),
        "[SOURce#:]BURSt:STATe": ("burst", None),
        "[SOURce#:]BURSt:MODE": ("burst_mode", ("TRIGgered", "GATed")),
        "TRIGger#:SOURce": ("source", ("IMMediate", "EXTernal", "BUS")),
        "FORMat:BORDer": ("byte_order", ("NORMal", "SWAPped")),
    }

    arbitrary = True  # some 33500Bs lack that option

    def reset(self) -> None:
        self._old = old = self.device.driver == "keysight-33220a"
        model = "33220A" if old else "33522B"
        firmware = "2.02-2.02-22-2" if old else "2.09-1.19-2.00-52-00"
        self.identity = f"Agilent Technologies,{model},SIMULATED,{firmware}"
        self._least_emf, self._most_cycles = (0.02, 50_000) if old else (0.002, 100_000_000)
        self.channels = [
            Channel(emf=0.2, load=50.0, source="IMM", sample_rate=40_000.0) for _ in range(1 if old else 2)
        ]
        self.byte_order, self._longest_period, self._reading_until = "NORM", 500.0 if old else 8000.0, 0.0
        self.cell.open_relay()

    def settings(self, key: str, suffix: int) -> Any:
        return self if key == "byte_order" else super().settings(key, suffix)

    def busy(self) -> bool:
        return super().busy() or self.cell.time < self._reading_until

    def _make_room(self, channel: Channel) -> None:
        needed = min(channel.cycles / channel.repetition, self._longest_period)
        if self.cell.apparatus.laboratory.strict_burst_period and needed > channel.period:
            channel.period = needed
            self.report(-221)

    def _within(self, value: float, least: float, most: float) -> float:
        if not least - 1e-12 <= value <= most + 1e-12:
            self.report(-222)
        return super()._within(value, least, most)

    def _numeric(self, value: float) -> str:
        return f"{min(value, HIGH_Z):+.15E}"

    @command("*TRG")
    def _trigger(self, suffix: int, argument: str) -> None:
        ready = [(n, c) for n, c in enumerate(self.channels, 1) if c.burst and c.source == "BUS"]
        if not ready:
            raise ScpiError(-211)
        for index, channel in ready:
            self._fire(index, channel.cycles)

    @command("TRIGger#")
    def _trigger_one(self, suffix: int, argument: str) -> None:
        if not (channel := self.settings("", suffix)).burst:
            raise ScpiError(-211)
        self._fire(suffix, channel.cycles)

    @command("TRIGger#:DELay")
    def _set_delay(self, suffix: int, argument: str) -> None:
        if self._old:
            raise ScpiError(-113)
        self.settings("", suffix).delay = self._within(number(argument), 0, 1000)

    @command("ABORt")
    def _abort(self, suffix: int, argument: str) -> None:
        if self._old:
            raise ScpiError(-113)
        for index, channel in enumerate(self.channels, 1):
            if self.cell.time < channel.burst_end:
                channel.burst_end = 0.0
                self.cell.cut(index)

    @command("[SOURce#:]BURSt:INTernal:PERiod")
    def _set_period(self, suffix: int, argument: str) -> None:
        most = self._longest_period
        self.settings("", suffix).period = self._within(number(argument, MAXimum=most), 1e-6, most)

    @command("[SOURce#:]APPLy:SINusoid")
    def _apply(self, suffix: int, argument: str) -> None:
        channel = self.settings("", suffix)
        setters = (self._set_frequency, self._set_amplitude, self._set_offset)
        for setter, value in zip(setters, filter(None, argument.split(",")), strict=False):
            setter(suffix, value.strip())
        channel.function, channel.burst, channel.source, channel.output = "SIN", False, "IMM", True

    @command("[SOURce#:]DATA:VOLatile:CLEar")
    def _clear_waveforms(self, suffix: int, argument: str) -> None:
        if self._old:
            raise ScpiError(-113)
        self.settings("", suffix).waveforms.clear()

    @command("[SOURce#:]DATA:ARBitrary")
    def _load_floats(self, suffix: int, argument: str) -> None:
        self._load_waveform(suffix, argument, 1, old=False)

    @command("[SOURce#:]DATA:ARBitrary:DAC")
    def _load_codes(self, suffix: int, argument: str) -> None:
        self._load_waveform(suffix, argument, 32767, old=False)

    @command("DATA")
    def _load_old_floats(self, suffix: int, argument: str) -> None:
        self._load_waveform(suffix, argument, 1, old=True)

    @command("DATA:DAC")
    def _load_old_codes(self, suffix: int, argument: str) -> None:
        self._load_waveform(suffix, argument, 8191, old=True)

    def _load_waveform(self, suffix: int, argument: str, full_scale: int, *, old: bool) -> None:
        channel = self.settings("", suffix)
        name, *codes = (part.strip() for part in argument.split(","))
        name = name.upper()
        if len(codes) == 1 and codes[0].startswith("#"):
            kind = np.dtype((">" if self.byte_order == "NORM" else "<") + ("f4" if full_scale == 1 else "i2"))
            if len(data := block(codes[0])) % kind.itemsize:
                raise ScpiError(-161)
            values = (np.frombuffer(data, kind).astype(float) / full_scale).tolist()
        else:
            values = [number(code) / full_scale for code in codes]
            self._reading_until = self.cell.time + _TEXT_POINT * len(values)
        if old != self._old or not self.arbitrary:
            raise ScpiError(-113)
        if not (1 if old else 8) <= len(values) <= 65_536 or max(map(abs, values)) > 1:
            raise ScpiError(-222)
        if name in channel.waveforms and not old:
            raise ScpiError(-221)
        channel.waveforms[name] = values

    @command("[SOURce#:]FUNCtion:ARBitrary", "FUNCtion:USER")
    def _select_waveform(self, suffix: int, argument: str) -> None:
        channel = self.settings("", suffix)
        if argument.upper() not in channel.waveforms:
            raise ScpiError(-224)
        channel.waveform = argument.upper()
