"""Writes flags.md from the table of codes: python docs/make_flags.py"""

import re
from pathlib import Path

from rcts.analysis.codes import definitions

INTRODUCTION = """# Flags and remarks

A flag is a reason to doubt a point. The `flags` column has its text, and `flag_codes` its code. The window, the
terminal and the report also show how large the problem is.

For a point with no flag, the record's own noise and faults are estimated at under 1 % in G at resonance, or 2 % in
torsion. For h the limit is 0.3 percentage points (h = 4.0 % may be 3.7 to 4.3 %), or 5 % of its value if that is more.
The uncertainty of the calibration is added to that. [Accuracy and speed](figures.md) says how often this holds.
"""
SECTIONS = {
    "omit point": "The point is left out of curves",
    "omit damping": "Its damping is left out of curves",
    "keep point": "The point is kept in curves",
}


def page():
    lines = [INTRODUCTION]
    for action, title in SECTIONS.items():
        lines.append(f"## {title}\n")
        for code, one in definitions().items():
            if one.action == action:
                lines.append(f"### {code}\n\n*{_shown(one.text)}.* {one.meaning} {one.advice}\n")
    lines.append("## Remarks\n\nA remark is not a reason for doubt, because the point's interval allows for it.\n")
    lines += [f"- *{_shown(one.text)}.* {one.meaning}" for one in definitions().values() if one.action == "remark"]
    return "\n".join(lines) + "\n"


def _shown(text):
    return re.sub(r"\{.*?\}", "…", text)


if __name__ == "__main__":
    Path(__file__).with_name("flags.md").write_text(page(), encoding="utf-8")
