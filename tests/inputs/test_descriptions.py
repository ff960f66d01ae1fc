"""What would give a wrong test with no warning."""

import json
import shutil

import numpy as np
import pytest

import rcts
from common import specimen
from helpers import FIXTURE, rig_with


@pytest.mark.parametrize(
    ("description", "group"),
    [
        ("Lean clay with sand", "clay"),
        ("Sand with trace clay", "sand"),
        ("Sandy lean clay (CL)", "clay"),
        ("Clayey sand", "sand"),
        ("Poorly graded sand with silt and gravel (SP-SM)", "sand"),
        ("Firm grey sandy CLAY and sand", "clay"),
        ("Soft, grey clay, trace sand and silt", "clay"),
        ("Clay, sand lenses", "clay"),
        ("sand (some clay)", "sand"),
        ("Fat clay w/ sand", "clay"),
        ("diluvial_clay", "clay"),
        ("CH", "clay"),
        ("cl-ml", "clay"),
        ("SC", "sand"),
        ("ＳＭ", "sand"),  # noqa: RUF001
        ("Sandy silt", None),
        ("ML", None),
        ("Silt with clay", None),
        ("Gravel with sand", None),
        ("Interbedded sand and clay", None),
        ("Sand (CH)", None),
        ("SC/CL", None),
        ("Sandstone", None),
    ],
)
def test_the_main_soil(description, group):
    assert specimen(soil_class=description).group == group


def test_silt_is_refused_until_the_file_says_which_to_follow():
    silt = specimen(soil_class="Sandy silt")
    with pytest.raises(rcts.InputError, match=r'soil_class: "Sandy silt" is a silt.*test_as'):
        rcts.check("yokota", specimen=silt)
    plan = rcts.check("yokota", specimen=silt.replace(test_as="Clay"))
    assert ("20 h" in plan.stages[0].title, plan.notes) == (
        True,
        ("The specimen is tested as a clay, as its file says.",),
    )
    assert rcts.check("quick", specimen=silt).notes == ()


@pytest.mark.parametrize("keys", [{"water_content": 3}, {"water_content": "55 %", "specific_gravity": 2.65}])
def test_more_water_than_the_voids_hold_is_refused(keys):
    """At 1900 kg/m³ and a specific gravity of 2.65, 31.5 % saturates it, and 55 % is a saturation of 1.25."""
    with pytest.raises(rcts.InputError, match=r"water_content: .* more water"):
        specimen(**keys)


def test_wet_soils_that_are_possible_are_not():
    assert specimen(water_content="33 %", specific_gravity=2.65).void_ratio == pytest.approx(0.855, abs=0.001)
    assert specimen(density=1080, water_content=5, specific_gravity=1.6).water_content == 5  # a peat


def test_american_units():
    assert specimen(effective_stress="1 tsf").effective_stress == pytest.approx(95_760.5, rel=1e-6)
    assert specimen(effective_stress="10 PSIG").effective_stress == pytest.approx(68_947.6, rel=1e-6)
    with pytest.raises(rcts.InputError, match="grams or grains"):
        specimen(mass="373 gr")


def test_a_stored_run_that_would_now_be_refused_opens_as_it_began(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    before = rcts.open_run(folder).specimen
    text = rcts.inputs.files.to_toml(specimen(soil_class="Lean clay with sand")).replace("373.06 g", "5757.2 gr")
    (folder / "inputs" / "specimen.toml").write_text(f"{text}water_content = 3\n")
    run = rcts.open_run(folder)
    assert (run.specimen.group, run.specimen.water_content, len(run.results)) == ("sand", 3, 3)
    assert run.specimen.mass == pytest.approx(before.mass, rel=1e-3)
    with pytest.raises(rcts.InputError):
        rcts.load_specimen(folder / "inputs" / "specimen.toml")
    facts = json.loads((folder / "run.json").read_text())
    assert "tested_as" not in facts
    assert rcts.resume(folder).state == "finished"


def plan(*stages, rig=None):
    return rcts.check(rcts.Protocol.parse({"stage": list(stages)}), specimen=specimen(), rig=rig)


@pytest.mark.parametrize(
    ("stages", "warning"),
    [
        ([{"kind": "resonant", "strain": {"from": 1e-4, "to": 1e-2, "steps": 7}}], "Stage 1 goes to a strain of 0.01"),
        ([{"kind": "resonant", "strain": [1e-4, 5e-4]}], "Stage 1 begins at a strain of 0.0001"),
        ([{"kind": "torsion", "strain": [1e-5, 3e-5, 1e-2]}], "Stage 1 jumps from a strain of 3e-05 to 0.01"),
        ([{"kind": "resonant", "strain": [1e-6, 1e-5]}, {"kind": "torsion", "strain": 0.01}], "Stage 2 jumps"),
    ],
)
def test_a_slip_of_per_cent_is_warned_of(stages, warning):
    (told,) = plan(*stages).warnings
    assert told.startswith(warning)


@pytest.mark.parametrize("name", rcts.inputs.files.protocol_names())
def test_no_shipped_protocol_is(name):
    assert rcts.check(name, rig="stokoe-plus" if name == "stiffness" else None).warnings == ()


def test_the_plan_lists_when_someone_is_needed():
    one_range = rig_with(resonant_drive__ranges=rcts.load_rig().table()["resonant_drive"]["ranges"][:1])
    stages = {"kind": "consolidate", "pressure": "1 bar", "duration": "1 h"}, {"kind": "resonant", "strain": 1e-6}
    assert [stage.operator for stage in plan(*stages, rig=one_range).stages] == [("open the drainage valve",), ()]
    by_hand = plan(*stages, rig="hand-pressures").stages
    assert ("set the cell pressure" in by_hand[0].operator, "range switch" in by_hand[1].operator[0]) == (True, True)


def test_numpys_numbers_and_our_own_values_are_accepted():
    made = specimen()
    stage = {"kind": "torsion", "strain": np.geomspace(1e-4, 1e-3, 3), "cycles": np.int64(5)}
    first, second = rcts.Protocol.parse(
        {"stage": [stage, {"kind": "consolidate", "pressure": made.effective_stress, "duration": "1 h"}]}
    ).stages
    assert (first.cycles, len(first.targets), second.pressure) == (5, 3, 100e3)
    assert rcts.Protocol.parse({"stage": [{"kind": "resonant", "strain": [np.float32(1e-6)]}]}).stages[0].targets == [
        1e-6
    ]
    assert rcts.Simulation(seed=np.int32(4)).seed == 4
    with pytest.raises(rcts.InputError, match="needs a unit"):
        made.replace(effective_stress=100)
    with pytest.raises(rcts.InputError, match="not a unit for this"):
        made.replace(effective_stress=made.height)
