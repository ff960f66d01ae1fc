"""What an NI card says about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from nidaqmx.constants import Coupling, ProductCategory, TerminalConfiguration
from nidaqmx.error_codes import DAQmxErrors as Code

from .errors import InstrumentError
from .ni_link import ignoring

NOT_OFFERED = (Code.ATTR_NOT_SUPPORTED, Code.ATTRIBUTE_NOT_SUPPORTED_IN_TASK_CONTEXT)
_T = TypeVar("_T")
_TWO_WIRES = (TerminalConfiguration.DIFF, TerminalConfiguration.PSEUDO_DIFF)


@dataclass(frozen=True)
class Facts:
    identity: str
    inputs: dict[int, Any]  # the terminal configuration of each that takes two wires
    input_ranges: list[float]  # V, rising
    slowest_input: float
    fastest_alone: float
    fastest_together: float  # shared among the channels, unless they are simultaneous
    simultaneous: bool
    delta_sigma: bool
    ac_coupling: bool
    iepe_currents: list[float]  # A, rising
    outputs: list[str]
    output_range: float
    output_rates: tuple[float, float]
    lines: list[str]
    x_series: bool


def optional(ask: Callable[[], _T], otherwise: _T) -> _T:
    """A property that not every card has."""
    with ignoring(*NOT_OFFERED):
        return ask()
    return otherwise


def read_identity(device: Any) -> str:
    return f"National Instruments,{device.product_type},{device.serial_num:08X}"


def read_facts(device: Any, address: str) -> Facts:
    model, category = device.product_type, device.product_category
    inputs = {}
    for channel in device.ai_physical_chans:
        offered = channel.ai_term_cfgs
        if wirings := [wiring for wiring in _TWO_WIRES if wiring in offered]:
            inputs[int(channel.name.rpartition("/ai")[2])] = wirings[0]
    outputs = device.ao_physical_chans.channel_names
    fastest_output = optional(lambda: device.ao_max_rate, 0.0) if outputs else 0.0
    if not inputs or not fastest_output:
        raise InstrumentError(f"{address} is a {model}, which lacks differential inputs or a clocked output")
    currents: list[float] = optional(lambda: device.ai_current_int_excit_discrete_vals, [])
    return Facts(
        identity=read_identity(device),
        inputs=inputs,
        input_ranges=sorted(device.ai_voltage_rngs[1::2]),  # they come as pairs of low and high
        slowest_input=device.ai_min_rate,
        fastest_alone=device.ai_max_single_chan_rate,
        fastest_together=device.ai_max_multi_chan_rate,
        simultaneous=device.ai_simultaneous_sampling_supported,
        delta_sigma=category == ProductCategory.DSA,
        ac_coupling=Coupling.AC in device.ai_couplings,
        iepe_currents=sorted(current for current in currents if current > 0),
        outputs=outputs,
        output_range=max(device.ao_voltage_rngs),
        output_rates=(device.ao_min_rate, fastest_output),
        lines=optional(lambda: device.do_lines.channel_names, []),
        x_series=category == ProductCategory.X_SERIES_DAQ,
    )
