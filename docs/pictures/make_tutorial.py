"""Make the tutorial's pictures, from its own simulated test: python docs/pictures/make_tutorial.py"""

import re
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import rcts
from rcts.output.report.traces import traces_of

HERE = Path(__file__).parent
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#777777"


def run_the_tutorial(scratch):
    """With the specimen file that the page itself shows."""
    (specimen,) = re.findall(r"```toml\n(.*?)```", (HERE.parent / "tutorial.md").read_text(encoding="utf-8"), re.DOTALL)
    (scratch / "specimen.toml").write_text(specimen, encoding="utf-8")
    return rcts.run("yokota", specimen=scratch / "specimen.toml", out=scratch / "first")


def loop(run):
    row = [row for row in run.results if row.kind == "torsion"][3]
    strain, stress = (values - (values.max() + values.min()) / 2 for values in traces_of(run, row).last_loop)
    tip = strain.argmax()
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    axes.fill(strain, stress, facecolor=BLUE + "33", edgecolor=BLUE, label="ΔW: the energy lost in one cycle")
    triangle = [0, strain[tip], strain[tip]], [0, stress[tip], 0]
    axes.fill(*triangle, fill=False, hatch="//", edgecolor=GREY, label="W: the energy stored at the tip")
    tips = [strain.argmin(), tip]
    axes.plot(
        strain[tips], stress[tips], "o--", color=ORANGE, label=f"G: the slope from tip to tip, {row.g_mpa:.1f} MPa"
    )
    axes.set(xlabel="Shear strain γ (%)", ylabel="Shear stress τ (kPa)")
    axes.set_title(f"One torsion cycle (simulated): h = ΔW / 4πW = {row.damping:.1%}")
    axes.legend(loc="upper left", fontsize="small")
    return figure


def resonance(scratch):
    """Three bursts of a sweep: well below the peak, on it, and well above."""
    with rcts.Session(specimen=scratch / "specimen.toml", out=scratch / "sweep") as session:
        session.consolidate("100 kPa", "3 h")
        (row,) = session.resonant(1e-5, search="sweep")
    run = session.run
    (swept,) = (event["sweep"] for event in run.events() if event.kind == "step_finished")
    bursts = [traces_of(run, replace(row, record=number)) for number in swept]
    frequency, phase = np.array([(burst.point.frequency, np.degrees(burst.point.phase)) for burst in bursts]).T
    strain = np.array([1e6 * burst.point.strain for burst in bursts])
    figure = Figure(figsize=(8, 5.2), layout="constrained")
    panels = figure.subplot_mosaic("ppp;abc")
    panels["p"].plot(frequency, strain, ".-", color=BLUE)
    panels["p"].set(xlabel="Frequency (Hz)", ylabel="Strain (millionths)", ylim=(0, 1.2 * strain.max()))
    panels["p"].set_title("The same torque at 41 frequencies (simulated)")
    for key, lag, name in (("a", 45, "Too slow"), ("b", 90, "Resonance"), ("c", 135, "Too fast")):
        index = np.abs(phase - lag).argmin()
        panels["p"].plot(frequency[index], strain[index], "o", color=ORANGE)
        place = frequency[index], strain[index]
        panels["p"].annotate(
            name, place, (-8 if lag < 100 else 8, 6), textcoords="offset points", ha="right" if lag < 100 else "left"
        )
        panels[key].plot(*bursts[index].lissajous, color=ORANGE)
        panels[key].set(xlabel="Torque (mN·m)", title=f"{name}: lag {phase[index]:.0f}°")
        panels[key].sharey(panels["a"])
    panels["a"].set_ylabel("Velocity (mm/s)")
    return figure


with tempfile.TemporaryDirectory() as folder:
    first = run_the_tutorial(Path(folder))
    shutil.copyfile(first.path / "curves.png", HERE / "curves.png")
    loop(first).savefig(HERE / "loop.png", dpi=100)
    resonance(Path(folder)).savefig(HERE / "resonance.png", dpi=100)
