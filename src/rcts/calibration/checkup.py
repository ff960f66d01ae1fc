"""Checking a rig before a test."""

import contextlib
import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from rcts_drivers.errors import InstrumentError

from ..bench.bench import Bench, GaugePrompt
from ..bench.connection import Simulation
from ..bench.cut_out import CUT_OUT_ADVICE, missing_watchdog
from ..bench.maintenance import idle_bench
from ..bench.sources import WATCHDOG
from ..engine.session import Session
from ..errors import InputError, RunFailed
from ..inputs import files
from ..inputs.files import File
from ..inputs.kit import Kit
from ..inputs.rig import Rig
from ..inputs.specimen import Specimen
from ..runs.disk import write_whole
from ..runs.journal import Event
from ..runs.results import StepResult
from .guide import with_values
from .routines import offset_value
from .survey import Finding, ok_apart_from_noise, survey

_ADVICE = {
    "generator": "Check its power and LAN cable, and the port in its address: 5025 for Keysight, 5555 for Rigol.",
    "oscilloscope": "Check its power, LAN cable and port: 5025 for Keysight, 5555 for Rigol (USB unplugged).",
    "card": "Check its name in NI MAX, and that NI-DAQmx is installed. NI's gRPC server must be running, without TLS, "
    'and with an "address" in its server_config.json that this computer can reach.',
    "relays": "Check its power, its cable and its address.",
    "bridge": "Check its power, the name of its serial port and baud_rate, and that no other program has it open.",
}
# Densities in kg/m³, and the shear modulus of the common alloys.
_METALS = (("aluminium", (2600, 2900), 26.3e9), ("steel", (7600, 8100), 78e9), ("brass", (8300, 8800), 38e9))
_KNOWN_BAR, _ANY_ALLOY = 0.05, 0.08  # by which G may be out; a drive whose stiffness is not yet known takes 2 % off
_CONTROLLER_ADVICE = "Check its power, the name of its serial port, baud_rate and unit_id."


def check_rig(
    rig: File | Rig | None = None,
    *,
    burst: bool = False,
    specimen: File | Specimen | None = None,
    simulation: Simulation | None = None,
    prompt: Callable[[str], object] | None = None,
) -> list[Finding]:
    """Reach each instrument, measure the room's noise, and find the least strain that it allows.

    Nothing is driven, vented or tared. With `burst`, whatever is mounted is also strained to 2e-5, to check wiring,
    polarity and gain, and the torsion drive's offset is measured and stored in the rig file. `specimen` describes it,
    and `prompt` is called for whatever needs a person, and returns when that is done.
    """
    rig, simulation = files.load_rig(rig), simulation or Simulation()
    simulation.check(rig)
    if burst and not rig.simulated and (specimen is None or prompt is None):
        raise InputError(
            "--burst: needs --specimen, describing the bar or dummy that is mounted, and someone at the rig"
        )
    with contextlib.ExitStack() as stack:
        bench = idle_bench(stack, rig, simulation)
        findings = list(_identities(bench))
        if all(finding.ok for finding in findings):
            findings += [
                *survey(bench, files.load_specimen(specimen or files.TEMPLATES / "specimen.toml")),
                *_pressures(bench),
                *_watchdog(bench),
            ]
    if burst and ok_apart_from_noise(findings):
        findings += _driven(rig, specimen, simulation, prompt)
    return findings


def check_connections(rig: Rig) -> Iterator[Finding]:
    """Only whether each instrument answers, and as what. It takes seconds."""
    with contextlib.ExitStack() as stack:
        yield from _identities(idle_bench(stack, rig, Simulation()))


def _identities(bench: Bench) -> Iterator[Finding]:
    for role, line in bench.instruments.lines.items():
        try:
            with line.once():
                yield Finding(role, True, line.identity)
        except InstrumentError as error:
            yield Finding(role, False, f"{error}. {_ADVICE.get(role, _CONTROLLER_ADVICE)}")


def _watchdog(bench: Bench) -> Iterator[Finding]:
    """A generator ends its burst by itself, but a card's output stays where it is left."""
    if not bench.rig.on_card:
        return
    if not (reason_missing := missing_watchdog(bench)):
        yield Finding("watchdog", True, f"disconnects the coils within {WATCHDOG:g} s if rcts stops responding.")
    elif bench.rig.card and (cut_out := bench.rig.card.cut_out):
        reliance = f"The rig relies on its cut-out, which rcts cannot test: {cut_out}."
        yield Finding("watchdog", True, f"{reason_missing}. {reliance}")
    else:
        yield Finding("watchdog", False, f"{reason_missing}. {CUT_OUT_ADVICE}.")


def _pressures(bench: Bench) -> Iterator[Finding]:
    for role in (role for role in bench.rig.devices if role.endswith("_pressure")):
        reading = bench.instruments.controller(role).call(lambda controller: controller.read())
        text = f"reads {reading.pressure / 1e3:.1f} kPa, with a set-point of {reading.set_point / 1e3:.1f} kPa."
        subject = f"{role} reading"
        if reading.alarms:
            yield Finding(subject, False, f"{text} Clear this on its panel: {', and '.join(reading.alarms)}.")
        elif abs(reading.pressure - reading.set_point) > max(2e3, 0.02 * reading.set_point):
            yield Finding(subject, False, f"{text} Check the supply, look for a leak, or tare it when vented.")
        else:
            yield Finding(subject, True, text)


def _driven(
    rig: Rig, specimen: File | Specimen | None, simulation: Simulation, prompt: Callable[[str], object] | None
) -> Iterator[Finding]:
    if rig.built_in and specimen is None and simulation.soil is None:
        simulation = replace(simulation, soil="aluminium-bar")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        session = Session(specimen=specimen, rig=rig, out=Path(scratch, "check"), simulation=simulation)

        def on_prompt(event: Event) -> None:
            if event.kind == "prompt" and not event["automatic"] and prompt is not None:
                try:
                    gauge = "unit" in event.data
                    given = prompt(GaugePrompt(event["message"]) if gauge else event["message"])
                    session.answer(given if gauge and isinstance(given, str) else None)
                except BaseException:
                    session.stop()

        session.subscribe(on_prompt)
        session.use_for_check()
        subject = "resonant burst"
        try:
            with session:
                small, large = session.resonant([2e-6, 2e-5])
                found = f"resonance at {small.frequency_hz:.2f} Hz; G {small.g_mpa:.4g} MPa"
                yield Finding(subject, True, f"{found}. The wiring and the polarity are right.")
                yield _resonant_gain([small, large])
                if session.specimen.metal:
                    yield _bar_modulus(rig, session.specimen, 1e6 * large.g_mpa)
                subject = "torsion burst"
                if not rig.one_drive:
                    yield _offset(rig, session.measure_torsion_offset(1e6 * large.g_mpa))
                loop = session.torsion(2e-5, frequency="1 Hz", cycles=3)[-1]
                yield Finding(subject, True, f"G {loop.g_mpa:.4g} MPa. The wiring and the polarity are right.")
                share = loop.g_mpa / large.g_mpa - 1
                routines = "torque rotation inertia" if rig.signals.torque else "rotation inertia"
                yield _agreement("torsion gain", share, 0.1, "G in torsion", "that at resonance", routines)
        except RunFailed as error:
            yield Finding(subject, False, str(error))
        except (IndexError, ValueError):  # a step was skipped
            yield Finding(subject, False, "The drive cannot give so small a torque. Add a lower range to the rig file.")


def _resonant_gain(rows: list[StepResult]) -> Finding:
    """The rise and the decay depend on no sensor's gain, and the steady state on both."""
    subject, checked = "resonant gain", [row for row in rows if row.chain_gain != 1]
    if not checked:
        advice = "Mount a metal bar, which vibrates for longer, or reduce the vibration of the bench."
        return Finding(subject, False, f"could not be checked, since noise hid the rise and decay. {advice}")
    share = 1 / min(checked, key=lambda row: row.chain_gain_interval).chain_gain - 1
    return _agreement(
        subject, share, 0.1, "the torque from the sensors", "that from the rise and decay", "velocity coil"
    )


def _bar_modulus(rig: Rig, bar: Specimen, measured: float) -> Finding:
    """Against the same bar in the kit file, or else the usual modulus of a metal of its density."""
    subject, known = "bar's modulus", None
    for metal, (lightest, heaviest), modulus in _METALS:
        if lightest < bar.density < heaviest:
            known = modulus, _ANY_ALLOY, f"that of {metal}"
    if (path := Path(rig.origin).with_name("kit.toml")).is_file():
        for own in files.load(Kit, path).bars:
            sizes = (own.diameter, bar.diameter), (own.height, bar.height), (own.density, bar.density)
            if all(math.isclose(*pair, rel_tol=0.02) for pair in sizes):
                known = own.shear_modulus, _KNOWN_BAR, f'that of "{own.name}" in the kit file'
    if known is None:
        return Finding(subject, False, f"cannot be judged, since its metal is not known. Add the bar to {path}.")
    modulus, most, source = known
    return _agreement(subject, measured / modulus - 1, most, f"G, at {measured / 1e9:.3g} GPa,", source, "")


def _offset(rig: Rig, volts: float | None) -> Finding:
    subject, path = "torsion offset", Path(rig.origin)
    if volts is None:
        known = rig.built_in or bool(rig.actuator.offset)
        return Finding(subject, known, "could not be measured, since this specimen is too soft. Mount a metal bar.")
    found = f"{1e3 * volts:z.1f} mV."
    if not (path.is_file() and files.load_rig(path).table() == rig.table()):
        return Finding(subject, True, f"{found} It was not stored, because this rig has no file of your own.")
    try:
        write_whole(path, files.to_toml(with_values(files.load_rig(path), offset_value(volts))))
    except OSError as error:
        return Finding(subject, False, f"{found} It could not be stored in {path} ({error.strerror}).")
    return Finding(subject, True, f"{found} It has been stored in {path}.")


def _agreement(subject: str, share: float, most: float, this: str, that: str, routines: str) -> Finding:
    ok = abs(share) <= most
    verdict = f"{'within' if ok else 'outside'} the {most:.0%} that is allowed"
    advice = "" if ok else f" Check the range switches and the rig file; then `{f'rcts calibrate {routines}'.strip()}`."
    return Finding(subject, ok, f"{this} differs from {that} by {share:+z.1%}, {verdict}.{advice}")
