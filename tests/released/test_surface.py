"""A program written against a release keeps working."""

import copy
import json

import pytest

import rcts
import surface
from helpers import FIXTURES

RELEASES = sorted(FIXTURES.glob("*/surface.json"))
# As the changelog says.
CHANGED = [f"rcts.{name}: material has another default" for name in ("export", "fit", "write_report")]


@pytest.fixture(scope="module")
def present():
    return json.loads(json.dumps(surface.describe()))


@pytest.mark.parametrize("stored", RELEASES, ids=lambda path: path.parent.name)
def test_every_name_argument_flag_key_and_role_is_still_there(stored, present):
    assert set(surface.broken(json.loads(stored.read_text()), present)) <= set(CHANGED)


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda s: s["calls"].pop("rcts.run"), "rcts.run has gone"),
        (lambda s: s["calls"]["rcts.run"].update(protocol=[1, "required"]), "rcts.run: protocol has moved"),
        (lambda s: s["calls"]["rcts.run"].update(out=[None, "'here'"]), "rcts.run: out has another default"),
        (lambda s: s["calls"]["rcts.run"].update(who=[None, "required"]), "rcts.run: who is new, and required"),
        (lambda s: s["commands"]["run"].pop("--seed"), "run: --seed has gone"),
        (lambda s: s["files"]["Specimen"].pop("mass"), "Specimen: mass has gone"),
        (lambda s: s["attributes"]["rcts.StepResult"].remove("g_mpa"), "rcts.StepResult.g_mpa has gone"),
        (
            lambda s: s["to implement"]["rcts_drivers.roles.Generator"].append("hum"),
            "rcts_drivers.roles.Generator now needs hum",
        ),
    ],
)
def test_a_break_would_be_seen(damage, complaint, present):
    damaged = copy.deepcopy(present)
    damage(damaged)
    assert list(surface.broken(present, damaged)) == [complaint]


def test_attributes_that_are_set_on_instances(start):
    session, run = start(), rcts.open_run(FIXTURES / "b0364f7" / "run")
    assert {"folder", "specimen", "simulated"} <= set(vars(session))
    assert {"path", "simulated", "state", "reason", "protocol", "specimen", "rig"} <= set(vars(run))
