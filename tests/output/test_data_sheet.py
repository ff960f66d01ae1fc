"""A specimen's report, and the check by hand of its rows."""

import math
import re

import pytest
from PIL import Image
from pypdf import PdfReader

import rcts
from common import hyperbolic, specimen


def pages_of(pdf):
    return [" ".join(page.extract_text().split()) for page in PdfReader(pdf).pages]


@pytest.mark.parametrize("rig", ["keysight", "stokoe", "base-torque"])
def test_the_usual_equations_and_the_corrections_arrive_at_each_row(start, rig):
    with start(rig=rig) as session:
        session.resonant([2e-6, 3e-5])
        session.resonant(3e-5, search="sweep")
        if rig == "keysight":
            session.torsion([2e-4, 6e-4], cycles=3)
    run = session.run
    for row in run.results:
        workings = {one.title: one for one in rcts.check_by_hand(run, row)}
        modulus = workings["Shear modulus"]
        damping = workings["Damping at resonance" if row.kind == "resonant" else "Damping from the loop's area"]
        # What the written corrections leave unexplained is far inside the row's interval.
        assert modulus.value - modulus.remainder == pytest.approx(1e6 * row.g_mpa, rel=2e-3)
        assert damping.value - damping.remainder == pytest.approx(row.damping, abs=5e-4)
        assert (row.stage == 2) == any("half-power" in title for title in workings)


def test_the_frequency_equation_as_printed_holds_on_a_calculator(start):
    with start() as session:
        (row,) = session.resonant(2e-6)
    (modulus,) = (one for one in rcts.check_by_hand(session.run, row) if one.title == "Shear modulus")
    _, equation, result = next(line for line in modulus.lines if line[0] == "Frequency equation")
    own, drive, beta = map(float, re.findall(r"\d[\d.e-]+", f"{equation} {result}"))
    assert beta * math.tan(beta) == pytest.approx(own / drive, rel=1e-4)


def test_the_data_sheet_has_the_back_pressure_the_drainage_and_the_cycle(start):
    with start() as session:
        session.consolidate("100 kPa", "10 min", back_pressure="20 kPa")
        session.resonant(2e-6)
        session.torsion(1e-4, cycles=3, drainage="closed")
    page = pages_of(rcts.write_report([session.folder], session.folder / "sheet.pdf", short=True).paths[0])[0]
    assert "Back pressure 20.00 kPa" in page and "RC drained, TS undrained" in page and "Torsion cycle used 3" in page


def test_the_cycles_of_a_decay_can_be_chosen(start):
    with start() as session:
        (row,) = session.resonant(2e-6)
    with pytest.raises(rcts.InputError, match="choose two or more cycles"):
        rcts.choose_decay(session.folder, row, (3, 3000))
    chosen = rcts.choose_decay(session.folder, row, (2, 5), by="The checker", reason="Noise")
    assert row.damping_decay != chosen.results[0].damping_decay == pytest.approx(row.damping_decay, rel=0.05)
    assert chosen.amendments[0].changes == (("step 1.1.1, decay cycles", "automatic", "2 to 5"),)
    assert rcts.choose_decay(session.folder, row, None).results[0].damping_decay == row.damping_decay


@pytest.mark.pictures
@pytest.mark.slow
def test_a_plain_report_has_four_pages_at_most_before_its_appendices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.new("RGB", (1600, 1200), "brown").save("before.jpg")
    made = specimen().replace(
        photographs=["before.jpg"], comments="A <i>shell</i> was found", soil_class="sand", effective_stress="100 kPa"
    )
    run = rcts.run("yokota", specimen=made, out="run", simulation=rcts.Simulation(soil=hyperbolic()))
    pages = pages_of(run.path / "report.pdf")
    front = " ".join(pages[: next(n for n, page in enumerate(pages) if "Appendix A" in page)])
    assert front.count("Page ") <= 4
    assert all(words in front for words in ("A <i>shell</i> was found", "before.jpg", "Stress τ", "Consolidation"))
    assert "Rank, model" not in front


@pytest.mark.parametrize("kind", ["bytes", "pixels", "text"])
def test_a_photograph_that_is_too_large_or_no_picture_is_refused_before_the_run(kind, tmp_path):
    path = tmp_path / "photograph.png"
    if kind == "pixels":
        Image.new("1", (8000, 7000)).save(path)
    else:
        path.write_bytes(b"x" * (20_000_001 if kind == "bytes" else 10))
    made = specimen().replace(photographs=[str(path)], soil_class="sand", effective_stress="100 kPa")
    with pytest.raises(rcts.InputError, match=r"photographs: .*photograph.png.*save it"):
        rcts.run("quick", specimen=made, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "keys", [{"soil_class": "weathered mudstone"}, {"soil_class": "tyre crumb", "test_as": "other"}]
)
def test_rock_and_other_materials_need_not_pose_as_soil(keys):
    made = specimen().replace(effective_stress="100 kPa", **keys)
    assert rcts.check("yokota", specimen=made).stages and made.group is None
