import compileall
import gc
import os
from pathlib import Path

import pytest

import rcts
from common import hyperbolic, skip_pictures, specimen
from rcts.bench.simulated import SimulatedRig, parse_faults
from rcts_drivers import catalogue
from rcts_drivers.roles import Connection
from rcts_simulator import invariants

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, whose idle threads would spin on shared cores


def pytest_configure(config):
    gc.set_threshold(100_000, 20, 50)  # as the command has it
    if not hasattr(config, "workerinput"):
        # Where Python is told to keep no bytecode, each command that a test runs would compile the source again.
        for part in ("src", "drivers", "simulator"):
            compileall.compile_dir(Path(config.rootpath, part), quiet=2)


def pytest_xdist_auto_num_workers():
    """One more than the cores, since a test often waits on an emulator or another process."""
    return min((os.cpu_count() or 1) + 1, 8)


@pytest.fixture(autouse=True)
def _own_list_of_live_runs(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))


@pytest.fixture(autouse=True)
def violations(request, tmp_path_factory, monkeypatch):
    """Every simulator that a test starts, in any process, checks its invariants. Gives their violations so far."""
    log = tmp_path_factory.mktemp("invariants") / "log"
    log.touch()
    monkeypatch.setenv(invariants.LOG, str(log))
    yield lambda: log.read_text().splitlines()
    if not request.node.get_closest_marker("violates"):
        assert log.read_text() == ""


@pytest.fixture(autouse=True)
def _no_pictures(request, monkeypatch):
    if not request.node.get_closest_marker("pictures"):
        skip_pictures(monkeypatch.setattr)


@pytest.fixture
def short_protocol():
    return rcts.Protocol.parse(
        {
            "name": "Short",
            "stage": [
                {"kind": "consolidate", "pressure": "100 kPa", "duration": "10 min"},
                {"kind": "resonant", "strain": [2e-6, 5e-6, 1.2e-5]},
                {"kind": "torsion", "strain": [1e-4, 3e-4, 8e-4], "frequency": "2 Hz", "cycles": 4},
            ],
        }
    )


@pytest.fixture
def start(tmp_path):
    """Makes a session on a plain hyperbolic soil."""

    def make(protocol=None, *, out="run", size="50", soil=None, rig=None, limits=None, notify=None, **simulation):
        return rcts.Session(
            protocol,
            specimen=specimen(size),
            rig=rig,
            out=tmp_path / out,
            limits=limits,
            notify=notify,
            simulation=rcts.Simulation(soil=soil or hyperbolic(), **simulation),
        )

    return make


@pytest.fixture
def simulator():
    """Makes a simulator on its own; `driver(role)` of it is an open driver."""
    closers = []

    def make(rig=None, faults=(), soil=None):
        rig = rig or rcts.load_rig()
        made = SimulatedRig(soil or hyperbolic(), specimen(), rig, faults=parse_faults(faults))
        closers.append(made.close)

        def driver(role, timeout=2.0):
            instrument = catalogue.create(role, rig.devices[role].driver, Connection(made.addresses[role], timeout))
            closers.append(instrument.close)
            instrument.open()
            return instrument

        made.driver = driver
        return made

    yield make
    for close in reversed(closers):
        close()
