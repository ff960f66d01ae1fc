"""What a rig file may not say about cards, coils, proximitors and switches."""

import pytest

import rcts
from helpers import rig_with
from rcts.inputs.provenance import why_uncalibrated
from rcts.inputs.rig import Rig

CARD_CELL = {"recorder": "card", "channel": 7, "full_scale": "2 N*m", "output": "9 V"}


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("stokoe", {"card": None}, "generator: is missing; add it, or use a [card]"),
        ("stokoe", {"signals__rotation__zero": "-10 V"}, "signals.rotation.zero: lets the proximitors reach 17.87 V"),
        ("stokoe", {"signals__rotation__second_channel": 2}, "rotation.channel: is also the channel of rotation"),
        ("stokoe", {"signals__rotation__radius": None}, "signals.rotation.radius: is missing"),
        (
            "stokoe",
            {"signals__velocity__recorder": "oscilloscope"},
            "signals.velocity.recorder: a card records every signal",
        ),
        ("stokoe", {"signals__velocity__iepe": True}, "signals.velocity.coupling: is needed with iepe"),
        ("stokoe", {"signals__torque": CARD_CELL}, 'signals.torque.position: should be "base"'),
        (
            "stokoe",
            {"resonant_drive__amplifier": "voltage", "resonant_drive__resistance": None},
            "resistance: is needed",
        ),
        ("stokoe", {"switches__coils__lines": {"open": [], "connected": [0]}}, "line 0 also switches amplifier"),
        ("stokoe", {"switches__coils__lines": {"open": [1], "connected": [1]}}, "are the same in two positions"),
        ("stokoe", {"switches__resonant_range__lines": {"low": []}}, "should name these positions: lowest, low,"),
        ("stokoe", {"switches__drainage__device": "bridge"}, "switches.drainage.device: the rig has no [bridge]"),
        ("base-torque", {"apparatus__transducer_stiffness": None}, "apparatus.transducer_stiffness:"),
        ("base-torque", {"apparatus__base_inertia": "1e-2 kg*m2"}, "too near the base's own resonance, 318 Hz"),
        ("keysight", {"torsion_drive": None}, "torsion_drive: is missing"),
        ("keysight", {"signals__torque": None}, "signals.torque: is missing"),
        ("keysight", {"resonant_drive__channel": 0}, "resonant_drive.channel: should be 1 or 2"),
        ("keysight", {"signals__current__channel": 0}, "signals.current.channel: should be 1 to 4"),
    ],
)
def test_refusals_name_the_key(name, changes, message):
    with pytest.raises(rcts.InputError) as refusal:
        rig_with(name, **changes)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"signals__volume_change__channel": 8}, "the card has only 8"), ({"resonant_drive__channel": 2}, "no such")],
)
def test_a_channel_that_the_card_lacks_is_refused_before_anything_is_loaded(start, changes, message):
    session = start("quick", rig=rig_with("stokoe", **changes))
    with pytest.raises(rcts.InputError, match=message), session:
        session.run_protocol()
    assert session._simulator.bench.cell.chamber.regulators["cell_pressure"].set_point == 0


def test_an_uncalibrated_rig_may_have_braces_in_its_path():
    rig = Rig.parse(rcts.load_rig().table(), "{lab}/rig.toml")
    assert "`rcts calibrate --rig {lab}/rig.toml`" in why_uncalibrated(rig)
