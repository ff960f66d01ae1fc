"""Third-party drivers, starting from the example in the manual."""

import re
import sys
import threading
import tomllib
from contextlib import closing

import pytest

from helpers import ROOT, rig_with
from rcts_drivers import catalogue
from rcts_drivers.errors import InstrumentError
from rcts_drivers.replay import replay
from rcts_drivers.roles import Connection
from rcts_drivers.transcript import Transcript
from rcts_simulator.emulators.scpi import ScpiEmulator, command, number
from rcts_simulator.ports.socket_port import Port

MANUAL = (ROOT / "docs" / "add-an-instrument.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"```\w+\n# (\S+)\n(.*?)```", MANUAL, re.DOTALL))


class P700(ScpiEmulator):
    identity = "ACME,P700,1,1"

    def reset(self):
        self.line = self.cell.chamber.regulators["cell_pressure"]

    @command("PRESsure")
    def _set(self, suffix, argument):
        self.line.set_point = 1e3 * number(argument)

    @command("PRESsure?")
    def _get(self, suffix, argument):
        return str(self.line.set_point / 1e3)

    @command("MEASure:PRESsure?")
    def _measure(self, suffix, argument):
        return str(self.line.pressure / 1e3)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays a package out as pip would."""

    def make(source, groups, name="acme_rcts"):
        folder = tmp_path / name
        (info := folder / f"{name}-1.0.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        lines = (f"[{group}]\n{key} = {value}\n" for group, points in groups.items() for key, value in points.items())
        (info / "entry_points.txt").write_text("".join(lines))
        (folder / f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(folder)

    yield make
    sys.modules.pop("acme_rcts", None)


def test_the_manuals_example_plugs_in_conforms_and_replays(install, simulator, tmp_path):
    assert "acme-p700" not in catalogue.names("cell_pressure")
    install(FILES["acme_rcts.py"], tomllib.loads(FILES["pyproject.toml"])["project"]["entry-points"])
    assert "acme-p700" in catalogue.names("cell_pressure")
    assert "acme-p700" not in catalogue.names("generator")
    made, script = simulator(), {"__name__": "conform"}
    emulator = P700("cell_pressure", made.bench.cell, None)
    with closing(Port(emulator, threading.RLock(), lambda: None)) as port:
        address = f"TCPIP::127.0.0.1::{port.number}::SOCKET"
        addresses = {f"{role}__address": at for role, at in (made.addresses | {"cell_pressure": address}).items()}
        assert rig_with(simulated=False, cell_pressure__driver="acme-p700", **addresses).cell_pressure.address
        exec(FILES["conform.py"], script)
        script["main"](address, gauge=lambda: emulator.line.pressure, wait=made.bench.advance)
        with Transcript(tmp_path / "t.jsonl") as transcript:
            controller = catalogue.create("cell_pressure", "acme-p700", Connection(address, transcript=transcript))
            controller.open()
            controller.set_pressure(120e3)
            controller.close()
    assert emulator.line.set_point == 120e3
    assert replay(tmp_path / "t.jsonl") == 3


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("import no_such_module", "ModuleNotFoundError"),
        ("class Acme(:", "SyntaxError"),
        ("", "no attribute 'Acme'"),
        ("from rcts_drivers.alicat import Alicat as Acme", "not a subclass of rcts_drivers.roles.Generator"),
        ("from rcts_drivers.roles import Generator\nclass Acme(Generator): pass", "abstract.*make_safe"),
    ],
)
def test_a_broken_plug_in_is_named_and_harms_no_other_driver(install, source, complaint):
    install(source, {"rcts.generator": {"Acme": "acme_rcts:Acme"}})
    assert catalogue.names("generator")[-1] == "acme"
    with pytest.raises(InstrumentError, match=rf'"acme" \(acme_rcts:Acme in acme_rcts\) is broken: .*{complaint}'):
        catalogue.create("generator", "acme", Connection("nowhere"))
    assert catalogue.create("generator", "rigol-dg1000z", Connection("nowhere")).channels == 2


def test_clashing_and_unknown_names(install):
    install("", {"rcts.bridge": {"acme": "one:A"}, "rcts.pressure": {"alicat": "one:A"}}, "one")
    install("", {"rcts.bridge": {"acme": "two:A"}}, "two")
    with pytest.raises(InstrumentError, match=r"two plug-ins.*uninstall one"):
        catalogue.create("bridge", "acme", Connection("nowhere"))
    with pytest.raises(InstrumentError, match='no bridge driver "gsv-9"; there are gsv-8, acme'):
        catalogue.create("bridge", "gsv-9", Connection("nowhere"))
    assert catalogue.names("cell_pressure").count("alicat") == 1
    assert type(catalogue.create("cell_pressure", "alicat", Connection("nowhere"))).__name__ == "Alicat"
