"""The calls of NI's gRPC service, each turned into what it does to a card."""

import itertools
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .ni_card import NiCard
from .ni_models import DELTA_SIGMA, X_SERIES
from .ni_tasks import Channel, Code, Refusal, Task

Fields = dict[str, Any]

_NEW, _EXISTING = 1, 2  # how a session may be had
_AC, _DC, _INTERNAL, _CONTINUOUS, _HIGH, _LOW, _SECONDS, _PERIODS = (
    10045, 10050, 10200, 10123, 10192, 10214, 10364, 10286,
)  # fmt: skip
_NO_CHANGE, _MAINTAIN = 10160, 12528
_RATES = (0x298C, 0x298D, 0x298E, 0x2997, 0x2998)
_DEFAULT, _DIFFERENTIAL, _PSEUDODIFFERENTIAL = -1, 10106, 12529
_VERSION = {0x1272: 24, 0x1923: 5, 0x2F22: 0}
_TRIGGER = "ai/StartTrigger"


def _names(text: str) -> list[str]:
    """A list such as `Dev1/ai0:1, Dev1/ai4`, spelt out."""
    names = []
    for part in text.split(","):
        if match := re.fullmatch(r"(.*?)(\d+):(\d+)", part.strip()):
            first, last = int(match[2]), int(match[3])
            step = 1 if last >= first else -1
            names += [f"{match[1]}{number}" for number in range(first, last + step, step)]
        else:
            names.append(part.strip())
    return names


def _pick(values: Mapping[int, Any], request: Any, missing: Code = Code.PROPERTY_NOT_FOR_THIS_TASK) -> Fields:
    if (value := values.get(request.attribute_raw)) is None:
        raise Refusal(missing, hex(request.attribute_raw))
    return {"value": value() if callable(value) else value}


class Calls:
    """`served` maps each call's name to a function from its request to the fields of its response."""

    def __init__(self, card: NiCard) -> None:
        self._card, self._model = card, card.model
        self._numbers = itertools.count(1)
        self._delta_sigma = card.model.category == DELTA_SIGMA
        self._channels = {
            "ai": [f"ai{n}" for n in range(card.model.inputs * (1 if self._delta_sigma else 2))],
            "ao": [f"ao{n}" for n in range(card.model.outputs)],
            "do": list(card.model.lines),
        }
        self.served: dict[str, Callable[[Any], Fields | None]] = {
            "GetSystemInfoAttributeUInt32": lambda request: _pick(_VERSION, request, Code.NO_SUCH_PROPERTY),
            **{
                f"GetDeviceAttribute{kind}": self._device
                for kind in ("Bool", "Double", "DoubleArray", "Int32", "String", "UInt32")
            },
            "GetPhysicalChanAttributeInt32": self._terminals,
            "CreateTask": self._create,
            "GetTaskAttributeString": lambda request: _pick({0x1276: self._task(request).name}, request),
            "StartTask": lambda request: card.start(self._task(request)),
            "StopTask": lambda request: card.stop(self._task(request)),
            "ClearTask": self._clear,
            "IsTaskDone": lambda request: {"is_task_done": card.is_done(self._task(request))},
            "WaitUntilTaskDone": self._wait,
            "CreateAIVoltageChan": self._add_inputs,
            "CreateAOVoltageChan": lambda request: self._add_analogue(request, "ao", card.model.output_ranges),
            "CreateDOChan": lambda request: self._add(request, "do", request.lines),
            "GetChanAttributeDouble": self._get_channel,
            "GetChanAttributeInt32": self._get_channel,
            "SetChanAttributeDouble": self._set_channel,
            "SetChanAttributeInt32": self._set_channel,
            "CfgSampClkTiming": self._clock,
            "GetTimingAttributeDouble": self._get_timing,
            "SetTimingAttributeUInt64": self._set_count,
            "GetTrigAttributeString": self._get_trigger,
            "CfgDigEdgeStartTrig": self._set_trigger,
            "GetReadAttributeUInt32": self._get_read,
            "GetWriteAttributeUInt32": lambda request: _pick({0x217E: len(self._task(request).channels)}, request),
            "ReadAnalogF64": self._read,
            "WriteAnalogF64": self._write,
            "WriteDigitalLines": self._write_lines,
            "CreateWatchdogTimerTaskEx": self._create_watchdog,
            "CfgWatchdogDOExpirStates": self._set_expiry,
            "SetWatchdogAttributeDouble": self._set_timeout,
            "GetWatchdogAttributeBool": self._get_expired,
            "ControlWatchdogTask": self._control_watchdog,
        }

    def _device(self, request: Any) -> Fields:
        self._check_device(request.device_name)
        if self._card.replugged and request.attribute_raw in _RATES:
            raise Refusal(Code.DEVICE_ABSENT)
        model = self._model
        names = {kind: ", ".join(f"{self._card.name}/{n}" for n in each) for kind, each in self._channels.items()}
        values = {
            0x0631: model.name,
            0x0632: 0,  # serial number 0 marks it as simulated
            0x29A9: model.category,
            0x231E: names["ai"],
            0x231F: names["ao"],
            0x2322: names["do"],
            0x298C: model.input_rates[1],
            0x298D: model.shared_rate or model.input_rates[1],
            0x298E: model.input_rates[0],
            0x298F: not model.shared_rate,
            0x2990: [sign * span for span in model.noise for sign in (-1, 1)],
            0x2994: 3 if model.corner else 2,  # bits for AC and DC
            0x29CB: [0.0, model.iepe] if model.iepe else None,
            0x2997: model.output_rates[1],
            0x2998: model.output_rates[0],
            0x299B: [sign * span for span in model.output_ranges for sign in (-1, 1)],
        }
        return _pick(values, request, Code.NO_SUCH_PROPERTY)

    def _terminals(self, request: Any) -> Fields:
        # Bits for referenced, unreferenced, differential and pseudodifferential.
        paired = self._number("ai", request.physical_channel) < self._model.inputs
        return _pick({0x2342: 8 if self._delta_sigma else 7 if paired else 3}, request, Code.NO_SUCH_PROPERTY)

    def _create(self, request: Any) -> Fields:
        name = request.session_name or f"_unnamedTask<{next(self._numbers)}>"
        new = name not in self._card.tasks
        if request.initialization_behavior == (_EXISTING if new else _NEW):
            raise Refusal("FAILED_PRECONDITION" if new else "ALREADY_EXISTS", name)
        self._card.tasks.setdefault(name, Task(name))
        return {"task": {"name": name}, "new_session_initialized": new}

    def _clear(self, request: Any) -> None:
        self._card.stop(self._task(request))
        del self._card.tasks[request.task.name]

    def _wait(self, request: Any) -> None:
        if not self._card.is_done(self._task(request)):
            raise Refusal(Code.NOT_DONE_IN_TIME)

    def _add_inputs(self, request: Any) -> None:
        wiring = _PSEUDODIFFERENTIAL if self._delta_sigma else _DIFFERENTIAL
        numbers = [self._number("ai", name) for name in _names(request.physical_channel)]
        if request.terminal_config_raw not in (_DEFAULT, wiring) or max(numbers) >= self._model.inputs:
            raise Refusal(Code.INVALID_VALUE, "the inputs are wired in pairs")
        self._add_analogue(request, "ai", tuple(self._model.noise))

    def _add_analogue(self, request: Any, kind: str, ranges: tuple[float, ...]) -> None:
        spans = [span for span in ranges if -span <= request.min_val < request.max_val <= span]
        if not spans:
            raise Refusal(Code.INVALID_VALUE, f"no range holds {request.min_val:g} to {request.max_val:g} V")
        self._add(request, kind, request.physical_channel, min(spans))

    def _add(self, request: Any, kind: str, names: str, span: float = 0.0) -> None:
        task = self._idle(request)
        if task.kind not in ("", kind):
            raise Refusal(Code.MIXED_CHANNEL_TYPES)
        for number in [self._number(kind, name) for name in _names(names)]:
            if any(channel.number == number for channel in task.channels):
                raise Refusal(Code.CHANNEL_ALREADY_IN_TASK)
            task.kind = kind
            task.channels.append(Channel(number, span, ac=kind == "ai" and bool(self._model.corner)))

    def _get_channel(self, request: Any) -> Fields:
        task, (delay_in, delay_out) = self._task(request), self._model.filter_delays
        self._channel(task, request)
        values: dict[int, Any] = {0x182C: self._model.bits} if task.kind == "ao" else {}
        if self._delta_sigma and task.kind == "ai":
            values |= {0x2FED: delay_in, 0x3071: _PERIODS}
        elif self._delta_sigma:
            values |= {0x3075: lambda: delay_out / self._card.rate(task), 0x3076: _SECONDS}
        return _pick(values, request)

    def _set_channel(self, request: Any) -> None:
        task = self._idle(request)
        if request.attribute_raw == 0x2240 and task.kind == "ao" and self._delta_sigma:
            for each in task.channels:
                each.holds = request.value_raw == _MAINTAIN
            return
        channel, can = self._channel(task, request), task.kind == "ai" and self._model.iepe
        if request.attribute_raw == 0x0064 and task.kind == "ai":
            if request.value_raw not in ((_AC, _DC) if self._model.corner else (_DC,)):
                raise Refusal(Code.INVALID_VALUE, "the coupling")
            channel.ac = request.value_raw == _AC
        elif request.attribute_raw == 0x17F4 and can:
            channel.excited = request.value_raw == _INTERNAL
        elif request.attribute_raw == 0x17F5 and can:
            channel.current = request.value
        else:
            raise Refusal(Code.PROPERTY_NOT_FOR_THIS_TASK, hex(request.attribute_raw))

    def _clock(self, request: Any) -> None:
        task = self._idle(request)
        if task.kind not in ("ai", "ao") or (request.sample_mode_raw == _CONTINUOUS) != (task.kind == "ai"):
            raise Refusal(Code.INVALID_VALUE, "only continuous input and finite output are emulated")
        if not request.rate > 0 or request.samps_per_chan < 2:
            raise Refusal(Code.INVALID_VALUE, "the rate, or the count of samples")
        task.rate, task.samples = request.rate, request.samps_per_chan

    def _get_timing(self, request: Any) -> Fields:
        task = self._task(request)
        values = {0x1344: self._card.rate(task)}
        if task.kind == "ai" and self._model.shared_rate:
            values[0x1848] = self._model.conversion_rate(values[0x1344], len(task.channels))
        return _pick(values, request)

    def _set_count(self, request: Any) -> None:
        if request.attribute_raw != 0x1310:
            raise Refusal(Code.PROPERTY_NOT_FOR_THIS_TASK, hex(request.attribute_raw))
        if request.value < 2:
            raise Refusal(Code.INVALID_VALUE, "the count of samples")
        self._idle(request).samples = request.value

    def _get_trigger(self, request: Any) -> Fields:
        return _pick({0x2F1E: f"/{self._card.name}/{self._task(request).kind}/StartTrigger"}, request)

    def _set_trigger(self, request: Any) -> None:
        task = self._idle(request)
        if task.kind != "ao" or request.trigger_source not in (_TRIGGER, f"/{self._card.name}/{_TRIGGER}"):
            raise Refusal(Code.NO_SUCH_TERMINAL, request.trigger_source)
        task.triggered = True

    def _get_read(self, request: Any) -> Fields:
        task = self._task(request)
        waiting = dict.fromkeys((0x1223, 0x31E8), lambda: self._card.samples(task).announce())
        return _pick({0x217B: len(task.channels), **waiting}, request)

    def _read(self, request: Any) -> Fields:
        samples = self._card.samples(self._task(request))
        volts = samples.read(samples.available if request.num_samps_per_chan < 0 else request.num_samps_per_chan)
        order: Any = "F" if request.fill_mode_raw else "C"
        return {"read_array": volts.ravel(order).tolist(), "samps_per_chan_read": volts.shape[1]}

    def _write(self, request: Any) -> Fields:
        task, count, volts = self._task(request), request.num_samps_per_chan, np.array(request.write_array, float)
        if count < 1 or len(volts) % count:
            raise Refusal(Code.WRONG_NUMBER_OF_CHANNELS)
        rows = volts.reshape(count, -1).T if request.data_layout_raw else volts.reshape(-1, count)
        self._card.write_volts(task, rows, request.auto_start)
        return {"samps_per_chan_written": count}

    def _write_lines(self, request: Any) -> Fields:
        self._card.write_lines(self._task(request), [bool(level) for level in request.write_array])
        return {"samps_per_chan_written": 1}

    def _create_watchdog(self, request: Any) -> Fields:
        self._check_device(request.device_name)
        if self._model.category != X_SERIES:
            raise Refusal(Code.NO_WATCHDOG)
        fields = self._create(request)
        if fields["new_session_initialized"]:
            task = self._card.tasks[fields["task"]["name"]]
            task.kind, task.timeout = "watchdog", request.timeout
        return fields

    def _set_expiry(self, request: Any) -> None:
        task, lines = (
            self._watchdog(self._idle(request)),
            [self._number("do", n) for n in _names(request.channel_names)],
        )
        if len(lines) != len(request.expir_state_array):
            raise Refusal(Code.WRONG_NUMBER_OF_CHANNELS)
        unchanged: dict[str, set[bool]] = {}
        for line, state in zip(lines, request.expir_state_array, strict=True):
            unchanged.setdefault(self._model.lines[line].partition("/")[0], set()).add(state == _NO_CHANGE)
        if any(len(kinds) > 1 for kinds in unchanged.values()):
            raise Refusal(Code.MIXED_EXPIRY_STATES_IN_PORT)
        for line, state in zip(lines, request.expir_state_array, strict=True):
            task.expiry.pop(line, None)
            if state in (_HIGH, _LOW):
                task.expiry[line] = state == _HIGH

    def _set_timeout(self, request: Any) -> None:
        if request.attribute_raw != 0x21A9:
            raise Refusal(Code.PROPERTY_NOT_FOR_THIS_TASK, hex(request.attribute_raw))
        self._watchdog(self._idle(request)).timeout = request.value

    def _get_expired(self, request: Any) -> Fields:
        if not self._watchdog(self._task(request)).running:
            raise Refusal(Code.TASK_NOT_RESERVED)
        return _pick({0x21A8: self._card.expired}, request)

    def _control_watchdog(self, request: Any) -> None:
        task = self._watchdog(self._task(request))
        if request.action_raw:
            self._card.expired = False
        else:
            self._card.feed(task)

    def _task(self, request: Any) -> Task:
        if request.task.name not in self._card.tasks:
            raise Refusal(Code.INVALID_TASK, request.task.name)
        return self._card.tasks[request.task.name]

    def _idle(self, request: Any) -> Task:
        if (task := self._task(request)).running:
            raise Refusal(Code.TASK_RUNNING)
        return task

    def _watchdog(self, task: Task) -> Task:
        if task.kind != "watchdog":
            raise Refusal(Code.NOT_A_WATCHDOG)
        return task

    def _channel(self, task: Task, request: Any) -> Channel:
        for channel in task.channels:
            if channel.number == self._number(task.kind, _names(request.channel)[0]):
                return channel
        raise Refusal(Code.CHANNEL_NOT_IN_TASK, request.channel)

    def _number(self, kind: str, name: str) -> int:
        device, _, channel = name.lstrip("/").partition("/")
        self._check_device(device)
        if channel not in self._channels[kind]:
            raise Refusal(Code.NO_SUCH_CHANNEL, name)
        return self._channels[kind].index(channel)

    def _check_device(self, name: str) -> None:
        if name.lower() != self._card.name.lower():
            raise Refusal(Code.NO_SUCH_DEVICE, name)
