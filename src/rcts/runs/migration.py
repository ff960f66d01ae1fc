"""Codes for the flags that were stored as text alone: in the journals of version 0.1, and in tables."""

import functools
import re
import string
from typing import Any

from ..analysis.codes import Code, Flag, definitions

# Texts that have since been reworded.
_FORMER = {
    "{modulus} has dropped by {percent:.0f}% since the first series": Code.MODULUS_DROPPED,
    "record lost: the row is as it was first reduced": Code.RECORD_LOST,
    "strongly softened: G is the first harmonic's, not the secant": Code.STRONGLY_SOFTENED,
    "heavily damped: G rests on the sensors' phase": Code.DECAY_TOO_NOISY,
    "largest noise term: {source}": Code.POOR_SIGNAL,
    "inertia blurs the loop: use a lower frequency": Code.INERTIA,
    "backlash blurs the loop's tips": Code.BACKLASH,
    "creep blurs the loop's tips": Code.CREEP,
    "the sensors' skew blurs h: use a lower frequency": Code.SKEW,
    "lost motion blurs h: the loop is too small": Code.LOST_MOTION,
    "the recorder's gain blurs G": Code.RECORDER_GAIN,
}
_FORMER_REMARKS = {
    "G is the first harmonic's, which the interval allows for": Code.SLIGHTLY_SOFTENED,
    "backlash blurs the loop's tips": Code.SOME_BACKLASH,
    "the magnets may have left their coils": Code.SOME_MAGNET_DROOP,
}


def flag_from_text(text: str, *, remark: bool = False) -> Flag:
    for template, code, cut in _templates(remark):
        if (values := _values(template, text)) is not None:
            return Flag(code, **values, **({"cut": True} if cut else {}))
    return Flag(Code.UNKNOWN, text=text)


@functools.cache
def _templates(remark: bool) -> list[tuple[str, Code, bool]]:
    """Longest first, since "no {signal}" also matches the start of longer texts."""
    found = [(template, code, False) for template, code in (_FORMER_REMARKS if remark else _FORMER).items()]
    actions = ("remark",) if remark else ("omit point", "omit damping", "keep point")
    for code, definition in definitions().items():
        if definition.action in actions:
            found += [(definition.text, code, False), (definition.cut_text, code, True)]
    return sorted(found, key=lambda entry: -len(re.sub(r"\{.*?\}", "", entry[0])))


def _values(template: str, text: str) -> dict[str, Any] | None:
    """None if the text is not of this template."""
    parts = list(string.Formatter().parse(template))
    pattern = "".join(
        re.escape(words) + (f"(?P<{name}>{'-?[0-9.]+|nan' if form else '.+'})" if name else "")
        for words, name, form, _ in parts
    )
    if not (template and (match := re.fullmatch(pattern, text))):
        return None
    return {name: float(match[name]) if form else match[name] for _, name, form, _ in parts if name}
