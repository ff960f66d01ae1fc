"""The uncertainty budget, the remarks that it allows for, and the check of the rig's own gain."""

import math
import statistics
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter

from ...analysis.codes import Flag
from ...analysis.uncertainty import Cause, total
from ...curves.sheets import Sheet
from ...runs.results import StepResult, step_name
from ...runs.run import Run
from ..plotting import GREY
from ..wording import Units, kinds, percent
from .document import Block, Heading, Paragraph

_NOTE = (
    "Each figure is a 95 % half-width: of G in per cent of G, and of h in percentage points. Terms are independent, so "
    "the whole is the root of the sum of their squares; a bias is then added in full. Terms too small to show are left "
    "out. budget.csv has every term of every step."
)
_SHOWN = 5e-6  # the least that three decimals of a per cent show
_MEANINGS = {
    Cause.WHITE_NOISE: "the noise of the sensors and recorders",
    Cause.LOW_FREQUENCY_NOISE: "floor vibration, or slow sensor drift",
    Cause.LOOP_TIPS: "their rounding by smoothing",
    Cause.FIRST_HARMONIC: "a bias: a resonant G is not exactly the secant modulus",
    Cause.SECOND_MODE: "a bias: the third harmonic resonates in a heavy specimen",
    Cause.SENSOR_CONSTANTS: "their calibration",
    Cause.RECORDER_GAIN: "of its channels and ranges",
    Cause.TORQUE_CONSTANT: "of the coils",
    Cause.MAGNET_DROOP: "less torque as the magnets leave the coils",
    Cause.OTHER_MODES: "bending that the sensor also measures",
    Cause.SKEW: "a delay between torque and rotation",
    Cause.LOST_MOTION: "play at the rotation sensor",
    Cause.WAVEFORM: "the springs distort the stress from a sine, which changes the effect of creep",
    Cause.BACKLASH: "play in the actuator",
}


def remarks(run: Run) -> Iterator[Block]:
    steps: dict[Flag, list[str]] = {}
    for row in run.results:
        for remark in row.remarks:
            steps.setdefault(remark, []).append(step_name(row))
    if steps:
        rows = [(remark, remark.explanation, ", ".join(names)) for remark, names in steps.items()]
        note = "A remark is no reason to doubt a point: its interval allows for what is remarked on."
        if not run.protocol:
            note = "An imported point's interval is from its own record. Its remark says what that leaves out."
        yield from (Heading("Remarks"), Sheet("", ("Remark", "Meaning", "Steps"), rows, [note], 3))


def intervals(run: Run, units: Units) -> Iterator[Block]:
    """For each test, the steps at its least and its greatest strain, between which the terms change most."""
    measured = [row for row in run.results if run.budget(row) and row.strain > 0]
    if not measured:
        return
    yield Paragraph(_NOTE, GREY)
    for kind in dict.fromkeys(row.kind for row in measured):
        rows = sorted((row for row in measured if row.kind == kind), key=lambda row: row.strain)
        yield _sheet(run, kinds(run)[kind], [rows[0], rows[-1]][: len(rows)], units)
    if resonant := [row for row in measured if row.kind == "resonant" and math.isfinite(row.chain_gain)]:
        yield from (Heading("The resonant column's check of its own gain"), Paragraph(_chain(run, resonant)))
    if at_base := [row for row in measured if math.isfinite(row.g_base_mpa)]:
        yield Paragraph(_base(at_base))
    if on_coils := [row for row in measured if row.kind != "resonant" and math.isfinite(row.chain_gain)]:
        yield from (Heading("The torque in torsional shear"), Paragraph(_coils(on_coils)))


def _sheet(run: Run, test: str, rows: list[StepResult], units: Units) -> Sheet:
    heads = [f"{name} at {units.strain(row.strain, 1)}" for row in rows for name in ("G (%)", "h (points)")]
    whole = (percent(value, 3) for row in rows for value in (row.g_interval_mpa / abs(row.g_mpa), row.damping_interval))
    lines = [("Whole interval", *whole)]
    budgets = [run.budget(row) for row in rows]
    names = dict.fromkeys(term.name for budget in budgets for term in budget)
    across = ([replace(total(t for t in own if t.name == name), name=name) for own in budgets] for name in names)
    for terms in sorted(across, key=lambda terms: -max(max(term.g, 2 * term.damping) for term in terms)):
        values, name = [value for term in terms for value in (term.g, term.damping)], terms[0].name
        meaning = f" ({_MEANINGS[name]})" if name in _MEANINGS else ""
        if max(values) >= _SHOWN:
            lines.append((name.capitalize() + meaning, *(percent(value, 3) for value in values)))
    notes = []
    for row in rows:
        of_g, of_damping = (max(run.budget(row), key=attrgetter(key)).name for key in ("g", "damping"))
        notes.append(f"In step {step_name(row)}, the largest term for G is {of_g}, and for h {of_damping}.")
    return Sheet(f"{test}, at its least and greatest strain", ("Term", *heads), lines, [" ".join(notes)])


def _between(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:+z.1f}" for value in (min(values), max(values))))


def _base(rows: list[StepResult]) -> str:
    of_g = max(abs(row.g_base_mpa / row.g_mpa - 1) for row in rows)
    of_damping = max(abs(row.damping_base - row.damping) for row in rows)
    return (
        "The transducer under the specimen gives G and h a second way, and where the two agree the result combines "
        f"them. In the {len(rows)} resonant steps where its signal was strong enough, its own reading is within "
        f"{percent(of_g)} % of the result in G, and {percent(of_damping)} percentage points in h."
    )


def _coils(rows: list[StepResult]) -> str:
    gains, left = [100 * (row.chain_gain - 1) for row in rows], max(row.chain_gain_interval for row in rows)
    text = "This rig has no torque cell, so the torque is the coils' current times their torque constant. "
    if not any(gains):
        return text + f"That constant could not be checked. It is the rig file's, to within ± {percent(left, 1)} %."
    return text + (
        "That constant is checked against the drive's inertia, by a burst well above resonance. It was corrected by "
        f"{_between(gains)} %, to within ± {percent(left, 1)} %."
    )


def _chain(run: Run, rows: list[StepResult]) -> str:
    checked = [row for row in rows if row.chain_gain != 1]
    text = "Each burst's own rise and decay give its damping without the sensors, and so check them. "
    if unchecked := [row for row in rows if row.chain_gain == 1]:
        left = statistics.median(row.chain_gain_interval for row in unchecked)
        text += (
            f"In {len(unchecked)} of the {len(rows)} resonant steps they were too noisy or too short for that. There "
            f"the gain is the rig file's, to within ± {percent(left, 1)} %. "
        )
    return text + _corrections(run, checked) if checked else text.strip()


def _corrections(run: Run, rows: list[StepResult]) -> str:
    gains = [100 * (row.chain_gain - 1) for row in rows]
    left, phase, phase_left = (
        statistics.median(getattr(row, key) for row in rows)
        for key in ("chain_gain_interval", "chain_phase_deg", "chain_phase_interval_deg")
    )
    assert run.rig is not None
    recorder = "card" if run.rig.on_card else "oscilloscope"
    text = (
        f"By the check, the measured ratio of torque to rotation was corrected by {_between(gains)} %, typically "
        f"to within ± {100 * left:.1f} %. The correction differs from step to step, since each {recorder} "
        f"range has a gain of its own. The phase was corrected by about {phase:+.2f}°, to within ± {phase_left:.2f}°."
    )
    stated = run.rig.uncertainty
    allowed = math.hypot(stated.torque_constant, stated.velocity, run.rig.recorder_gain)
    if abs(statistics.median(gains)) > 100 * allowed:
        text += " That is more gain error than the rig file allows for: calibrate the coil and the motion sensor."
    return text
