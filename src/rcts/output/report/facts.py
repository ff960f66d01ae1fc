"""What was tested, on what, and how."""

import re
from collections import Counter

from ...analysis.geometry import Geometry
from ...curves.sheets import Sheet
from ...curves.states import stage_settings
from ...inputs.rig import Rig
from ...inputs.sensors import Proximitors
from ...runs import manifest
from ...runs.folder import Inputs, series_of
from ...runs.narration import describe
from ...runs.results import Reading, StepResult, column_at
from ...runs.run import Run
from ...runs.status import span
from ..wording import Units

_RADII = {"yokota": "Yokota's radius", "kuribayashi": "the mean radius", "astm": "0.8 of the outer radius"}
_METHODS = {
    "bender": "With bender elements (BE), the travel time is found by matching the first swings at all frequencies "
    "with the drive. The velocity is the distance between the tips over that time, less the delay, and G is ρ·Vs².",
    "flexure": "In flexure (FL), E comes from the resonant frequency by Timoshenko's beam. The stiffening by the caps "
    "is taken out.",
}


def date(run: Run) -> str:
    return str(manifest.read(run.path).get("created", ""))[:10]


def shape_at(run: Run, row: StepResult) -> Geometry | None:
    """The specimen when a step was measured."""
    if not (run.protocol and run.specimen and run.rig):
        return Geometry.of(run.specimen) if run.specimen else None
    reading = Reading(**{key: getattr(row, key) for key in vars(Reading())})
    return column_at(reading, Inputs(run.protocol, run.specimen, run.rig))[0].geometry


def method(run: Run) -> str:
    """The protocol's name. A series joins its protocols under its own name, so theirs are taken from its manifest."""
    if not run.protocol:
        return "Imported from another rig"
    series = series_of(run.path)
    blocks = series.blocks(run.path.resolve().name) if series else []
    return "; ".join(dict.fromkeys(block["protocol"] for block in blocks)) or run.protocol.name


def drainage(run: Run) -> dict[int, str]:
    """By stage: "drained", "undrained", or nothing if it is not known. The valve stays as it was left."""
    valves, valve = {}, ""
    for stage, settings in stage_settings(run).items():
        usual = {"consolidate": "open", "saturate": "open", "cyclic-strength": "closed"}.get(str(settings["kind"]), "")
        valve = {"open": "drained", "closed": "undrained"}.get(str(settings.get("drainage", usual)), valve)
        valves[stage] = valve
    return valves


def apparatus(run: Run) -> Sheet:
    rows: list[tuple[str, ...]] = []
    for key, value in (manifest.read(run.path).get(manifest.IMPORTED) or {}).items():
        names = {"file": "Data file", "inertia": "Drive inertia (kg·m²)", "sensor_radius": "Sensor radius (m)"}
        rows += [(names[key], str(value))] if key in names and value else []
    if not (rig := run.rig):
        return Sheet("", ("Item", "Value"), rows, ["No rig was described, and its calibration is not known."], 2)
    drive, uncertainty, sensor = rig.apparatus, rig.uncertainty, rig.signals.velocity
    dashpots = ", ".join(f"{point.damping:.3g} at {point.frequency:g} Hz" for point in drive.damping) or "0"
    constants = [
        ("Drive inertia", f"{drive.inertia:.5g} kg·m²", uncertainty.inertia),
        ("Drive spring", f"{drive.spring:.4g} N·m/rad", uncertainty.spring),
        ("Drive damping (N·m·s/rad)", dashpots, uncertainty.damping),
        ("Friction", f"{drive.friction:.3g} N·m", uncertainty.friction),
        ("Compliance", f"{drive.compliance:.3g} rad/(N·m)", uncertainty.compliance),
    ]
    for name, stiffness in (("Drive", drive.drive_stiffness), ("Transducer", drive.transducer_stiffness)):
        if stiffness:
            constants.append((f"{name} stiffness", f"{stiffness:.6g} N·m/rad", uncertainty.drive_stiffness))
    if drive.base_inertia:
        constants.append(("Base inertia", f"{drive.base_inertia:.4g} kg·m²", uncertainty.base_inertia))
    if run.protocol:  # an import's signals were in units already
        torque, rotation = rig.signals.torque, rig.signals.rotation
        constants += [
            ("Torque constant", f"{rig.resonant_drive.torque_constant:.4g} N·m/A", uncertainty.torque_constant),
            (
                "Motion sensor",
                f"{sensor.sensor}, {sensor.sensitivity}, at {1e3 * sensor.radius:g} mm",
                uncertainty.velocity,
            ),
        ]
        if torque:
            name = "Torque transducer, at the base" if rig.torque_at_base else "Torque cell"
            constants.append((name, f"{torque.output_text} at {torque.full_scale:g} N·m", uncertainty.torque))
        name = "Proximitors" if isinstance(rotation, Proximitors) else "Rotation sensor"
        constants.append((name, f"{rotation.output_text} at {rotation.full_scale:.4g} rad", uncertainty.rotation))
    rows.append(("Rig", rig.name))
    for name, value, share in constants:
        rows.append((name, "none allowed for" if value.split()[0] == "0" else f"{value}; ± {100 * share:g} %"))
    rows += _attachments(rig, {row.kind for row in run.results}) if run.protocol else []
    if rig.card and rig.card.cut_out:
        rows.append(("Cut-out for the coils", rig.card.cut_out))
    if laboratory := manifest.read(run.path).get("laboratory"):
        rows.append(("Simulated laboratory", laboratory))
    connected = [event["instruments"] for event in run.events() if event.kind == "connected"]
    identities = dict.fromkeys(pair for instruments in connected for pair in instruments.items())
    rows += [(role.replace("_", " ").capitalize(), identity) for role, identity in identities]
    rows += [(f"Calibration: {routine.replace('_', ' ')}", stamp) for routine, stamp in rig.calibration.items()]
    notes = [] if rig.calibration else ["The rig file records no calibration: its constants are as they were entered."]
    if rig.failed_reference:
        notes.append("The rig had failed its last reference check, so every point is flagged.")
    return Sheet("", ("Item", "Value, with its 95 % interval"), rows, notes, 2)


def _attachments(rig: Rig, kinds: set[str]) -> list[tuple[str, str]]:
    """The constants of those that were used."""
    rows = []
    if "bender" in kinds and rig.benders:
        delays = ", ".join(f"{1e6 * pair.delay:.1f} µs for {wave} waves" for wave, pair in rig.benders.waves.items())
        rows.append(("Bender elements", f"tips {1e3 * rig.benders.protrusion:g} mm long; delay {delays}"))
    if "flexure" in kinds and (head := rig.flexure):
        inertia = f"rocking inertia {head.rocking_inertia:.4g} kg·m²"
        rows.append(("Head in flexure", f"{head.mass:.4g} kg at {1e3 * head.offset:.3g} mm; {inertia}"))
    return rows


def procedure(run: Run, units: Units) -> Sheet:
    events, rows, valves = run.events(), [], drainage(run)
    ends = {event["stage"]: event.time for event in events if event.kind == "stage_finished"}
    held = {event["stage"]: event["duration"] for event in events if event.kind == "consolidation_changed"}
    for stage, event in {event["stage"]: event for event in events if event.kind == "stage_started"}.items():
        title = _title(event["title"], units) if run.protocol else event["title"]
        if stage in held:
            title = f"Consolidation was changed on request to {span(held[stage])}. The plan was: {title}"
        took = span(ends[stage] - event.time) if stage in ends else "not finished"
        rows.append((str(stage), title, valves[stage], took if run.protocol else "-"))
    planned = run.protocol.stages if run.protocol else ()
    rows += [(str(n), stage.kind.capitalize(), "", "not begun") for n, stage in enumerate(planned, 1) if n > len(rows)]
    notes = [units.restate(str(describe(event)).strip()) for event in events if event.kind == "b_check"][-1:]
    if run.protocol:
        notes.append(
            f"Amplitudes are single. Strain and stress are stated at {_RADII[run.protocol.radius]}, and G is the "
            "section's average. In the resonant column (RC), G and h come from torque and rotation at resonance. In "
            "torsional shear (TS), G is the secant of a step's last loop, or last reported one, and h is from its "
            "area. The apparatus's own inertia, spring and damping are taken out."
        )
    kinds = {row.kind for row in run.results}
    notes += [text for kind, text in _METHODS.items() if kind in kinds]
    return Sheet("", ("Stage", "What was done", "Drainage", "Took"), rows, notes, 3)


def _title(title: str, units: Units) -> str:
    def restated(found: re.Match[str]) -> str:
        strains = (f"{float(word):.3e}" for word in found.groups() if word)
        return "strain " + " to ".join(units.restate_strains(re.sub(r"\.?0*e", "e", one)) for one in strains)

    number = r"(\d+(?:\.\d+)?(?:e-\d+)?)"
    return re.sub(f"strain {number}(?: to {number})?", restated, units.restate(title))


def departures(run: Run) -> list[str]:
    said: Counter[str] = Counter()
    stage = ""
    if gap := run.gap():
        said[f"{gap} Later steps are taken from the tables, and what was done between them is not known."] = 1
    for event in run.events():
        text = None
        match event.kind:
            case "stage_started" if run.protocol:
                stage = f"Stage {event['stage']}: "
            case "run_started" if event["resumed"]:
                text = "The test was interrupted, and resumed."
            case "run_ended" if event["state"] != "finished":
                text = describe(event)
            case "step_skipped" | "retry" | "warning" | "note" | "paused" | "consolidation_changed" | "tested_before":
                text = describe(event)
            case "clock_jumped":
                text = describe(event)
            case "burst_interrupted":
                text = "A burst of loading was cut short."
            case "standing_flag":
                text = f"From here on: {event['flag']}."
        if text:
            said[stage + text.strip()] += 1
    return [text + (f" ({count} times)" if count > 1 else "") for text, count in said.items()]
