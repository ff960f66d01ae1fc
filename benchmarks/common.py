"""What the benchmarks, and the tests that share their checks, have in common."""

import contextlib
import math
import multiprocessing
import os
import platform
import sys
import tempfile
from pathlib import Path

import psutil

import rcts
import rcts.engine.session
import rcts.output.report.writer
from rcts_simulator import invariants
from truth import equivalent_radius, section_average

RCTS = [sys.executable, "-m", "rcts"]
SIZES = {"30": (30, 0, 60), "50": (50, 0, 100), "70": (70, 0, 140), "hollow": (100, 60, 250)}


def machine():
    return f"{psutil.cpu_count()} cores, {platform.machine()} {platform.system()}, Python {platform.python_version()}"


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def specimen(size="50", density=1900, **keys):
    outer, inner, height = SIZES[size]
    grams = density * math.pi / 4 * (outer**2 - inner**2) * height * 1e-6
    table = {
        "id": f"Specimen {size}",
        "diameter": f"{outer} mm",
        "inner_diameter": f"{inner} mm",
        "height": f"{height} mm",
        "mass": f"{grams:.2f} g",
        "soil_class": "sand",
        "effective_stress": "100 kPa",
    }
    return rcts.Specimen.parse(table | keys)


def hyperbolic(g0_mpa=80, reference_strain=5e-4, min_damping=0.01, **keys):
    table = {"model": "hyperbolic", "g0": f"{g0_mpa} MPa", "reference_strain": reference_strain}
    return rcts.Soil.parse(table | {"min_damping": min_damping} | keys)


def errors(row, specimen, soil):
    """How far a result is from the closed form, in G and in h, as shares of what is allowed."""
    outer, inner = specimen.diameter / 2, specimen.inner_diameter / 2
    g, h = section_average(row.strain, outer, inner, soil.g0, soil.reference_strain, soil.min_damping)
    allowed = 0.01 if row.kind == "resonant" else 0.02
    return abs(row.g_mpa * 1e6 / g - 1) / allowed, abs(row.damping - h) / max(0.003, 0.05 * h)


def fired_bursts(session):
    """By record, for each burst that reached the specimen: its step's target, and the simulator's account of it."""
    targets = {}
    for event in session.run.events():
        if event.kind == "step_started":
            target = event["target"]
        elif event.kind in ("burst_finished", "burst_interrupted") and event["cycles"]:
            targets[event["record"]] = target
    excitations = session._simulator.bench.cell.excitations
    return {record: (target, burst) for (record, target), burst in zip(targets.items(), excitations, strict=True)}


def true_strains(session):
    """For each burst: its step's target, and the largest strain amplitude that the simulator saw in it."""
    specimen = session.specimen
    per_radian = equivalent_radius(specimen.diameter / 2, specimen.inner_diameter / 2) / specimen.height
    return [(burst.drive, target, per_radian * burst.swing) for target, burst in fired_bursts(session).values()]


def outputs_off(bench):
    """Of a simulator: nothing is playing, no output is left on or standing, and no switch has the coils live."""
    if bench.generator is None:
        off = not bench.card.playing and not any(bench.card.held.values())
    else:
        off = not any(channel.output for channel in bench.generator.channels)
    switched = bench.cell.switchboard.position("amplifier") == "on"
    return off and not switched and not bench.cell.driving


@contextlib.contextmanager
def checking_invariants():
    """Every simulator that a benchmark starts, in any process, checks them. A violation fails the benchmark."""
    with tempfile.TemporaryDirectory() as scratch:
        (log := Path(scratch, "violations")).touch()
        os.environ[invariants.LOG] = str(log)
        yield
        if violations := log.read_text().splitlines():
            sys.exit("\n".join([f"{len(violations)} violations of the simulator's invariants:", *violations]))


def share(flags):
    flags = list(flags)
    return f"{sum(flags) / max(len(flags), 1):.1%}"


def start_worker():
    """Of a benchmark's pool. Its threads take turns, so they run fastest on one core."""
    skip_pictures()
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[multiprocessing.current_process()._identity[0] % len(cores)]})


def skip_pictures(patch=setattr):
    """Drawing takes a third of a short run's time, and has no bearing on its numbers."""
    patch(rcts.output.report.writer, "draw", lambda run: None)
