"""A staged test in the report, the fits, the exports and the window, judged by the soil that was simulated."""

import html
import math
import re
import shutil
import tomllib
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from pypdf import PdfReader
from python_ags4 import AGS4

import rcts
from common import hyperbolic, skip_pictures, specimen
from helpers import FIXTURE
from rcts.cli import tables
from rcts.curves.auxiliary_steps import curve_frequency
from rcts.curves.sheets import Sheet
from rcts.curves.small_strain import Consolidation, pressure_law
from rcts.curves.states import StressState, stress_states
from rcts.gui.setup.protocol_document import ProtocolDocument
from rcts.inputs.files import find_protocol
from rcts.output.figures import by_series
from rcts.output.plotting import CROSS
from rcts.output.report import content
from rcts.output.report.document import Figures, Heading
from rcts.output.report.traces import traces_of
from rcts.output.wording import UNITS
from rcts.runs.folder import Inputs
from rcts.runs.migration import flag_from_text
from rcts.runs.results import step_name

slow = pytest.mark.slow

SECTIONS = "Stiffness and damping at small strain", "G and h against frequency", "G and h against cycle"
AGEING, EXPONENT = 0.1, 0.5
SOIL = {"reference_pressure": "100 kPa", "pressure_exponent": EXPONENT, "ageing": AGEING, "compressibility": 0.01}


def true_g0(kpa, seconds):
    return 80 * (kpa / 100) ** EXPONENT * (1 + AGEING * math.log10(1 + seconds / 3600))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """G0 at 2, 4, 8 and 16 min under 50, 100 and 200 kPa, with the strain series at 100 kPa."""

    def held(multiple):
        keys = {"pressure": "in situ", "multiple": multiple, "duration": "17 min", "g0_readings": True}
        return {"kind": "consolidate", **keys}

    stages = [
        held(0.5),
        held(1),
        {"kind": "resonant", "strain": [1e-6, 5e-6, 2e-5]},
        {"kind": "torsion", "strain": [5e-5, 1e-4], "frequencies": ["1 Hz", "2 Hz", "5 Hz"], "cycles": 3},
        {"kind": "torsion", "strain": [2e-4, 5e-4, 1e-3], "frequency": "2 Hz", "cycles": 5, "reported_cycles": [1, 4]},
        {"kind": "resonant", "strain": 1e-6},
        held(2),
    ]
    with pytest.MonkeyPatch.context() as patch:
        skip_pictures(patch.setattr)
        return rcts.run(
            rcts.Protocol.parse({"stage": stages}),
            specimen=specimen(water_content="30 %", specific_gravity=2.65),
            rig=rcts.load_rig().replace(uncertainty={"skew": "0.05 ms"}),  # so that h is not flagged above 1 Hz
            out=tmp_path_factory.mktemp("staged") / "run",
            simulation=rcts.Simulation(soil=hyperbolic(**SOIL)),
        )


@pytest.fixture(scope="module")
def row():
    """A clean resonant step, to make others from."""
    return replace(rcts.open_run(FIXTURE).results[0], flags=(), excluded="")


def sections(run, units="si"):
    found = {}
    (chapter,) = content.chapters([run], rcts.fit(run), content.Options(UNITS[units]), cover=False)
    for block in chapter.blocks:
        if isinstance(block, Heading):
            under = found[block.text] = []
        else:
            under.append(block)
    return found


def columns(blocks, head):
    (sheet,) = [block for block in blocks if isinstance(block, Sheet) and head in block.heads]
    return dict(zip(sheet.heads, zip(*sheet.rows, strict=True), strict=True)) | {"notes": " ".join(sheet.notes)}


def numbers(cells):
    return [float(cell.split()[0]) for cell in cells]


def crosses(blocks):
    """The number on each plot."""
    plots = [plot for block in blocks if isinstance(block, Figures) for plot in block.plots]
    return [sum(len(one.x) for one in plot.datasets if one.marker == CROSS) for plot in plots]


def test_the_rise_is_of_the_last_tenfold_time_and_passes_over_bad_readings(row):
    def reading(minutes, g=None, **keys):
        return replace(row, age_s=60.0 * minutes, g_mpa=g or 50 + 3 * math.log10(minutes / 1000), **keys)

    readings = (
        reading(10, 20),
        reading(125),
        reading(250, 9, flags=(flag_from_text("clipped"),)),
        reading(500),
        reading(1000),
    )
    assert Consolidation(None, readings, readings[-1]).rise == pytest.approx(3 / 50)
    assert math.isnan(Consolidation(None, readings[:4], readings[3]).rise)


def test_the_exponent_is_of_isotropic_first_loading_alone(row):
    def held(kpa, ratio=1.0, stiffer=1.0, **keys):
        state = StressState(None, kpa, ratio, (), ())
        return Consolidation(state, (), replace(row, g_mpa=stiffer * 7 * kpa**0.4, **keys))

    spoilt = [held(70, stiffer=1.3), held(150, 2.0, 0.8), held(200, stiffer=2, excluded="knocked")]
    law = pressure_law([held(50), held(100), *spoilt, held(400)])
    assert (law.level, law.exponent.value) == pytest.approx((7, 0.4)) and law.pressures == (50, 100, 400)
    assert pressure_law([held(50), held(100), *spoilt]) is None


@pytest.mark.parametrize(("others", "kept"), [([], 2), ([0.25] * 3, 0.1), ([8] * 3, 10)])
def test_a_frequency_series_gives_the_curve_the_frequency_nearest_the_usual(row, others, kept):
    series, rest = ([replace(row, kind="torsion", frequency_hz=f) for f in fs] for fs in ([2, 0.1, 10] * 2, others))
    assert curve_frequency(series, [*series, *rest]) == kept


@pytest.mark.parametrize("name", ["stokoe", "jgs-0543"])
def test_the_editor_keeps_every_key_and_comment(qtbot, tmp_path, name):
    qtbot.addWidget(document := ProtocolDocument())
    document.open(find_protocol(name))
    original = rcts.load_protocol(name)
    for number, stage in enumerate(original.stages, 1):
        document.list.setCurrentRow(number)
        document.forms[stage.kind].changed.emit()  # as any edit does, so the stage is read back from its form
        assert document.checked(Inputs(original, specimen(), rcts.load_rig())).stages == original.stages
    document.save(saved := tmp_path / "p.toml")
    assert rcts.load_protocol(saved).stages == original.stages
    assert re.findall("#.*", saved.read_text()) == re.findall("#.*", find_protocol(name).read_text())


def test_the_editor_shows_and_takes_the_new_keys(qtbot):
    qtbot.addWidget(document := ProtocolDocument())
    document.open(find_protocol("stokoe"))
    assert document.forms["consolidate"].fields["multiple"].entry.text() == "0.25"
    document.list.setCurrentRow(5)
    fields = (form := document.forms["torsion"]).fields
    assert fields["frequencies"].entry.text() == "0.1 Hz; 0.5 Hz; 2 Hz; 10 Hz"
    fields["frequencies"].entry.setText("0,2; 5 Hz")
    fields["reported_cycles"].entry.setText("2, 4")
    assert (form.checked().frequencies, form.checked().reported_cycles) == ((0.2, 5), (2, 4))
    fields["reported_cycles"].entry.setText("2; 9")
    assert form.checked() is None and "1 to 4" in fields["reported_cycles"].error.text()


@slow
def test_g0_against_time_and_pressure_is_the_soils(run):
    blocks = sections(run)[SECTIONS[0]]
    assert [len(block.plots) for block in blocks if isinstance(block, Figures)] == [3, 3]
    table = columns(blocks, "Void ratio")
    assert table["Consolidation"] == ("50 kPa", "100 kPa", "200 kPa") and table["Step"] == ("1.1.4", "3.1.1", "7.1.4")
    assert numbers(table["G0 (MPa)"]) == pytest.approx([true_g0(p, 1000) for p in (50, 100, 200)], rel=0.01)
    assert numbers(table["Least h (%)"]) == pytest.approx([1, 1, 1], abs=0.1)
    # The soil loses 1 % of its volume for a tenfold stress, counted from 20 kPa of preconsolidation.
    voids = [2.65 * 1.3 / 1.9 * (1 - 0.01 * math.log10(1 + p / 20)) - 1 for p in (50, 100, 200)]
    assert numbers(table["Void ratio"]) == pytest.approx(voids, abs=0.001)
    rise = 100 * (1 - true_g0(1, 280) / true_g0(1, 1000)) / math.log10(1000 / 280)
    assert numbers(table["Rise of G0 (% a decade)"]) == pytest.approx([rise] * 3, abs=0.25)
    assert float(re.search(r"to the power (\S+)", table["notes"])[1]) == pytest.approx(EXPONENT, abs=0.01)
    in_kgf = columns(sections(run, "kgf")[SECTIONS[0]], "Void ratio")
    assert numbers(in_kgf["G0 (kgf/cm²)"])[1] == pytest.approx(true_g0(100, 1000) / 0.0980665, rel=0.01)


@slow
def test_g0_is_compared_across_the_strain_series(run):
    table = columns(sections(run)[SECTIONS[0]], "Change (%)")
    assert (table["Stages"], table["G0 from steps"]) == (("3 (RC), 4 (TS), 5 (TS)",), ("3.1.1 and 6.1.1",))
    assert numbers(table["Greatest strain"]) == pytest.approx([1e-3], rel=0.1)
    assert numbers(table["G0 before (MPa)"]) == pytest.approx([true_g0(100, 1040)], rel=0.01)


@slow
def test_the_cycles_table_and_the_loop_are_of_the_reported_cycles(run):
    table = columns(sections(run)[SECTIONS[2]], "Cycle")
    assert table["Cycle"] == ("1", "4") * 3
    assert numbers(table["Strain γ"])[1::2] == pytest.approx([2e-4, 5e-4, 1e-3], rel=0.1)
    assert traces_of(run, next(row for row in run.results if row.stage == 5)).cycle == 4


@slow
def test_an_excluded_point_is_marked_and_is_passed_over(run, tmp_path):
    before, copy = sections(run), shutil.copytree(run.path, tmp_path / "run")
    for row in run.results:
        if step_name(row) in ("1.1.4", "4.1.6", "5.1.1"):
            changed = rcts.exclude(copy, row, "knocked")
    after = sections(changed)
    added = [list(np.subtract(crosses(after[name]), crosses(before[name]))) for name in SECTIONS]
    assert added == [[1, 1, 1, 0, 0, 0], [1, 1], [4, 4]]  # of five cycles, the first is crossed already as an open loop
    assert columns(after[SECTIONS[0]], "Void ratio")["Step"][0] == "1.1.3"
    assert columns(after[SECTIONS[2]], "Cycle")["Step"][:2] == ("5.1.1†", "5.1.1†")


@slow
def test_both_files_have_the_sections(run, tmp_path):
    page, pdf = rcts.write_report(run, tmp_path / "r").paths
    for text in (html.unescape(page.read_text("utf-8")), "".join(p.extract_text() for p in PdfReader(pdf).pages)):
        assert all(name in text for name in (*SECTIONS, "G0 only"))
        assert not re.search(r"\bnan\b|too few usable points", re.sub('src="[^"]*"', "", text))
    assert all(label in page.read_text("utf-8") for label in ("Time at the pressure (min)", "γ 5.0e-5"))


@slow
def test_a_plain_test_has_none_of_them(start):
    with start() as session:
        session.consolidate("100 kPa", "1 s")
        session.resonant([1e-6, 3e-5], series=2)
        session.torsion(1e-4, frequency="2 Hz", cycles=3)
    assert not set(SECTIONS) & set(sections(session.run))
    assert [state.left_out for state in stress_states(session.run, flagged=True)] == [()]


@slow
def test_only_the_strain_series_make_the_curve(run):
    low, middle, high = rcts.fit(run, "hardin-drnevich", material=True, flagged=True)
    names = ["3.1.1", "3.1.2", "3.1.3", "4.1.2", "4.1.5", "5.1.1", "5.1.2", "5.1.3"]
    assert [step_name(row) for row in middle.state.points] == names
    assert middle.best.g0_mpa == pytest.approx(true_g0(100, 1100), rel=0.01)
    assert middle.best.constants["reference_strain"].value == pytest.approx(5e-4, rel=0.03)
    for ranking, kpa in ((low, 50), (high, 200)):
        assert ranking.not_fitted == {"hardin-drnevich": "only G0 was read at this pressure"}
        assert ranking.state.g0_mpa == pytest.approx(true_g0(kpa, 1000), rel=0.01)
    assert all(loop.constants for loop in rcts.fit_loops(run, flagged=True))


@slow
def test_trends_and_comparisons_take_in_the_pressures_that_have_only_g0(run):
    (law,) = [law for law in rcts.trends(run).laws if (law.quantity, law.strain) == ("g_mpa", 1e-6)]
    assert len(law.x) == 3 and law.m.value == pytest.approx(EXPONENT, abs=0.02)
    assert {round(one.state.pressure_kpa) for one in rcts.compare(run) if one.measured > 0} == {50, 100, 200}


@slow
def test_g_over_g0_and_the_figure_go_by_pressure(run):
    first = next(row for row in run.results if row.stage == 3)
    for row in run.results:
        expected = math.nan if row.stage in (1, 2, 7) else row.g_mpa / first.g_mpa
        assert row.g_ratio == pytest.approx(expected, nan_ok=True)
    groups = {name: [step_name(row) for row in rows if row.stage in (1, 4, 7)] for name, rows in by_series(run.results)}
    assert groups == {"50 kPa": ["1.1.4"], "100 kPa": ["4.1.2", "4.1.5"], "200 kPa": ["7.1.4"]}


@slow
def test_the_exports(run, tmp_path):
    rcts.export(run, "ags4", path := tmp_path / "a.ags", project="P1", location="BH1", depth="5 m")
    assert AGS4.count_errors(AGS4.check_file(path))[0] == 0
    groups = {name: table.query("HEADING == 'DATA'") for name, table in AGS4.AGS4_to_dataframe(path)[0].items()}
    assert list(groups["RESC"].RESC_MNES.astype(float)) == pytest.approx([50, 100, 200], abs=0.5)
    assert list(groups["RESD"].RESD_TESN) == ["1"] * 4 + ["2"] * 17 + ["3"] * 4
    remarks = dict(zip(groups["RESD"].RESD_MNUM, groups["RESD"].RESD_REM, strict=True))
    said = {"1.1.1": "during consolidation, at 2.", "4.1.1": "another frequency", "5.1.1": "Cycle 4", "6.1.1": "again"}
    assert all(words in remarks[step] for step, words in said.items())

    rcts.export(run, "xlsx", path := tmp_path / "a.xlsx")
    _, heads, *rows = openpyxl.load_workbook(path)["Reported cycles"].values
    found = [tuple(row[heads.index(key)] for key in ("step", "cycle", "pressure_kpa", "frequency_hz")) for row in rows]
    assert found == [(step, cycle, 100, 2) for step in (1, 2, 3) for cycle in (1, 4)]

    rcts.export(run, "pystrata", path := tmp_path / "a.toml")
    (curve,) = tomllib.loads(path.read_text("utf-8"))["models"]
    assert curve["name"].endswith("100 kPa")


@slow
def test_the_terminal_tells_the_frequencies_apart(run, capsys):
    tables.show_run(run)
    shown = re.findall(r"(?m)^4\.1\.\d +TS +100 +(\S+)", capsys.readouterr().out)
    assert shown == ["1.00", "2.00", "5.00"] * 2


def test_the_plan_names_a_task_once_for_all_its_stages(capsys):
    tables.show_advice(rcts.check("stokoe"))
    assert "Stages 5, 6, 12, 13: turn the torsion actuator's" in capsys.readouterr().out
