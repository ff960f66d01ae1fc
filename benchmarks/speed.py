"""Time and memory of the simulated test, of --help, of a stop, and of a long series.

python benchmarks/speed.py [whole] [help] [stop] [long]
"""

import compileall
import io
import os
import random
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from datetime import datetime
from pathlib import Path

import psutil

import rcts
from common import RCTS, checking_invariants, machine

ROOT = Path(__file__).parents[1]
PARTS = ("src", "drivers", "simulator")
RELEASE = "75489a6"


def measure(*arguments, tree=ROOT):
    """Seconds, and the peak resident megabytes, of one command. `tree` is the source that it runs."""
    paths = os.pathsep.join(str(tree / part) for part in PARTS)
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [*RCTS, *map(str, arguments)], stdout=subprocess.DEVNULL, env=os.environ | {"PYTHONPATH": paths}
    )
    while True:
        try:
            peak = max(peak, process.memory_info().rss)
            status = process.wait(0.02)
        except psutil.TimeoutExpired:
            continue
        if status != 0:
            raise SystemExit(f"rcts {arguments[0]} ended with status {status}")
        return time.perf_counter() - began, peak / 1e6


def whole(scratch):
    """Turn and turn about with the release, so that both meet the same load on the machine."""
    archive = subprocess.run(["git", "archive", "--format=zip", RELEASE], cwd=ROOT, capture_output=True, check=True)
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(scratch / RELEASE)
    trees, runs = (scratch / RELEASE, ROOT), []
    for tree in trees:
        for part in PARTS:
            compileall.compile_dir(tree / part, quiet=1)  # as pip does on installing
    for turn in range(4):
        runs.append([measure("run", "yokota", "--out", scratch / f"{tree.name}{turn}", tree=tree) for tree in trees])
    # The first turn fills the cache of compiled code, and is left out.
    old, new = zip(*runs[1:], strict=True)
    for name, own in ((RELEASE, old), ("now", new)):
        print(f"Whole test, {name}: {statistics.median(s for s, _ in own):.1f} s, {max(m for _, m in own):.0f} MB")
    shares = sorted(now[0] / before[0] for before, now in runs[1:])
    print(f"That is {statistics.median(shares):.2f} of its time; turn by turn, {shares[0]:.2f} to {shares[-1]:.2f}")


def help_text(scratch):
    print(f"--help: {statistics.median(measure('--help')[0] for _ in range(9)):.2f} s")


def stop(scratch):
    """From the request, made as another process makes it, until the emulated drive is off."""
    for rig in ("keysight", "stokoe"):
        stops_on(rig, scratch)


def stops_on(rig, scratch):
    delays, rng = [], random.Random(1)
    for trial in range(3):
        folder = scratch / f"stop-{rig}-{trial}"
        with rcts.Session(out=folder, rig=rig) as session:
            session.consolidate("100 kPa", "10 min")
            session.torsion(1e-4, cycles=2)
        session = rcts.Session.reopen(folder, simulation=rcts.Simulation(speed=1, hurry=True))
        try:
            with session:
                timer = threading.Timer(rng.uniform(2, 5), time_a_stop, (session, delays))
                timer.start()
                session.torsion(2e-4, frequency="0.25 Hz", cycles=10)
        except rcts.RunStopped:
            timer.join()
    print(f"Stop in mid-step on {rig}, in real time: {1e3 * max(delays):.0f} ms at worst of {len(delays)}")


def time_a_stop(session, delays):
    bench = session._simulator.bench
    while not bench.cell.driving:
        time.sleep(0.01)
    began = time.perf_counter()
    threading.Thread(target=rcts.stop, args=(session.folder,)).start()
    while bench.cell.driving:
        time.sleep(0.0005)
    delays.append(time.perf_counter() - began)


def long_series(scratch):
    rcts.init(scratch / "inputs")
    for specimens in (1, 10):
        file = scratch / "inputs" / "series.toml"
        file.write_text('protocols = ["yokota"]\n' + '[[specimen]]\nfile = "specimen.toml"\n' * specimens)
        report(f"Series of {specimens}", scratch / f"series{specimens}", "series", file)
    for times in (1, 10):
        file = scratch / "inputs" / "long.toml"
        file.write_text(
            (scratch / "inputs" / "protocol.toml").read_text().replace("series = 3", f"series = {4 * times - 1}")
        )
        report(f"One run of {28 * times} steps", scratch / f"long{times}", "run", file, kind="resonant")


def report(title, out, *arguments, kind=None):
    """The time a step is taken from the journal's own stamps, so that starting Python is left out."""
    memory, seconds = measure(*arguments, "--out", out)[1], []
    for journal in out.rglob("journal.jsonl"):
        events = [e for e in rcts.open_run(journal.parent).events() if e.kind in ("step_started", "step_finished")]
        stamps = [datetime.fromisoformat(e["at"]) for e in events if kind in (None, e["kind"])]
        spans = [(end - start).total_seconds() for start, end in zip(stamps[::2], stamps[1::2], strict=True)]
        seconds += spans[7:] if kind else spans  # a run's first series also holds its search
    print(f"{title}: {1e3 * statistics.mean(seconds):.0f} ms a {kind or 'mean'} step, {memory:.0f} MB")


if __name__ == "__main__":
    with checking_invariants():
        parts = {"whole": whole, "help": help_text, "stop": stop, "long": long_series}
        print(machine())
        with tempfile.TemporaryDirectory() as folder:
            for name in sys.argv[1:] or parts:
                parts[name](Path(folder))
