"""Rigol DG1062Z, as far as sines, arbitrary waveforms and bursts go. It clips a bad value without a word."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, cast

import numpy as np

from .generator import HIGH_Z, Channel, GeneratorEmulator
from .scpi import ScpiEmulator, ScpiError, block, choice, command, number

_TOP_CODE = 16383
_GAIN_ERROR, _AMPLITUDE_ERROR = 0.996, 2e-4  # and Vpp; the data sheet allows 1 % and 1 mV


@dataclass
class _Channel(Channel):
    start_phase: float = 0.0
    table_mode: str = "FREQ"
    arriving: list[float] = field(default_factory=list)

    @property
    def repetition(self) -> float:
        return self.sample_rate / len(self.shape) if self.shape and self.table_mode == "SRAT" else self.frequency

    @property
    def amplitude(self) -> float:
        return super().amplitude * (_GAIN_ERROR + _AMPLITUDE_ERROR / self.emf)


class RigolGenerator(GeneratorEmulator):
    identity = "Rigol Technologies,DG1062Z,SIMULATED,03.01.12  "
    on_off = ("OFF", "ON")
    error_format = '{:d},"{}"'
    messages: ClassVar = ScpiEmulator.messages | {-113: "Undefined header; keyword cannot be found"}
    words: ClassVar = {
        "OUTPut#[:STATe]": ("output", None),
        "OUTPut#:POLarity": ("polarity", ("NORMal", "INVerted")),
        "[SOURce#:]FUNCtion[:SHAPe]": ("function", ("SINusoid", "SQUare", "RAMP", "PULSe", "NOISe", "DC", "USER")),
        "[SOURce#:]FUNCtion:ARBitrary:MODE": ("table_mode", ("FREQ", "SRATe")),
        "[SOURce#:]VOLTage:UNIT": ("unit", ("VPP", "VRMS")),
        "[SOURce#:]VOLTage:RANGe:AUTO": ("auto_range", None),
        "[SOURce#:]BURSt[:STATe]": ("burst", None),
        "[SOURce#:]BURSt:MODE": ("burst_mode", ("TRIGgered", "INFinity", "GATed")),
        "[SOURce#:]BURSt:IDLE": ("idle", ("FPT", "TOP", "CENTER", "BOTTOM")),
        "[SOURce#:]BURSt:TRIGger:SOURce": ("source", ("INTernal", "EXTernal", "MANual")),
    }
    _least_emf, _most_cycles = 0.002, 1_000_000
    largest_block = 32_768  # bytes, by the guide

    def reset(self) -> None:
        self.channels = [_Channel(emf=5.0, load=HIGH_Z, source="INT", sample_rate=2e7) for _ in range(2)]
        self._errors.clear()
        self.cell.open_relay()

    def settings(self, key: str, suffix: int) -> _Channel:
        return cast(_Channel, super().settings(key, suffix))

    def _execute(self, header: str, argument: str) -> None:
        plain = [index for index, channel in enumerate(self.channels, 1) if not channel.burst]
        super()._execute(header, argument)
        for index in plain:
            # The internal trigger fires as soon as it has a burst to fire.
            if (channel := self.channels[index - 1]).burst and channel.source == "INT" and not channel.output:
                self._fire(index, channel.cycles)

    def _resolve(self, volts: float) -> float:
        return round(super()._resolve(volts), 4)

    def _numeric(self, value: float) -> str:
        return f"{min(value, HIGH_Z):.6E}"

    @command("[SOURce#:]BURSt:TRIGger[:IMMediate]")
    def _trigger(self, suffix: int, argument: str) -> None:
        channel = self.settings("", suffix)
        if channel.output and channel.burst and channel.source == "MAN":
            self._fire(suffix, math.inf if channel.burst_mode == "INF" else channel.cycles)

    @command("*TRG")
    def _trigger_both(self, suffix: int, argument: str) -> None:
        self._trigger(1, "")
        self._trigger(2, "")

    @command("OUTPut#:IMPedance")
    def _set_impedance(self, suffix: int, argument: str) -> None:
        self._set_load(suffix, argument)

    @command("OUTPut#:IMPedance?")
    def _impedance(self, suffix: int, argument: str) -> str:
        return self._load(suffix, argument)

    @command("[SOURce#:]BURSt:TDELay")
    def _set_delay(self, suffix: int, argument: str) -> None:
        self.settings("", suffix).delay = self._within(number(argument), 0, 100)

    @command("[SOURce#:]BURSt:TDELay?")
    def _delay(self, suffix: int, argument: str) -> str:
        return self._numeric(self.settings("", suffix).delay)

    @command("[SOURce#:]APPLy:SINusoid")
    def _apply_sine(self, suffix: int, argument: str) -> None:
        """Unlike Keysight's, it leaves the output relay alone."""
        frequency, volts, offset, phase = _with_defaults(argument, "1000", "5", "0", "0")
        channel = self.settings("", suffix)
        self._set_frequency(suffix, frequency)
        self._set_amplitude(suffix, volts)
        self._set_offset(suffix, offset)
        channel.function, channel.start_phase = "SIN", self._within(number(phase), 0, 360)

    @command("[SOURce#:]APPLy:ARBitrary")
    def _apply_table(self, suffix: int, argument: str) -> None:
        rate, volts, offset = _with_defaults(argument, "2e7", "5", "0")
        channel = self.settings("", suffix)
        self._set_sample_rate(suffix, rate)
        self._set_amplitude(suffix, volts)
        self._set_offset(suffix, offset)
        channel.function, channel.table_mode = "USER", "SRAT"

    @command("[SOURce#:]APPLy?")
    def _applied(self, suffix: int, argument: str) -> str:
        channel = self.settings("", suffix)
        levels = f"{self._amplitude(suffix, '')},{self._offset(suffix, '')}"
        return f'"{channel.function},{channel.repetition:.6E},{levels},{channel.start_phase:.6E}"'

    @command("[SOURce#:][TRACe:]DATA:DAC16")
    def _load_block(self, suffix: int, argument: str) -> None:
        name, flag, text = _with_defaults(argument, "", "", "")
        choice(name, "VOLATILE")
        last, data, channel = choice(flag, "CON", "END") == "END", block(text), self.settings("", suffix)
        if len(data) % 2 or not 16 <= len(data) <= self.largest_block or np.frombuffer(data, "<u2").max() > _TOP_CODE:
            raise ScpiError(-220)
        channel.arriving += (np.frombuffer(data, "<u2") / _TOP_CODE * 2 - 1).tolist()
        if last:
            channel.waveforms["VOLATILE"], channel.arriving = channel.arriving, []
            channel.function, channel.waveform = "USER", "VOLATILE"


def _with_defaults(argument: str, *defaults: str) -> list[str]:
    given = [part.strip() for part in argument.split(",")] + [""] * len(defaults)
    return [d if text.upper() in ("", "DEF", "DEFAULT") else text for text, d in zip(given, defaults, strict=False)]
