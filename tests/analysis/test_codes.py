import copy
import pickle
import runpy

import pytest

import rcts
from helpers import FIXTURES, ROOT
from rcts.analysis.codes import Code, Flag, definitions, one_for_each_cause
from rcts.runs import journal
from rcts.runs.migration import flag_from_text


def test_every_code_is_defined_and_every_flag_says_what_to_do():
    assert set(definitions()) == set(Code)
    for one in definitions().values():
        assert set(one.explains) <= set(Code)
        if one.action in ("omit point", "omit damping", "keep point"):
            assert one.bears_on and one.meaning and one.advice and "; " not in one.text


def test_the_manual_has_the_present_table():
    page = runpy.run_path(ROOT / "docs" / "make_flags.py")["page"]()
    assert (ROOT / "docs" / "flags.md").read_text(encoding="utf-8") == page


def test_a_flag_gives_its_size_and_survives_copying_and_the_journal(tmp_path):
    flag = Flag(Code.POOR_SIGNAL, g_error=0.021, damping_points=0.4, source="mains hum")
    assert flag == "poor signal" and "G ± 2.1%, h ± 0.40 percentage points, mostly from mains hum" in flag.explanation
    journal.append(tmp_path / "journal", journal.Event("standing_flag", 0, {"flag": flag}))
    (event,) = journal.Reader(tmp_path / "journal")
    for again in (copy.deepcopy(flag), pickle.loads(pickle.dumps(flag)), event["flag"]):
        assert (again, again.code, again.explanation) == (flag, flag.code, flag.explanation)


def test_one_cause_is_one_flag():
    cut = Flag(Code.PAST_TARGET, cut=True)
    flags = [cut, Flag(Code.ABOVE_TARGET), Flag(Code.PARTIAL, cycle=3, cycles=10), Flag(Code.POOR_SIGNAL)]
    assert one_for_each_cause(flags) == ("cut: past the target strain", "poor signal")


@pytest.mark.parametrize(
    ("text", "code", "values"),
    [
        ("cut at the strain limit", "limit_reached", {"limit": "strain", "cut": True}),
        ("no torque", "no_signal", {"signal": "torque"}),
        ("not saturated: B was 0.81", "not_saturated", {"b_value": 0.81}),
        ("G0 has dropped by 7% since the first series", "modulus_dropped", {"modulus": "G0", "percent": 7}),
        ("largest noise term: mains hum", "poor_signal", {"source": "mains hum"}),
        ("axial load is not as ordered", "axial_load_wrong", {}),
        ("cell pressure was lost for a time", "pressure_lost", {"pressure": "cell pressure"}),
        ("record lost: the row is as it was first reduced", "record_lost", {}),
        ("something {new}", "unknown", {"text": "something {new}"}),
    ],
)
def test_a_flag_that_was_stored_as_text_gets_its_code(text, code, values):
    flag = flag_from_text(text)
    assert (flag.code, flag.values) == (code, values)


@pytest.mark.parametrize("folder", [path.parent for path in sorted(FIXTURES.rglob("run.json"))])
def test_every_flag_of_a_stored_run_has_a_known_code(folder):
    run = rcts.open_run(folder)
    rows = [event["result"] for event in run.events() if event.kind == "step_finished"]
    stored = [flag for row in rows for flag in (*row["flags"], *row.get("remarks", ()))]
    assert all(flag.code != Code.UNKNOWN for flag in stored)
    assert run.results and all(len(row.flag_codes) == len(row.flags) for row in run.results)
