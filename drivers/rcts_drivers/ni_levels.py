"""What stands still on an NI card: steady voltages, digital lines, and the watchdog that guards those."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from nidaqmx.constants import AcquisitionType, AOIdleOutputBehavior, Level
from nidaqmx.error_codes import DAQmxErrors as Code
from nidaqmx.stream_writers import AnalogMultiChannelWriter, DigitalSingleChannelWriter
from nidaqmx.system.watchdog import DOExpirationState

from .ni_facts import NOT_OFFERED, Facts
from .ni_link import WATCHDOG, NiLink, ignoring

FLUSH = 256  # samples, which take a steady level right through a delta-sigma converter's filter


def add_outputs(task: Any, facts: Facts, channels: list[int]) -> Any:
    physical, most = ",".join(facts.outputs[channel] for channel in channels), facts.output_range
    added = task.ao_channels.add_ao_voltage_chan(physical, "", -most, most)
    if facts.delta_sigma:  # which can also be set to go to zero, or to float, when its task ends
        with ignoring(*NOT_OFFERED, Code.INVALID_ATTRIBUTE_VALUE):
            added.ao_idle_output_behavior = AOIdleOutputBehavior.MAINTAIN_EXISTING_VALUE
    return added


class Levels:
    """Each task is made once and left idle, so that a write is one call and reserves nothing afterwards."""

    def __init__(self, link: NiLink, facts: Facts, timeout: float) -> None:
        self._link, self._facts, self._timeout = link, facts, timeout
        self._writers: dict[str, Any] = {}

    def output_bits(self, name: str) -> float:
        bits = self._outputs(name, [0])[1].ao_resolution
        self.drop(name)
        return float(bits)

    def write_volts(self, name: str, channels: list[int], volts: float) -> None:
        if self._facts.delta_sigma:
            self._play_level(name, channels, volts)
            return
        self._write(
            name,
            lambda: AnalogMultiChannelWriter(self._outputs(name, channels)[0].out_stream),
            lambda writer: writer.write_one_sample(np.full(len(channels), volts, float), self._timeout),
        )

    def write_line(self, name: str, line: int, high: bool) -> None:
        self._write(
            name,
            lambda: self._line(name, line),
            lambda writer: writer.write_one_sample_one_line(bool(high), self._timeout),
        )

    def drop(self, name: str) -> None:
        """After this, a write that is still on its way to that task is refused."""
        self._writers.pop(name, None)
        self._link.clear(name)

    def _write(self, name: str, make: Callable[[], Any], write: Callable[[Any], object]) -> None:
        if (writer := self._writers.get(name)) is None:
            writer = self._writers[name] = make()
            writer.verify_array_shape = False
        try:
            write(writer)
        except BaseException:
            self._writers.pop(name, None)  # the card may have lost the task
            raise

    def _line(self, name: str, line: int) -> Any:
        task = self._link.create(name)
        task.do_channels.add_do_chan(self._facts.lines[line])
        return DigitalSingleChannelWriter(task.out_stream)

    def _outputs(self, name: str, channels: list[int]) -> tuple[Any, Any]:
        task = self._link.create(name)
        return task, add_outputs(task, self._facts, channels)

    def _play_level(self, name: str, channels: list[int], volts: float) -> None:
        """A delta-sigma converter takes no sample without a clock."""
        task, _ = self._outputs(name, channels)
        rate = self._facts.output_rates[1]
        task.timing.cfg_samp_clk_timing(rate, sample_mode=AcquisitionType.FINITE, samps_per_chan=FLUSH)
        writer = AnalogMultiChannelWriter(task.out_stream, auto_start=True)
        writer.verify_array_shape = False
        writer.write_many_sample(np.full((len(channels), FLUSH), volts, float), self._timeout)
        task.wait_until_done(self._timeout)
        self.drop(name)


class Watchdog:
    def __init__(self, link: NiLink, facts: Facts) -> None:
        self._link, self._lines = link, facts.lines
        self._task: Any = None
        self._setting: object = None
        self._armed = False
        self.present = False
        if facts.x_series:
            with ignoring(Code.WATCHDOG_TIMER_NOT_SUPPORTED):
                # Until an expiry is cleared, the card takes no write to any line.
                link.create(WATCHDOG).clear_expiration()
                self.present = True

    def arm(self, safe: Mapping[int, bool], timeout: float) -> None:
        self.stand_down()
        if not (self.present and safe):
            return
        setting, self._setting = self._setting, None
        if setting != (dict(safe), timeout):
            self._task = self._link.create(WATCHDOG)
            self._task.timeout = timeout
            # Other lines may work valves, so they are not named.
            self._task.cfg_watchdog_do_expir_states(
                [DOExpirationState(self._lines[line], Level.HIGH if high else Level.LOW) for line, high in safe.items()]
            )
        try:
            self._task.start()
        finally:
            self._armed = True  # only now, or a cut in mid-call would take it for stood down
        self._setting = dict(safe), timeout

    def feed(self) -> bool:
        with ignoring(Code.CANT_RESET_EXPIRED_WATCHDOG):
            if self._armed:
                self._task.reset_timer()
            return True
        return False

    def stand_down(self) -> bool:
        """Returns whether it may have run out."""
        if not self._armed:
            return False
        expired, cleared = True, False
        with ignoring(Code.INVALID_TASK):
            # Only a task that is running can be asked.
            with ignoring(Code.CANNOT_GET_PROPERTY_WHEN_TASK_NOT_RESERVED_COMMITTED_OR_RUNNING):
                expired = bool(self._task.expired)
            self._task.stop()
            self._task.clear_expiration()  # always, since it may have run out since it was asked
            cleared = True
        if not cleared:
            self._task, self._setting = self._link.create(WATCHDOG), None
            self._task.clear_expiration()
        self._armed = False
        return expired
