"""How bytes, arguments and results are spelt in a transcript."""

import base64
import dataclasses
import hashlib
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .roles import Burst, CardInput

FORMAT = 1


def pack(data: bytes) -> dict[str, str]:
    if not data:
        return {}
    if re.fullmatch(rb"[ -~\r\n]+", data):
        return {"text": data.decode()}
    return {"base64": base64.b64encode(data).decode()}


def unpack(entry: Mapping[str, Any]) -> bytes:
    return base64.b64decode(entry["base64"]) if "base64" in entry else str(entry.get("text", "")).encode()


def describe_arguments(args: tuple[object, ...]) -> list[Any]:
    """An array that is an argument is needed in full."""
    return [
        {"array": base64.b64encode(arg.astype("<f8").tobytes()).decode()}
        if isinstance(arg, np.ndarray) and arg.ndim == 1
        else describe(arg)
        for arg in args
    ]


def describe(value: object) -> Any:
    """As JSON. An array is only ever compared, so a digest will do."""
    if isinstance(value, np.ndarray):
        numbers = np.where(np.isnan(value), np.nan, value).astype("<f8")  # one spelling of NaN
        return {"shape": list(value.shape), "sha256": hashlib.sha256(numbers.tobytes()).hexdigest()}
    if isinstance(value, np.generic):
        return describe(value.item())
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if dataclasses.is_dataclass(value):
        # A shape is needed in full, even if it was handed over as an array.
        if isinstance(value, Burst) and value.shape is not None:
            value = dataclasses.replace(value, shape=tuple(value.shape))
        fields = {f.name: describe(getattr(value, f.name)) for f in dataclasses.fields(value)}
        # A burst with no offset is spelt without one, so that transcripts which lack the field still replay.
        if isinstance(value, Burst) and not value.offset:
            del fields["offset"]
        return {type(value).__name__: fields}
    if isinstance(value, Mapping):
        return {"pairs": describe(list(value.items()))}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    return value if isinstance(value, str | int | float | None) else repr(value)


def revive(value: Any) -> Any:
    """An argument, from its description."""
    match value:
        case {"Burst": dict(fields)}:
            return Burst(**{name: revive(field) for name, field in fields.items()})
        case {"CardInput": dict(fields)}:
            return CardInput(**{name: revive(field) for name, field in fields.items()})
        case {"array": text}:
            return np.frombuffer(base64.b64decode(text), "<f8").copy()
        case {"pairs": pairs}:
            return dict(revive(pairs))
        case {"float": text}:
            return float(text)
        case list():
            return tuple(map(revive, value))
    return value
