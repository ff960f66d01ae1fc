"""Bender elements and flexure, through the drivers, on the simulated cell."""

import numpy as np
import pytest
from python_ags4 import AGS4

import rcts
from common import hyperbolic, specimen
from helpers import cli, journal_has, rig_with, spawn, wait_until
from rcts.bench.serving import disturbed
from rcts.inputs import files
from stiffness import true_g

pytestmark = pytest.mark.slow

SOIL = hyperbolic(80, 2e-3, 0.02, poisson_ratio=0.4)
BENDER, EXTENDER, FLEXURE = {"kind": "bender"}, {"kind": "bender", "wave": "compression"}, {"kind": "flexure"}
ON_THE_SCOPE = {"channel": 2, "receiver": 4, "transmitter": 3, "protrusion": "3 mm", "shear": {"polarity": "reversed"}}


def assert_true_g(row):
    assert not row.flags and row.g_mpa == pytest.approx(true_g(SOIL, row.frequency_hz, wave=True), rel=0.05)


def test_every_stiffness_of_one_specimen(start, tmp_path):
    with start(soil=SOIL, rig="stokoe-plus") as session:
        for stage in (BENDER, EXTENDER, FLEXURE, {"kind": "resonant", "strain": 2e-6}):
            session.run_stage(stage)
    shear, compression, flexure, resonant = session.run.results
    assert_true_g(shear)
    assert shear.travel_distance_mm == pytest.approx(94, abs=0.05)
    assert abs(compression.vp_m_s - 6**0.5 * shear.vs_m_s) < compression.vp_interval_m_s
    assert flexure.e_mpa == pytest.approx(2.8 * 80, rel=0.015) and flexure.damping == pytest.approx(0.02, abs=0.001)
    assert flexure.strain == pytest.approx(5e-6, rel=0.1) and resonant.g_mpa == pytest.approx(80, rel=0.01)
    assert all(abs(row.poisson_ratio - 0.4) < row.poisson_interval < 0.12 for row in (compression, flexure))
    assert resonant.g_ratio == 1 and np.isnan(shear.g_ratio)
    assert session.run.record(shear.record).cycles == 8

    page = rcts.write_report(session.run, tmp_path / "report.html").paths[0].read_text("utf-8")
    assert "so the two tests agree" in page
    path = rcts.export(session.run, "ags4", tmp_path / "a.ags").paths[0]
    assert AGS4.count_errors(AGS4.check_file(path))[0] == 0
    assert f"{shear.vs_m_s:.0f}" in list(AGS4.AGS4_to_dataframe(path)[0]["RESC"]["RESC_SWV"])
    for form, name in (("xlsx", "a.xlsx"), ("csv", "records")):
        assert rcts.export(session.run, form, tmp_path / name).paths[0].exists()

    (young,) = rcts.check_by_hand(session.run, flexure)
    assert abs(young.remainder) < 0.05 * young.value
    with pytest.raises(rcts.InputError, match="should be on the traces"):
        rcts.pick_arrival(session.folder, shear, "5 ms")
    picked = rcts.pick_arrival(session.folder, shear, "505 us", by="The checker", reason="The second swing")
    assert picked.results[0].vs_m_s == pytest.approx(0.094 / 500e-6, rel=1e-3)
    assert picked.amendments[0].changes == (("step 1.1.1, arrival", "automatic", "505.0 µs"),)


@pytest.mark.parametrize("shipped", ["keysight", "rigol"])
def test_benders_on_a_generator_that_is_shared_with_a_drive(start, shipped):
    with start(soil=SOIL, rig=rig_with(shipped, benders=ON_THE_SCOPE)) as session:
        (row,) = session.run_stage(BENDER)
        (loop,) = session.torsion(1e-4, frequency="2 Hz", cycles=3)
    assert_true_g(row)
    began, ended = [event.time for event in session.run.events() if event.kind.startswith("step_")][:2]
    assert ended - began < 60 and loop.strain == pytest.approx(1e-4, rel=0.2)


def test_readings_during_consolidation_follow_the_settlement(start):
    with start(
        soil=SOIL.replace(compressibility=0.05, consolidation_coefficient="2 mm2/s"), rig="stokoe-plus"
    ) as session:
        rows = session.consolidate("200 kPa", "5 min", bender_readings=True, g0_readings=True)
    assert [row.kind for row in rows] == ["bender", "resonant"] * 2
    assert rows[2].travel_distance_mm == pytest.approx(94 - rows[2].axial_displacement_mm) != rows[0].travel_distance_mm


@pytest.mark.parametrize(
    ("rig", "stage", "words"),
    [
        (rig_with("stokoe"), BENDER, r"needs \[benders\]"),
        (rig_with("stokoe"), FLEXURE, r"needs \[flexure\]"),
        (rig_with("stokoe-plus", imperfections={"card": "4431"}, card__cut_out="a relay"), BENDER, "too slow"),
        (rig_with("stokoe-plus"), FLEXURE | {"strain": 1e-4}, "the most in flexure"),
    ],
)
def test_what_the_rig_cannot_do_is_refused_in_the_plan(rig, stage, words):
    with pytest.raises(rcts.InputError, match=words):
        rcts.check(rcts.Protocol.parse({"stage": [stage]}), specimen=specimen(), rig=rig)


@pytest.mark.parametrize("moment", ['"event": "shots_started"', '"control": "flexure"'])
def test_a_run_is_resumed_after_a_kill(tmp_path, moment):
    (tmp_path / "p.toml").write_text(files.to_toml(rcts.Protocol.parse({"stage": [BENDER, FLEXURE]})))
    (tmp_path / "soil.toml").write_text(files.to_toml(SOIL))
    out = tmp_path / "run"
    process = spawn("run", tmp_path / "p.toml", "--rig", "stokoe-plus", "--soil", tmp_path / "soil.toml", "--out", out)
    wait_until(lambda: journal_has(out, moment), 120)
    process.kill()
    process.communicate()
    assert rcts.status(out).state == "interrupted"
    shear, flexure = rcts.resume(out).results
    assert_true_g(shear)
    assert flexure.e_mpa == pytest.approx(2.8 * 80, rel=0.015) and rcts.verify(out).ok


def test_calibration_finds_the_delay_the_polarity_and_the_head(tmp_path):
    rcts.init(tmp_path, rig="stokoe-plus")
    with rcts.serve(path := tmp_path / "served.toml", rig=tmp_path / "rig.toml", hidden=True):
        path.write_text(path.read_text().replace('polarity = "normal"', 'polarity = "reversed"', 1))
        benders, flexure = rcts.calibrate(path, ["benders", "flexure"])
    found, true = rcts.load_rig(path), disturbed(rcts.load_rig("stokoe-plus"), 0)
    assert benders.ok and found.benders.shear.polarity == "normal"
    assert abs(found.benders.shear.delay - true.benders.shear.delay) < found.uncertainty.bender_delay < 8e-6
    assert flexure.ok and found.uncertainty.flexure_inertia < 0.02
    for key in ("mass", "offset", "rocking_inertia"):
        assert getattr(found.flexure, key) == pytest.approx(getattr(true.flexure, key), rel=0.1)


@pytest.mark.parametrize("layout", ["one trace", "time starts again", "one long record"])
def test_traces_are_imported(tmp_path, layout):
    """The receiver is the drive, 450 µs later, through one resonant element."""
    time, parts = np.arange(-200, 2800) * 1e-6, []
    for number, frequency in enumerate([1e4] if layout == "one trace" else [6e3, 1e4, 15e3]):
        drive, hertz = (
            np.sin(2 * np.pi * frequency * time) * (np.abs(time * frequency - 0.5) < 0.5),
            np.arange(1501) / 3e-3,
        )
        response = np.exp(-2j * np.pi * hertz * 450e-6) / (1 - (hertz / 15e3) ** 2 + 0.5j * hertz / 15e3)
        heard = np.fft.irfft(np.fft.rfft(drive) * response) + 0.01 * np.random.default_rng(1).standard_normal(3000)
        parts.append(np.column_stack([1e6 * time + 3000 * number * (layout == "one long record"), 10 * drive, heard]))
    header = "Time [us];Transmitter [V];Receiver [mV]"
    np.savetxt(file := tmp_path / "be.csv", np.vstack(parts), "%.5f", ";", header=header, comments="")
    (tmp_path / "s.toml").write_text(files.to_toml(specimen()))
    arguments = "import", "bender", file, "--out", tmp_path / "run", "--specimen", tmp_path / "s.toml"
    assert "--distance" in cli(*arguments).stderr
    assert cli(*arguments, "--distance", "94 mm", "--delay", "5 us").returncode == 0
    (row,) = rcts.open_run(tmp_path / "run").results
    assert abs(row.g_mpa - 1900e-6 * (94 / 0.445) ** 2) < row.g_interval_mpa < 0.2 * row.g_mpa and not row.flags
    assert row.g_mpa == pytest.approx(1900e-6 * row.vs_m_s**2, rel=1e-3)
    assert rcts.pick_arrival(tmp_path / "run", row, "475 us").results[0].vs_m_s == pytest.approx(200)
    file.write_text(file.read_text().replace("[us]", "[ms]"))
    with pytest.raises(rcts.InputError, match="check the unit of that column"):
        rcts.import_data("bender", file, out=tmp_path / "slow", distance="94 mm", delay="5 us")
    assert "bender" in rcts.write_report(tmp_path / "run").paths[0].read_text("utf-8").lower()
