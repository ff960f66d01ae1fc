"""The NI cards that are emulated."""

import math
from dataclasses import dataclass

M_SERIES, X_SERIES, DELTA_SIGMA = 14643, 15858, 14649  # NI's product categories


@dataclass(frozen=True)
class Model:
    name: str
    category: int
    bits: int
    inputs: int  # differential ones
    noise: dict[float, float]  # V rms on each range
    input_rates: tuple[float, float]
    shared_rate: float  # of the one converter behind a multiplexer; 0 if each input has its own
    outputs: int
    output_ranges: tuple[float, ...]
    output_rates: tuple[float, float]
    lines: tuple[str, ...] = ()
    timebase: float = 0.0
    output_steps: tuple[float, ...] = ()  # the only output rates, on a card that does not divide a timebase
    filter_delays: tuple[float, float] = (0.0, 0.0)  # samples, in and out
    iepe: float = 0.0  # A
    corner: float = 0.0  # Hz, of its AC coupling

    @property
    def usb(self) -> bool:
        return self.name.startswith("USB")

    def coerce(self, rate: float, output: bool) -> float:
        """The next rate up that it can give."""
        if self.timebase:
            return self.timebase / math.floor(self.timebase / rate + 1e-6)
        if output:
            return min(step for step in self.output_steps if step >= rate)
        return math.ceil(rate * 512) / 512  # a synthesised clock, in steps of 2 mHz

    def conversion_rate(self, rate: float, channels: int) -> float:
        """NI-DAQmx leaves a multiplexer 10 µs to settle, if there is time."""
        return max(1 / (1 / self.shared_rate + 10e-6), rate * channels)


MODELS = {
    "6361": Model(
        name="PCIe-6361",
        category=X_SERIES,
        bits=16,
        inputs=8,
        noise={0.1: 17e-6, 0.2: 21e-6, 0.5: 27e-6, 1.0: 38e-6, 2.0: 64e-6, 5.0: 157e-6, 10.0: 315e-6},
        input_rates=(100e6 / 2**32, 2e6),
        shared_rate=1e6,
        outputs=2,
        output_ranges=(5.0, 10.0),
        output_rates=(100e6 / 2**32, 100e6 / 35),
        lines=tuple(f"port{port}/line{line}" for port in range(3) for line in range(8)),
        timebase=100e6,
    ),
    "6211": Model(
        name="USB-6211",
        category=M_SERIES,
        bits=16,
        inputs=8,
        noise={0.2: 12e-6, 1.0: 26e-6, 5.0: 118e-6, 10.0: 229e-6},
        input_rates=(20e6 / 2**32, 250e3),
        shared_rate=250e3,
        outputs=2,
        output_ranges=(10.0,),
        output_rates=(20e6 / 2**32, 250e3),
        lines=tuple(f"port1/line{line}" for line in range(4)),  # its port 0 only reads
        timebase=20e6,
    ),
    "4431": Model(
        name="USB-4431",
        category=DELTA_SIGMA,
        bits=24,
        inputs=4,
        noise={10.0: 50e-6},
        input_rates=(1e3, 102.4e3),
        shared_rate=0.0,
        outputs=1,
        output_ranges=(3.5,),
        output_rates=(800.0, 96e3),
        output_steps=tuple(top / 2**n for top in (51.2e3, 80e3, 96e3) for n in range(7)),
        filter_delays=(39.0, 36.0),
        iepe=2.1e-3,
        corner=0.8,
    ),
}
