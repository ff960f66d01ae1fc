"""Amendments, issued reports, and the checksums that show a change."""

import json
import shutil

import pytest
from pypdf import PdfReader
from python_ags4 import AGS4

import rcts
from common import hyperbolic, skip_pictures, specimen
from helpers import FIXTURES, cli

STAGES = [
    {"kind": "consolidate", "pressure": "100 kPa", "duration": "1 min"},
    {"kind": "resonant", "strain": [2e-6, 2e-5]},
    {"kind": "torsion", "strain": [1e-4, 3e-4], "frequency": "2 Hz", "cycles": 3},
]
PROJECT = """project = "P-7"
client = "<b>Client & Co</b>"
laboratory = "North laboratory"
strain = "Percent"
notation = "gmax"
"""


def text_of(pdf):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(pdf).pages).split())


@pytest.fixture(scope="module")
def issued_once(tmp_path_factory):
    root = tmp_path_factory.mktemp("issued") / "project"
    root.mkdir()
    (root / "project.toml").write_text(PROJECT)
    soil = {"water_content": "30 %", "specific_gravity": 2.7, "final_water_content": "29 %", "mass": "373 g"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(root.parent))
        skip_pictures(patch.setattr)
        for name, hole, own in (("Deep", "BH10", {"client": "Other client"}), ("Shallow", "BH2", {})):
            made = specimen().replace(id=name, borehole=hole, depth="4 m", **soil, **own)
            protocol, simulation = rcts.Protocol.parse({"stage": STAGES}), rcts.Simulation(soil=hyperbolic())
            rcts.run(protocol, specimen=made, out=root / name, simulation=simulation)
    rcts.issue(root, by="The manager")
    return root


@pytest.fixture
def project(issued_once, tmp_path):
    return shutil.copytree(issued_once, tmp_path / "project")


def test_the_report_is_in_order_of_borehole_and_in_the_projects_notation(issued_once):
    text, html = text_of(issued_once / "issued/report-1.pdf"), (issued_once / "issued/report-1.html").read_text("utf-8")
    assert text.index("Shallow") < text.index("Deep") and text.count("Authorised by") == 1
    assert "Report P-7, issue 1" in text and "Gmax" in text and "G0" not in text and "e-0" not in text
    assert "<b>Client & Co</b>" in text and "Other client" in text and "<b>Client" not in html


def test_the_ags_file_passes_its_checker_and_has_the_specimens_state(issued_once):
    path = issued_once / "issued/report-1.ags"
    assert AGS4.count_errors(AGS4.check_file(path))[0] == 0
    rows = AGS4.AGS4_to_dataframe(path)[0]["RESG"].query("HEADING == 'DATA'")
    # 373 g in 196.35 mL is 1.461 Mg/m³ dry, so e = 0.848 and the saturation is 0.3 × 2.7 / 0.848.
    assert [float(value) for value in rows["RESG_ISAT"]] == pytest.approx([95.5] * 2, abs=0.6)


def test_a_reissue_lists_the_amendments_and_leaves_the_first_issue_alone(project):
    first, run = (project / "issued/report-1.pdf").read_bytes(), rcts.open_run(project / "Deep")
    lighter = run.specimen.replace(mass="371 g")
    with pytest.raises(rcts.InputError, match="--by and --reason"):
        rcts.reduce(run.path, specimen=lighter)
    assert not rcts.open_run(run.path).amendments
    rcts.reduce(run.path, specimen=lighter, by="The operator", reason="Misread")
    assert cli("exclude", run.path, "3.1.2", "--by", "The checker", "--reason", "A bump").returncode == 0
    assert [(one.by, one.reason, one.changes) for one in rcts.open_run(run.path).amendments] == [
        ("The operator", "Misread", (("specimen.mass", "373 g", "371 g"),)),
        ("The checker", "A bump", (("step 3.1.2", "included", "excluded"),)),
    ]
    second = rcts.issue(project, by="The manager", reason="Corrected")
    text = text_of(second.paths[0])
    assert second.number == 2 and "replaces issue 1" in text and "from 373 g to 371 g" in text and "A bump" in text
    assert (project / "issued/report-1.pdf").read_bytes() == first
    assert cli("verify", project).returncode == 0


def alter(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("harm", [alter, lambda path: path.unlink()], ids=["changed", "removed"])
def test_verify_names_any_file_that_is_changed_or_removed(project, harm):
    patterns = ("issued/*", "Deep/records/*", "Deep/inputs/*", "Deep/run.json", "Deep/seal.json", "Deep/journal.jsonl")
    paths = [path for pattern in patterns for path in project.glob(pattern)]
    assert len(paths) > 15 and rcts.verify(project).ok
    for path in paths:
        kept = path.read_bytes()
        harm(path)
        problems = rcts.verify(project).problems
        assert problems and (path.name == "seal.json" or any(path.name in line for line in problems)), path
        path.write_bytes(kept)


def test_verify_names_swapped_records_and_a_missing_run(project):
    one, other = sorted((project / "Deep/records").glob("*.npz"))[:2]
    kept = one.read_bytes()
    one.write_bytes(other.read_bytes())
    other.write_bytes(kept)
    shutil.rmtree(project / "Shallow")
    done = cli("verify", project)
    assert done.returncode == 1 and all(name in done.stdout for name in (one.name, other.name, "Shallow"))
    with pytest.raises(rcts.InputError, match="Nothing was issued"):
        rcts.issue(project, by="The manager")


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda lines: lines[:4] + lines[5:], "line 5 has been removed"),
        (lambda lines: [*lines[:4], lines[5], lines[4], *lines[6:]], "moved"),
        (lambda lines: [*lines[:4], lines[4].replace(b"{", b"{ ", 1), *lines[5:]], "line 5 has been changed"),
        (lambda lines: lines[:-1], "has been removed"),
        (lambda lines: [*lines, lines[4]], "has been added"),
    ],
)
def test_verify_names_a_journal_line(project, edit, words):
    journal = project / "Deep/journal.jsonl"
    journal.write_bytes(b"".join(edit(journal.read_bytes().splitlines(keepends=True))))
    assert any("journal.jsonl" in line and words in line for line in rcts.verify(project).problems)


def test_a_later_amendment_does_not_hide_a_change(project):
    alter(record := min((project / "Deep/records").glob("*.npz")))
    run = rcts.open_run(project / "Deep")
    rcts.exclude(run.path, run.results[-1], "A bump", by="The checker")
    assert rcts.verify(project).problems == [f"{record}: has been changed"]


def test_a_number_is_not_used_again_when_its_files_are_lost(project):
    shutil.rmtree(project / "issued")
    assert rcts.issue(project, by="The manager").number == 2
    assert any("report-1.pdf: is missing" in line for line in rcts.verify(project).problems)


@pytest.mark.parametrize("release", ["b0364f7", "75489a6"])
def test_a_run_of_an_earlier_release_is_sealed_when_it_is_issued(release, tmp_path):
    folder = shutil.copytree(FIXTURES / release / "run", tmp_path / "run")
    assert "has no checksums" in rcts.verify(folder).notes[0]
    assert "Sealed only on" in text_of(rcts.issue(folder, by="The manager").paths[0])
    found = rcts.verify(folder)
    assert found.ok and "was sealed only on" in found.notes[0]
    assert json.loads((folder / "issued/issue-1.json").read_text())["by"] == "The manager"


def test_a_bad_project_file_is_named_and_nothing_is_issued(project):
    (project / "project.toml").write_text('clinet = "A client"\n')
    done = cli("issue", project, "--by", "The manager")
    assert done.returncode == 2 and all(word in done.stderr for word in ("project.toml", "clinet", "client"))
    assert not (project / "issued/report-2.pdf").exists()


def test_a_bad_project_file_is_found_before_a_test_begins(tmp_path):
    (tmp_path / "project.toml").write_text('client_address = """1 Quay\nPort"""\nunits = "feet"\n')
    with pytest.raises(rcts.InputError, match=r"project\.toml: units"):
        rcts.run("quick", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    assert rcts.Project.parse({"client_address": "1 Quay\nPort"}).client_address == "1 Quay, Port"


def test_a_draft_says_that_a_record_has_changed(project):
    stored = project / "Deep/inputs/specimen.toml"
    stored.write_text(stored.read_text().replace("373 g", "370 g"))
    page = rcts.write_report(project / "Deep", project / "draft.html", short=True).paths[0]
    assert "CHANGED since they were sealed" in page.read_text("utf-8")


def test_validate_passes_and_can_fail(tmp_path, monkeypatch):
    found = rcts.validate(tmp_path / "good.pdf")
    assert found.ok and len(found.cases) == 14 and "All cases passed" in text_of(found.paths[0])
    monkeypatch.setattr("rcts.engine.validation._section", lambda strain: (1.0, 1.0))
    assert "FAILED: 10 of 14" in text_of(rcts.validate(tmp_path / "bad.pdf").paths[0])
