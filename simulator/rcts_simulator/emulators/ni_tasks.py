"""What NI-DAQmx keeps of a task, and how it refuses."""

from dataclasses import dataclass, field
from enum import IntEnum

from ..physics.integrator import Array


class Code(IntEnum):
    RESOURCE_RESERVED = -50103
    USB_TRANSACTION_FAILED = -50808
    ROUTING_ABORTING = -88710
    NO_SUCH_TERMINAL = -89120
    ROUTED_DEVICE_ABSENT = -89130
    DEVICE_REMOVED = -200045
    INVALID_VALUE = -200077
    RATE_TOO_HIGH_FOR_THE_CHANNELS = -200081
    INVALID_TASK = -200088
    NO_SUCH_CHANNEL = -200170
    NO_SUCH_PROPERTY = -200197
    NO_SUCH_DEVICE = -200220
    SAMPLES_OVERWRITTEN = -200279
    SAMPLES_NOT_YET_THERE = -200284
    DEVICE_ABSENT = -200324
    PROPERTY_NOT_FOR_THIS_TASK = -200452
    OUTPUT_BUFFER_EMPTY = -200462
    TASK_NOT_RUNNING = -200473
    NO_CHANNELS = -200478
    TASK_RUNNING = -200479
    CHANNEL_NOT_IN_TASK = -200486
    CHANNEL_ALREADY_IN_TASK = -200489
    WRONG_NUMBER_OF_CHANNELS = -200524
    MIXED_CHANNEL_TYPES = -200559
    NOT_DONE_IN_TIME = -200560
    OUTPUT_OUT_OF_RANGE = -200561
    OUTPUT_STARVED = -200621
    NOT_A_WATCHDOG = -200635
    CANNOT_RESET_EXPIRED_WATCHDOG = -200644
    NO_WATCHDOG = -200662
    MIXED_EXPIRY_STATES_IN_PORT = -200665
    INVALID_WATCHDOG_TIMEOUT = -200668
    WATCHDOG_EXPIRED = -200678
    TASK_NOT_RESERVED = -200983
    DIRECTION_LOCKED_BY_WATCHDOG = -201434


class Refusal(Exception):
    """With NI's error code, or with the name of a gRPC status if it is the server's own."""

    def __init__(self, code: Code | str, detail: object = "") -> None:
        words = (code.name if isinstance(code, Code) else code).replace("_", " ").capitalize()
        super().__init__(f"{words}: {detail}" if detail != "" else words)
        self.code = code


class NotYet(Refusal):
    """A read that would succeed after so many seconds."""

    def __init__(self, seconds: float) -> None:
        super().__init__(Code.SAMPLES_NOT_YET_THERE)
        self.seconds = seconds


@dataclass
class Channel:
    number: int
    span: float = 0.0  # V, the top of its range
    ac: bool = False
    excited: bool = False
    current: float = 0.0
    holds: bool = False  # its level when the task ends, on a delta-sigma card


@dataclass(eq=False)
class Task:
    name: str
    kind: str = ""  # "ai", "ao", "do" or "watchdog"
    channels: list[Channel] = field(default_factory=list)
    rate: float = 0.0  # as asked for; 0 is on demand
    samples: int = 0
    triggered: bool = False  # by the input's start
    waveform: Array | None = None  # a row for each channel
    reserved: bool = False
    running: bool = False
    failure: Code | None = None
    timeout: float = 0.0
    expiry: dict[int, bool] = field(default_factory=dict)

    def clashes(self, other: "Task") -> bool:
        """There is one clock for the inputs and one for the outputs."""
        if other is self or not other.reserved or other.kind != self.kind:
            return False
        if self.kind in ("ai", "watchdog") or (self.rate and other.rate):
            return True
        return bool({channel.number for channel in self.channels} & {channel.number for channel in other.channels})
