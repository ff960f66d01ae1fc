"""A real rig tests a specimen only when its constants have a source, and what was never measured is allowed for."""

import math
from datetime import date, timedelta

import pytest

import rcts
from common import hyperbolic, specimen
from helpers import cli, real_rig, rig_with
from rcts.analysis.codes import Code, Flag
from rcts.analysis.column import Column
from rcts.analysis.geometry import Geometry
from rcts.analysis.rig_uncertainty import unmeasured
from rcts.inputs import files
from rcts.inputs.provenance import why_uncalibrated
from rcts.runs.folder import Inputs, RunFolder
from rcts.runs.run import Run

ROUTINES = ("torque", "rotation", "inertia", "spring", "stiffness", "damping", "velocity", "coil", "torsion")
TODAY = date.today()
LAST_MONTH = str(TODAY - timedelta(30))
WHOLE = dict.fromkeys((*ROUTINES, "reference"), LAST_MONTH)
BOTH = [{"kind": "resonant", "strain": [2e-6, 2e-5, 1e-4]}, {"kind": "torsion", "strain": 1e-4, "cycles": 3}]


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (WHOLE, ""),
        ({"Certificate": "No. 17", "due": TODAY}, ""),
        ({}, "`rcts calibrate --rig"),
        ({"certificate": ""}, "is missing"),
        (dict.fromkeys(ROUTINES, LAST_MONTH), "`rcts calibrate reference --rig"),
        ({key: value for key, value in WHOLE.items() if key != "coil"}, "`rcts calibrate coil reference --rig"),
        ({key: str(TODAY - timedelta(367)) for key in WHOLE}, "was due on"),
        ({"certificate": "No. 17", "due": str(TODAY - timedelta(1))}, "was due on"),
        ({"certificate": "No. 17", "failed_reference": "yesterday"}, "has failed its reference check"),
    ],
)
def test_which_rigs_may_test(record, words):
    reason = why_uncalibrated(rig_with(calibration=record))
    assert words in reason and bool(reason) == bool(words)


def test_a_due_date_must_be_a_date():
    with pytest.raises(rcts.InputError, match=r"calibration\.due: should be a date"):
        rig_with(calibration={"due": "next June"})


@pytest.mark.slow
def test_an_uncalibrated_rig_and_the_example_specimen_are_refused_before_anything_moves(simulator, tmp_path):
    made = simulator()
    certified, example = real_rig(made), files.TEMPLATES / "specimen.toml"
    (tmp_path / "rig.toml").write_text(files.to_toml(certified.replace(calibration={})))
    (tmp_path / "s.toml").write_text(files.to_toml(specimen()))
    (tmp_path / "series.toml").write_text('rig = "rig.toml"\nprotocols = ["quick"]\n[[specimen]]\nfile = "s.toml"\n')
    done = cli("run", "quick", "--rig", "rig.toml", "--specimen", "s.toml", "--out", "run", cwd=tmp_path)
    assert (done.returncode, "rcts calibrate --rig rig.toml" in " ".join(done.stderr.split())) == (2, True)
    with pytest.raises(rcts.InputError, match="calibration: is missing"):
        rcts.Session(specimen=specimen(), rig=tmp_path / "rig.toml", out=tmp_path / "run").open()
    with pytest.raises(rcts.InputError, match="calibration: is missing"):
        rcts.run_series(tmp_path / "series.toml", out=tmp_path / "run")
    with pytest.raises(rcts.InputError, match="still the example"):
        rcts.run("quick", specimen=example, rig=certified, out=tmp_path / "run")
    assert not (tmp_path / "run").exists() and not made.bench.cell.excitations
    assert not any(regulator.set_point for regulator in made.bench.cell.chamber.regulators.values())


def doubts(g, size="50", resonance=60.0, **changes):
    rig = rig_with(**changes).model_copy(update={"simulated": False})
    column = Column(Geometry.of(specimen(size)), rig.apparatus)
    budget, found = unmeasured(g, 0.01, resonance, column, rig)
    return sum(term.g for term in budget), found.flags


def test_a_drive_that_was_never_measured_may_be_soft():
    # 1000 MPa in 70 × 140 mm is 16,837 N·m/rad. In series with 3e4 it reads 640.5 MPa.
    stiffness = 1000e6 * math.pi * 0.07**4 / 32 / 0.14
    seen = 1000e6 / (1 + stiffness / 3e4)
    assert doubts(seen, "70") == (pytest.approx(1000e6 / seen - 1), [Flag(Code.DRIVE_STIFFNESS_UNKNOWN)])
    assert doubts(20e6) == (pytest.approx(0.0041, abs=1e-4), [])
    assert doubts(seen, "70", apparatus__least_drive_stiffness="2e6 N*m/rad")[1] == []


def test_a_frequency_beyond_the_calibration_is_doubted():
    points = [{"frequency": f"{hertz} Hz", "damping": "0.002 N*m*s/rad"} for hertz in (20, 100)]
    known = {"apparatus__damping": points, "apparatus__drive_stiffness": "1e5 N*m/rad"}
    assert doubts(80e6, resonance=90.0, **known) == (0, [])
    assert doubts(80e6, resonance=400.0, **known) == (pytest.approx(0.02), [Flag(Code.OUTSIDE_CALIBRATION)])


@pytest.mark.slow
def test_a_wrong_inertia_shows_between_the_tests_until_it_is_corrected(start):
    true = rig_with(apparatus__inertia="2.6e-3 kg*m2")
    with start(rcts.Protocol.parse({"stage": BOTH}), rig=true, soil=hyperbolic(frequency_effect=0.03)) as session:
        session.run_protocol()
    assert not any(row.flags for row in session.run.results)
    with start(rcts.Protocol.parse({"stage": BOTH}), rig=true, out="plain") as session:
        session.run_protocol()
    wrong = Run(RunFolder(session.folder), Inputs(session.run.protocol, specimen(), rig_with())).results
    assert wrong[0].g_mpa == pytest.approx(92, abs=1)
    assert all(any("G in torsion and at resonance differ" in flag for flag in row.flags) for row in wrong)
