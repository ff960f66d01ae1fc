"""A calibration names a step that went wrong, and the rig remembers a reference check that failed."""

import pytest

import rcts
from common import specimen
from helpers import rig_with
from rcts.calibration import trials
from rcts.inputs import files

pytestmark = pytest.mark.slow

KIT = 'added_inertias = ["1.5e-3 kg*m2", "4e-3 kg*m2"]\n'
BAR = """[[bar]]
name = "{0} mm"
diameter = "{0} mm"
height = "100 mm"
shear_modulus = "{1} GPa"
density = "2700 kg/m3"
"""


@pytest.fixture
def lab(tmp_path):
    rcts.init(tmp_path)
    return tmp_path


def test_a_wrong_mass_is_named_and_its_step_repeated(lab, monkeypatch):
    (lab / "kit.toml").write_text(KIT + BAR.format(12, 26) + BAR.format(9, 26))
    mount, mistakes, told = trials.mount, [("9 mm", 1.5e-3)], []

    def careless(bench, bar, added=0.0):
        if (bar.name, added) in mistakes:
            mistakes.clear()
            added = 2e-3
        mount(bench, bar, added)

    monkeypatch.setattr(trials, "mount", careless)
    rcts.calibrate(lab / "rig.toml", ["inertia"], prompt=told.append)
    (repeat,) = [message for message in told if "is repeated" in message]
    assert '"9 mm, with 0.0015 kg·m²"' in repeat
    assert rcts.load_rig(lab / "rig.toml").apparatus.inertia == pytest.approx(3e-3, rel=0.003)


def test_a_bar_that_rings_at_the_mains_frequency_is_found(lab):
    # 10.42 mm of aluminium has 301 N·m/rad. On the drive's 3e4, with the spring and 3e-3 kg·m², that is 50.2 Hz.
    (lab / "kit.toml").write_text(KIT + BAR.format(10.42, 26))
    (lab / "rig.toml").write_text(files.to_toml(rig_with("stokoe", imperfections={"hum": "2 mV", "floor": "8 um/s"})))
    (result,) = rcts.calibrate(lab / "rig.toml", ["reference"])
    assert result.residuals[:2] == pytest.approx([0, 0], abs=0.005)


def test_a_mount_that_resonates_beyond_the_fastest_bar_is_not_taken_for_the_apparatus(lab):
    # The 20 mm bar vibrates at up to 175 Hz. The simulated dashpot falls from 0.002 to 0.001 N·m·s/rad.
    (lab / "kit.toml").write_text(KIT + BAR.format(20, 26) + BAR.format(7, 26))
    mount = {"base_inertia": "2 kg*m2", "base_frequency": "200 Hz"}
    (lab / "rig.toml").write_text(files.to_toml(rig_with("stokoe", imperfections=mount)))
    damping, reference = rcts.calibrate(lab / "rig.toml", ["damping", "reference"])
    table = rcts.load_rig(lab / "rig.toml").apparatus.damping
    assert damping.ok and reference.ok and table[-1].frequency > 170
    assert all(0.001 < point.damping < 0.002 for point in table), table


def test_a_failed_reference_stays_with_the_rig_until_one_passes(lab):
    rig = lab / "rig.toml"
    (lab / "kit.toml").write_text(KIT + BAR.format(12, 26))
    with rcts.serve(served := lab / "served.toml", rig=rig):
        true = served.read_text()
        served.write_text(true.replace('inertia = "3e-3 kg*m2"', 'inertia = "2.5e-3 kg*m2"'))
        found = {one.subject: one for one in rcts.check_rig(served, burst=True, specimen=lab / "bar.toml")}
        assert not found["bar's modulus"].ok and "-16." in found["bar's modulus"].text
        with pytest.raises(rcts.RunFailed, match="reference check has failed"):
            rcts.calibrate(served, ["reference"])
        assert "G is out by -16." in rcts.load_rig(served).failed_reference
        assert "failed its reference check" in rcts.check("quick", rig=served).warnings[0]
        with rcts.Session(specimen=specimen(), rig=served, out=lab / "run") as session:
            assert "the rig had failed its reference check" in session.resonant(2e-6)[0].flags
        served.write_text(served.read_text().replace('inertia = "2.5e-3 kg*m2"', 'inertia = "3e-3 kg*m2"'))
        rcts.calibrate(served, ["reference"])
    assert set(rcts.load_rig(served).calibration) == {"reference"}


def test_the_skew_is_measured_and_stored(lab):
    (lab / "rig.toml").write_text(files.to_toml(rig_with(imperfections={"skew": "-1.2 ms"})))
    rcts.calibrate(lab / "rig.toml", ["skew"])
    rig = rcts.load_rig(lab / "rig.toml")
    before = rcts.load_rig().signals
    shift = rig.signals.torque.delay - rig.signals.rotation.delay - (before.torque.delay - before.rotation.delay)
    assert abs(shift - 1.2e-3) < rig.uncertainty.skew < 1e-4


def test_the_certificate_has_the_history_of_the_reference_bar(lab):
    (lab / "kit.toml").write_text(KIT + BAR.format(12, 26))
    for _ in range(2):
        rcts.calibrate(lab / "rig.toml", ["reference"])
    page = rcts.write_certificate(lab / "rig.toml").paths[0].read_text("utf-8")
    assert page.count(">pass<") == 2 and "History of the reference bar" in page and "SIMULATED" in page
    assert "This rig may not test" in page
    with pytest.raises(rcts.InputError, match="--overwrite"):
        rcts.write_certificate(lab / "rig.toml")
