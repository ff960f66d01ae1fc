"""Time and memory of `rcts import loops` on a long log, and of refusing a file past the limit.

python benchmarks/imports.py [ROWS...]
"""

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from common import RCTS, machine
from rcts.imports.reading import LARGEST_TEXT

G_MPA, DAMPING, PERIOD = 50, 0.08, 100.37  # the last in samples


def write_log(path, rows):
    """Ellipses under a little noise, with offsets, as a logger writes them."""
    rng = np.random.default_rng(1)
    with path.open("w") as file:
        file.write("Logger,TS-1\ntime [s],stress [kPa],strain [%]\n")
        for first in range(0, rows, 100_000):
            sample = np.arange(first, min(first + 100_000, rows))
            wave = -1j * np.exp(2j * np.pi * sample / PERIOD)
            stress, strain = (wave * (1 + 2j * DAMPING)).real, wave.real
            noise = 0.002 * rng.standard_normal((2, len(sample)))
            table = [sample / 100, G_MPA * (stress + noise[0]) + 3, 0.1 * (strain + noise[1]) + 0.02]
            np.savetxt(file, np.column_stack(table), ["%.2f", "%.4f", "%.6f"], ",")


def timed(*arguments):
    """The exit status; seconds on the clock and of the processor; and peak resident megabytes."""
    began, peak, spent = time.perf_counter(), 0, 0.0
    process = psutil.Popen([*RCTS, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            peak, spent = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
        except psutil.NoSuchProcess:
            break
        time.sleep(0.02)
    return process.wait(), time.perf_counter() - began, spent, peak / 1e6


def main(sizes):
    print(machine())
    passed = True
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "log.csv")
        for rows in sizes:
            write_log(log, rows)
            out = Path(scratch, f"run-{rows}")
            status, seconds, cpu, megabytes = timed("import", "loops", log, "--out", out)
            with (out / "cycles.csv").open() as file:
                found = np.array([(float(row["g_mpa"]), float(row["damping"])) for row in csv.DictReader(file)])
            g, h = np.abs(found[:, 0] / G_MPA - 1).max(), np.abs(found[:, 1] - DAMPING).max()
            print(
                f"{rows:,} rows, {log.stat().st_size / 1e6:.0f} MB: {seconds:.1f} s ({cpu:.1f} s of CPU), "
                f"{megabytes:.0f} MB of memory; {len(found)} cycles, at worst {g:.2%} out in G and {h:.4f} in h"
            )
            right = status == 0 and len(found) == int(rows / PERIOD) and g < 0.02 and h < 0.003
            passed &= right and seconds <= 5 * max(rows / 1e6, 1)
        for name, mark in (("text", b""), ("LVM", b"LabVIEW Measurement\t\n"), ("TDMS", b"TDSm")):
            with log.open("wb") as file:
                file.write(mark)
                file.truncate(LARGEST_TEXT + 1)
            status, seconds, *_ = timed("import", "loops", log, "--out", Path(scratch, "refused"))
            print(f"Oversized {name}: exit status {status}, {seconds:.1f} s")
            passed &= status == 2
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main([int(float(rows)) for rows in sys.argv[1:]] or [1_000_000, 10_000_000]))
