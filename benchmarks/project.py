"""Time and memory of a project's report. Four `yokota` runs are copied to make the larger project.

python benchmarks/project.py
"""

import shutil
import tempfile
from pathlib import Path

import rcts
from common import machine, skip_pictures, specimen
from imports import timed


def main():
    print(machine())
    skip_pictures()
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        (root / "project.toml").write_text('project = "Benchmark"')
        for n in range(4):
            made = specimen(id=f"S{n}", borehole=f"BH{n % 2}", depth=f"{3 + n} m", soil_unit=f"Unit {n % 2}")
            rcts.run("yokota", specimen=made, out=root / f"run-{n}", simulation=rcts.Simulation(seed=n))
        for count in (4, 40):
            for n in range(4, count):
                shutil.copytree(root / f"run-{n % 4}", root / f"run-{n}")
            status, seconds, _, megabytes = timed("report", root)
            print(f"{count} specimens: exit status {status}, {seconds:.0f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
